"""Integers as vectors of Boolean functions, and the libraries of binary decision diagrams that hold the functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from operator import and_
from typing import Any, NamedTuple, TypeAlias

from .data import Invalid
from .terms import Node, Term, fold

Bit: TypeAlias = Any
"""A Boolean function. It has `&`, `|`, `~`, `equiv` and a hash, and `==` tells whether two are the same function."""
Word: TypeAlias = list[Bit]
"""In two's complement, from the lowest bit to the sign. Words grow as needed, so nothing overflows."""


class Library(NamedTuple):
    """Diagrams over some variables in a fixed order. An operation that runs out of nodes raises one of `full`."""

    true: Bit
    variable: Callable[[int], Bit]
    parts: Callable[[Bit], tuple[int, Bit, Bit]]
    """The first variable of a function that is not constant, and the functions for its values 1 and 0."""
    full: tuple[type[Exception], ...]
    tidy: Callable[[], None] = lambda: None
    """Frees the nodes that are no longer used, if that is due."""


def _oxidd(variables: int, nodes: int) -> Library:
    from oxidd.bcdd import BCDDManager

    manager = BCDDManager(nodes, max(nodes // 2, 2**20), 1)
    manager.add_vars(variables)

    def tidy() -> None:
        """Its own collector runs in another thread, so whether the nodes suffice would be a matter of luck."""
        if manager.num_inner_nodes() > nodes // 2 and manager.gc() < nodes // 8:
            raise MemoryError

    return Library(manager.true(), manager.var, lambda f: (f.node_var(), *f.cofactors()), (MemoryError,), tidy)


def _cudd(variables: int, nodes: int) -> Library:
    from dd.cudd import BDD

    manager = BDD(memory_estimate=2**26, initial_cache_size=2**18)
    manager.configure(reordering=False, max_memory=2**26 + 64 * nodes, max_cache_hard=2**22, loose_up_to=nodes // 4)
    manager.declare(*map(str, range(variables)))

    def parts(f: Bit) -> tuple[int, Bit, Bit]:
        return (f.level, ~f.high, ~f.low) if f.negated else (f.level, f.high, f.low)

    return Library(manager.true, lambda number: manager.var(str(number)), parts, (ValueError,))


LIBRARIES = {"cudd": _cudd, "oxidd": _oxidd}


def library(name: str, variables: int, nodes: int) -> Library:
    """CUDD has wheels for few machines. Both compute the same, so on the others OxiDD checks its evidence."""
    try:
        return LIBRARIES[name](variables, nodes)
    except ImportError:
        return _oxidd(variables, nodes)


class Arithmetic:
    def __init__(self, true: Bit) -> None:
        self.true, self.false = true, ~true

    def value(self, term: Term, store: Mapping[Node, Word]) -> Any:
        """A word for a term, and a bit for a condition."""

        def combine(node: Node, operands: list[Any]) -> Any:
            parts, constants = list(map(self._lifted, operands)), node.constants
            match node.operator:
                case "variable":
                    return store[node]
                case "sum":
                    offset, *weights = map(self.constant, constants)
                    return reduce(self.plus, map(self.times, parts, weights), offset)
                case "product":
                    return reduce(self.times, parts)
                case "div" | "mod":
                    return self._divided(parts[0], *constants)[node.operator == "mod"]
                case "ite":
                    return self.ite(*parts)
                case "in":
                    low, high = constants
                    is_low = self.false if low is None else self.plus(parts[0], self.constant(-low))[-1]
                    return ~is_low if high is None else ~is_low & self.plus(parts[0], self.constant(-high - 1))[-1]
                case "not":
                    return ~parts[0]
                case "and":
                    return reduce(and_, parts)
            raise Invalid(f"terms: diagrams know no {node.operator}")

        return self._lifted(fold(term, combine, {}))

    def _lifted(self, value: Any) -> Any:
        if isinstance(value, bool):
            return self.true if value else self.false
        return self.constant(value) if isinstance(value, int) else value

    def constant(self, number: int) -> Word:
        return _trimmed([self.true if number >> n & 1 else self.false for n in range(number.bit_length() + 1)])

    def ite(self, test: Bit, then: Word, otherwise: Word) -> Word:
        return _trimmed([a if a == b else test & a | ~test & b for a, b in _aligned(then, otherwise)])

    def plus(self, one: Word, other: Word, is_difference: bool = False) -> Word:
        total, carry = [], self.true if is_difference else self.false
        for a, b in _aligned(one, [~bit for bit in other] if is_difference else other):
            same = a.equiv(b)
            total.append(same.equiv(carry))
            carry = a & b | ~same & carry
        return _trimmed(total)

    def times(self, one: Word, other: Word) -> Word:
        """The last bit of `other` weighs negatively."""
        total = [self.false]
        for n, bit in enumerate(other):
            if bit != self.false:
                total = self.plus(total, [self.false] * n + [bit & own for own in one], n == len(other) - 1)
        return total

    def _divided(self, dividend: Word, divisor: int) -> tuple[Word, Word]:
        """Long division, which rounds down. The sign alone is 0, or else -1 = -1 · divisor + (divisor - 1)."""
        quotient, rest = dividend[-1:], self.ite(dividend[-1], self.constant(divisor - 1), [self.false])
        for bit in reversed(dividend[:-1]):
            less = self.plus([bit, *rest], self.constant(-divisor))
            quotient, rest = [~less[-1], *quotient], self.ite(less[-1], [bit, *rest], less)
        return _trimmed(quotient), rest


def _aligned(one: Word, other: Word) -> list[tuple[Bit, Bit]]:
    """With one bit to spare."""
    width = max(len(one), len(other)) + 1
    return list(zip(*(word + word[-1:] * (width - len(word)) for word in (one, other)), strict=True))


def _trimmed(word: Word) -> Word:
    while len(word) > 1 and word[-1] == word[-2]:
        word.pop()
    return word
