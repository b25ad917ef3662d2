"""Terms and conditions on them.

Constants are Python's own integers and Booleans, and the constructors fold them. So substituting numbers for all
variables evaluates a term. Equal terms are one object, which keeps a term with repeated parts small.

A term is whole, unless it is made of a `real` variable, a power, `exp` or `log`. Real terms occur only in ratios, and
in conditions through their `sign`, which is whole. So every other piece of the kernel may reason about integers.

An array has an element at every integer, and occurs only in `select`, in `store` and as the value of an array variable.
The number 0 is the array of zeros. Its length is the program's concern, which checks each index.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

Term: TypeAlias = Any
"""A `Node` or an integer."""
Condition: TypeAlias = Any
"""A `Node` or a Boolean."""
Interval: TypeAlias = tuple[int | None, int | None]
"""Both ends are included, and None is no limit."""
SORTS: dict[str, Interval] = dict.fromkeys(["int", "real", "constant"], (None, None)) | {
    "nat": (0, None),
    "bool": (0, 1),
}
"""A `constant` stands for a number that is put in later, so no equation is solved for it."""
TRANSCENDENTAL = ("power", "exp", "logarithm")
"""Where one is not defined, it has some value about which nothing is known."""
BINDERS = ("forall", "argmax")
"""Their operands are two ends, both included, and a body about the `bound_variable` whose number is their constant."""
MOST_PRODUCTS, _LONGEST_UNFOLDED = 2_000, 10_000


class Node:
    """An `operator` with its `operands` and `constants`. The functions below build them."""

    __slots__ = ("__weakref__", "constants", "has_binders", "has_reals", "is_real", "key", "operands", "operator")

    def __init__(self, operator: str, operands: tuple[Any, ...], constants: Any) -> None:
        self.operator, self.operands, self.constants = operator, operands, constants
        own = zlib.crc32(f"{operator} {constants if operator == 'variable' else ''}".encode())
        numbers = () if operator == "variable" else [0.5 if each is None else 2 * each for each in constants]
        self.key: int = hash((own, *numbers, *map(_key, operands)))
        """Orders operands the same way in every run."""
        is_source = operator in TRANSCENDENTAL or constants[1:] == ("real",)
        self.has_reals: bool = is_source or True in [each.has_reals for each in operands if type(each) is Node]
        self.is_real: bool = is_source or (self.has_reals and operator != "sign" and any(map(is_real, operands)))
        self.has_binders: bool = operator in BINDERS or True in [x.has_binders for x in operands if type(x) is Node]

    def __reduce__(self) -> tuple[Any, ...]:
        return _node, (self.operator, self.operands, self.constants)  # Unpickling keeps equal terms one object.


_nodes: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def _node(operator: str, operands: tuple[Any, ...], constants: tuple[Any, ...] = ()) -> Node:
    identity = operator, operands, constants
    return _nodes.get(identity) or _nodes.setdefault(identity, Node(*identity))


def _key(term: Term) -> int:
    return term.key if isinstance(term, Node) else hash(term)


def is_real(term: Term) -> bool:
    return isinstance(term, Node) and term.is_real


def is_array(term: Term) -> bool:
    return isinstance(term, Node) and term.operator == "variable" and term.constants[1].endswith("[]")


def sort_range(node: Node) -> Interval:
    """Of a variable or of an element. Any other node has no limits."""
    owner = node.operands[0] if node.operator == "select" else node
    return SORTS[owner.constants[1].removesuffix("[]") if owner.operator == "variable" else "int"]


def variable(name: str, sort: str) -> Node:
    return _node("variable", (), (name, sort))


def linear(term: Term) -> tuple[dict[Node, int], int]:
    """The coefficient of each part, and the offset. No part is a sum or a constant."""
    if not isinstance(term, Node):
        return {}, term
    if term.operator == "sum":
        return dict(zip(term.operands, term.constants[1:], strict=True)), term.constants[0]
    return {term: 1}, 0


def weighted_sum(summands: Iterable[tuple[int, Term]], offset: int = 0) -> Term:
    total: dict[Node, int] = {}
    for weight, term in summands:
        parts, constant = linear(term)
        offset += weight * constant
        for part, k in parts.items():
            total[part] = total.get(part, 0) + weight * k
    if not total:
        return offset
    kept = sorted((part for part in total if total[part]), key=_key)
    if len(kept) == 1 and total[kept[0]] == 1 and offset == 0:
        return kept[0]
    return _node("sum", tuple(kept), (offset, *(total[part] for part in kept))) if kept else offset


def minus(left: Term, right: Term) -> Term:
    return weighted_sum([(1, left), (-1, right)])


def product(*factors: Term) -> Term:
    rest = sorted((factor for factor in factors if isinstance(factor, Node)), key=_key)
    scale = math.prod(factor for factor in factors if not isinstance(factor, Node))
    return weighted_sum([(scale, _node("product", tuple(rest)) if rest[1:] else rest[0])]) if rest else scale


def expanded(term: Term) -> Term:
    """Multiplied out, unless that takes too many products."""
    parts, offset = linear(term)
    each = {part: map(expanded, part.operands) if part.operator == "product" else [part] for part in parts}
    return weighted_sum(((k, reduce(multiplied_out, each[part])) for part, k in parts.items()), offset)


@lru_cache(maxsize=4096)
def multiplied_out(one: Term, other: Term) -> Term:
    left, right = ([*parts.items(), (1, offset)] for parts, offset in map(linear, (one, other)))
    if len(left) * len(right) > MOST_PRODUCTS:
        return product(one, other)
    return weighted_sum((j * k, product(*factors(a), *factors(b))) for a, j in left for b, k in right)


def factors(part: Term) -> tuple[Term, ...]:
    return part.operands if isinstance(part, Node) and part.operator == "product" else (part,)


def content(term: Term) -> tuple[int, Term]:
    """The term as a number times one with coprime coefficients, the first of them positive."""
    parts, offset = linear(term)
    scale = (math.gcd(offset, *parts.values()) or 1) * (-1 if next(iter(parts.values()), offset) < 0 else 1)
    return scale, weighted_sum(((k // scale, part) for part, k in parts.items()), offset // scale)


def power(above: Term, below: Term, exponent: Term) -> Term:
    """(above / below)^exponent, for a whole exponent. A constant base is turned so that it is above 1."""
    if (base := Ratio(above, below).constant) and base > 0:
        base, exponent = max(base, 1 / base), product((base > 1) - (base < 1), exponent)
        above, below = base.as_integer_ratio()
    return 1 if exponent == 0 else _node("power", (above, below, exponent))


def exp(above: Term, below: Term) -> Term:
    return 1 if above == 0 else _node("exp", (above, below))


def logarithm(above: Term, below: Term) -> Term:
    return 0 if above == below else _node("logarithm", (above, below))


def sign(term: Term) -> Term:
    if not is_real(term):
        return ite(within(term, 1), 1, ite(within(term, 0), 0, -1))
    scale, rest = content(term)
    return product(1 if scale > 0 else -1, _node("sign", (rest,)))


def has_sign(term: Term, low: int | None = None, high: int | None = None) -> Condition:
    """With (1, None) the term is positive, with (0, None) not negative, with (0, 0) zero, and so on."""
    return within(sign(term) if is_real(term) else term, low, high)


def quotient(dividend: Term, divisor: int) -> Term:
    """Rounded down. The divisor is positive."""
    parts, offset = linear(dividend)
    rest = weighted_sum(((k % divisor, part) for part, k in parts.items()), offset % divisor)
    whole = [(k // divisor, part) for part, k in parts.items()]
    rounded = _node("div", (rest,), (divisor,)) if isinstance(rest, Node) else 0
    return weighted_sum([*whole, (1, rounded)], offset // divisor)


def remainder(dividend: Term, divisor: int) -> Term:
    parts, offset = linear(dividend)
    rest = weighted_sum(((k % divisor if abs(k) >= divisor else k, p) for p, k in parts.items()), offset % divisor)
    return _node("mod", (rest,), (divisor,)) if isinstance(rest, Node) else rest


def ite(condition: Condition, then: Term, otherwise: Term) -> Term:
    if isinstance(condition, Node) and then != otherwise:
        return _node("ite", (condition, then, otherwise))
    return then if condition else otherwise


@lru_cache(maxsize=2**14, typed=True)
def within(term: Term, low: int | None = None, high: int | None = None) -> Condition:
    """low ≤ term ≤ high. The node's operand has no offset, coprime coefficients, and a positive first one."""
    parts, offset = linear(term)
    if not parts:
        return (low is None or low <= offset) and (high is None or offset <= high)
    if term.is_real:
        raise TypeError("a real term has no whole bounds")
    scale = math.gcd(*parts.values())
    if next(iter(parts.values())) < 0:
        scale, low, high = -scale, high, low
    form = weighted_sum((k // scale, part) for part, k in parts.items())
    scaled = None if low is None else -((offset - low) // scale), None if high is None else (high - offset) // scale
    possible = sort_range(form)
    interval = meet(scaled, possible)
    return not is_empty(interval) and (interval == possible or _node("in", (form,), interval))


def equal(left: Term, right: Term) -> Condition:
    return within(minus(left, right), 0, 0)


def meet(one: Interval, other: Interval) -> Interval:
    (a, b), (c, d) = one, other
    return c if a is None or (c is not None and c > a) else a, d if b is None or (d is not None and d < b) else b


def is_empty(interval: Interval) -> bool:
    return interval[0] is not None and interval[1] is not None and interval[0] > interval[1]


@lru_cache(maxsize=2**14, typed=True)
def negation(condition: Condition) -> Condition:
    if not isinstance(condition, Node):
        return not condition
    if condition.operator == "in":
        (form,), (low, high) = condition.operands, condition.constants
        below, above = low is not None and within(form, None, low - 1), high is not None and within(form, high + 1)
        if below is False or above is False:
            return below or above
    return condition.operands[0] if condition.operator == "not" else _node("not", (condition,))


def conjuncts(condition: Condition) -> tuple[Condition, ...]:
    if isinstance(condition, Node) and condition.operator == "and":
        return condition.operands
    return () if condition is True else (condition,)


def all_of(conditions: Iterable[Condition]) -> Condition:
    parts = sorted({part for condition in conditions for part in conjuncts(condition)}, key=_key)
    return False not in parts and (_node("and", tuple(parts)) if parts[1:] else not parts or parts[0])


def any_of(conditions: Iterable[Condition]) -> Condition:
    return negation(all_of(map(negation, conditions)))


def store(array: Term, index: Term, value: Term) -> Node:
    return _node("store", (array, index, value))


def select(array: Term, index: Term) -> Term:
    if isinstance(array, Node) and array.operator == "store":
        before, place, value = array.operands
        return value if (is_there := equal(index, place)) is True else ite(is_there, value, select(before, index))
    return _node("select", (array, index)) if isinstance(array, Node) else 0


def bound_variable(number: int) -> Node:
    return variable(f"bound {number}@", "int")


def forall(low: Term, high: Term, body: Condition, number: int) -> Condition:
    node = _node("forall", (low, high, body), (number,))
    if isinstance(low, Node) or isinstance(high, Node) or high - low > _LONGEST_UNFOLDED:
        return body is True or node
    return all_of(instance(node, index) for index in range(low, high + 1))


def argmax(low: Term, high: Term, body: Term, number: int) -> Node:
    """The first index at which the body is greatest, or `low` if there is no index."""
    return _node("argmax", (low, high, body), (number,))


def instance(binder: Node, index: Term) -> Term:
    """The body at an index in which no bound variable is free. An inner binder of that variable is left alone."""
    body, [number] = binder.operands[2], binder.constants
    inner = {node: node for node in subterms(body) if node.operator in BINDERS and node.constants == (number,)}
    return substitute(body, inner | {bound_variable(number): index})


_CONSTRUCTORS: dict[str, Callable[[list[Any], Any], Term]] = {
    "sum": lambda operands, constants: weighted_sum(zip(constants[1:], operands, strict=True), constants[0]),
    "product": lambda operands, _: product(*operands),
    "div": lambda operands, constants: quotient(operands[0], *constants),
    "mod": lambda operands, constants: remainder(operands[0], *constants),
    "ite": lambda operands, _: ite(*operands),
    "sign": lambda operands, _: sign(*operands),
    "power": lambda operands, _: power(*operands),
    "exp": lambda operands, _: exp(*operands),
    "logarithm": lambda operands, _: logarithm(*operands),
    "in": lambda operands, constants: within(operands[0], *constants),
    "not": lambda operands, _: negation(*operands),
    "and": lambda operands, _: all_of(operands),
    "select": lambda operands, _: select(*operands),
    "store": lambda operands, _: store(*operands),
    "forall": lambda operands, constants: forall(*operands, *constants),
    "argmax": lambda operands, constants: argmax(*operands, *constants),
}


def fold(term: Term, combine: Callable[[Node, list[Any]], Any], done: dict[Node, Any]) -> Any:
    """Combine each node with the results for its operands. `done` keeps results, and a constant is its own."""
    if not isinstance(term, Node):
        return term
    if term not in done:
        done[term] = combine(term, [fold(operand, combine, done) for operand in term.operands])
    return done[term]


def rebuilt(node: Node, operands: list[Any]) -> Term:
    return node if tuple(operands) == node.operands else _CONSTRUCTORS[node.operator](operands, node.constants)


def substitute(term: Term, values: Mapping[Node, Term]) -> Term:
    return fold(term, lambda node, operands: values.get(node) if node in values else rebuilt(node, operands), {})


def subterms(*terms: Term) -> list[Node]:
    seen: dict[Node, Any] = {}
    for term in terms:
        fold(term, lambda *_: None, seen)
    return list(seen)


def variables(*terms: Term) -> list[Node]:
    return [node for node in subterms(*terms) if node.operator == "variable"]


class Ratio(NamedTuple):
    """above / below. Whoever uses it sees to it that `below` is positive."""

    above: Term
    below: Term = 1

    @property
    def constant(self) -> Fraction | None:
        is_constant = not isinstance(self.above, Node) and not isinstance(self.below, Node) and self.below > 0
        return Fraction(self.above, self.below) if is_constant else None

    def map(self, change: Callable[[Term], Term]) -> Ratio:
        return Ratio(change(self.above), change(self.below))

    def times(self, other: Ratio) -> Ratio:
        return Ratio(product(self.above, other.above), product(self.below, other.below))

    def plus(self, other: Ratio) -> Ratio:
        if self.below == other.below:
            return Ratio(weighted_sum([(1, self.above), (1, other.above)]), self.below)
        crossed = (1, product(self.above, other.below)), (1, product(other.above, self.below))
        return Ratio(weighted_sum(crossed), product(self.below, other.below))

    def minus(self, other: Ratio) -> Ratio:
        return self.plus(Ratio(product(-1, other.above), other.below))


class Function(NamedTuple):
    """Of the state: ∞ where `infinite` holds, and elsewhere `ratio` + Σ coefficient · base^exponent over `powers`."""

    ratio: Ratio
    powers: tuple[tuple[Ratio, Fraction, Term], ...] = ()
    infinite: Condition = False

    def map(self, change: Callable[[Term], Term]) -> Function:
        powers = tuple((k.map(change), base, change(exponent)) for k, base, exponent in self.powers)
        return Function(self.ratio.map(change), powers, change(self.infinite))

    def at(self, state: Mapping[Node, int]) -> Fraction | float:
        if substitute(self.infinite, state) is True:
            return math.inf
        ratio, powers, _ = self.map(lambda term: substitute(term, state))
        return sum((Fraction(*k) * base**exponent for k, base, exponent in powers), Fraction(*ratio))
