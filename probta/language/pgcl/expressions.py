"""Type-checks expressions against the declared names."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from probta.language import limits
from probta.language.pgcl import syntax
from probta.language.pgcl.lexer import Token
from probta.language.pgcl.values import Value, compare, divide, fold, given, multiply, power
from probta.language.source import Refusal
from probta.logic import (
    FALSE,
    TRUE,
    Formula,
    Node,
    Product,
    Term,
    Var,
    all_of,
    any_of,
    clamp,
    value_range,
    weighted_sum,
)

DISTRIBUTIONS = {"unif": ("a", "b"), "bernoulli": ("P",), "binomial": ("n", "P"), "geometric": ("P",)}
_TOO_DEEP = f"this expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}"


class Scope:
    """The declared names."""

    def __init__(self) -> None:
        self.variables: dict[str, Var] = {}
        self.constants: dict[str, Fraction | Formula] = {}
        self._shapes: dict[Node, tuple[int, int]] = {}

    @property
    def names(self) -> frozenset[str]:
        return frozenset([*self.variables, *self.constants])

    def variable(self, name: str, at: int) -> Var:
        if name in self.constants:
            raise Refusal(f"`{name}` is a constant, so it cannot be assigned to", at)
        if name not in self.variables:
            from difflib import get_close_matches

            similar = get_close_matches(name[:40], sorted(self.names)[:2000], 1)
            advice = f"did you mean `{similar[0]}`?" if similar else "declare it with nat, int, bool or const"
            raise Refusal(f"`{name[:40]}` is not declared: {advice}", at)
        return self.variables[name]

    def value(self, expression: syntax.Expression, depth: int = 0) -> Value:
        if depth > limits.EXPRESSION_DEPTH:
            raise Refusal(_TOO_DEEP, expression.at)
        match expression:
            case syntax.Name(at, name):
                if name in self.constants:
                    return given(self.constants[name], at)
                var = self.variable(name, at)
                return Value(var >= 1 if var.sort == "bool" else var, at, var.sort == "int")
            case syntax.Literal(at, literal):
                return given(literal if isinstance(literal, Fraction) else TRUE if literal else FALSE, at)
            case syntax.Unary(at, sign, operand):
                inner = self.value(operand, depth + 1)
                if sign == "not":
                    return Value(~inner.formula(), at)
                return Value(-inner.number(), at, inner.signed, inner.rounded and -inner.rounded)
            case syntax.Binary(_, left, sign, right):
                combine = power if sign.kind == "^" else compare
                return self._limited(combine(self.value(left, depth + 1), sign, self.value(right, depth + 1)))
            case syntax.Chain(_, first, rest):
                start = self.value(first, depth + 1)
                return self._limited(self._chain(start, [(sign, self.value(e, depth + 1)) for sign, e in rest]))
            case syntax.Call(at, name, _):
                if name in DISTRIBUTIONS:
                    raise Refusal(f"`{name}` must be the whole right side of an assignment", at)
                raise Refusal(f"`{name[:40]}` is not supported: the distributions are {', '.join(DISTRIBUTIONS)}", at)

    def _chain(self, first: Value, rest: list[tuple[Token, Value]]) -> Value:
        kind = rest[0][0].kind
        if kind in ("&", "||"):
            formulas = [first.formula(), *(operand.formula() for _, operand in rest)]
            return Value(_join(all_of if kind == "&" else any_of, formulas), first.at)
        if kind in ("+", "-"):
            return self._sum(first, rest)
        for sign, operand in rest:
            first = self._limited((multiply if sign.kind == "*" else divide)(first, sign, operand))
        return first

    def _sum(self, first: Value, rest: list[tuple[Token, Value]]) -> Value:
        """Add from the left. Summands wait in a list, so that a long sum is normalised only once."""
        folded = 0
        for sign, operand in rest:
            if isinstance(first.meaning, Term) or isinstance(operand.meaning, Term):
                break
            first, folded = fold(first, sign, operand), folded + 1
        else:
            return first
        summands, signed, stops = [(first.integer(), 1)], first.signed, False
        for sign, operand in rest[folded:]:
            weight, signed = 1 if sign.kind == "+" else -1, signed or operand.signed
            term, monus = operand.integer(), weight < 0 and not signed
            # Subtractions in a row need only one stop: max(max(a - b, 0) - c, 0) = max(a - b - c, 0) for c >= 0.
            if stops and not (monus and _never_negative(term)):
                stopped = self._limited(Value(clamp(weighted_sum(summands)), operand.at))
                summands = [(stopped.integer(), 1)]
            summands.append((term, weight))
            stops = monus
        result = weighted_sum(summands)
        return Value(clamp(result) if stops else result, first.at, signed)

    def _limited(self, value: Value) -> Value:
        if isinstance(value.meaning, Node):
            depth, degree = self._shape(value.meaning)
            if depth > limits.EXPRESSION_DEPTH:
                raise Refusal(_TOO_DEEP, value.at)
            if degree > limits.DEGREE:
                raise Refusal(f"this multiplies more than the limit of {limits.DEGREE} variables", value.at)
        return value

    def _shape(self, node: Node) -> tuple[int, int]:
        """The depth of a normal form, and its degree as a polynomial."""
        if node not in self._shapes:
            shapes = [self._shape(child) for child in node.children]
            depths, degrees = zip(*shapes, strict=True) if shapes else ((-1,), (int(isinstance(node, Var)),))
            self._shapes[node] = 1 + max(depths), sum(degrees) if isinstance(node, Product) else max(degrees)
        return self._shapes[node]


def _join(junction: Callable[[list[Formula]], Formula], formulas: list[Formula]) -> Formula:
    """Join by halves, since merging the atoms on one variable one at a time is quadratic."""
    if len(formulas) > 32:
        formulas = [_join(junction, formulas[: len(formulas) // 2]), _join(junction, formulas[len(formulas) // 2 :])]
    return junction(formulas)


def _never_negative(term: Term | int) -> bool:
    low = value_range(term)[0] if isinstance(term, Term) else term
    return low is not None and low >= 0
