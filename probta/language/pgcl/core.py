"""The few typed statements that every pGCL statement comes down to.

`at` is an offset in the text. A `text` is what traces show in place of an edge's label, and "" hides the edge.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from probta.logic import Formula, Ratio, Var
from probta.model import Assign, Label
from probta.model.problem import Hint

Guard: TypeAlias = Formula | Fraction | Ratio | None
"""A condition, a probability strictly between 0 and 1, a probability that depends on the state, or (None) at will."""
Texts: TypeAlias = tuple[str | None, str | None]
"""For the edge on which a guard holds, and for the other one."""
HIDDEN: Texts = ("", "")


class Step(NamedTuple):
    at: int
    label: Label
    text: str | None = None


class Check(NamedTuple):
    """Where the condition is false, the run is a violation, is rejected, or shows that the input is faulty."""

    at: int
    keyword: Literal["assert", "observe", "fault"]
    condition: Formula
    texts: Texts = (None, None)


class Fork(NamedTuple):
    at: int
    guard: Guard
    left: Code
    right: Code
    texts: Texts = (None, None)


class While(NamedTuple):
    at: int
    guard: Guard
    body: Code
    texts: Texts = (None, None)
    head: Code = []  # noqa: RUF012
    """What runs before each test of the guard."""
    is_finite: bool = False
    """The loop stands for something that always ends, such as `for`. Only `released` relies on that."""
    hint: Hint | None = None


class Repeat(NamedTuple):
    at: int
    times: int
    body: Code


@dataclass(eq=False)
class Region:
    """Code that a `Jump` may leave: a loop for `break`, its body for `continue`, a procedure for `return`."""

    at: int
    body: Code
    jumps: int = 0


class Jump(NamedTuple):
    at: int
    region: Region
    text: str


@dataclass(eq=False)
class Procedure:
    """One that is not inlined, so that all its calls share its code."""

    name: str
    body: Code
    result: Var | None
    hints: tuple[Hint, ...] = ()
    """For its entry and its exit."""


class Invoke(NamedTuple):
    at: int
    procedure: Procedure
    arguments: tuple[Assign, ...]
    texts: Texts
    """For the call and for the return."""
    counters: frozenset[Var]
    """The variables of the `for` loops around it, which the procedure must leave alone."""


Statement: TypeAlias = Step | Check | Fork | While | Repeat | Region | Jump | Invoke
Code: TypeAlias = list[Statement]


def blocks(statement: Statement) -> tuple[Code, ...]:
    match statement:
        case Fork():
            return statement.left, statement.right
        case While():
            return statement.head, statement.body
        case Repeat() | Region():
            return (statement.body,)
    return ()
