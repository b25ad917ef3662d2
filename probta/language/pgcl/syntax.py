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


class Element(NamedTuple):
    """`name[index]`"""

    at: int
    name: str
    position: Expression


class Infinity(NamedTuple):
    at: int


class Call(NamedTuple):
    at: int
    name: str
    arguments: list[Expression]


class Unary(NamedTuple):
    """`-`, `not`, or `[` for the indicator of a condition."""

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


class Selection(NamedTuple):
    """`condition ? then : otherwise`"""

    at: int
    condition: Expression
    then: Expression
    otherwise: Expression


Target: TypeAlias = Name | Element
Expression: TypeAlias = Literal | Infinity | Name | Element | Call | Unary | Binary | Chain | Selection


class Assignment(NamedTuple):
    at: int
    target: Target
    value: Expression | None
    """None for `*`."""


class Categorical(NamedTuple):
    """`target := e1 : P1 + e2 : P2`"""

    at: int
    target: Target
    outcomes: list[tuple[Expression, Expression]]


class Invocation(NamedTuple):
    """A call whose result, if any, is not used."""

    at: int
    call: Call


class Command(NamedTuple):
    """A keyword such as `skip`, `assert` or `return`, with its operand if it has one."""

    at: int
    keyword: str
    operand: Expression | None = None


class Block(NamedTuple):
    at: int
    statements: list[Statement]


class If(NamedTuple):
    at: int
    condition: Expression | None
    """None for `*`."""
    then: Block
    otherwise: list[Statement]
    """The else block or the next `if`. Empty when there is neither."""


class While(NamedTuple):
    at: int
    condition: Expression | None
    body: Block


class For(NamedTuple):
    at: int
    counter: Name
    first: Expression
    last: Expression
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


Statement: TypeAlias = Assignment | Categorical | Invocation | Command | Block | If | While | For | Loop | Choice


class Variable(NamedTuple):
    at: int
    name: str
    sort: str
    low: Expression | None = None
    high: Expression | None = None
    length: Expression | None = None
    """Of an array."""


class Constant(NamedTuple):
    at: int
    name: str
    value: Expression | None
    """None for a parameter, whose value the caller gives."""
    keyword: str = "const"


class Procedure(NamedTuple):
    at: int
    name: str
    parameters: list[Variable]
    result: str | None
    variables: list[Variable]
    body: Block


class Clause(NamedTuple):
    """A part of the specification, such as `requires C` or `cost`."""

    at: int
    keyword: str
    value: Expression


class Query(NamedTuple):
    """`?Pr[condition]` or `?Ex[..]`, whose text stops before the offset `end`."""

    at: int
    end: int
    condition: Expression | None
    """None for `?Ex`, which is read only when it is asked, since other tools allow more in it."""


class Program(NamedTuple):
    declarations: list[Variable | Constant | Procedure]
    clauses: list[Clause]
    statements: list[Statement]
    queries: list[Query]
    unused: list[tuple[int, str]]
    """What was read and has no effect, each with its place."""
    asserts: list[int]
