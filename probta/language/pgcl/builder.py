"""Builds the syntax tree while the parser runs. Each method is a rule of pgcl.lark and takes that rule's parts."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from probta.language.numbers import numeral
from probta.language.pgcl import syntax
from probta.language.pgcl.lexer import Token
from probta.language.source import Refusal

_NO_STATEMENT = "expected a statement: declarations, specifications and queries go outside"
Parts = list[Any]


class Builder:
    def __init__(self) -> None:
        self._unused: list[tuple[int, str]] = []
        self._asserts: list[int] = []
        self._misplaced: dict[int, list[syntax.Variable]] = {}
        """The declarations at the top of each block, until the block turns out to be a procedure's."""

    def program(self, parts: Parts) -> syntax.Program:
        for variables in self._misplaced.values():
            raise Refusal(_NO_STATEMENT, variables[0].at)
        program = syntax.Program([], [], [], [], self._unused, self._asserts)
        for item in self._joined(parts[0]):
            is_declaration = isinstance(item, syntax.Variable | syntax.Constant | syntax.Procedure)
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
        block = syntax.Block(parts[0].at, [])
        for item in self._joined(parts[1]):
            if isinstance(item, syntax.Statement):
                block.statements.append(item)
            elif isinstance(item, syntax.Variable) and not block.statements:
                self._misplaced.setdefault(block.at, []).append(item)
            elif isinstance(item, syntax.Query) and item.condition is None:
                self._unused.append((item.at, "a query inside a block is not answered"))
            else:
                raise Refusal(_NO_STATEMENT, item.at)
        return block

    def _joined(self, items: Parts) -> Iterator[Any]:
        """The items without semicolons and ignored lines, and with a block right after an `if` as its else branch."""
        previous = None
        for item in items:
            if isinstance(item, syntax.Block):
                while isinstance(previous, syntax.If) and previous.otherwise:
                    previous = previous.otherwise[0]
            if isinstance(item, syntax.Block) and isinstance(previous, syntax.If):
                previous.otherwise.append(item)
            elif not isinstance(item, Token):
                yield item
            elif item.kind == "IGNORED":
                self._unused.append((item.at, f"`{item.text.rstrip('[').rstrip()}` is ignored"))
            previous = item

    def first(self, parts: Parts) -> Parts:
        """A list of one part or of none, which `append` goes on with."""
        return parts

    def append(self, parts: Parts) -> Any:
        parts[0].append(parts[-1])
        return parts[0]

    def query(self, parts: Parts) -> syntax.Query:
        return syntax.Query(parts[0].at, parts[2].at + 1, parts[1])

    def expectation_query(self, parts: Parts) -> syntax.Query:
        return syntax.Query(parts[0].at, parts[0].at + len(parts[0].text), None)

    def variable(self, parts: Parts) -> syntax.Variable:
        return syntax.Variable(parts[1].at, parts[1].text, parts[0].kind)

    def array(self, parts: Parts) -> syntax.Variable:
        return syntax.Variable(parts[4].at, parts[4].text, parts[0].kind, length=parts[2])

    def ranged(self, parts: Parts) -> syntax.Variable:
        variable: syntax.Variable = parts[0]
        return variable._replace(low=_end(parts[2], "-"), high=_end(parts[4], "+"))

    def constant(self, parts: Parts) -> syntax.Constant:
        return syntax.Constant(parts[1].at, parts[1].text, parts[3])

    def parameter(self, parts: Parts) -> syntax.Constant:
        return syntax.Constant(parts[1].at, parts[1].text, None, parts[0].kind)

    def procedure(self, parts: Parts) -> syntax.Procedure:
        name, parameters, before_body, body = parts[1], parts[3], parts[-3], parts[-1]
        result = None if before_body.kind == ")" else before_body.kind
        parameters = parameters if isinstance(parameters, list) else []
        variables = self._misplaced.pop(body.at, [])
        return syntax.Procedure(name.at, name.text, parameters, result, variables, body, parts[-2])

    def clause(self, parts: Parts) -> syntax.Clause:
        return syntax.Clause(parts[0].at, parts[0].kind, parts[1])

    def switch(self, parts: Parts) -> syntax.Clause:
        return self.clause([parts[0], syntax.Literal(parts[0].at, True)])

    def any(self, parts: Parts) -> None:
        return None

    def while_loop(self, parts: Parts) -> syntax.While:
        return syntax.While(parts[0].at, parts[1], parts[3], parts[2])

    def for_loop(self, parts: Parts) -> syntax.For:
        return syntax.For(parts[0].at, self.name(parts[1:]), parts[3], parts[5], parts[7], parts[6])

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
        return syntax.Assignment(parts[0].at, parts[0], parts[2])

    def increment(self, parts: Parts) -> syntax.Assignment:
        target, sign, amount = parts
        operator = Token(sign.kind[0], sign.text, sign.at)
        return syntax.Assignment(target.at, target, syntax.Chain(target.at, target, [(operator, amount)]))

    def categorical(self, parts: Parts) -> syntax.Categorical:
        return syntax.Categorical(parts[0].at, parts[0], parts[2])

    def invocation(self, parts: Parts) -> syntax.Invocation:
        return syntax.Invocation(parts[0].at, parts[0])

    def outcome(self, parts: Parts) -> tuple[syntax.Expression, syntax.Expression]:
        return parts[0], parts[2]

    def command(self, parts: Parts) -> syntax.Command:
        if parts[0].kind == "assert":
            self._asserts.append(parts[0].at)
        return syntax.Command(parts[0].at, "return" if parts[0].kind == "RESULT" else parts[0].kind, *parts[1:])

    def selection(self, parts: Parts) -> syntax.Selection:
        return syntax.Selection(parts[0].at, *parts[::2])

    def quantifier(self, parts: Parts) -> syntax.Quantifier:
        return syntax.Quantifier(parts[0].at, parts[0].kind, self.name(parts[1:]), *parts[3::2])

    def implies(self, parts: Parts) -> syntax.Chain:
        premise, arrow, conclusion = parts
        denied = syntax.Unary(premise.at, "not", premise)
        return syntax.Chain(premise.at, denied, [(Token("||", arrow.text, arrow.at), conclusion)])

    def infinity(self, parts: Parts) -> syntax.Infinity:
        return syntax.Infinity(parts[0].at)

    def element(self, parts: Parts) -> syntax.Element:
        return syntax.Element(parts[0].at, parts[0].text, parts[2])

    def chain(self, parts: Parts) -> syntax.Chain:
        left, operator, right = parts
        if not isinstance(left, syntax.Chain) or syntax.LEVELS[left.rest[0][0].kind] != syntax.LEVELS[operator.kind]:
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
        return syntax.Literal(parts[0].at, numeral(parts[0].text, parts[0].at))

    def truth(self, parts: Parts) -> syntax.Literal:
        return syntax.Literal(parts[0].at, parts[0].kind == "true")

    def call(self, parts: Parts) -> syntax.Call:
        return syntax.Call(parts[0].at, parts[0].text, parts[2] if parts[3:] else [])

    def parenthesised(self, parts: Parts) -> Any:
        return parts[1]


def _end(limit: syntax.Expression, open_side: str) -> syntax.Expression | None:
    """An end of a range, or None if it is infinite."""
    match limit:
        case syntax.Infinity():
            side = "+"
        case syntax.Unary(_, "-", syntax.Infinity()):
            side = "-"
        case _:
            return limit
    if side != open_side:
        raise Refusal("this range is empty", limit.at)
    return None
