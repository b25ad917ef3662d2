"""Turn "this sum is not negative in this region" into linear constraints on the sum's unknown coefficients.

A linear inequality holds in a polyhedron if it holds at each corner and along each ray. So a·x + b ≥ 0 for x ≥ 1
becomes a + b ≥ 0 and a ≥ 0. A quadratic one holds if its symmetric bilinear form is not negative at any pair of them,
and likewise for higher degrees. Powers are replaced by their least value, as the checker replaces them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import combinations_with_replacement, count, permutations
from math import gcd, prod
from typing import NamedTuple

from probta import Undecided
from probta.certificate.function import Group, Step, equations, expanded, grouped
from probta.logic import Clamp, Const, Expectation, Formula, Ite, Ratio, Term, product, substitute, weighted_sum
from probta_plugins.bounders.inductive.linear import ONE, Affine, combine
from probta_plugins.bounders.inductive.polyhedra import generators, span

UNIT: Term = Const(1)
_CERTAIN = Ratio(1)
# The constraints number about corners^degree. A higher monomial counts as a variable of its own.
_GREATEST_DEGREE = 3
_MOST_ROWS = 3_000


class Summand(NamedTuple):
    """unknown · weight · factor · term / denominator, or with a base: unknown · weight · factor · base^term"""

    unknown: Hashable
    weight: Fraction | int = 1
    term: Term = UNIT
    denominator: Term = UNIT
    base: Fraction | None = None
    factor: Ratio = _CERTAIN
    multiplier: Term = UNIT
    """Of a power."""


def known(function: Expectation) -> list[Summand]:
    """A function without unknowns. It has no conditionals, and its bases are above 1."""
    summands = [Summand(ONE, 1, function.ratio.numerator, function.ratio.denominator)]
    for coefficient, base, exponent in function.exponentials:
        if (weight := coefficient.constant) is not None:
            summands.append(Summand(ONE, weight, exponent, base=base))
        elif weight := Ratio(1, coefficient.denominator).constant:
            summands.append(Summand(ONE, weight, exponent, base=base, multiplier=coefficient.numerator))
        else:
            raise Undecided("a power is divided by a variable")
    return [each for each in summands if each.base or each.term is not Const(0)]


def times(weight: Fraction | int, summands: Iterable[Summand]) -> list[Summand]:
    return [each._replace(weight=weight * each.weight) for each in summands]


def after(step: Step, summands: Iterable[Summand]) -> list[Summand]:
    """The summands in the state after the step, as terms of the state before."""
    later = partial(substitute, values=step.updates)
    return [
        each._replace(term=later(each.term), denominator=later(each.denominator), multiplier=later(each.multiplier))
        for each in summands
    ]


def weighted(step: Step, summands: Iterable[Summand], sign: int = 1) -> list[Summand]:
    """The summands times the step's probability."""
    return [each._replace(weight=sign * step.probability * each.weight, factor=step.factor) for each in summands]


class System:
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.rows: list[Affine] = []
        self.marks: dict[Term, set[int]] = {}
        """The ends of the exponents' ranges, which the checker needs."""
        self._minima: dict[Hashable, Affine] = {}
        self._fresh = count()

    def require(self, summands: Iterable[Summand], region: Formula) -> None:
        rows = self.nonnegative(summands, region)
        self.rows += rows

    def nonnegative(self, summands: Iterable[Summand], region: Formula) -> list[Affine]:
        """The constraints for Σ summands ≥ 0. Those on auxiliary unknowns go straight to `rows`."""
        summands = list(summands)
        if any(each.multiplier is not UNIT for each in summands):
            return self._without_powers(summands, region)
        if any(isinstance(each.term, Ite) and each.unknown is not ONE for each in summands):
            return [row for part, plain in _resolved(summands, region) for row in self._plain(plain, part)]
        return self._plain(summands, region)

    def _without_powers(self, summands: Sequence[Summand], region: Formula) -> list[Affine]:
        """If the polynomial before a power is not negative, the power may be replaced by its least value."""
        solved, rows, rest = equations(region), [], [each for each in summands if not each.base]
        powers = ((each, each.base, substitute(each.term, solved)) for each in summands if each.base)
        for group, members in grouped(powers, self.bits).items():
            polynomial = [Summand(s.unknown, s.weight * k, s.multiplier, factor=s.factor) for s, k, _ in members]
            low = span(region, group.form)[0]
            if group.form.variables:
                rows += self._plain(polynomial, region)
                self.marks.setdefault(group.form, set()).add(low or 0)
            rest += times(group.least(low, self.bits), polynomial)
        return rows + self._plain(rest, region)

    def _plain(self, summands: Iterable[Summand], region: Formula) -> list[Affine]:
        solved = equations(region)
        powers: list[tuple[Affine, Fraction, Term]] = []
        ratios: list[tuple[Affine, Term, Counter[Term]]] = []
        first: Term | None = None
        for unknown, weight, term, denominator, base, factor, _ in summands:
            term = substitute(term, solved)
            common, denominator = _primitive(substitute(denominator, solved))
            factor = factor if factor is _CERTAIN else factor.substitute(solved)
            scale, below = _primitive(factor.denominator)
            affine: Affine = {unknown: weight if common * scale == 1 else Fraction(weight, common * scale)}
            is_fitted = unknown is not ONE and not base and bool(term.variables or denominator.variables)
            first = denominator if first is None and is_fitted else first
            if (base and factor.variables) or (is_fitted and denominator is not first):
                self.rows += [affine, combine((-1, affine))]  # The checker could not decide the product.
            elif base:
                powers.append((combine((factor.numerator.linear[1], affine)), base, term))
            else:
                above = term if factor.numerator is UNIT else term * factor.numerator
                ratios.append((affine, above, Counter(each for each in (denominator, below) if each is not UNIT)))
        for group, members in grouped(powers, self.bits).items():
            ratios.append((self._least(group, members, region), UNIT, Counter()))
        return _at_generators(_cleared(ratios), region)

    def _least(self, group: Group, members: Sequence[tuple[Affine, Fraction, Fraction]], region: Formula) -> Affine:
        coefficient = combine(*((1, self._least_multiple(unknown, low, high)) for unknown, low, high in members))
        low, high = span(region, group.form)
        if group.form.variables:
            self.marks.setdefault(group.form, set()).update({low or 0, high or 0})
        return self._least_multiple(coefficient, group.least(low, self.bits), group.greatest(high, self.bits))

    def _least_multiple(self, affine: Affine, low: Fraction, high: Fraction | None) -> Affine:
        """A lower bound of the affine term times any number from low to high."""
        if not affine or low == high:
            return combine((low, affine))
        if high is None:
            self.rows.append(affine)
            return combine((low, affine))
        # With its negative part n, the bound is low · affine − (high − low) · n.
        key = frozenset(affine.items())
        if key not in self._minima:
            negative: Affine = {("negative part", next(self._fresh)): 1}
            self._minima[key] = negative
            self.rows += [negative, combine((1, negative), (1, affine))]
        return combine((low, affine), (low - high, self._minima[key]))


def _resolved(summands: list[Summand], region: Formula) -> Iterator[tuple[Formula, list[Summand]]]:
    """Parts of the region, each with the branches that the conditionals take in it.

    A max(e, 0) that shares no variable with another conditional stays, as a number that is only known to be at least 0.
    """
    found = dict.fromkeys(part for each in summands for part in conditionals(each.term))
    for part in found:
        sides = [(region & part.condition, part.then), (region & ~part.condition, part.otherwise)]
        sides = [side for side in sides if generators(side[0], [])]
        is_apart = all(other is part or other.variables.isdisjoint(part.variables) for other in found)
        if not (len(sides) == 2 and is_apart and isinstance(part, Clamp)):
            for side, branch in sides:
                yield from _resolved([each._replace(term=_put(each.term, part, branch)) for each in summands], side)
            return
    yield region, summands


def conditionals(term: Term) -> list[Ite]:
    return [part for part, _ in term.linear[0] if isinstance(part, Ite)]


def _put(term: Term, old: Term, new: Term) -> Term:
    parts, offset = term.linear
    return weighted_sum(((new if part is old else part, k) for part, k in parts), offset)


def _primitive(denominator: Term) -> tuple[int, Term]:
    """The common divisor of its coefficients, and the rest."""
    parts, offset = denominator.linear
    common = gcd(offset, *(k for _, k in parts)) or 1
    return common, denominator if common == 1 else weighted_sum(((p, k // common) for p, k in parts), offset // common)


def _cleared(ratios: Sequence[tuple[Affine, Term, Counter[Term]]]) -> dict[tuple[Term, ...], Affine]:
    """The sum times its denominators: the coefficient of each monomial."""
    common = Counter[Term]()
    for _, _, denominators in ratios:
        common |= denominators
    summands: dict[tuple[Term, ...], list[tuple[int, Affine]]] = {}
    for affine, above, denominators in ratios:
        for monomial, k in expanded(product([above, *(common - denominators).elements()]) if common else above).items():
            key = monomial if len(monomial) <= _GREATEST_DEGREE else (product(monomial),)
            summands.setdefault(key, []).append((k, affine))
    return {monomial: total for monomial, some in summands.items() if (total := combine(*some))}


def _at_generators(polynomial: Mapping[tuple[Term, ...], Affine], region: Formula) -> list[Affine]:
    factors = list(dict.fromkeys(factor for monomial in polynomial for factor in monomial))
    degree = max([1, *map(len, polynomial)])
    # Coordinate 0 of a generator stands for the constant 1, which pads each monomial to the full degree.
    padded = [[*(1 + factors.index(f) for f in monomial), *[0] * (degree - len(monomial))] for monomial in polynomial]
    orders = [list(permutations(places)) for places in padded]
    rows = []
    for some in combinations_with_replacement(generators(region, factors), degree):
        values = (sum(prod(g[i] for g, i in zip(some, order, strict=True)) for order in each) for each in orders)
        rows.append(combine(*zip(values, polynomial.values(), strict=True)))
        if len(rows) > _MOST_ROWS:
            raise Undecided("its linear program is too large")
    return rows
