"""PRISM text as a tree. Each `at` is an offset into `Sources`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from probta.language.network.values import Type, Value
from probta.language.source import Remark


class Literal(NamedTuple):
    at: int
    value: Value


class Name(NamedTuple):
    at: int
    text: str
    """A label keeps its quotes."""


class Operation(NamedTuple):
    at: int
    operator: str
    operands: list[Expression]
    is_call: bool = False
    """Written as a function, whose name a renaming can change."""


Expression: TypeAlias = Literal | Name | Operation


class Definition(NamedTuple):
    """A constant, which has a type, or a formula or label, which has a value."""

    name: Name
    type: Type | None
    value: Expression | None


class Variable(NamedTuple):
    name: Name
    type: Type
    range: tuple[Expression, Expression] | None
    initial: Expression | None


class Update(NamedTuple):
    at: int
    probability: Expression | None
    assignments: list[tuple[Name, Expression]]


class Command(NamedTuple):
    at: int
    action: str
    guard: Expression
    updates: list[Update]


class Module(NamedTuple):
    name: Name
    variables: list[Variable]
    commands: list[Command]


class Copy(NamedTuple):
    name: Name
    original: Name
    renaming: dict[str, str]


class RewardItem(NamedTuple):
    at: int
    action: str | None
    """None for a state reward."""
    guard: Expression
    amount: Expression


class Rewards(NamedTuple):
    at: int
    name: str | None
    items: list[RewardItem]


@dataclass
class Model:
    is_chain: bool = False
    definitions: list[Definition] = field(default_factory=list)
    globals: list[Variable] = field(default_factory=list)
    modules: list[Module | Copy] = field(default_factory=list)
    rewards: list[Rewards] = field(default_factory=list)
    initial: Expression | None = None
    warnings: list[Remark] = field(default_factory=list)
