"""Gives PRISM's names their meaning, and its expressions their values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from copy import copy

from probta._graphs import components
from probta.language import limits
from probta.language.network.values import Operators, Value
from probta.language.prism.syntax import Definition, Expression, Literal, Name, Operation
from probta.language.prism.tokens import require_function
from probta.language.source import Missing, Refusal, Unsupported


class Scope:
    """Definitions may come in any order, so each is evaluated when it is first used."""

    def __init__(self, operators: Operators) -> None:
        self.operators = operators
        self.values: dict[str, Value] = {}
        """The values of the variables, and of the definitions that have been evaluated."""
        self.definitions: dict[str, Definition] = {}
        self.renaming: Mapping[str, str] = {}
        self.built_in: Callable[[str], Value | None] = lambda name: None
        """The names that nothing here defines."""
        self._plain = self
        self._formulas: dict[str, Value] = {}
        self._lacking: dict[str, Refusal] = {}
        """Why a definition has no value."""
        self._open: list[str] = []

    def define(self, definitions: Iterable[Definition]) -> None:
        for definition in definitions:
            self.require_new(definition.name)
            self.definitions[definition.name.text] = definition

    def knows(self, name: str) -> bool:
        return name in self.definitions or name in self.values or self.built_in(name) is not None

    def require_new(self, name: Name) -> None:
        if self.knows(name.text):
            raise Refusal(f"`{name.text}` is declared twice", name.at)

    def check(self, names: Iterable[str]) -> None:
        """Evaluates each definition after those that it uses, so that a long chain needs no deep recursion."""
        for component in components(names, self._uses):
            with suppress(Unsupported, Missing):
                self.value(self.definitions[component[0]].name)

    def _uses(self, name: str) -> Iterator[str]:
        pending = [] if name in self.values else [self.definitions[name].value]
        while pending:
            expression = pending.pop()
            if isinstance(expression, Operation):
                pending += expression.operands
            elif isinstance(expression, Name) and expression.text in self.definitions:
                yield expression.text

    def renamed(self, renaming: Mapping[str, str]) -> Scope:
        """The scope of a copied module. Formulas are written out first, so the renaming reaches into them."""
        scope = copy(self)
        scope.renaming, scope._formulas, scope._lacking = renaming, {}, {}
        return scope

    def value(self, expression: Expression, depth: int = 0) -> Value:
        if isinstance(expression, Literal):
            return expression.value
        if depth > limits.NESTING:
            raise Refusal(limits.TOO_NESTED, expression.at)
        if isinstance(expression, Name):
            return self._named(expression, depth)
        operands = tuple([self.value(operand, depth + 1) for operand in expression.operands])
        operator = expression.operator
        if expression.is_call and operator in self.renaming:
            operator = self.renaming[operator]
            require_function(operator, len(operands), expression.at)
        return self.operators.apply(operator, operands, expression.at)

    def _named(self, name: Name, depth: int) -> Value:
        text = name.text
        if self.renaming:
            definition = self.definitions.get(text)
            if definition is None or definition.type is not None:
                return self._plain._named(Name(name.at, self.renaming.get(text, text)), depth)
        known = self._formulas if self.renaming else self.values
        if text not in known:
            if text not in self.definitions:
                if (value := self.built_in(text)) is not None:
                    return value
                kind = f"the label {text}" if text[0] == '"' else f"`{text}`"
                raise Refusal(f"{kind} is not declared", name.at)
            if text in self._open:
                raise Refusal(f"`{text}` is defined in terms of itself", name.at)
            if text in self._lacking:
                raise self._lacking[text].with_traceback(None)
            self._open.append(text)
            try:
                known[text] = self._defined(self.definitions[text], depth + 1)
            except (Unsupported, Missing) as refusal:
                self._lacking[text] = refusal
                raise
            finally:
                self._open.pop()
        return known[text]

    def _defined(self, definition: Definition, depth: int) -> Value:
        (at, name), kind, expression = definition
        if expression is None:
            raise Missing.constant(name, at)
        value = self.value(expression, depth)
        if kind is not None:
            return value.fixed(at, f"`{name}`").cast(kind, at, f"`{name}`")
        return value.cast("bool", at, f"the label {name}") if name[0] == '"' else value
