"""What is asked about a program. There is one kind of question, of which the violation probability is a case.

A run earns its ticks, and `payoff` if it ends in a state that falsifies the postcondition. At each location a
scheduler picks one of the enabled actions, and only an `assume` can be disabled. With none enabled, the run is dropped.
The quantity is the expected earnings, at their greatest or least over schedulers and over initial states.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass
from enum import Flag, auto
from typing import Literal, TypeAlias

from probta.logic import Expectation, Extended, Ratio

Direction: TypeAlias = Literal["max", "min"]
Relation: TypeAlias = Literal["<=", "<", ">=", ">"]

_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_MIRRORED: dict[Relation, Relation] = {"<=": ">=", "<": ">", ">=": "<=", ">": "<"}
UNIT_PAYOFF = Expectation(Ratio(1))


class Feature(Flag):
    """The ways in which a problem can go beyond the paper's. Bounders and evidence say which they handle."""

    NONE = 0
    STATE_COINS = auto()
    """The program has a `StateCoin`."""
    COST = auto()
    """The program has a `Tick`."""
    PAYOFF = auto()
    """The payoff is not 1."""
    MINIMUM = auto()
    """The least value is asked for, over schedulers or over initial states."""
    MUST_END = auto()
    """See `Question.must_end`."""
    ALL = STATE_COINS | COST | PAYOFF | MINIMUM | MUST_END
    """All of the above. A plugin that handles one of the later features names it."""
    REALS = auto()
    """A variable is `real`, or the threshold has a real term such as `log(n)`."""
    RECURSION = auto()
    """The program has a `Call`."""
    ARRAYS = auto()
    """An array has a length that depends on the inputs, or a quantifier has such a range."""


_DESCRIPTIONS = {
    Feature.STATE_COINS: "probabilities that depend on the state",
    Feature.COST: "costs",
    Feature.PAYOFF: "expected values",
    Feature.MINIMUM: "minima",
    Feature.MUST_END: "rewards until a goal",
    Feature.REALS: "real parameters, or thresholds with log, exp or powers of the inputs",
    Feature.RECURSION: "recursion",
    Feature.ARRAYS: "arrays or quantifiers whose range depends on the inputs",
}


def described(features: Feature) -> str:
    return " or ".join(_DESCRIPTIONS[feature] for feature in features)


@dataclass(frozen=True, kw_only=True)
class Question:
    payoff: Expectation = UNIT_PAYOFF
    """Of the final state. It is not negative wherever it is paid."""
    strategies: Direction = "max"
    """Which scheduler counts. The field has the paper's word."""
    inputs: Direction = "max"
    """Which initial state counts."""
    must_end: bool = False
    """A run that never reaches its payoff earns ∞, as in PRISM's `R [F goal]`."""
    relation: Relation = "<="
    """The claim is `quantity relation threshold`."""
    limit: Expectation | None = None
    """In place of a threshold: a function of the initial state, which the claim is about from every input."""
    complemented: bool = False
    """The user asked about one minus the quantity, as in PRISM's `P [G safe]`.

    The other fields, the threshold and all evidence speak of the quantity itself. Only answers are turned round.
    """
    text: str = "violation probability"
    """What answers call the quantity that the user asked about."""

    def __post_init__(self) -> None:
        if not {self.strategies, self.inputs} <= {"max", "min"} or self.relation not in _COMPARISONS:
            raise ValueError("a direction is max or min, and a relation is <=, <, >= or >")
        if self.limit is not None and (self.relation, self.inputs) not in (("<=", "max"), (">=", "min")):
            raise ValueError("a limit is an upper one for the maximum, or a lower one for the minimum")

    @property
    def claims_at_most(self) -> bool:
        return self.relation in ("<=", "<")

    @property
    def relation_as_asked(self) -> Relation:
        return _MIRRORED[self.relation] if self.complemented else self.relation

    def as_asked(self, lower: Extended, upper: Extended) -> tuple[Extended, Extended]:
        """Bounds on the quantity as bounds on what the user asked about."""
        return (1 - upper, 1 - lower) if self.complemented else (lower, upper)

    def judge(self, lower: Extended, upper: Extended, threshold: Extended) -> bool | None:
        """Does the claim hold for every value between the bounds (True), or for none (False)?"""
        answers = {_COMPARISONS[self.relation](end, threshold) for end in (lower, upper)}
        return answers.pop() if len(answers) == 1 else None
