"""Exact bounds on the least solution of a table's equations, as the kernel wants them.

The strongly connected parts are taken one by one. A part without a cycle is evaluated. Any other is approximated, and
if the approximation reads as a short fraction that solves the equations, that is the bound. Otherwise the bound is the
solution of equations that are scaled a little towards its side, so it has room for rounding.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count
from typing import Any, TypeAlias

import gmpy2
from gmpy2 import mpfr, mpq

from probta import Undecided
from probta.analysis import components
from probta.logic import INFINITY, Extended
from probta_plugins.bounders.recursion.newton import Values, approximate, solve, tangent, total
from probta_plugins.bounders.recursion.table import CERTAIN, Equation, Product

Sums: TypeAlias = dict[int, list[list[Product]]]
_BETWEEN_PAUSES = 2_000


class Bounds:
    def __init__(self, equations: Sequence[Equation], is_upper: bool, is_greatest: bool, bits: int) -> None:
        self.equations, self.is_upper, self.bits = equations, is_upper, bits
        self.values: list[Any] = [*[mpq(0)] * len(equations), mpq(1)]
        self._proofs: dict[int, tuple[Any, ...]] = {}
        self._best: Callable[..., Any] = max if is_greatest else min
        self._caps = is_upper and any(equation.sums[1:] for equation in equations)
        """With choices, the greatest chances of a callee's exits can add up to more than 1."""
        self._levels = count()
        self._room = mpq(1, 1 << bits // 2)

    def find(self) -> Iterator[None]:
        positive = self._positive()

        def factors(unknown: int) -> Iterator[int]:
            for products in self.equations[unknown].sums:
                yield from (x for _, a, b in products if a in positive and b in positive for x in (a, b) if x >= 0)

        for number, part in enumerate(components(positive.keys() - {CERTAIN}, factors)):
            sums = {
                unknown: [[p for p in products if p[1] in positive and p[2] in positive] for products in equation.sums]
                for unknown in sorted(part, key=positive.__getitem__)
                for equation in [self.equations[unknown]]
            }
            if part[1:] or part[0] in factors(part[0]):
                with gmpy2.context(precision=self.bits):
                    self._cycle(sums)
            else:
                self.values[part[0]] = self._short(self._value(part[0], sums[part[0]]))
                self._proofs[part[0]] = (next(self._levels),)
            if part[1:] or number % _BETWEEN_PAUSES == 0:
                yield

    def proof(self, unknown: int) -> tuple[Any, ...]:
        """For a lower bound: the level of a positive unknown, and in a cycle its rank and weight."""
        return () if self.is_upper else self._proofs[unknown]

    def _positive(self) -> dict[int, int]:
        """The unknowns that are not 0, numbered in the order in which that shows."""
        needs = {
            unknown: [[p[1:] for p in products] for products in e.sums] for unknown, e in enumerate(self.equations)
        }
        return _attracted(needs, any if self._best is max else all)

    def _value(self, unknown: int, sums: list[list[Product]]) -> Any:
        return self._within(unknown, total(self._chosen(unknown, sums, self.values), self.values))

    def _within(self, unknown: int, value: Any) -> Any:
        return mpq(1) if value > 1 and self.equations[unknown].ceiling == 1 else value

    def _chosen(self, unknown: int, sums: list[list[Product]], values: Any) -> list[Product]:
        if self._caps and self.equations[unknown].is_call:
            return _capped(sums[0], values)
        return self._best(sums, key=lambda products: total(products, values)) if sums[1:] else sums[0]

    def _short(self, value: Any) -> Any:
        if value == INFINITY or value.denominator.bit_length() <= 2 * self.bits:
            return value
        with gmpy2.context(precision=self.bits, round=gmpy2.RoundUp if self.is_upper else gmpy2.RoundDown):
            return mpq(mpfr(value))

    def _cycle(self, sums: Sums) -> None:
        factors = {x for options in sums.values() for products in options for _, a, b in products for x in (a, b)}
        known = {x: self.values[x] for x in factors - sums.keys()}
        if INFINITY in known.values() or any(k == INFINITY for each in sums.values() for ps in each for k, _, _ in ps):
            self._beside_infinity(sums)
            return
        below, is_reached = self._approximate(sums, known, lambda *_: 1 - self._room)
        if is_reached and self._accepts(sums, self._as_fractions(below, sums), is_exact=True):
            return
        if self.is_upper:
            if not self._is_above(sums, known):
                self._caps = True  # Where calls only just return for sure, the chances have no room but this.
                if not self._is_above(sums, known):
                    self._set_to_ceiling(sums)
        elif not self._diverges(sums) and not self._accepts(sums, self._rounded(below, sums)):
            raise Undecided("its lower bounds were lost to rounding")

    def _is_above(self, sums: Sums, known: Values) -> bool:
        staying = _staying(sums, self.values) if self._best is max else set()
        hair = 1 - mpq(1, 1 << 3 * self.bits // 4)
        above, is_reached = self._approximate(sums, known, lambda *at: hair if at in staying else 1 + self._room)
        return is_reached and self._accepts(sums, self._rounded(above, sums))

    def _approximate(self, sums: Sums, known: Values, scale: Callable[[int, int], Any]) -> tuple[Values, bool]:
        scaled = {
            unknown: [[(mpfr(k * scale(unknown, n)), a, b) for k, a, b in products] for n, products in enumerate(each)]
            for unknown, each in sums.items()
        }
        floats = {CERTAIN: mpfr(1)} | {unknown: mpfr(value) for unknown, value in known.items()}
        return approximate(list(sums), lambda unknown, x: self._chosen(unknown, scaled[unknown], x), floats)

    def _rounded(self, floats: Values, part: Collection[int]) -> Values:
        """So coarsely that values which differ by a hair become equal."""
        return {unknown: mpq(mpfr(floats[unknown], 5 * self.bits // 8)) for unknown in part}

    def _as_fractions(self, floats: Values, part: Collection[int]) -> Values:
        exact = ((unknown, Fraction(*map(int, floats[unknown].as_integer_ratio()))) for unknown in part)
        return {unknown: mpq(value.limit_denominator(1 << self.bits // 10)) for unknown, value in exact}

    def _accepts(self, sums: Sums, candidate: Values, is_exact: bool = False) -> bool:
        for unknown, value in candidate.items():
            self.values[unknown] = self._within(unknown, value)
        for unknown, options in sums.items():
            value, again = self.values[unknown], self._value(unknown, options)
            if not value or (again != value and (is_exact or (again > value) == self.is_upper)):
                return False
        return self.is_upper or any(self._ranks(sums, weights) for weights in self._weights(sums))

    def _set_to_ceiling(self, sums: Sums) -> None:
        for unknown in sums:
            self.values[unknown] = self._within(unknown, INFINITY)

    def _beside_infinity(self, sums: Sums) -> None:
        """What must lead to an infinite value is infinite. A minimum avoids those, and the rest is solved without."""

        def is_infinite(products: list[Product]) -> bool:
            return any(INFINITY in (k, self.values[a], self.values[b]) for k, a, b in products)

        quantifier = any if self._best is max else all
        for unknown in sums:
            self.values[unknown] = mpq(1)
        while found := [unknown for unknown, each in sums.items() if quantifier(map(is_infinite, each))]:
            for unknown in found:
                self.values[unknown], self._proofs[unknown] = INFINITY, (next(self._levels),)
                del sums[unknown]
        if sums:
            self._cycle({unknown: [p for p in each if not is_infinite(p)] for unknown, each in sums.items()})

    def _shares(self, sums: Sums) -> Sums:
        """For each sum, what the kernel averages: the share of each product, for each of its factors in the cycle."""

        def shares(products: list[Product]) -> list[Product]:
            whole, values = total(products, self.values), self.values
            return [
                (k * values[a] * values[b] / whole, x, CERTAIN) for k, a, b in products for x in (a, b) if x in sums
            ]

        return {unknown: list(map(shares, each)) for unknown, each in sums.items()}

    def _weights(self, sums: Sums) -> Iterator[Values]:
        """Equal ones do for linear equations. Next come the expected numbers of visits, and last an eigenvector."""
        yield dict.fromkeys(sums, mpq(1))
        shares = self._shares(sums)
        visits = {unknown: [[(1, CERTAIN, CERTAIN), *each] for each in options] for unknown, options in shares.items()}
        found, is_reached = approximate(
            list(sums), lambda unknown, x: max(visits[unknown], key=lambda each: total(each, x)), {CERTAIN: mpfr(1)}
        )
        if is_reached:
            yield self._rounded(found, sums)
        tightest = {unknown: each.index(self._chosen(unknown, each, self.values)) for unknown, each in sums.items()}
        yield _kept_up({unknown: shares[unknown][n] for unknown, n in tightest.items()}, self.values)

    def _ranks(self, sums: Sums, weights: Values) -> bool:
        needs: dict[int, list[list[tuple[int, ...]]]] = {}
        for unknown, options in self._shares(sums).items() if all(weights.values()) else ():
            for products, shares in zip(sums[unknown], options, strict=True):
                slack = weights[unknown] - sum(share * weights[x] for share, x, _ in shares)
                if slack < 0:
                    return False
                is_strict = slack > 0 or any(a in sums and b in sums for _, a, b in products)
                needs.setdefault(unknown, []).append([(CERTAIN,)] if is_strict else [(x,) for _, x, _ in shares])
        return self._ranked(needs, weights)

    def _diverges(self, sums: Sums) -> bool:
        """Shows that expected earnings are infinite, if they are. Their equations are linear."""
        if not all(self.equations[unknown].ceiling == INFINITY for unknown in sums):
            return False
        weights = _kept_up({unknown: each[0] for unknown, each in sums.items()}, self.values)
        needs: dict[int, list[list[tuple[int, ...]]]] = {}
        for unknown, options in sums.items() if all(weights.values()) else ():
            for products in options:
                if sum(k * weights[x] for x, k in _slopes(products, sums, self.values)) < weights[unknown]:
                    return False
                needs.setdefault(unknown, []).append([(*sums.keys() & (a, b), CERTAIN) for _, a, b in products])
        if is_shown := self._ranked(needs, weights):
            self._set_to_ceiling(sums)
        return is_shown

    def _ranked(self, needs: Mapping[int, Any], weights: Values) -> bool:
        ranks = _attracted(needs, all)
        if len(ranks) <= len(weights):
            return False
        level = next(self._levels)
        self._proofs |= {unknown: (level, ranks[unknown], weight) for unknown, weight in weights.items()}
        return True


def exact(value: Any) -> Extended:
    if isinstance(value, int):
        return value
    return INFINITY if value == INFINITY else Fraction(int(value.numerator), int(value.denominator))


def _capped(products: list[Product], values: Any) -> list[Product]:
    """Give the probability to the callee's exits that are worth most. The last of them gets what is left."""
    kept, left = [product for product in products if product[1] == CERTAIN], 1
    exits = sorted((product for product in products if product[1] != CERTAIN), key=lambda p: -values[p[2]])
    for number, (k, chance, amount) in enumerate(exits):
        if values[amount] == INFINITY:
            break
        if (left := left - values[chance]) < 0:
            before = exits[:number]
            return [*kept, *before, (k, CERTAIN, amount), *((-k, other, amount) for _, other, _ in before)]
    return products


def _attracted(
    needs: Mapping[int, Sequence[Sequence[Sequence[int]]]], quantifier: Callable[..., bool]
) -> dict[int, int]:
    """Numbers `CERTAIN`, and then each unknown of which any or all options have a group that is numbered already."""
    waiting = defaultdict(list)
    for unknown, options in needs.items():
        for n, groups in enumerate(options):
            for group in groups:
                for member in {*group} - {CERTAIN} or {CERTAIN}:
                    waiting[member].append((unknown, n, group))
    order, met = {CERTAIN: 0}, set()
    for member in (queue := [CERTAIN]):
        for unknown, n, group in waiting[member]:
            if unknown not in order and all(x in order for x in group):
                met.add((unknown, n))
                if quantifier((unknown, other) in met for other in range(len(needs[unknown]))):
                    order[unknown] = len(order)
                    queue.append(unknown)
    return order


def _slopes(products: Sequence[Product], part: Collection[int], values: Any) -> list[tuple[int, Any]]:
    return [(x, k * values[y]) for k, a, b in products for x, y in ((a, b), (b, a)) if x in part]


def _kept_up(linear: Mapping[int, Sequence[Product]], values: Any) -> Values:
    """Positive weights that the linear parts of the polynomials do not lower, or else some zeros."""
    found, is_solved = solve(tangent(linear, values))
    weights = {unknown: mpq(0 if is_solved else found[unknown]) for unknown in linear}
    while raised := {
        unknown: weight
        for unknown, products in linear.items()
        if not weights[unknown] and (weight := sum(k * weights[x] for x, k in _slopes(products, linear, values)))
    }:
        weights |= raised
    return weights


def _staying(sums: Sums, values: Any) -> set[tuple[int, int]]:
    """The sums of end components, in which a scheduler can go round for ever. Scaling those up would never end."""
    targets = {}
    for unknown, options in sums.items():
        for n, products in enumerate(options):
            slopes = _slopes(products, sums, values)
            if all((a in sums) != (b in sums) for _, a, b in products) and sum(k for _, k in slopes) == 1:
                targets[unknown, n] = {x for x, _ in slopes}
    while True:
        onward = defaultdict[int, set[int]](set)
        for (unknown, _), some in targets.items():
            onward[unknown] |= some
        home = {x: part[0] for part in components(sums, onward.__getitem__) for x in part}
        leaving = [at for at, some in targets.items() if any(home[x] != home[at[0]] for x in some)]
        if not leaving:
            return set(targets)
        for at in leaving:
            del targets[at]
