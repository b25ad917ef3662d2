"""Numbers that depend on the state and need not be whole: probabilities, costs, payoffs and thresholds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from probta._numbers import write_number
from probta.logic.nodes import FALSE, TRUE, Applied, Const, Formula, Node, Power, State, Term, Var
from probta.logic.printing import show
from probta.logic.terms import applied, as_term, weighted_sum
from probta.logic.walk import evaluate, subnodes, substitute

INFINITY = math.inf
Extended: TypeAlias = Fraction | float
"""An exact value. The only float is `INFINITY`."""

_ONE = Const(1)


@dataclass(frozen=True, init=False)
class Ratio:
    """numerator / denominator, exactly. Its maker sees to it that the denominator is positive where it is used."""

    numerator: Term
    denominator: Term

    def __init__(self, numerator: Term | Fraction | int, denominator: Term | int = 1) -> None:
        if isinstance(numerator, Fraction):
            numerator, denominator = numerator.numerator, denominator * numerator.denominator
        above, below = as_term(numerator), as_term(denominator)
        if (common := math.gcd(_content(above), _content(below))) > 1:
            above, below = _divided(above, common), _divided(below, common)
        object.__setattr__(self, "numerator", above)
        object.__setattr__(self, "denominator", _ONE if above is Const(0) else below)

    @property
    def constant(self) -> Fraction | None:
        """The value, if it is the same in every state."""
        match self.numerator, self.denominator:
            case Const(above), Const(below) if below > 0:
                return Fraction(above, below)
        return None

    @property
    def variables(self) -> frozenset[Var]:
        return self.numerator.variables | self.denominator.variables

    def evaluate(self, state: State) -> Fraction:
        return Fraction(evaluate(self.numerator, state), evaluate(self.denominator, state))

    def substitute(self, values: Mapping[Var, Term | int]) -> Ratio:
        return Ratio(substitute(self.numerator, values), substitute(self.denominator, values))

    def __add__(self, other: Ratio) -> Ratio:
        if self.denominator is other.denominator:
            return Ratio(self.numerator + other.numerator, self.denominator)
        above = self.numerator * other.denominator + other.numerator * self.denominator
        return Ratio(above, self.denominator * other.denominator)

    def __neg__(self) -> Ratio:
        return Ratio(-self.numerator, self.denominator)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio(self.numerator * other.numerator, self.denominator * other.denominator)

    def __str__(self) -> str:
        """In pGCL, for a place where `/` is exact."""
        if self.denominator is _ONE:
            return show(self.numerator, exact=True)
        return f"{_operand(self.numerator)}/{_operand(self.denominator)}"


def _content(term: Term) -> int:
    parts, offset = term.linear
    return math.gcd(offset, *(coefficient for _, coefficient in parts))


def _divided(term: Term, divisor: int) -> Term:
    parts, offset = term.linear
    return weighted_sum(((part, coefficient // divisor) for part, coefficient in parts), offset // divisor)


def _operand(term: Term) -> str:
    return show(term, exact=True, as_operand=True)


def is_transcendental(*nodes: Node) -> bool:
    return any(isinstance(node, Applied) and node.is_real for node in subnodes(*nodes))


class Exponential(NamedTuple):
    """coefficient · base^exponent, with a positive base."""

    coefficient: Ratio
    base: Fraction
    exponent: Term

    def __str__(self) -> str:
        base = write_number(self.base) if self.base.denominator == 1 else f"({write_number(self.base)})"
        power, factor = f"{base}^{_operand(self.exponent)}", self.coefficient
        is_plain = factor.denominator is _ONE and isinstance(factor.numerator, Const | Var)
        if factor.constant in (1, -1):
            return power if factor.constant == 1 else f"-{power}"
        return f"{factor} * {power}" if is_plain else f"({factor}) * {power}"


def _is_subtracted(power: Exponential) -> bool:
    return (power.coefficient.numerator <= 0) is TRUE


@dataclass(frozen=True)
class Expectation:
    """A function from states to numbers: ∞ where `infinite` holds, and `ratio` + Σ `exponentials` elsewhere."""

    ratio: Ratio
    exponentials: tuple[Exponential, ...] = ()
    infinite: Formula = FALSE
    text: str | None = field(default=None, compare=False, repr=False)
    """How the source has it, where the normal form would be hard to read."""

    @property
    def constant(self) -> Extended | None:
        """The value, if it is the same in every state."""
        if self.infinite is TRUE:
            return INFINITY
        return self.ratio.constant if self.infinite is FALSE and not self.exponentials else None

    @property
    def variables(self) -> frozenset[Var]:
        powers = (coefficient.variables | exponent.variables for coefficient, _, exponent in self.exponentials)
        return self.ratio.variables.union(self.infinite.variables, *powers)

    @property
    def nodes(self) -> list[Node]:
        ratios = [self.ratio, *(power.coefficient for power in self.exponentials)]
        terms = [term for ratio in ratios for term in (ratio.numerator, ratio.denominator)]
        return [self.infinite, *terms, *(power.exponent for power in self.exponentials)]

    @property
    def is_plainly_nonnegative(self) -> bool:
        """Whether its constant part outweighs the powers that it subtracts, as in `1 - (9/10)^n` for a `nat` n."""
        slack = self.ratio.constant or Fraction(0)
        for coefficient, base, exponent in self.exponentials:
            if (coefficient.numerator >= 0) is not TRUE:
                is_at_most_one = (exponent >= 0 if base < 1 else exponent <= 0) is TRUE
                if coefficient.constant is None or not is_at_most_one:
                    return False
                slack += coefficient.constant
        return slack >= 0 and (self.ratio.numerator >= 0) is TRUE

    @property
    def is_transcendental(self) -> bool:
        """Does it have a `log`, an `exp` or a power outside of its `exponentials`?"""
        return is_transcendental(*self.nodes)

    @property
    def finite(self) -> Ratio:
        """The value where it is not ∞, with the exponentials as real terms."""
        total = self.ratio
        for coefficient, base, exponent in self.exponentials:
            total += coefficient * Ratio(applied(Power, Const(base.numerator), Const(base.denominator), exponent))
        return total

    def evaluate(self, state: State) -> Extended:
        if evaluate(self.infinite, state):
            return INFINITY
        powers = (k.evaluate(state) * base ** evaluate(exponent, state) for k, base, exponent in self.exponentials)
        return sum(powers, self.ratio.evaluate(state))

    def substitute(self, values: Mapping[Var, Term | int]) -> Expectation:
        powers = (Exponential(k.substitute(values), base, substitute(e, values)) for k, base, e in self.exponentials)
        return Expectation(self.ratio.substitute(values), tuple(powers), substitute(self.infinite, values))

    def __str__(self) -> str:
        """As `--threshold` and `--expect` read it."""
        if self.text or self.infinite is TRUE:
            return self.text or "\\infty"
        finite = str(self.ratio) if self.ratio.constant != 0 or not self.exponentials else ""
        powers = tuple(sorted(self.exponentials, key=_is_subtracted))
        for count, power in enumerate(powers, 1):
            so_far = Expectation(self.ratio, powers[:count])
            # A subtraction of `nat`s would be read as stopping at 0.
            may_subtract = so_far.is_plainly_nonnegative or any(var.sort != "nat" for var in so_far.variables)
            if finite and may_subtract and _is_subtracted(power):
                finite += f" - {power._replace(coefficient=-power.coefficient)}"
            else:
                finite += f" + {power}" if finite else str(power)
        return finite if self.infinite is FALSE else f"[{~self.infinite}] * ({finite}) + [{self.infinite}] * \\infty"
