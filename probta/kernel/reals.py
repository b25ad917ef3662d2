"""What the kernel knows about powers, `exp` and `log`.

To the solver each of them is an unknown real number. So a condition that mentions some is joined by the instances of
these facts, each of which is guarded by the condition under which its terms are defined:

- A term without variables lies in the interval that ball arithmetic gives it.
- Powers of one base b ≥ 0 are not negative. If their exponents differ by at least m, or by at most m, then b^m bounds
  their quotient.
- Every other term gives a point (x, eˣ): `log r` gives (log r, r), and b^n gives (n · log b, b^n). As eˣ is positive,
  rising and convex, eˣ ≥ eʸ · (1 + x − y) for any two points. And eˣ ≥ eʸ · eᶜ if and only if x ≥ y + c.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import permutations
from typing import Any, NamedTuple

from . import terms
from .data import Undecided
from .terms import Condition, Function, Node, Ratio, Term, all_of, any_of, has_sign, minus, negation, product, within

_LARGEST_SHIFT, _BITS = 4096, 128


class Point(NamedTuple):
    is_defined: Condition
    x: Ratio
    exp_x: Ratio


def as_ratio(function: Function) -> Ratio:
    """Where the function is finite."""
    total = function.ratio
    for coefficient, base, exponent in function.powers:
        total = total.plus(coefficient.times(Ratio(terms.power(base.numerator, base.denominator, exponent))))
    return total


def with_facts(condition: Condition) -> Iterator[Condition]:
    """Conditions that can hold if this one can, with ever more facts. The nonlinear facts come last."""
    nodes = [node for node in terms.subterms(condition) if node.operator in terms.TRANSCENDENTAL]
    powers = defaultdict(list)
    for node in (node for node in nodes if node.operator == "power"):
        powers[Ratio(*node.operands[:2])].append(node)
    facts = [condition, *(fact for base in powers for fact in _about_powers(base, powers[base], condition))]
    shared = {node: term for base in powers for node, term in _multiples(base, powers[base])}
    if not nodes or nodes in powers.values():
        yield _normalised(all_of([*facts, *map(_enclosure, nodes)]), shared)
        return
    nodes += filter(terms.is_real, (terms.logarithm(*base) for base in powers))
    points = [Point(True, Ratio(0), Ratio(1)), *map(_point, dict.fromkeys(nodes))]
    facts += [*map(_enclosure, nodes), *(_if(point.is_defined, has_sign(point.exp_x.above, 1)) for point in points)]
    constants = [point for point in points if point.exp_x.constant and point.is_defined is True]
    pairs = [(all_of([one.is_defined, other.is_defined]), one, other) for one, other in permutations(points, 2)]
    facts += (_if(both, _rising(one, other, constants)) for both, one, other in pairs)
    yield _normalised(all_of(facts), shared)
    facts += (_if(both, _convex(one, other)) for both, one, other in pairs)
    yield _normalised(all_of(facts), shared)


def _about_powers(base: Ratio, nodes: list[Node], condition: Condition) -> Iterator[Condition]:
    exponents: dict[Term, Term] = {1: 0} | {node: node.operands[2] for node in nodes}
    is_positive, is_zero = has_sign(base.above, 1), has_sign(base.above, 0, 0)
    defined = {
        power: all_of([has_sign(base.below, 1), any_of([is_positive, all_of([is_zero, within(exponent, 0)])])])
        for power, exponent in exponents.items()
    }
    for node in nodes:
        yield _if(defined[node], all_of([has_sign(node, 0), _if(is_positive, has_sign(node, 1))]))
    for one, other in permutations(exponents, 2):
        distance, both = minus(exponents[one], exponents[other]), all_of([defined[one], defined[other]])
        for m in {0, 1, *(mark for mark in _marks(distance, condition) if 0 <= mark <= _LARGEST_SHIFT)}:
            excess = minus(product(one, *[base.below] * m), product(other, *[base.above] * m))
            for way in (1, -1):  # A power rises with its exponent if the base is at least 1, and else it falls.
                applies = all_of([both, has_sign(product(way, minus(*base)), 0)])
                yield _if(all_of([applies, within(distance, m)]), has_sign(product(way, excess), 0))
                yield _if(all_of([applies, within(distance, None, m)]), has_sign(product(way, excess), None, 0))


def _marks(term: Term, condition: Condition) -> Iterator[int]:
    """The numbers with which a conjunct compares the term. Any numbers would be sound."""
    if not isinstance(term, Node):
        yield term
    for part in terms.conjuncts(condition):
        for way in (1, -1) if isinstance(part, Node) and part.operator == "in" else ():
            if not isinstance(offset := minus(term, product(way, part.operands[0])), Node):
                yield from (way * end + offset for end in part.constants if end is not None)


def _multiples(base: Ratio, nodes: list[Node]) -> Iterator[tuple[Node, Term]]:
    """Powers of a constant whose exponents differ by constants, as whole multiples of one unknown."""
    groups = defaultdict[Term, dict[Node, int]](dict)
    for node in nodes if (base.constant or 0) > 0 else ():
        offset = terms.linear(node.operands[2])[1]
        groups[minus(node.operands[2], offset)][node] = offset
    for number, offsets in enumerate(groups.values()):
        low, high = min(offsets.values()), max(offsets.values())
        unknown = terms.variable(f"{base} {number}@", "real")
        for node, offset in offsets.items() if high - low <= _LARGEST_SHIFT else ():
            yield node, product(base.above ** (offset - low), base.below ** (high - offset), unknown)


def _normalised(condition: Condition, shared: dict[Node, Term]) -> Condition:
    """With its polynomials multiplied out, so that an identity needs no solver."""

    def combine(node: Node, operands: list[Any]) -> Term:
        return terms.rebuilt(node, [terms.expanded(operands[0])] if node.operator == "sign" else operands)

    return terms.fold(condition, combine, dict(shared))


def _point(node: Node) -> Point:
    argument = Ratio(*node.operands[:2])
    if node.operator == "exp":
        return Point(has_sign(argument.below, 1), argument, Ratio(node))
    is_positive = all_of(has_sign(part, 1) for part in argument)
    if node.operator == "logarithm":
        return Point(is_positive, Ratio(node), argument)
    return Point(is_positive, Ratio(product(node.operands[2], terms.logarithm(*argument))), Ratio(node))


def _rising(one: Point, other: Point, constants: list[Point]) -> Condition:
    facts: list[Condition] = []
    for _, c, exp_c in constants:
        sides = _at_least(one.x, other.x.plus(c)), _at_least(one.exp_x, other.exp_x.times(exp_c))
        facts += _if(*sides), _if(*sides[::-1])
    if (distance := one.x.minus(other.x).map(terms.expanded).constant) is not None:
        low, high = _interval(terms.exp(distance.numerator, distance.denominator))
        facts += _at_least(one.exp_x, other.exp_x.times(low)), _at_least(other.exp_x.times(high), one.exp_x)
    return all_of(facts)


def _convex(one: Point, other: Point) -> Condition:
    return _at_least(one.exp_x, other.exp_x.times(one.x.minus(other.x).plus(Ratio(1))))


def _enclosure(node: Node) -> Condition:
    if terms.variables(node) or not all(map(_is_arithmetic, terms.subterms(node))):
        return True
    low, high = _interval(node)
    return all_of([_at_least(Ratio(node), low), _at_least(high, Ratio(node))])


def _is_arithmetic(node: Node) -> bool:
    return node.operator in ("sum", "product", *terms.TRANSCENDENTAL)


def _interval(term: Term) -> tuple[Ratio, Ratio]:
    from flint import arb, ctx

    def combine(node: Node, operands: list[Any]) -> Any:
        if node.operator == "sum":
            return sum((k * arb(x) for k, x in zip(node.constants[1:], operands, strict=True)), arb(node.constants[0]))
        if node.operator == "product":
            return math.prod(operands)
        argument = arb(operands[0]) / arb(operands[1])
        return {"exp": arb.exp, "logarithm": arb.log, "power": lambda b: b ** operands[2]}[node.operator](argument)

    with ctx.workprec(_BITS):
        ball = arb(terms.fold(term, combine, {}))
        ends = [end.man_exp() for end in (ball.lower(), ball.upper())] if ball.is_finite() else []
    if not ends or any(abs(exponent) > _LARGEST_SHIFT**2 for _, exponent in ends):
        raise Undecided("a power, exp or log of constants has no value, or is too long to write out")
    low, high = (Ratio(*(int(digits) * Fraction(2) ** int(exponent)).as_integer_ratio()) for digits, exponent in ends)
    return low, high


def _at_least(one: Ratio, other: Ratio) -> Condition:
    return has_sign(one.minus(other).above, 0)


def _if(premise: Condition, conclusion: Condition) -> Condition:
    return any_of([negation(premise), conclusion])
