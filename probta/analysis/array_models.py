"""Models of formulas with arrays and quantifiers, from a solver that knows only integers.

Each element that is read, and each quantifier, becomes a variable. While the solver's values make no arrays that
satisfy the formula, it is told a fact that they break. That need not end, since the logic is undecidable.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from probta.errors import Undecided
from probta.logic import Formula, Node, Term, Var, all_of, as_term, between, equal, evaluate, substitute
from probta.logic.nodes import Every, Select
from probta.logic.walk import rebuilt

_MOST_ROUNDS, _LONGEST = 60, 10_000


def array_model(formula: Formula, model: Callable[[Formula], dict[Var, int] | None]) -> dict[Var, Any] | None:
    """An array is a tuple, past whose ends all elements are 0."""
    names = _Names()
    facts = [names.of(formula)]
    for _ in range(_MOST_ROUNDS):
        if (found := model(all_of([*facts, *names.witnessed]))) is None:
            return None
        state: dict[Var, Any] = dict.fromkeys([*formula.variables, *names.added], 0) | found
        if not (broken := list(names.fill_arrays(state)) or list(names.broken_instances(state))):
            return {var: state[var] or () if var.has_arrays else state[var] for var in formula.variables}
        facts += broken
    raise Undecided(f"{_MOST_ROUNDS} rounds of instances did not decide a formula with arrays or quantifiers")


class _Names:
    def __init__(self) -> None:
        self.added: list[Var] = []
        self.reads: dict[tuple[Var, Term], Var] = {}
        self.quantifiers: dict[Every, Var] = {}
        self.witnessed: list[Formula] = []
        """A quantifier that fails does so at some index."""
        self._indices: list[Term] = []

    def _new(self, sort: Any) -> Var:
        self.added.append(Var(f"{len(self.added)}#", sort))
        return self.added[-1]

    def of(self, node: Node) -> Any:
        if isinstance(node, Select):
            if (read := (node.array, self.of(node.index))) not in self.reads:
                self.reads[read] = self._new(node.array.element_sort)
                self._indices.append(read[1])
            return self.reads[read]
        if isinstance(node, Every):
            if node not in self.quantifiers:
                self.quantifiers[node], witness = self._new("bool"), self._new("int")
                self._indices += [witness, self.of(node.low), self.of(node.high)]
                self.witnessed.append((self.quantifiers[node] >= 1) | ~self._instance(node, witness))
            return self.quantifiers[node]
        return rebuilt(node, self.of) if node.has_arrays else node

    def _instance(self, node: Every, index: Term) -> Formula:
        instance: Formula = self.of(
            ~between(index, node.low, node.high) | substitute(node.body, {node.variable: index})
        )
        return instance

    def fill_arrays(self, state: dict[Var, Any]) -> Iterator[Formula]:
        """Yields the facts that are in the way."""
        first: dict[tuple[Var, int], tuple[Term, Var]] = {}
        state.update((var, ()) for var in state if var.has_arrays)
        for (array, index), element in self.reads.items():
            position = evaluate(index, state)
            other_index, other = first.setdefault((array, position), (index, element))
            if state[other] != state[element]:
                yield ~equal(index, other_index) | equal(element, other)
            elif position < 0 and state[element]:
                yield (index >= 0) | equal(element, 0)
            elif state[element]:
                _require_short(position)
                padded = state[array] + (0,) * (position + 1 - len(state[array]))
                state[array] = (*padded[:position], state[element], *padded[position + 1 :])

    def broken_instances(self, state: dict[Var, Any]) -> Iterator[Formula]:
        """An index is named by a term if one is near, since that rules out more than this state."""
        terms = {evaluate(index, state) + step: index + step for step in (-1, 1, 0) for index in self._indices[::-1]}
        for node, holds in [pair for pair in self.quantifiers.items() if state[pair[1]]]:
            low, high = evaluate(node.low, state), evaluate(node.high, state)
            _require_short(high - low)
            failing = [
                index for index in range(low, high + 1) if not evaluate(node.body, state | {node.variable: index})
            ]
            for index in [terms[index] for index in failing if index in terms] or map(as_term, failing):
                yield (holds <= 0) | self._instance(node, index)


def _require_short(length: int) -> None:
    if length > _LONGEST:
        raise Undecided(f"the solver proposed an array or a range of more than {_LONGEST:,} elements")
