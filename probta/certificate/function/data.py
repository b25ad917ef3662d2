"""The evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from probta.interfaces import Evidence
from probta.logic import Const, Formula, Term, Var

_ZERO, _ONE = Const(0), Const(1)


@dataclass(frozen=True)
class Power:
    """coefficient · base^exponent, with a base above 1."""

    coefficient: Fraction
    base: Fraction
    exponent: Term


@dataclass(frozen=True)
class Piece:
    """At `cut` and within `region`, f = constant + factor · numerator / denominator + Σ powers."""

    cut: int
    region: Formula
    constant: Fraction = Fraction(0)
    factor: Fraction = Fraction(0)
    numerator: Term = _ZERO
    denominator: Term = _ONE
    powers: tuple[Power, ...] = ()
    command: int | None = None
    """For a lower bound: the command that the strategy picks, or None where it gives up."""
    variant: Term = _ZERO
    """For a lower bound: it lies between 0 and the function's `height`, and some outcome lowers it."""


@dataclass(frozen=True)
class Function(Evidence):
    """The pieces cover every state that can be reached. They may overlap."""

    side: Literal["upper", "lower"]
    bound: Fraction
    cuts: frozenset[int]
    pieces: tuple[Piece, ...]
    marks: Mapping[Term, tuple[int, ...]] = field(default_factory=dict)
    """For each exponent without its offset: the values at which the checker may cut off its range."""
    bits: int = 256
    """Long powers are rounded outwards to this many binary places."""
    initial_state: Mapping[Var, int] = field(default_factory=dict)
    height: int = 0
