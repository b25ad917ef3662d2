"""Builds the syntax tree while Lark parses. Each method is a rule of pgcl.lark and takes that rule's parts."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from probta.language import limits
from probta.language.numbers import TOO_MANY_DIGITS, decimal
from probta.language.pgcl import syntax
from probta.language.pgcl.lexer import Token
from probta.language.source import Refusal

_LEVELS = {"||": 0, "&": 1, "+": 2, "-": 2, "*": 3, "/": 3, "%": 3}
Parts = list[Any]


class Builder:
    def program(self, parts: Parts) -> syntax.Program:
        program = syntax.Program([], [], [], [])
        for item in _joined(parts[0]):
            is_declaration = isinstance(item, syntax.Variable | syntax.Constant)
            is_requires = isinstance(item, syntax.Clause) and item.keyword == "requires"
            if program.statements and (is_declaration or is_requires):
                raise Refusal("declarations and `requires` come before the first statement", item.at)
            if is_declaration:
                program.declarations.append(item)
            elif isinstance(item, syntax.Clause):
                program.clauses.append(item)
            elif isinstance(item, syntax.Query):
                program.queries.append(item)
            else:
                program.statements.append(item)
        return program

    def block(self, parts: Parts) -> syntax.Block:
        statements = list(_joined(parts[1]))
        for item in statements:
            if not isinstance(item, syntax.Statement):
                raise Refusal("expected a statement: declarations, specifications and queries go outside", item.at)
        return syntax.Block(parts[0].at, statements)

    def empty(self, parts: Parts) -> Parts:
        return []

    def append(self, parts: Parts) -> Any:
        parts[0].append(parts[-1])
        return parts[0]

    def formula(self, parts: Parts) -> Any:
        return parts[0]

    def query(self, parts: Parts) -> syntax.Query:
        return syntax.Query(parts[0].at, parts[2].at + 1, parts[1])

    def variable(self, parts: Parts) -> syntax.Variable:
        return syntax.Variable(parts[1].at, parts[1].text, parts[0].kind)

    def ranged_variable(self, parts: Parts) -> syntax.Variable:
        sort, name, _, low, _, high, _ = parts
        for limit, wrong in ((low, "∞"), (high, "-")):
            if isinstance(limit, Token) and limit.kind == wrong:
                raise Refusal("this range is empty", limit.at)
        return syntax.Variable(
            name.at, name.text, sort.kind, *(None if isinstance(limit, Token) else limit for limit in (low, high))
        )

    def unlimited(self, parts: Parts) -> Any:
        return parts[0]

    def constant(self, parts: Parts) -> syntax.Constant:
        return syntax.Constant(parts[1].at, parts[1].text, parts[3])

    def clause(self, parts: Parts) -> syntax.Clause:
        return syntax.Clause(parts[0].at, parts[0].kind, parts[1])

    def while_loop(self, parts: Parts) -> syntax.While:
        return syntax.While(parts[0].at, parts[1], parts[2])

    def repetition(self, parts: Parts) -> syntax.Loop:
        return syntax.Loop(parts[0].at, parts[1], parts[2])

    def conditional(self, parts: Parts) -> syntax.If:
        return syntax.If(parts[0].at, parts[1], parts[2], parts[4:])

    def choice(self, parts: Parts) -> syntax.Choice:
        left, operator, *inside, right = parts
        probability = inside[0] if len(inside) == 2 else None
        if operator.kind == "⊕":
            probability = syntax.Literal(operator.at, Fraction(1, 2))
        if isinstance(right, syntax.Choice) and (probability or right.probability):
            raise Refusal("put braces around one of these two choices to say which is made first", right.at)
        return syntax.Choice(operator.at, left, probability, right)

    def assignment(self, parts: Parts) -> syntax.Assignment:
        return syntax.Assignment(parts[0].at, parts[0].text, parts[2])

    def categorical(self, parts: Parts) -> syntax.Categorical:
        return syntax.Categorical(parts[0].at, parts[0].text, parts[2])

    def first_outcome(self, parts: Parts) -> Parts:
        return [(parts[0], parts[2])]

    def next_outcome(self, parts: Parts) -> Any:
        return self.append([parts[0], (parts[2], parts[4])])

    def command(self, parts: Parts) -> syntax.Command:
        return syntax.Command(parts[0].at, parts[0].kind, *parts[1:])

    def tick(self, parts: Parts) -> syntax.Command:
        return syntax.Command(parts[0].at, "tick")

    def chain(self, parts: Parts) -> syntax.Chain:
        left, operator, right = parts
        if not (isinstance(left, syntax.Chain) and _LEVELS[left.rest[0][0].kind] == _LEVELS[operator.kind]):
            return syntax.Chain(left.at, left, [(operator, right)])
        left.rest.append((operator, right))
        return left

    def binary(self, parts: Parts) -> syntax.Binary:
        return syntax.Binary(parts[0].at, *parts)

    def unary(self, parts: Parts) -> syntax.Unary:
        return syntax.Unary(parts[0].at, parts[0].kind, parts[1])

    def name(self, parts: Parts) -> syntax.Name:
        return syntax.Name(parts[0].at, parts[0].text)

    def number(self, parts: Parts) -> syntax.Literal:
        value = decimal(parts[0].text, limits.CONSTANT_DIGITS)
        if value is None:
            raise Refusal(TOO_MANY_DIGITS, parts[0].at)
        return syntax.Literal(parts[0].at, value)

    def truth(self, parts: Parts) -> syntax.Literal:
        return syntax.Literal(parts[0].at, parts[0].kind == "true")

    def call(self, parts: Parts) -> syntax.Call:
        return syntax.Call(parts[0].at, parts[0].text, parts[2])

    def first_argument(self, parts: Parts) -> Parts:
        return parts

    def parenthesised(self, parts: Parts) -> Any:
        return parts[1]


def _joined(items: Parts) -> Iterator[Any]:
    """The items without semicolons and ignored lines, and with each block right after an `if` as its else branch."""
    previous = None
    for item in items:
        if isinstance(item, syntax.Block):
            while isinstance(previous, syntax.If) and previous.otherwise:
                previous = previous.otherwise[0]
        if isinstance(item, syntax.Block) and isinstance(previous, syntax.If):
            previous.otherwise.append(item)
        elif not isinstance(item, Token):
            yield item
        previous = item
