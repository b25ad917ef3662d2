"""The data of a counter proof."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from probta.analysis.blocks import VIOLATION
from probta.interfaces import Evidence
from probta.logic import Formula, Term, Var

START = -2
"""The cut point of phase 0. Its one command goes to the initial location and changes nothing."""


class Move(NamedTuple):
    """Enter `phase` with its counter between `first` and `last`, plus the old counter if `relative`."""

    phase: int
    relative: bool
    first: int
    last: int
    """It may lie on either side of `first`."""


VIOLATES = Move(VIOLATION, False, 0, 0)


class Rule(NamedTuple):
    """What a command does where `case` holds: a move for each outcome, or None if that one counts as harmless."""

    command: int
    case: Formula
    moves: tuple[Move | None, ...]


class Cell(NamedTuple):
    """The rules for the counter values between `low` and `high` whose remainders satisfy `pattern`."""

    low: int | None
    high: int | None
    pattern: Formula
    rules: tuple[Rule, ...] | None
    """None says nothing about these states."""


class Phase(NamedTuple):
    """The states at a cut point that satisfy `invariant`, and in which each variable of `store` equals its term."""

    cut: int
    store: Mapping[Var, Term]
    invariant: Formula
    counter: Term
    cells: tuple[Cell, ...]


class Node(NamedTuple):
    """The states of a phase whose counter is `at`, or with an `end` anywhere from `at` to `end`."""

    phase: int
    at: int
    end: int | None = None


class Segment(NamedTuple):
    """Counter values over which the same steps repeat. Level n holds the `width` values from n · width on."""

    width: int
    choices: Mapping[Node, int]
    """The members of a level, as nodes of level 0, each with the number of the option that it takes."""
    boosted: frozenset[Node]
    """The members whose value an upper bound raises a little, so that their choice wins ties."""
    leaps: tuple[tuple[int, int], ...]
    """The stretches that are summed up, each as its first level and its number of levels."""


@dataclass(frozen=True)
class Counter(Evidence):
    """With an `initial_state` it proves the lower bound `bound`, and without one the upper bound."""

    bound: Fraction
    initial_state: Mapping[Var, int] | None
    cuts: frozenset[int]
    phases: tuple[Phase, ...]
    steps: Mapping[Node, int]
    """The nodes that take a single step, each with the number of its option."""
    segments: tuple[Segment, ...]
    anchors: Mapping[Node, Fraction]
    """For an upper bound: the nodes outside leaps that have a choice, each with a bound on its value."""
    boost: Fraction
    precision: int
    """The bits to compute with."""
