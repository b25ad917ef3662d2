"""Terms and formulas in the operators of SMT-LIB's arithmetic, for any representation of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Generic, Literal, TypeAlias, TypeVar

from probta.logic.nodes import (
    And,
    Atom,
    Const,
    Interval,
    Ite,
    Node,
    Or,
    Product,
    Quotient,
    Remainder,
    Sum,
    Truth,
    Var,
)
from probta.logic.ranges import value_range
from probta.logic.walk import fold

__all__ = ["Encoding", "Operator", "digits", "from_digits"]

T = TypeVar("T")
Operator: TypeAlias = Literal["and", "or", "not", "=", "<=", "<", "+", "*", "div", "mod", "ite"]
Row: TypeAlias = tuple[Mapping[Hashable, Fraction | int], Operator, Fraction | int]
"""Coefficients, a relation and a bound."""


class Encoding(ABC, Generic[T]):
    """Translates each distinct node once, and without recursion."""

    def __init__(self) -> None:
        self.encoded: dict[Node, T] = {}
        self.nonlinear: set[Node] = set()
        """The encoded nodes that contain a product."""
        self._sorts: dict[Var, T] = {}

    @abstractmethod
    def truth(self, value: bool) -> T: ...

    @abstractmethod
    def integer(self, value: int) -> T: ...

    @abstractmethod
    def variable(self, variable: Var) -> T:
        """An integer constant, asked for once. Two variables may differ in their sort alone."""

    @abstractmethod
    def rational(self, value: Fraction | int) -> T: ...

    @abstractmethod
    def unknown(self, index: int) -> T:
        """A rational constant, the same one for the same index."""

    @abstractmethod
    def apply(self, operator: Operator, *operands: T) -> T: ...

    def encode(self, root: Node) -> T:
        return fold(root, self._build, self.encoded)

    def sort_constraints(self, variables: Sequence[Var]) -> list[T]:
        for var in variables:
            if var not in self._sorts:
                self._sorts[var] = self.within(self.encode(var), value_range(var))
        return [self._sorts[var] for var in variables if var.sort != "int"]

    def linear_system(
        self, constraints: Sequence[Row], alternatives: Sequence[Sequence[Sequence[Row]]]
    ) -> tuple[list[T], dict[Hashable, T]]:
        """The facts that state a system over the rationals, and the constant that stands for each unknown."""
        unknowns: dict[Hashable, T] = {}

        def row(coefficients: Mapping[Hashable, Fraction | int], relation: Operator, bound: Fraction | int) -> T:
            if relation not in ("<=", "<", "="):
                raise ValueError(f"a linear constraint's relation is <=, < or =, not {relation!r}")
            summands = []
            for key, k in coefficients.items():
                if key not in unknowns:
                    unknowns[key] = self.unknown(len(unknowns))
                summands.append(unknowns[key] if k == 1 else self.apply("*", self.rational(k), unknowns[key]))
            return self.apply(relation, self._joined("+", summands or [self.rational(0)]), self.rational(bound))

        facts = [row(*constraint) for constraint in constraints]
        for groups in alternatives:
            facts.append(self.disjunction([self.conjunction([row(*each) for each in group]) for group in groups]))
        return facts, unknowns

    def conjunction(self, operands: Sequence[T]) -> T:
        return self._joined("and", operands) if operands else self.truth(True)

    def disjunction(self, operands: Sequence[T]) -> T:
        return self._joined("or", operands) if operands else self.truth(False)

    def _joined(self, operator: Operator, operands: Sequence[T]) -> T:
        return operands[0] if len(operands) == 1 else self.apply(operator, *operands)

    def _build(self, node: Node, children: list[T]) -> T:
        if isinstance(node, Product) or (self.nonlinear and not self.nonlinear.isdisjoint(node.children)):
            self.nonlinear.add(node)
        match node:
            case Atom():
                return self.disjunction([self.within(children[0], interval) for interval in node.intervals])
            case And():
                return self.conjunction(children)
            case Or():
                return self.disjunction(children)
            case Sum(parts, offset):
                summands = [
                    child if k == 1 else self.apply("*", self.integer(k), child)
                    for child, (_, k) in zip(children, parts, strict=True)
                ]
                return self._joined("+", [*summands, self.integer(offset)] if offset else summands)
            case Var():
                return self.variable(node)
            case Const(value):
                return self.integer(value)
            case Truth(value):
                return self.truth(value)
            case Product():
                return self._joined("*", children)
            # SMT-LIB's div and mod round down, because the divisor is positive.
            case Quotient(_, divisor):
                return self.apply("div", children[0], self.integer(divisor))
            case Remainder(_, divisor):
                return self.apply("mod", children[0], self.integer(divisor))
            case Ite():
                return self.apply("ite", *children)
        raise TypeError(f"not a term or formula: {node!r}")

    def within(self, term: T, interval: Interval) -> T:
        low, high = interval
        if low is not None and low == high:
            return self.apply("=", term, self.integer(low))
        above = [] if low is None else [self.apply("<=", self.integer(low), term)]
        below = [] if high is None else [self.apply("<=", term, self.integer(high))]
        return self.conjunction(above + below)


def digits(value: int) -> str:
    """Like `str`, which refuses more than 4,300 digits."""
    return str(value) if value.bit_length() < 2_000 else str(Decimal(value))


def from_digits(text: str) -> int:
    return int(text) if len(text) < 600 else int(Decimal(text))
