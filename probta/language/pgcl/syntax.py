"""The syntax tree. `at` is the offset in the text that an error about the node points to."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from probta.language.pgcl.lexer import Token
from probta.language.pgcl.values import brief

LEVELS = {"||": 1, "&": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "^": 8}
_COMPARISON, _NEGATION, _TIGHTEST = 4, 7, 9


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


class Quantifier(NamedTuple):
    """`forall` or `exists`"""

    at: int
    keyword: str
    variable: Name
    first: Expression
    last: Expression
    body: Expression


Target: TypeAlias = Name | Element
Expression: TypeAlias = Literal | Infinity | Name | Element | Call | Unary | Binary | Chain | Selection | Quantifier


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
    hints: list[Clause]


class For(NamedTuple):
    at: int
    counter: Name
    first: Expression
    last: Expression
    body: Block
    hints: list[Clause]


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
    """None unless it is an array."""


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
    hints: list[Clause]


class Clause(NamedTuple):
    """A part of the specification, such as `requires C` or `cost`, or a hint."""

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


def names(expression: Expression) -> Iterator[str]:
    """Those of its variables, constants, arrays and functions."""
    pending: list[object] = [expression]
    for part in pending:
        if isinstance(part, Name | Element | Call):
            yield part.name
        pending += part if isinstance(part, tuple | list) else ()


def assigned(program: Program) -> set[str]:
    """The names that some statement writes to."""
    pending: list[object] = [program]
    for part in pending:
        pending += part if isinstance(part, tuple | list) else ()
    counters = {part.counter.name for part in pending if isinstance(part, For)}
    return counters | {part.target.name for part in pending if isinstance(part, Assignment | Categorical)}


def worded(expression: Expression, known: Mapping[int, int], context: int = 0) -> str:
    """The expression as the source has it, for traces. `known` has the constant counters and indices, by offset."""
    level = _TIGHTEST
    match expression:
        case Literal(_, value):
            text = str(value).lower() if isinstance(value, bool) else brief(value)
            level = LEVELS["/"] if "/" in text else level
        case Infinity():
            text = "∞"
        case Name(at, name):
            text = str(known.get(at, name))
        case Element(at, name, position):
            text = f"{name}[{known[at] if at in known else worded(position, known)}]"
        case Call(_, name, arguments):
            text = f"{name}({', '.join(worded(argument, known) for argument in arguments)})"
        case Unary(_, "[", operand):
            text = f"[{worded(operand, known)}]"
        case Unary(_, sign, operand):
            level = LEVELS["not"] if sign == "not" else _NEGATION
            text = ("not " if sign == "not" else sign) + worded(operand, known, _NEGATION)
        case Binary(_, left, sign, right):
            level = LEVELS.get(sign.kind, _COMPARISON)
            text = f"{worded(left, known, level + 1)} {sign.kind} {worded(right, known, level + 1)}"
        case Chain(_, first, rest):
            level = LEVELS[rest[0][0].kind]
            text = worded(first, known, level) + "".join(f" {s.kind} {worded(e, known, level + 1)}" for s, e in rest)
        case Selection(_, condition, then, otherwise):
            level, text = 0, f"{worded(condition, known, 1)} ? {worded(then, known, 1)} : {worded(otherwise, known)}"
        case Quantifier(_, keyword, (_, name), first, last, body):
            level, text = (
                0,
                f"{keyword} {name} in {worded(first, known)}..{worded(last, known)} : {worded(body, known)}",
            )
    return text if level >= context else f"({text})"
