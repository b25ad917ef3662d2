"""Integers as vectors of Boolean functions, and the libraries of binary decision diagrams that hold the functions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from operator import and_
from typing import Any, NamedTuple, TypeAlias

from .data import Invalid
from .terms import Node, Term, rebuilt

Bit: TypeAlias = Any
"""A Boolean function. It has `&`, `|`, `~`, `equiv` and a hash, and `==` tells whether two are the same function."""
Word: TypeAlias = list[Bit]
"""In two's complement, from the lowest bit to the sign. Words grow as needed, so nothing overflows."""
Number: TypeAlias = int | Word
_WHOLE = ("sum", "product", "div", "mod", "in")


class Manager(NamedTuple):
    """Diagrams over some variables in a fixed order. An operation that runs out of nodes raises one of `full`."""

    true: Bit
    variable: Callable[[int], Bit]
    parts: Callable[[Bit], tuple[int, Bit, Bit]]
    """The first variable of a function that is not constant, and the functions for its values 1 and 0."""
    ite: Callable[[Bit, Bit, Bit], Bit]
    full: tuple[type[Exception], ...]
    tidy: Callable[[], None] = lambda: None
    """Frees the nodes that are no longer used, if that is due."""


def _oxidd(variables: int, nodes: int) -> Manager:
    from oxidd.bcdd import BCDDManager

    manager = BCDDManager(nodes, max(nodes // 2, 2**20), 1)
    manager.add_vars(variables)

    def tidy() -> None:
        """Its own collector runs in another thread, so whether the nodes suffice would be a matter of luck."""
        if manager.num_inner_nodes() > nodes // 2 and manager.gc() < nodes // 8:
            raise MemoryError

    def parts(f: Bit) -> tuple[int, Bit, Bit]:
        return (f.node_var(), *f.cofactors())

    return Manager(manager.true(), manager.var, parts, lambda f, g, h: f.ite(g, h), (MemoryError,), tidy)


def _cudd(variables: int, nodes: int) -> Manager:
    from dd.cudd import BDD

    manager = BDD(memory_estimate=2**26, initial_cache_size=2**18)
    room = 2**26 + 2**14 * variables + 64 * nodes
    manager.configure(reordering=False, max_memory=room, max_cache_hard=2**22, loose_up_to=nodes // 4)
    manager.declare(*map(str, range(variables)))

    def parts(f: Bit) -> tuple[int, Bit, Bit]:
        return (f.level, ~f.high, ~f.low) if f.negated else (f.level, f.high, f.low)

    return Manager(manager.true, lambda number: manager.var(str(number)), parts, manager.ite, (ValueError,))


KERNEL_LIBRARIES = {"cudd": _cudd, "oxidd": _oxidd}


def manager_of(name: str, variables: int, nodes: int) -> Manager:
    """CUDD has wheels for few machines. Both compute the same, so on the others OxiDD checks its evidence."""
    try:
        return KERNEL_LIBRARIES[name](variables, nodes)
    except ImportError:
        return _oxidd(variables, nodes)


class Arithmetic:
    """A number that is the same for all values of the variables stays an `int`, which is far quicker."""

    def __init__(self, manager: Manager) -> None:
        self.true, self.false, self._choose = manager.true, ~manager.true, manager.ite
        self._within = lru_cache(maxsize=2**10)(self._compared)

    def value(self, term: Term, store: Mapping[Node, Number], done: dict[Node, Any]) -> Any:
        """A number for a term, and a bit for a condition. `done` keeps the results for this store."""
        if not isinstance(term, Node):
            return (self.true if term else self.false) if isinstance(term, bool) else term
        if term not in done:
            done[term] = self._combined(
                term, (self.value(operand, store, done) for operand in term.operands), store, done
            )
        return done[term]

    def _combined(
        self, node: Node, operands: Iterator[Any], store: Mapping[Node, Number], done: dict[Node, Any]
    ) -> Any:
        """Operands that cannot matter are not worked out."""
        match node.operator:
            case "variable":
                return store[node]
            case "not":
                return ~next(operands)
            case "and":
                holds = self.true
                while holds != self.false and (bit := next(operands, None)) is not None:
                    holds &= bit
                return holds
            case "ite":
                if (test := next(operands)) in (self.true, self.false):
                    return self.value(node.operands[1 if test == self.true else 2], store, done)
                return self.ite(test, *operands)
        numbers, constants = list(operands), node.constants
        if all(isinstance(number, int) for number in numbers) and node.operator in _WHOLE:
            return self.value(rebuilt(node, numbers), store, done)
        words = list(map(self.word, numbers))
        match node.operator:
            case "sum":
                offset, *weights = map(self.word, constants)
                return self.number(reduce(self.plus, map(self.times, words, weights), offset))
            case "product":
                return self.number(reduce(self.times, words))
            case "div" | "mod":
                return self.number(self._divided(words[0], *constants)[node.operator == "mod"])
            case "in":
                return self._within(*constants, *words[0])
        raise Invalid(f"terms: diagrams know no {node.operator}")

    def _compared(self, low: int | None, high: int | None, *word: Bit) -> Bit:
        if low is not None and low == high:
            return reduce(and_, (a.equiv(b) for a, b in _aligned([*word], self.word(low))))
        is_low = self.false if low is None else self._is_below([*word], low)
        return ~is_low if high is None else ~is_low & self._is_below([*word], high + 1)

    def _is_below(self, word: Word, limit: int) -> Bit:
        """The highest bit in which they differ decides, and for the sign the other way round."""
        *pairs, (sign, its_sign) = _aligned(word, self.word(limit))
        is_below = self.false
        for a, b in [*pairs, (~sign, ~its_sign)]:
            is_below = ~a | is_below if b == self.true else ~a & is_below
        return is_below

    def number(self, word: Word) -> Number:
        if not all(bit in (self.true, self.false) for bit in word):
            return word
        digits = [bool(bit == self.true) for bit in word]
        return sum(digit << n for n, digit in enumerate(digits)) - (digits[-1] << len(digits))

    def word(self, number: Number) -> Word:
        if not isinstance(number, int):
            return number
        return _trimmed([self.true if number >> n & 1 else self.false for n in range(number.bit_length() + 1)])

    def ite(self, test: Bit, then: Number, otherwise: Number) -> Number:
        pairs = _aligned(self.word(then), self.word(otherwise))
        return self.number(_trimmed([a if a == b else self._choose(test, a, b) for a, b in pairs]))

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
        quotient, rest = dividend[-1:], self.word(self.ite(dividend[-1], divisor - 1, 0))
        for bit in reversed(dividend[:-1]):
            less = self.plus([bit, *rest], self.word(-divisor))
            quotient, rest = [~less[-1], *quotient], self.word(self.ite(less[-1], [bit, *rest], less))
        return _trimmed(quotient), rest


def _aligned(one: Word, other: Word) -> list[tuple[Bit, Bit]]:
    """With one bit to spare."""
    width = max(len(one), len(other)) + 1
    return list(zip(*(word + word[-1:] * (width - len(word)) for word in (one, other)), strict=True))


def _trimmed(word: Word) -> Word:
    while len(word) > 1 and word[-1] == word[-2]:
        word.pop()
    return word
