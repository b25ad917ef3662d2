"""The syntax tree. `at` is the offset in the text that an error about the node points to."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple, TypeAlias

from probta.language.pgcl.lexer import Token


class Literal(NamedTuple):
    at: int
    value: Fraction | bool


class Name(NamedTuple):
    at: int
    name: str


class Call(NamedTuple):
    at: int
    name: str
    arguments: list[Expression]


class Unary(NamedTuple):
    at: int
    operator: str
    operand: Expression


class Binary(NamedTuple):
    """A comparison or a power."""

    at: int
    left: Expression
    operator: Token
    right: Expression


class Chain(NamedTuple):
    """Operators of one precedence, applied from the left. It is flat so that a long sum is not a deep tree."""

    at: int
    first: Expression
    rest: list[tuple[Token, Expression]]


Expression: TypeAlias = Literal | Name | Call | Unary | Binary | Chain


class Assignment(NamedTuple):
    at: int
    name: str
    value: Expression


class Categorical(NamedTuple):
    """`name := e1 : P1 + e2 : P2`"""

    at: int
    name: str
    outcomes: list[tuple[Expression, Expression]]


class Command(NamedTuple):
    """`skip` or `abort`, or else `assert`, `assume` or `observe` with its condition."""

    at: int
    keyword: str
    condition: Expression | None = None


class Block(NamedTuple):
    at: int
    statements: list[Statement]


class If(NamedTuple):
    at: int
    condition: Expression
    then: Block
    otherwise: list[Statement]
    """The else block or the next `if`. Empty when there is neither."""


class While(NamedTuple):
    at: int
    condition: Expression
    body: Block


class Loop(NamedTuple):
    at: int
    times: Expression
    body: Block


class Choice(NamedTuple):
    at: int
    left: Statement
    probability: Expression | None
    """None when the choice is nondeterministic."""
    right: Statement


Statement: TypeAlias = Assignment | Categorical | Command | Block | If | While | Loop | Choice


class Variable(NamedTuple):
    at: int
    name: str
    sort: str
    low: Expression | None = None
    high: Expression | None = None


class Constant(NamedTuple):
    at: int
    name: str
    value: Expression


class Clause(NamedTuple):
    """`requires`, `ensures` or `threshold`."""

    at: int
    keyword: str
    value: Expression


class Query(NamedTuple):
    """`?Pr[condition]`, whose text stops before the offset `end`."""

    at: int
    end: int
    condition: Expression


class Program(NamedTuple):
    declarations: list[Variable | Constant]
    clauses: list[Clause]
    statements: list[Statement]
    queries: list[Query]
