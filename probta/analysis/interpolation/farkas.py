"""Sequence interpolants by Farkas' lemma.

In single-assignment form a trace is a list of facts. If the linear ones have no rational solution, some
weighted sum of them says 1 ≤ 0. The part of that sum which comes from a prefix of the trace mentions only
current values, and is an interpolant. It relates variables (a + b ≤ i) where the trace only has constants,
which is why it tends to hold around loops. Disjunctions are refuted case by case.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container, Hashable, Sequence
from fractions import Fraction
from math import lcm
from typing import NamedTuple, TypeAlias

from probta.analysis.interpolation.rows import Case, Row, axioms, branches, single_assignment, without_definitions
from probta.analysis.linear import Linear
from probta.errors import Undecided
from probta.logic import Const, Formula, Term, Var, all_of, any_of, substitute, weighted_sum
from probta.model import Trace

Solve: TypeAlias = Callable[[Sequence[Linear]], dict[Hashable, Fraction] | None]
Iteration: TypeAlias = tuple[int, int]
"""Two points of a trace at which the same loop begins its body."""

# The search stops after this many linear programs, or this many rows in all of them together.
_MOST_PROGRAMS = 100
_MOST_PROGRAMS_FOR_LOOPS = 8
_MOST_ROWS = 6_000
_LARGEST_PROGRAM = 1_000
_LARGEST_INTERPOLANT = 400


class _Proof(NamedTuple):
    interpolants: list[Formula]
    used: frozenset[Row]


def farkas_interpolants(
    pre: Formula, trace: Trace, post: Formula, unclamped: Container[int], solve: Solve, kept: Sequence[Iteration] = ()
) -> list[Formula]:
    """Raises `Undecided` if there is no short linear proof whose interpolants survive each iteration in `kept`."""
    facts, names = single_assignment(pre, trace, post, unclamped)
    if kept:  # The few splits that this search can afford go to the postcondition first.
        facts = Case(facts.rows, facts.splits[::-1])
    interpolants = []
    for formula, current in zip(_Search(names, solve, kept).refute(facts).interpolants, names, strict=True):
        if not formula.variables <= current.keys():
            raise Undecided("an interpolant mentions an overwritten value")
        interpolants.append(substitute(formula, current))
    return interpolants


class _Search:
    def __init__(self, names: list[dict[Var, Var]], solve: Solve, kept: Sequence[Iteration]) -> None:
        self._names, self._solve, self._kept = names, solve, kept
        self._programs_left = _MOST_PROGRAMS_FOR_LOOPS if kept else _MOST_PROGRAMS
        self._rows_left = _MOST_ROWS

    def refute(self, case: Case) -> _Proof:
        if weights := self._weights([*case.rows, *axioms(case.rows)]):
            return _Proof(self._prefix_sums(weights), frozenset(weights))
        if not case.splits:
            raise Undecided("the facts have a rational solution")
        (position, formula), rest = case.splits[0], Case(case.rows, case.splits[1:])
        proofs = []
        for branch in branches(position, formula):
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

    def _weights(self, rows: list[Row]) -> dict[Row, int]:
        """Weights with which all summands cancel and a positive constant is left, or nothing."""
        if self._programs_left <= 0 or self._rows_left <= 0:
            raise Undecided("there are too many cases")
        self._programs_left -= 1
        self._rows_left -= len(rows)
        # The conditions on iterations speak of every row's weight.
        terms, definitions = ({row: row.term for row in rows}, {}) if self._kept else without_definitions(rows)
        if len(terms) > _LARGEST_PROGRAM:
            raise Undecided("the linear program is too large")
        return _with_definitions(self._solved(terms), definitions)

    def _solved(self, terms: dict[Row, Term]) -> dict[Row, int]:
        rows = list(terms)
        columns: dict[Term, dict[Hashable, int]] = {}
        for index, term in enumerate(terms.values()):
            for part, k in term.linear[0]:
                columns.setdefault(part, {})[index] = k
        constraints = [Linear(column, "=", 0) for column in columns.values()]
        constraints.append(Linear({index: -terms[row].linear[1] for index, row in enumerate(rows)}, "<=", -1))
        constraints += [Linear({index: -1}, "<=", 0) for index, row in enumerate(rows) if not row.is_equation]
        constraints += [constraint for iteration in self._kept for constraint in self._survival(rows, *iteration)]
        solution = self._solve(constraints) or {}
        scale = lcm(*(weight.denominator for weight in solution.values()))
        return {row: int(solution[index] * scale) for index, row in enumerate(rows) if solution.get(index)}

    def _survival(self, rows: list[Row], start: int, end: int) -> list[Linear]:
        """The prefix sum at `end` is the one at `start`, but for a constant that makes it no weaker."""
        change: dict[Term, Counter[Hashable]] = {}
        for point, sign in ((start, -1), (end, 1)):
            current = self._names[point]
            for index, row in enumerate(rows):
                for part, k in row.term.linear[0] if row.position <= point else ():
                    if part.variables <= current.keys():
                        change.setdefault(substitute(part, current), Counter())[index] += sign * k
        gain: dict[Hashable, int] = {
            index: -row.term.linear[1] for index, row in enumerate(rows) if start < row.position <= end
        }
        return [*(Linear(column, "=", 0) for column in change.values()), Linear(gain, "<=", 0)]

    def _prefix_sums(self, weights: dict[Row, int]) -> list[Formula]:
        at: dict[int, list[tuple[Term, int]]] = {}
        for row, weight in weights.items():
            at.setdefault(row.position, []).append((row.term, weight))
        total: Term = Const(0)
        sums = [total <= 0]
        for point in range(len(self._names)):
            if point in at:
                total = weighted_sum([(total, 1), *at[point]])
            sums.append(total <= 0 if point in at else sums[-1])
        return sums[1:]


def _with_definitions(weights: dict[Row, int], definitions: dict[Row, Term]) -> dict[Row, int]:
    """From the last definition to the first, each gets the weight that cancels its summand."""
    total = weighted_sum((row.term, weight) for row, weight in weights.items())
    for row, part in reversed(definitions.items()):
        if left := dict(total.linear[0]).get(part):
            weights[row] = -left * dict(row.term.linear[0])[part]
            total = weighted_sum([(total, 1), (row.term, weights[row])])
    return weights
