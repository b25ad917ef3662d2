"""Formulas as SMT-LIB text and back, for the solvers' own provers."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from probta.logic import FALSE, TRUE, Formula, Var, all_of, any_of, as_term, equal, ite, product, weighted_sum
from probta.logic.encoding import Encoding, Operator, digits, from_digits


def _equal(left: Any, right: Any) -> Formula:
    return (left & right) | (~left & ~right) if isinstance(left, Formula) else equal(left, right)


_OPERATORS: dict[str, Any] = {
    "and": lambda *operands: all_of(operands),
    "or": lambda *operands: any_of(operands),
    "not": operator.invert,
    "=>": lambda premise, conclusion: ~premise | conclusion,
    "=": _equal,
    "distinct": lambda left, right: ~_equal(left, right),
    "<=": operator.le,
    "<": operator.lt,
    ">=": operator.ge,
    ">": operator.gt,
    "+": lambda *operands: weighted_sum((operand, 1) for operand in operands),
    "-": lambda first, *others: reduce(operator.sub, others, first) if others else -first,
    "*": lambda *operands: product(operands),
    "div": lambda dividend, divisor: dividend // divisor.value,
    "mod": lambda dividend, divisor: dividend % divisor.value,
    "ite": lambda test, then, other: (
        (test & then) | (~test & other) if isinstance(then, Formula) else ite(test, then, other)
    ),
}


class Text(Encoding[str]):
    """Each variable is written as `v` and its position."""

    def __init__(self, variables: Sequence[Var]) -> None:
        super().__init__()
        self.names = {var: f"v{index}" for index, var in enumerate(variables)}

    def truth(self, value: bool) -> str:
        return "true" if value else "false"

    def integer(self, value: int) -> str:
        return digits(value) if value >= 0 else f"(- {digits(-value)})"

    def variable(self, variable: Var) -> str:
        return self.names[variable]

    def rational(self, value: Fraction | int) -> str:
        return f"(/ {self.integer(value.numerator)} {value.denominator})"

    def unknown(self, index: int) -> str:
        return f"u{index}"

    def apply(self, operator: Operator, *operands: str) -> str:
        return f"({operator} {' '.join(operands)})"

    def with_sorts(self, formula: Formula) -> str:
        return self.conjunction([self.encode(formula), *self.sort_constraints(list(self.names))])

    def read(self, text: str) -> Formula:
        """Raises KeyError or another error on what has no counterpart here, such as a quantifier."""
        stack: list[list[Any]] = [[]]
        for token in re.findall(r"[()]|[^\s()]+", text):
            if token == "(":
                stack.append([])
            else:
                item = stack.pop() if token == ")" else token
                stack[-1].append(item)
        formula: Formula = _built(stack[0][0], {"true": TRUE, "false": FALSE} | {n: v for v, n in self.names.items()})
        return formula


def _built(tree: Any, scope: Mapping[str, Any]) -> Any:
    if isinstance(tree, str):
        return as_term(from_digits(tree)) if tree.isdecimal() else scope[tree]
    operator, *operands = tree
    if operator == "let":
        return _built(operands[1], {**scope, **{name: _built(value, scope) for name, value in operands[0]}})
    return _OPERATORS[operator](*(_built(operand, scope) for operand in operands))
