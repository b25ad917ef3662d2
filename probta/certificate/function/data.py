"""The evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, NamedTuple

from probta.interfaces import Evidence
from probta.logic import FALSE, Const, Expectation, Exponential, Extended, Formula, Ratio, Term, Var
from probta.model import Feature
from probta.model.sides import Side

_ZERO, _ONE = Const(0), Const(1)


@dataclass(frozen=True)
class Power:
    """coefficient · multiplier · base^exponent, with a base above 1."""

    coefficient: Fraction
    base: Fraction
    exponent: Term
    multiplier: Term = _ONE


@dataclass(frozen=True)
class Level:
    """One level of a lexicographic termination argument. `probta/kernel/termination.py` says what is asked of it."""

    terms: Mapping[int, Term]
    """For some pieces: what keeps having a chance to fall."""
    rooms: Mapping[int, Term]
    """For the same pieces: up to where the term may drift upwards."""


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
    """The command that the scheduler picks, where one scheduler is enough for the bound."""
    variant: Term = _ZERO
    """The measure of progress in the termination argument."""
    rise: Term = _ZERO
    """With a ranking: how much a step may raise f for free. No step raises this term itself."""
    onward: tuple[int, ...] | None = None
    """The pieces that its steps enter, if not all. A run that comes to any other state is given up."""
    given_up: Formula = FALSE
    """Where f is trivial, so that the runs can be given up at once."""

    @cached_property
    def value(self) -> Expectation:
        ratio = Ratio(self.constant)
        if self.factor:
            ratio += Ratio(self.factor) * Ratio(self.numerator, self.denominator)
        powers = (Exponential(Ratio(p.coefficient) * Ratio(p.multiplier), p.base, p.exponent) for p in self.powers)
        return Expectation(ratio, tuple(powers))


class Listed(NamedTuple):
    """A state of the live variables, with an upper bound of its own."""

    cut: int
    state: Mapping[Var, int]
    bound: Fraction


@dataclass(frozen=True)
class Function(Evidence):
    """The pieces cover every state that can be reached. They may overlap."""

    handles: ClassVar[Feature] = Feature.ALL

    side: Side
    bound: Extended
    cuts: frozenset[int]
    pieces: tuple[Piece, ...]
    marks: Mapping[Term, tuple[int, ...]] = field(default_factory=dict)
    """For each exponent without its offset: the values that the translation tries as ends of its interval."""
    bits: int = 256
    """Long powers are rounded outwards to this many binary places."""
    initial_state: Mapping[Var, int] = field(default_factory=dict)
    """Where the bound holds, if one input is enough for it."""
    height: int = 0
    """The greatest value of a bounded variant."""
    cap: Fraction = Fraction(1)
    """The greatest value of a lower bound whose variant is bounded."""
    rate: int | None = None
    """If given, the variants are a ranking: their expected fall in a step, plus `rate` times its cost, is ≥ 1."""
    limit: Expectation | None = None
    """A further bound, as a function of the input."""
    direction: Mapping[Var, int] = field(default_factory=dict)
    """For an infinite supremum over inputs: f ≥ k at `initial_state` + k · `direction`, for every k."""
    excluded: Formula = FALSE
    rest: Evidence | None = None
    """Beside an upper bound for the other inputs: evidence of any kind for the `excluded` ones."""
    levels: tuple[Level, ...] = ()
    """They set steps aside, so that the bounded variant need only fall in the others."""
    root: int = 1
    """For an upper bound of a probability: not f itself, but this root of it is the bound."""
    listed: tuple[Listed, ...] = ()
    """For an upper bound of a maximum: a run passes through these states before it enters the pieces for good."""
    starts: int = 0
    """So many of them come first and cover the precondition."""
