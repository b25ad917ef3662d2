"""Integer division, rounded down. Terms divide only by constants, so a variable divisor becomes long division."""

from __future__ import annotations

from typing import NamedTuple

from probta.language.pgcl.core import HIDDEN, Code, Step, While
from probta.language.pgcl.scope import Scope
from probta.logic import Const, Term, Var, ite
from probta.model import Assign


class Division(NamedTuple):
    """The two results speak of the state after `code`. They mean nothing if the divisor is 0."""

    quotient: Term
    remainder: Term
    code: Code


def divide(dividend: Term, divisor: Term, scope: Scope, number: int, at: int) -> Division:
    """`number` tells apart the divisions of one statement."""
    sign = divisor >= 0
    above, below = ite(sign, dividend, -dividend), ite(sign, divisor, -divisor)
    if isinstance(below, Const):
        quotient, remainder, code = above // (below.value or 1), above % (below.value or 1), Code()
    else:
        times, rest = (scope.hidden(name, "nat", number) for name in ("quotient", "remainder"))
        # For a < 0, floor(a / d) = -1 - floor((-1 - a) / d).
        code = _long_division(ite(above >= 0, above, -1 - above), below, times, rest, scope, at)
        quotient, remainder = ite(above >= 0, times, -1 - times), ite(above >= 0, rest, below - 1 - rest)
    return Division(quotient, ite(sign, remainder, -remainder), code)


def _long_division(dividend: Term, divisor: Term, quotient: Var, remainder: Var, scope: Scope, at: int) -> Code:
    """Take away the largest doubling of the divisor that fits, until none does."""
    factor, multiple = scope.hidden("factor", "nat"), scope.hidden("multiple", "nat")

    def store(*pairs: tuple[Var, Term | int]) -> Code:
        return [Step(at, Assign(variable, value), "") for variable, value in pairs]

    double = store((multiple, 2 * multiple), (factor, 2 * factor))
    body = [
        *store((multiple, divisor), (factor, 1)),
        While(at, 2 * multiple <= remainder, double, HIDDEN, is_finite=True),
        *store((remainder, remainder - multiple), (quotient, quotient + factor)),
    ]
    loop = While(at, (divisor > 0) & (remainder >= divisor), body, HIDDEN, is_finite=True)
    return [*store((remainder, dividend), (quotient, 0)), loop]
