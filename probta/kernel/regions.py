"""What follows from a condition. Its equations and intervals settle most questions, and the solver gets the rest."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import product as corners
from typing import Any

from . import terms
from .instances import weakenings
from .reals import with_facts
from .solver import Solver
from .terms import SORTS, Condition, Interval, Node, Term, all_of, conjuncts, fold, is_empty, meet, substitute


def span(term: Term, known: Mapping[Node, Interval], done: dict[Node, Any] | None = None) -> Interval:
    """An interval around the term's values, from the sorts and from what is known about some of its parts."""

    def combine(node: Node, operands: list[Any]) -> Interval:
        spans = [each if isinstance(each, tuple) else (each, each) for each in operands]
        return meet(_combined(node, spans), known.get(node, (None, None)))

    return fold(term, combine, {} if done is None else done) if isinstance(term, Node) else (term, term)


def _combined(node: Node, spans: list[Any]) -> Interval:
    match node.operator:
        case _ if node.is_real:
            return None, None
        case "variable" | "select":
            return terms.sort_range(node)
        case "sum":
            offset, *weights = node.constants
            ends = zip(*(each if k > 0 else each[::-1] for k, each in zip(weights, spans, strict=True)), strict=True)
            low, high = (None if None in end else offset + sum(map(int.__mul__, weights, end)) for end in ends)
            return low, high
        case "product" if all(None not in each for each in spans):
            values = [math.prod(corner) for corner in corners(*spans)] if len(spans) < 9 else None
            return (min(values), max(values)) if values else (None, None)
        case "product" if all(low is not None and low >= 0 for low, _ in spans):
            return 0, None
        case "div":
            low, high = (None if end is None else end // node.constants[0] for end in spans[0])
            return low, high
        case "sign":
            return -1, 1
        case "mod":
            return 0, node.constants[0] - 1
        case "ite":
            lows, highs = zip(*spans[1:], strict=True)
            return None if None in lows else min(lows), None if None in highs else max(highs)
    return None, None


class Region:
    """The states in which `condition` holds, and each variable of `store` has the value of its term."""

    def __init__(self, solver: Solver, condition: Condition, store: Mapping[Node, Term] | None = None) -> None:
        """No variable of the store may occur in the condition or in the store's terms."""
        self.solver, self.condition, self.store = solver, condition, dict(store or {})
        self.intervals = _intervals(condition)
        while solved := _solved(self.intervals):
            sorts = (terms.within(term, *SORTS[var.constants[1]]) for var, term in solved.items())
            self.condition = all_of([substitute(self.condition, solved), *sorts])
            self.store = {var: substitute(term, solved) for var, term in self.store.items()} | solved
            self.intervals = _intervals(self.condition)
        # What `fold` has worked out. From the start, each conjunct is true and each stored variable is its term.
        self._spans: dict[Node, Any] = {}
        self._simplified: dict[Node, Any] = dict.fromkeys(conjuncts(self.condition or True), True) | self.store

    def where(self, condition: Condition) -> Region:
        extra = self.simplified(condition)
        return self if extra is True else Region(self.solver, all_of([self.condition, extra]), self.store)

    def simplified(self, term: Term) -> Term:
        """A term or condition that has the same value throughout the region, and no variable of the store."""
        return fold(term, self._decided, self._simplified)

    def implies(self, goal: Condition) -> bool:
        goal = self.simplified(goal)
        if isinstance(goal, Node) and goal.has_binders and goal.operator == "and":  # Each needs its own instances.
            return all(map(self.implies, goal.operands))
        doubt = all_of([self.condition, terms.negation(goal)])
        if any(map(is_empty, _intervals(doubt).values())):
            return True
        if not (isinstance(doubt, Node) and doubt.has_reals):
            return self.solver.refutes(doubt)
        return any(self.solver.refutes(each) for weaker in weakenings(doubt) for each in with_facts(weaker))

    def _decided(self, node: Node, operands: list[Any]) -> Term:
        if node.operator == "argmax":  # With a simpler body, the solver would take it for another unknown.
            return substitute(node, self.store)
        new = terms.rebuilt(node, operands)
        if isinstance(new, Node) and new.operator == "in":
            possible = span(new.operands[0], self.intervals, self._spans)
            common = meet(possible, new.constants)
            return not is_empty(common) and (common == possible or self._simplified.get(new, new))
        if isinstance(new, Node) and new.operator in ("div", "mod"):
            whole, most = span(terms.quotient(new.operands[0], *new.constants), self.intervals, self._spans)
            if whole is not None and whole == most:
                return whole if new.operator == "div" else terms.minus(new.operands[0], whole * new.constants[0])
        return True if self._simplified.get(new) is True else new


def _intervals(condition: Condition) -> dict[Node, Interval]:
    intervals: dict[Node, Interval] = {}
    for part in conjuncts(condition):
        if part is not False and part.operator == "in":
            intervals[part.operands[0]] = meet(intervals.get(part.operands[0], (None, None)), part.constants)
    return intervals


def _solved(intervals: Mapping[Node, Interval]) -> dict[Node, Term]:
    """Solve each equation for a variable that has the coefficient 1 or -1 in it, if there is one."""
    pinned = {form: low for form, (low, high) in intervals.items() if low is not None and low == high}
    solved: dict[Node, Term] = {form: value for form, value in pinned.items() if form.operator == "variable"}
    for form in [form for form in pinned if form not in solved]:
        zero = terms.weighted_sum([(1, substitute(form, solved))], -pinned[form])
        for var, k in terms.linear(zero)[0].items():
            if var.operator == "variable" and abs(k) == 1 and var.constants[1] != "constant":
                value = terms.weighted_sum([(1, var), (-k, zero)])
                if var not in terms.variables(value):
                    solved = {other: substitute(term, {var: value}) for other, term in solved.items()} | {var: value}
                    break
    return solved
