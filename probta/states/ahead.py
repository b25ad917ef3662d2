"""Running ahead: an outcome goes on past a cut point if the constants that it has assigned decide what happens there.

Take `a := unif(1, 15); b := unif(1, 15); if (a = 1 | b = 1) { seen1 := true }; ...` in a loop. Each state at the loop's
head leads to 225 states in the middle of the body. But the draws alone decide every test, so the body can be worked out
once for all states, and draws that have the same effect merge: here (a, b) and (b, a). They merge as soon as they leave
the same tests to be made, so the paths through many draws are never all listed.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any
from weakref import WeakKeyDictionary

from probta._graphs import components
from probta.analysis.blocks import FAULT, VIOLATION, Blocks, Command, Outcome, fuse
from probta.logic import Const, Formula, Node, Term, Var, conjuncts, evaluate, substitute
from probta.model.problem import Problem

_ZERO = Const(0)
_MOST_STEPS = 1_000_000
"""Running ahead gives up after it has followed this many outcomes, which takes about half a minute."""
_latest: WeakKeyDictionary[Problem, tuple[object, Blocks, list[int]]] = WeakKeyDictionary()


def fused_ahead(problem: Problem, tracked: Mapping[int, Sequence[Var]], most_steps: int = _MOST_STEPS) -> Blocks:
    """The commands of `fuse`, with outcomes that lead further. A merged outcome keeps only one of its paths.

    The tracked variables must include all that matter. Raises ValueError if there are too many paths.
    """
    key = {cut: tuple(variables) for cut, variables in tracked.items()}
    if problem not in _latest or _latest[problem][0] != key:
        blocks = fuse(problem, tracked, faults=True)
        runner = _Runner(blocks, tracked, problem.program.initial, most_steps)
        ahead = {cut: tuple(map(runner.run, commands)) for cut, commands in blocks.items()}
        _latest[problem] = key, ahead, sorted(runner.passed, key=runner.passable.__getitem__)
    return _latest[problem][1]


def passed_cuts(problem: Problem, tracked: Mapping[int, Sequence[Var]]) -> list[int]:
    """The cut points that some outcome of `fused_ahead` goes past, in an order that the outcomes respect."""
    fused_ahead(problem, tracked)
    return _latest[problem][2]


class _Runner:
    def __init__(self, blocks: Blocks, tracked: Mapping[int, Sequence[Var]], initial: int, most_steps: int) -> None:
        self.blocks, self.tracked, self.steps_left = blocks, tracked, most_steps
        self.passable, self.passed = self._passable(initial), set[int]()
        self._outcomes, self._readers, self._knowing = cache(self._merged), cache(self._reading), cache(_knowing)

    def _passable(self, initial: int) -> dict[int, int]:
        """The cut points other than loop heads, each with its position in an order that their outcomes respect."""
        targets = {
            cut: [o.target for c in block for o in c.outcomes if o.target >= 0] for cut, block in self.blocks.items()
        }
        heads = {initial}
        while True:
            found = list(components(targets, lambda cut: (t for t in targets[cut] if t not in heads)))
            cycles = [part for part in found if len(part) > 1 or (part[0] in targets[part[0]] and part[0] not in heads)]
            if not cycles:
                return {part[0]: number for number, part in enumerate(reversed(found)) if part[0] not in heads}
            heads.update(part[0] for part in cycles)

    def run(self, command: Command) -> Command:
        waiting: dict[int, dict[Any, Outcome]] = {}
        self._merge(command.outcomes, waiting)
        stopped: list[Outcome] = []
        while ahead := [cut for cut in waiting if cut in self.passable]:
            for prefix in waiting.pop(min(ahead, key=self.passable.__getitem__)).values():
                if (further := self._further(prefix)) is None:
                    stopped.append(prefix)
                else:
                    self.passed.add(prefix.target)
                    self._merge(further, waiting)
        arrived = (outcome for merged in waiting.values() for outcome in merged.values())
        return Command(command.guard, (*stopped, *arrived))

    def _merged(self, command: Command) -> list[Outcome]:
        """Four coins that each may add 1 have sixteen paths, but only five effects."""
        waiting: dict[int, dict[Any, Outcome]] = {}
        self._merge(command.outcomes, waiting)
        return [outcome for merged in waiting.values() for outcome in merged.values()]

    def _merge(self, outcomes: Iterable[Outcome], waiting: dict[int, dict[Any, Outcome]]) -> None:
        for outcome in outcomes:
            merged, updates = waiting.setdefault(outcome.target, {}), outcome.updates
            values = self._remains(outcome.target, {v: updates.get(v, v) for v in self.tracked.get(outcome.target, ())})
            ending = (outcome.payoff, outcome.path[-1:]) if outcome.target in (VIOLATION, FAULT) else None
            key = (outcome.guard, outcome.factor, outcome.cost, ending, *values)
            if (same := merged.setdefault(key, outcome)) is not outcome:
                merged[key] = replace(same, probability=same.probability + outcome.probability)

    def _remains(self, cut: int, values: Mapping[Var, Term]) -> list[object]:
        """The key by which outcomes merge: their values, except for constants that only the next steps read.

        Those count only by what is left of the terms that read them.
        """
        local, terms = self._readers(cut) if cut in self.passable else (set[Var](), ())
        remains: list[object] = []
        for var, value in values.items():
            if is_read := var in local and type(value) is Const:
                terms = self._knowing(terms, var, value)
            remains.append(None if is_read else value)
        return [*remains, terms]

    def _reading(self, start: int) -> tuple[set[Var], tuple[Node, ...]]:
        """The variables that are neither changed before the next loop head nor live there, and all that reads them."""
        local, terms, cuts = set(self.tracked[start]), list[Node](), [start]
        for cut in cuts:
            for command in self.blocks[cut]:
                terms.append(command.guard)
                for outcome in command.outcomes:
                    terms += [outcome.guard, *outcome.updates.values()]
                    local -= outcome.updates.keys() | outcome.factor.variables | outcome.cost.variables
                    local -= outcome.payoff.variables
                    if outcome.target not in self.passable:
                        local.difference_update(self.tracked.get(outcome.target, ()))
                    elif outcome.target not in cuts:
                        cuts.append(outcome.target)
        return local, tuple(dict.fromkeys(term for term in terms if term.variables & local))

    def _further(self, prefix: Outcome) -> list[Outcome] | None:
        """The outcomes one cut point further. None if the constants leave a branch undecided, or a fault comes next.

        An undecided condition that all continuations share is no branch. It joins the guard.
        """
        constants = {var: term.value for var, term in prefix.updates.items() if type(term) is Const}
        known: dict[Formula, int | None] = {}

        def left_open(guard: Formula) -> tuple[Formula, ...] | None:
            """None if the constants falsify the guard."""
            parts = []
            for part in conjuncts(guard):
                if part not in known:
                    known[part] = evaluate(part, constants) if constants.keys() >= part.variables else None
                if known[part] is None:
                    parts.append(part)
                elif not known[part]:
                    return None
            return tuple(parts)

        commands = [(c, parts) for c in self.blocks[prefix.target] if (parts := left_open(c.guard)) is not None]
        if len(commands) != 1:
            return None
        ((command, shared),) = commands
        outcomes = [(o, parts) for o in self._outcomes(command) if (parts := left_open(o.guard)) is not None]
        if len({parts for _, parts in outcomes}) != 1 or any(outcome.target == FAULT for outcome, _ in outcomes):
            return None
        self.steps_left -= len(outcomes)
        if self.steps_left < 0:
            raise ValueError("there are too many paths to run ahead")
        guard = prefix.guard
        for part in (*shared, *outcomes[0][1]):
            guard = _also(guard, part, tuple((var, prefix.updates.get(var, var)) for var in part.variables))
        return [_joined(prefix, guard, outcome) for outcome, _ in outcomes]


def _knowing(terms: tuple[Any, ...], var: Var, value: Term) -> tuple[Node, ...]:
    return tuple(_substituted(term, var, value) for term in terms)


@lru_cache(maxsize=2**16)
def _substituted(term: Any, var: Var, value: Term) -> Any:
    return substitute(term, {var: value})


@lru_cache(maxsize=256)
def _also(guard: Formula, condition: Formula, updates: tuple[tuple[Var, Term], ...]) -> Formula:
    return guard & substitute(condition, dict(updates))


def _joined(prefix: Outcome, guard: Formula, outcome: Outcome) -> Outcome:
    before, probability, factor, cost = prefix.updates, prefix.probability, prefix.factor, prefix.cost
    updates = {var: substitute(term, before) if term.variables else term for var, term in outcome.updates.items()}
    if outcome.probability != 1:
        probability *= outcome.probability
    if outcome.factor.numerator is not outcome.factor.denominator:
        factor *= outcome.factor.substitute(before)
    if outcome.cost.numerator is not _ZERO:
        cost += outcome.cost.substitute(before)
    payoff = outcome.payoff.substitute(before) if outcome.target == VIOLATION else outcome.payoff
    path = prefix.path + outcome.path
    return Outcome(guard, probability, {**before, **updates}, outcome.target, path, factor, cost, payoff)
