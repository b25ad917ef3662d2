"""A syntactic proof that a loop ends with probability 1, whatever the scheduler does.

The rule is McIver and Morgan's. Take a variant that the guard bounds from below, such as `n - i` for `i < n`. If every
round lowers it or leaves the loop with some fixed positive probability, and it can never rise (or the guard bounds it
from above too), then the loop ends. A run that fails a check or is dropped has left the loop.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from probta.language.pgcl.core import Check, Code, Fork, Jump, Region, Repeat, Statement, Step, While, blocks
from probta.logic import (
    FALSE,
    TRUE,
    And,
    Atom,
    Const,
    Formula,
    Or,
    Term,
    Var,
    all_of,
    any_of,
    conjuncts,
    substitute,
    value_range,
)
from probta.model import Assign, Assume

_BEFORE = Var("variant before'")
_LARGEST_FORMULA = 2_000
_MOST_STEPS = 5_000


def ends(loop: While) -> bool:
    """Provided that the loops inside it do. False means that no proof was found."""
    if loop.is_finite or isinstance(loop.guard, Fraction):
        return True
    guard = loop.guard if isinstance(loop.guard, Formula) else TRUE

    def ensures(variant: Term, slack: int, is_certain: bool) -> bool:
        try:
            needed = _Weakest(is_certain).of(loop.body + loop.head, ~guard | (variant < _BEFORE + slack))
        except RecursionError:
            return False
        return guard & ~substitute(needed, {_BEFORE: variant}) is FALSE

    return any(
        ensures(variant, 0, is_certain=False) and (is_bounded or ensures(variant, 1, is_certain=True))
        for variant, is_bounded in _variants(guard)
    )


def _variants(guard: Formula) -> Iterator[tuple[Term, bool]]:
    """The terms that the guard bounds from below, and whether it bounds them from above."""
    yield Const(0), True
    for atom in conjuncts(guard):
        if isinstance(atom, Atom):
            least, most = value_range(atom.form)
            has_low, has_high = (
                not atom.starts or least is not None,
                atom.intervals[-1][1] is not None or most is not None,
            )
            yield from [(atom.form, has_high)] * has_low + [(-atom.form, has_low)] * has_high


class _Weakest:
    """A condition under which code leaves the loop or reaches a goal: for certain, or with a fixed probability."""

    def __init__(self, is_certain: bool) -> None:
        self._is_certain = is_certain
        self._goals: dict[Region, Formula] = {}
        self._steps = 0

    def of(self, code: Code, goal: Formula) -> Formula:
        for statement in reversed(code):
            self._steps += 1
            if self._steps > _MOST_STEPS or goal.size > _LARGEST_FORMULA:
                return FALSE
            goal = self._before(statement, goal)
        return goal

    def _before(self, statement: Statement, goal: Formula) -> Formula:
        match statement:
            case Step(_, Assign(variable, value)):
                return substitute(goal, {variable: value})
            case Step(_, Assume(condition)) | Check(_, _, condition):
                return ~condition | goal
            case Fork(_, guard, left, right):
                yes, no = self.of(left, goal), self.of(right, goal)
                if isinstance(guard, Formula):
                    return yes if yes is no else (guard & yes) | (~guard & no)
                return yes | no if isinstance(guard, Fraction) and not self._is_certain else yes & no
            case Region():
                self._goals[statement] = goal
                return self.of(statement.body, goal)
            case Jump(_, region):
                return self._goals.get(region, TRUE)
            case Repeat(_, times, body):
                return self.of(body * times, goal)
            case While():
                # An inner loop keeps what it does not write, also where a jump leaves it.
                inner = list(_statements([statement]))
                own = {s for s in inner if isinstance(s, Region)}
                for jump in (s for s in inner if isinstance(s, Jump) and s.region not in own):
                    goal &= self._goals.get(jump.region, TRUE)
                written = {s.label.variable for s in inner if isinstance(s, Step) and isinstance(s.label, Assign)}
                return _without(goal, written)
        return goal


def _without(goal: Formula, written: set[Var]) -> Formula:
    """A stronger condition that does not mention the variables."""
    if not goal.variables & written:
        return goal
    if isinstance(goal, Or):
        return any_of(_without(operand, written) for operand in goal.operands)
    return all_of(_without(operand, written) for operand in goal.operands) if isinstance(goal, And) else FALSE


def _statements(code: Code) -> Iterator[Statement]:
    for statement in code:
        yield statement
        for inner in blocks(statement):
            yield from _statements(inner)
