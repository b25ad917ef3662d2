"""Sequence interpolants by Farkas' lemma.

In single-assignment form a trace is a list of facts. If the linear ones have no rational solution, some
weighted sum of them says 1 ≤ 0. The part of that sum which comes from a prefix of the trace mentions only
current values, and is an interpolant. It relates variables (a + b ≤ i) where the trace only has constants,
which is why it tends to hold around loops. Disjunctions are refuted case by case.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from fractions import Fraction
from math import lcm
from typing import NamedTuple, TypeAlias

from probta.errors import Undecided
from probta.interfaces import Linear
from probta.logic import (
    FALSE,
    Atom,
    Clamp,
    Const,
    Formula,
    Or,
    Quotient,
    Term,
    Var,
    all_of,
    any_of,
    conjuncts,
    equal,
    substitute,
    value_range,
    weighted_sum,
)
from probta.model import Assign, Assume, Trace
from probta.model.slicing import live_variables, version

Solve: TypeAlias = Callable[[Sequence[Linear]], dict[Hashable, Fraction] | None]

# The search stops after this many linear programs, or this many rows in all of them together.
_MOST_PROGRAMS = 100
_MOST_ROWS = 6_000
_LARGEST_INTERPOLANT = 400


class _Row(NamedTuple):
    """term ≤ 0, or term = 0. Rows up to position k make the prefix of Iₖ, so the precondition is at 0."""

    position: int
    term: Term
    is_equation: bool = False


class _Case(NamedTuple):
    """A conjunction of rows and of disjunctions."""

    rows: tuple[_Row, ...] = ()
    splits: tuple[tuple[int, Formula], ...] = ()

    def joined(self, other: _Case) -> _Case:
        return _Case(self.rows + other.rows, other.splits + self.splits)


class _Proof(NamedTuple):
    interpolants: list[Formula]
    used: frozenset[_Row]


def farkas_interpolants(
    pre: Formula, trace: Trace, post: Formula, unclamped: Container[int], solve: Solve
) -> list[Formula]:
    """Raises `Undecided` if there is no short linear proof of the triple.

    The assignments at the indices in `unclamped` store max(t, 0), and the proof takes t ≥ 0 for granted.
    """
    facts, names = _single_assignment(pre, trace, post, unclamped)
    interpolants = []
    for formula, current in zip(_Search(len(names), solve).refute(facts).interpolants, names, strict=True):
        if not formula.variables <= current.keys():
            raise Undecided("an interpolant mentions an overwritten value")
        interpolants.append(substitute(formula, current))
    return interpolants


def _single_assignment(
    pre: Formula, trace: Trace, post: Formula, unclamped: Container[int]
) -> tuple[_Case, list[dict[Var, Var]]]:
    """The facts, and at each point the program variable that each live version stands for."""
    live = live_variables(trace, post)
    versions: dict[Var, Var] = {}
    names = [{var: var for var in live[0] | pre.variables}]
    cases = [_case(0, pre)]
    for position, label in enumerate(trace, 1):
        if isinstance(label, Assume):
            cases.append(_case(position, substitute(label.condition, versions)))
        elif isinstance(label, Assign):
            value = substitute(label.value, versions)
            stored = versions[label.variable] = version(label.variable, position)
            if label.variable in live[position]:
                cases.append(_case(position, _definition(stored, value, position - 1 in unclamped)))
        names.append({versions.get(var, var): var for var in live[position]})
    cases.append(_case(len(trace) + 1, substitute(~post, versions)))
    rows = tuple(row for case in cases for row in case.rows)
    return _Case(rows, tuple(split for case in cases for split in case.splits)), names


def _definition(stored: Var, value: Term, is_unclamped: bool) -> Formula:
    if not isinstance(value, Clamp):
        return equal(stored, value)
    if is_unclamped:
        return equal(stored, value.then) & (stored >= 0)
    # The inequality holds on both sides of the clamp, and often saves the split.
    return (stored >= value.then) & equal(stored, value)


def _case(position: int, formula: Formula) -> _Case:
    rows: list[_Row] = []
    splits = []
    for conjunct in conjuncts(formula):
        if conjunct is FALSE:
            rows.append(_Row(position, Const(1)))
        elif isinstance(conjunct, Atom):
            intervals = conjunct.intervals
            rows += _interval(position, conjunct.form, intervals[0][0], intervals[-1][1])
            if len(intervals) > 1:
                splits.append((position, conjunct))
        else:
            splits.append((position, conjunct))
    return _Case(tuple(rows), tuple(splits))


def _interval(position: int, term: Term, low: int | None, high: int | None) -> list[_Row]:
    if low is not None and low == high:
        return [_Row(position, term - low, True)]
    above = [] if low is None else [_Row(position, low - term)]
    return above if high is None else [*above, _Row(position, term - high)]


def _branches(position: int, formula: Formula) -> list[_Case]:
    if isinstance(formula, Atom):
        return [_Case(tuple(_interval(position, formula.form, *interval))) for interval in formula.intervals]
    assert isinstance(formula, Or)
    return [_case(position, operand) for operand in formula.operands]


def _axioms(rows: Iterable[_Row]) -> list[_Row]:
    """What holds of each summand anyway, placed at its last use. Other than that, summands are opaque."""
    last: dict[Term, int] = {}
    for row in rows:
        for part, _ in row.term.linear[0]:
            last[part] = max(last.get(part, 0), row.position)
    axioms = []
    for part, position in last.items():
        axioms += _interval(position, part, *value_range(part))
        if isinstance(part, Quotient):
            axioms += _interval(position, part.dividend - part.divisor * part, 0, part.divisor - 1)
    return axioms


class _Search:
    def __init__(self, points: int, solve: Solve) -> None:
        self._points = points
        self._solve = solve
        self._programs = self._rows = 0

    def refute(self, case: _Case) -> _Proof:
        if weights := self._weights([*case.rows, *_axioms(case.rows)]):
            return _Proof(self._prefix_sums(weights), frozenset(weights))
        if not case.splits:
            raise Undecided("the facts have a rational solution")
        (position, formula), rest = case.splits[0], _Case(case.rows, case.splits[1:])
        proofs = []
        for branch in _branches(position, formula):
            proof = self.refute(rest.joined(branch))
            if not branch.splits and proof.used.isdisjoint(branch.rows):
                return proof
            proofs.append(proof)
        # Before the split, any case may still come. After it, one of them has happened.
        columns = enumerate(zip(*(proof.interpolants for proof in proofs), strict=True))
        combined = [(all_of if point < position else any_of)(column) for point, column in columns]
        if any(formula.size > _LARGEST_INTERPOLANT for formula in combined):
            raise Undecided("the interpolants grow too large")
        return _Proof(combined, frozenset().union(*(proof.used for proof in proofs)))

    def _weights(self, rows: list[_Row]) -> dict[_Row, int]:
        """Weights with which all summands cancel and a positive constant is left, or nothing."""
        rows = list(dict.fromkeys(rows))
        self._programs += 1
        self._rows += len(rows)
        if self._programs > _MOST_PROGRAMS or self._rows > _MOST_ROWS:
            raise Undecided("there are too many cases")
        columns: dict[Term, dict[Hashable, int]] = {}
        for index, row in enumerate(rows):
            for part, k in row.term.linear[0]:
                columns.setdefault(part, {})[index] = k
        constraints = [Linear(column, "=", 0) for column in columns.values()]
        constraints.append(Linear({index: -k for index, row in enumerate(rows) if (k := row.term.linear[1])}, "<=", -1))
        constraints += [Linear({index: -1}, "<=", 0) for index, row in enumerate(rows) if not row.is_equation]
        solution = self._solve(constraints) or {}
        scale = lcm(*(weight.denominator for weight in solution.values()))
        return {row: int(solution[index] * scale) for index, row in enumerate(rows) if solution.get(index)}

    def _prefix_sums(self, weights: dict[_Row, int]) -> list[Formula]:
        at: dict[int, list[tuple[Term, int]]] = {}
        for row, weight in weights.items():
            at.setdefault(row.position, []).append((row.term, weight))
        total: Term = Const(0)
        sums = [total <= 0]
        for point in range(self._points):
            if point in at:
                total = weighted_sum([(total, 1), *at[point]])
            sums.append(total <= 0 if point in at else sums[-1])
        return sums[1:]
