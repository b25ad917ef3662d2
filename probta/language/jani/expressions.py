"""Gives JANI's names their meaning, and its expressions their values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

from probta.language import limits
from probta.language.jani.document import Object
from probta.language.network.values import Operators, Type, Value, literal
from probta.language.source import Refusal, Unsupported
from probta.logic import Term, Var

_BINARY = {
    **{"∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">=", "%": "mod"},
    **{name: name for name in ("=", "<", ">", "+", "-", "*", "/", "pow", "log", "min", "max")},
}
_UNARY = {"¬": "!", **{name: name for name in ("floor", "ceil", "abs", "sgn", "trc")}}
_CHAINS = ("∧", "∨", "+", "*", "min", "max")
_KEEP_INTEGERS = ("+", "-", "*", "pow", "min", "max", "abs", "ite")
_TRIGONOMETRY = [
    f"{a}{name}{h}" for a in ("", "a") for name in ("sin", "cos", "tan", "cot", "sec", "csc") for h in ("", "h")
]
OF_PROPERTIES = ("filter", "∀", "∃", "Pmin", "Pmax", "Emin", "Emax", "U", "W", "R", "F", "G")
_REFUSED = {
    **dict.fromkeys(("aa", "av", "ac"), "arrays are not supported"),
    **dict.fromkeys(("da", "dv", "oa", "ov", "empty"), "datatypes are not supported"),
    **dict.fromkeys((*_TRIGONOMETRY, "exp"), "irrational values are not supported, and this function gives them"),
    **dict.fromkeys(("Smin", "Smax"), "long-run averages are not supported"),
    **dict.fromkeys(OF_PROPERTIES, "this operator of properties is not supported here"),
    "der": "derivatives are not supported",
    "nondet": "nondeterministic selection is not supported",
}


@dataclass(eq=False)
class Variable:
    name: str
    type: Type
    var: Var | None
    """None for a transient variable, which is no part of the state."""
    value: Value
    """At the start of a step. A transient variable then has its initial value."""
    limits: tuple[Fraction | None, Fraction | None]


class Function(NamedTuple):
    declaration: Object
    scope: Scope


@dataclass(eq=False)
class Scope:
    operators: Operators
    names: dict[str, Variable | Value | Refusal] = field(default_factory=dict)
    """A constant that has no value holds the error for its use."""
    functions: dict[str, Function] = field(default_factory=dict)
    values: Mapping[Variable, Value] | None = None
    """The variables that have changed since the start of the step. With None, no transient variable may be read."""
    read: set[Variable] = field(default_factory=set)
    calls: dict[tuple[int, tuple[Value, ...]], Value] = field(default_factory=dict)
    callers: tuple[int, ...] = ()
    predicate: Callable[[str], Value | None] = lambda name: None
    """The state predicates, such as "deadlock", which only properties know."""

    def given(self, values: Mapping[Variable, Value]) -> Scope:
        return Scope(self.operators, self.names, self.functions, values)

    def typed(self, expression: Any, wanted: Type, at: int, what: str, depth: int = 0) -> Value:
        return self.value(expression, at, depth, wanted).cast(wanted, at, what)

    def value(self, expression: Any, at: int, depth: int = 0, wanted: Type | None = None) -> Value:
        """`at` is the place of the object around the expression, since a name or a number has none of its own.

        A power is real, so its exponent may be negative. Tools also write powers where an integer is `wanted`.
        """
        if type(expression) is str:
            return self._named(expression, at)
        if isinstance(expression, int | Fraction):
            return literal(expression)
        if not isinstance(expression, Object):
            raise Refusal("expected an expression, not a list or null", at)
        at = expression.at
        if depth > limits.NESTING:
            raise Refusal(limits.TOO_NESTED, at)
        if "constant" in expression:
            raise Unsupported("irrational values such as e and π are not supported", at)
        if "distribution" in expression:
            raise Unsupported("sampling from a distribution is not supported", at)
        name = expression.field("op", str)
        if name == "call":
            return self._call(expression, depth)
        if (value := self.predicate(name)) is not None:
            return value
        wanted = "int" if name == "%" else wanted if name in _KEEP_INTEGERS else None
        operands = tuple([self.value(operand, at, depth + 1, wanted) for operand in operands_of(expression, name)])
        operator = prism_name(name)
        if operator == "pow" and wanted != "int" and isinstance(exponent := operands[1].meaning, Term):
            least, _ = self.operators.range_of(exponent)
            if least is None or least < 0:
                operands = operands[0].cast("real", at, "the base"), operands[1]
        return self.operators.apply(operator, operands, at)

    def _named(self, name: str, at: int) -> Value:
        meaning = self.names.get(name)
        if isinstance(meaning, Variable):
            self.read.add(meaning)
            if self.values is not None:
                return self.values.get(meaning, meaning.value)
            if meaning.var is None:
                raise Refusal(f"the transient variable `{name}` cannot be read here", at)
            return meaning.value
        if meaning is None:
            raise Refusal(f"`{name[:40]}` is not declared", at)
        if isinstance(meaning, Refusal):
            raise meaning if meaning.at >= 0 else Refusal(meaning.message, at)
        return meaning

    def _call(self, call: Object, depth: int) -> Value:
        name = call.field("function", str)
        if name not in self.functions:
            raise Refusal(f"there is no function `{name}`", call.at)
        declaration, home = self.functions[name]
        if declaration.at in self.callers:
            raise Unsupported(f"recursive functions are not supported, and `{name}` is one", call.at)
        parameters, given = declaration.named("parameters"), call.field("args", list)
        if len(given) != len(parameters):
            raise Refusal(f"`{name}` takes {len(parameters)} arguments, not {len(given)}", call.at)
        arguments = [
            self.typed(argument, base_type(item), call.at, f"the argument `{parameter}`", depth + 1)
            for argument, (parameter, item) in zip(given, parameters.items(), strict=True)
        ]
        if (key := (declaration.at, tuple(arguments))) not in self.calls:
            names = home.names | dict(zip(parameters, arguments, strict=True))
            inner = replace(self, names=names, functions=home.functions, callers=(*self.callers, declaration.at))
            what = f"the result of `{name}`"
            self.calls[key] = inner.typed(declaration["body"], base_type(declaration), declaration.at, what, depth + 1)
        return self.calls[key]


def prism_name(name: str) -> str:
    return "?" if name == "ite" else _BINARY.get(name) or _UNARY[name]


def operands_of(expression: Object, name: str) -> list[Any]:
    """A chain of one operator gives all its operands at once, so that its length costs no depth."""
    if name in _CHAINS:
        operands, pending = [], [expression]
        while pending:
            item = pending.pop()
            if type(item) is Object and item.get("op") == name:
                pending += item["right"], item["left"]
            else:
                operands.append(item)
        return operands
    if name == "ite":
        operands = []
        while type(expression) is Object and expression.get("op") == "ite":
            operands += expression["if"], expression["then"]
            expression = expression["else"]
        return [*operands, expression]
    if name == "-" and "exp" in expression:
        return [expression.only("op", "exp")["exp"]]
    if name in _BINARY:
        return [expression["left"], expression["right"]]
    if name in _UNARY:
        return [expression["exp"]]
    if name in _REFUSED:
        raise Unsupported(_REFUSED[name], expression.at)
    if name in ("initial", "deadlock", "timelock"):
        raise Unsupported(f'"{name}" is not supported here', expression.at)
    raise Refusal(f"there is no operator `{name[:40]}`", expression.at)


def base_type(declaration: Object) -> Type:
    """The declaration's type without its bounds."""
    kind = declaration["type"]
    if isinstance(kind, Object):
        if kind.field("kind", str) != "bounded":
            raise Unsupported(f"types of the kind `{kind['kind']}` are not supported", kind.at)
        if (kind := kind.only("kind", "base", "lower-bound", "upper-bound")["base"]) == "bool":
            raise Refusal("a bounded type has the base int or real", declaration.at)
    if kind in ("clock", "continuous"):
        raise Unsupported("clocks and continuous variables are not supported", declaration.at)
    if kind not in ("bool", "int", "real"):
        raise Refusal("expected the type bool, int, real or a bounded one", declaration.at)
    return "bool" if kind == "bool" else "int" if kind == "int" else "real"
