"""Cut a valid Hoare triple down to the conditions that make it valid."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from probta.errors import Undecided
from probta.logic import FALSE, TRUE, Formula, Term, Var, all_of, conjuncts, equal, substitute
from probta.logic.terms import is_linear
from probta.model.labels import Assign, Assume, Label, Skip, Trace
from probta.model.transformers import version

UnsatCore: TypeAlias = Callable[[Sequence[Formula]], list[int] | None]

# After this many checks, a core that may not be minimal has to do.
_MOST_CHECKS = 24


class _Condition(NamedTuple):
    position: int
    """-1 for the precondition, and the trace's length for the negated postcondition."""
    conjunct: Formula
    meaning: Formula
    """The conjunct, over initial values and versions."""


def sliced(pre: Formula, trace: Sequence[Label], post: Formula, core: UnsatCore) -> tuple[Formula, Trace, Formula]:
    """See `SmtSolver.sliced`."""
    conditions, definitions = _run(pre, trace, post)
    # A reason in the specification holds however often a loop runs, and an early one covers more continuations.
    conditions.sort(key=lambda condition: (condition.position < len(trace), condition.position))
    kept: dict[int, list[Formula]] = {}
    for index in _preferred_core([condition.meaning for condition in conditions], definitions, core):
        kept.setdefault(conditions[index].position, []).append(conditions[index].conjunct)
    labels = (
        Assume(all_of(kept[position])) if position in kept else Skip() if isinstance(label, Assume) else label
        for position, label in enumerate(trace)
    )
    return all_of(kept.get(-1, ())), tuple(labels), ~all_of(kept.get(len(trace), ()))


def _run(pre: Formula, trace: Sequence[Label], post: Formula) -> tuple[list[_Condition], dict[Var, Formula]]:
    """Execute symbolically. A value that is not linear gets a version and a definition, so terms stay flat."""
    conditions: list[_Condition] = []
    definitions: dict[Var, Formula] = {}
    state: dict[Var, Term] = {}
    for position, label in enumerate([Assume(pre), *trace, Assume(~post)], -1):
        if isinstance(label, Assume):
            meanings = ((conjunct, substitute(conjunct, state)) for conjunct in conjuncts(label.condition))
            conditions += [_Condition(position, *pair) for pair in meanings if pair[1] is not TRUE]
        elif isinstance(label, Assign):
            value = substitute(label.value, state)
            if not is_linear(value):
                stored = version(label.variable, position)
                definitions[stored], value = equal(stored, value), stored
            state[label.variable] = value
    return conditions, definitions


def _preferred_core(formulas: list[Formula], definitions: dict[Var, Formula], core: UnsatCore) -> list[int]:
    """Drop formulas from the last to the first for as long as the others still contradict each other."""

    def check(indices: list[int]) -> list[int] | None:
        chosen = [formulas[index] for index in indices]
        if FALSE in chosen:
            return [indices[chosen.index(FALSE)]]
        found = core([*chosen, *_needed(definitions, chosen)]) if chosen else None
        return None if found is None else [indices[at] for at in found if at < len(indices)]

    best = check(list(range(len(formulas))))
    if best is None:
        raise ValueError("the trace can violate the postcondition, so the triple is not valid")
    necessary: list[int] = []
    for _ in range(_MOST_CHECKS):
        undecided = [index for index in best if index not in necessary]
        if not undecided:
            break
        last = max(undecided)
        try:
            smaller = check([*range(last), *necessary])
        except Undecided:
            break
        if smaller is None:
            necessary.append(last)
        else:
            best = smaller
    return best


def _needed(definitions: dict[Var, Formula], formulas: Iterable[Formula]) -> list[Formula]:
    variables = {var for formula in formulas for var in formula.variables}
    needed = []
    for var, definition in reversed(definitions.items()):
        if var in variables:
            needed.append(definition)
            variables |= definition.variables
    return needed[::-1]
