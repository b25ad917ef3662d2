"""Symbolic execution inside one cell."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from probta.interfaces import SmtSolver
from probta.logic import (
    FALSE,
    TRUE,
    Atom,
    Clamp,
    Formula,
    Interval,
    Ite,
    Node,
    Term,
    Var,
    all_of,
    between,
    clamp,
    conjuncts,
    sorted_variables,
    substitute,
    weighted_sum,
)
from probta.model import Assign, Assume, Edge
from probta_plugins.bounders._abstraction.flow import Flow, hull
from probta_plugins.bounders._abstraction.unfolding import possible
from probta_plugins.bounders.symbolic.values import Value, Widening, common_modulus, enclose, multiplier

_Values: TypeAlias = tuple[tuple[Var, Value], ...]

_RESIDUES_PER_VALUE = 16


class Store(NamedTuple):
    values: tuple[Value, ...]
    """For the location's live variables, by name."""
    domain: Stores
    """The domain that knows how to go on from here."""


class Stores:
    """The domain. `budgets` says how many values a variable may take at a loop head before it is widened.

    `harmless` has, for each loop head, stores of coarser domains from which no run violates. A store that one of
    them covers needs no more precision, so it is handed over to that domain.
    """

    def __init__(
        self,
        flow: Flow,
        smt: SmtSolver,
        condition: Formula,
        budgets: Mapping[Var, int],
        moduli: Mapping[Var, set[int]],
        harmless: Mapping[int, Sequence[Store]],
    ) -> None:
        self._flow, self._smt, self._budgets, self._moduli = flow, smt, budgets, moduli
        self._inputs, known = flow.inputs(condition)
        self.known = _concerning(known, [self._inputs[var] for var in flow.live[flow.program.initial]])
        """What holds of the initial values."""
        # Solving a cell's equations can remove initial values that a coarser domain still speaks of.
        self._harmless = {
            head: [store for store in stores if not self._allows(~store.domain.known, TRUE)]
            for head, stores in harmless.items()
        }
        self._box = _unit_ranges(self.known)
        self._names: dict[int, list[Var]] = {}
        self._widenings: dict[tuple[int, Var], Widening] = {}
        self._assumed: dict[tuple[Formula, _Values], dict[Var, Value] | None] = {}
        self._assigned: dict[tuple[Term, _Values], Value] = {}
        self._descriptions: dict[tuple[Var, Value], Formula] = {}

    def start(self) -> Store:
        return self._pack(self._flow.program.initial, {var: Value(term) for var, term in self._inputs.items()})

    def step(self, state: Store, edge: Edge) -> Store | None:
        if state.domain is not self:
            return state.domain.step(state, edge)
        source, label, target = edge
        store = self._unpack(source, state)
        if isinstance(label, Assume):
            narrowed = self._assume(label.condition, store)
            if narrowed is None:
                return None
            store.update(narrowed)
        elif isinstance(label, Assign) and label.variable in self._flow.live[target]:
            store[label.variable] = self._value(label.value, store)
        return self._pack(target, store)

    def can_violate(self, state: Store) -> bool:
        store = self._unpack(self._flow.program.ending, state)
        return state.domain._assume(~self._flow.problem.post, store) is not None

    def proposition(self, location: int, state: Store) -> Formula:
        facts = [state.domain.known]
        for pair in self._unpack(location, state).items():
            if pair not in self._descriptions:
                self._descriptions[pair] = pair[1].describes(pair[0])
            facts.append(self._descriptions[pair])
        return all_of(facts)

    def undecided(self, guard: Formula, location: int, state: Store) -> Formula | None:
        """A guard that can hold, over initial values and multipliers. None if it must hold."""
        store = self._unpack(location, state)
        if self._assume(~guard, store) is None:
            return None
        return substitute(guard, {var: store[var].term(var) for var in guard.variables})

    def splits(self, condition: Formula) -> bool:
        """Does the cell have states on both sides?"""
        return self._allows(condition, TRUE) and self._allows(~condition, TRUE)

    def has_widened(self, variable: Var) -> bool:
        return any(widening.is_spent for (_, var), widening in self._widenings.items() if var is variable)

    def _live(self, location: int) -> list[Var]:
        if location not in self._names:
            self._names[location] = sorted_variables(*self._flow.live[location])
        return self._names[location]

    def _unpack(self, location: int, state: Store) -> dict[Var, Value]:
        return dict(zip(self._live(location), state.values, strict=True))

    def _pack(self, location: int, store: dict[Var, Value]) -> Store:
        names = self._live(location)
        for coarse in self._harmless.get(location, ()):
            if all(value.covers(store[var], var) for var, value in zip(names, coarse.values, strict=True)):
                return coarse
        for var in self._flow.growing.get(location, ()):
            if (location, var) not in self._widenings:
                budget = self._budgets.get(var, 0)
                modulus = common_modulus(self._moduli.get(var, set()), _RESIDUES_PER_VALUE * budget)
                self._widenings[location, var] = Widening(var, budget, modulus, self._box)
            store[var] = self._widenings[location, var](store[var])
        return Store(tuple(store[var] for var in names), self)

    def _assume(self, condition: Formula, store: dict[Var, Value]) -> dict[Var, Value] | None:
        """The values that the condition narrows, or None if it cannot hold."""
        key = condition, _read(condition, store)
        if key not in self._assumed:
            terms, ranges = _meaning(key[1])
            guard = substitute(condition, terms)
            self._assumed[key] = _narrowed(key[1], guard & ranges) if self._allows(guard, ranges) else None
        return self._assumed[key]

    def _value(self, value: Term, store: dict[Var, Value]) -> Value:
        key = value, _read(value, store)
        if key not in self._assigned:
            terms, ranges = _meaning(key[1])
            term = self._resolve(substitute(value, terms), ranges)
            self._assigned[key] = enclose(term, self._box | _unit_ranges(ranges))
        return self._assigned[key]

    def _resolve(self, term: Term, ranges: Formula) -> Term:
        """Drop the cases of conditional terms that cannot occur."""
        parts, offset = term.linear
        if not isinstance(term, Ite):
            resolved = ((self._resolve(part, ranges) if isinstance(part, Ite) else part, k) for part, k in parts)
            return weighted_sum(resolved, offset)
        if not self._allows(~term.condition, ranges):
            return self._resolve(term.then, ranges)
        if not self._allows(term.condition, ranges):
            return self._resolve(term.otherwise, ranges)
        return _flattened(term)

    def _allows(self, condition: Formula, ranges: Formula) -> bool:
        if condition is TRUE or condition is FALSE:
            return condition is TRUE
        return possible(self._smt, all_of([self.known, ranges, condition]))


def _read(node: Node, store: dict[Var, Value]) -> _Values:
    return tuple((var, store[var]) for var in node.variables)


def _meaning(values: _Values) -> tuple[dict[Var, Term], Formula]:
    """Each variable as a term, and the ranges of the multipliers in those."""
    ranges = (between(multiplier(var), value.low, value.high) for var, value in values if value.stride)
    return {var: value.term(var) for var, value in values}, all_of(ranges)


def _narrowed(values: _Values, facts: Formula) -> dict[Var, Value]:
    box = _unit_ranges(facts)
    ranged = ((var, value) for var, value in values if value.stride and multiplier(var) in box)
    return {var: Value.of(value.base, value.stride, *box[multiplier(var)]) for var, value in ranged}


def _unit_ranges(formula: Formula) -> dict[Var, Interval]:
    return {a.form: hull(a) for a in conjuncts(formula) if isinstance(a, Atom) and isinstance(a.form, Var)}


def _flattened(term: Ite) -> Term:
    """max(max(t, 0) - c, 0) is max(t - c, 0), so a `nat` that counts down keeps a short value."""
    parts, offset = term.then.linear
    if isinstance(term, Clamp) and len(parts) == 1 and offset <= 0:
        inner, k = parts[0]
        if isinstance(inner, Clamp) and k == 1:
            return clamp(inner.then + offset)
    return term


def _concerning(known: Formula, terms: list[Term]) -> Formula:
    """The conjuncts that share variables with the terms, directly or through each other."""
    variables = {var for term in terms for var in term.variables}
    while True:
        linked = [part for part in conjuncts(known) if not part.variables.isdisjoint(variables)]
        reached = variables.union(*(part.variables for part in linked))
        if reached == variables:
            return all_of(linked)
        variables = reached
