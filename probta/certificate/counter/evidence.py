"""The data of a counter proof. Phases and levels are those of a quasi-birth-death process."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import lcm
from typing import ClassVar, NamedTuple

from probta import logic
from probta.analysis.blocks import LOST, VIOLATION, Blocks, Command, Outcome
from probta.certificate.proved import check_cuts
from probta.interfaces import Evidence
from probta.kernel import counter_nodes
from probta.kernel.counter_nodes import Node, Segment, spans
from probta.logic import INFINITY, TRUE, Extended, Formula, Ratio, Remainder, Term, Var, evaluate, substitute
from probta.model import Feature, Problem

START = -2
"""The cut point of phase 0. Its one command goes to the initial location and changes nothing."""
NO_POTENTIAL, NO_PAYOFF = Ratio(0), logic.Expectation(Ratio(0))


class Move(NamedTuple):
    """Enter `phase` with its counter between `first` and `last`, plus the old counter if `relative`.

    The phase `VIOLATION` ends the run. A move into an inner loop sets that loop's counter, and `relative` tells
    whether the counter that is put aside has the old one's value or starts from 0. A move out of it is relative to
    the counter that was put aside.
    """

    phase: int
    relative: bool = False
    first: int = 0
    last: int = 0
    """It may lie on either side of `first`."""
    shift: int = 0
    """What is added to the outermost of the counters that are put aside."""
    factor: Fraction = Fraction(1)
    """The value of the outcome's `factor`."""
    gain: Fraction = Fraction(0)
    """See `Phase.gain`. It is 0 if a probability is asked for."""


class Rule(NamedTuple):
    """What a command does where `case` holds: a move for each outcome, or None if that one counts as harmless."""

    command: int
    case: Formula
    moves: tuple[Move | None, ...]

    def taken(self, commands: Sequence[Command]) -> Iterator[tuple[Outcome, counter_nodes.Move]]:
        """The outcomes that it counts, each with its move as the kernel has it."""
        for outcome, move in zip(commands[self.command].outcomes, self.moves, strict=True):
            if move is not None:
                end, odds = None if move.first == move.last else move.last, outcome.probability * move.factor
                node = None if move.phase == VIOLATION else Node(move.phase, move.first, end)
                yield outcome, counter_nodes.Move(odds, move.gain, node, move.relative, move.shift)


class Cell(NamedTuple):
    """The rules for the counter values between `low` and `high` whose remainders satisfy `pattern`.

    The kernel and the manual call this a *case*. It is no cell of the precondition, but a release gave it the name.
    """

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
    cells: tuple[Cell, ...] = ()
    outer: tuple[Term, ...] = ()
    """In an inner loop, the counters that are put aside, the outermost first. No rule depends on their values."""
    potential: Ratio = NO_POTENTIAL
    """The part of the payoff that has been counted in advance, such as the present value of an accumulator."""

    def cell_at(self, at: int, cells: Iterable[Cell] | None = None) -> Cell | None:
        """The first of its cells, or of these, that holds the counter value."""
        for cell in self.cells if cells is None else cells:
            if spans(cell.low, cell.high, at, at) and (
                cell.pattern is TRUE or evaluate(cell.pattern, dict.fromkeys(self.counter.variables, at))
            ):
                return cell
        return None

    def gain(self, outcome: Outcome, potential: Ratio) -> Ratio | None:
        """The outcome's cost, plus the payoff or the next phase's potential, less this phase's. None if no ratio."""
        if outcome.target != VIOLATION:
            ahead = potential.substitute(outcome.updates)
        elif (payoff := outcome.payoff.substitute(self.store)) == logic.Expectation(payoff.ratio):
            ahead = outcome.payoff.ratio
        elif payoff.variables or (value := payoff.evaluate({})) == INFINITY:
            return None
        else:
            ahead = Ratio(Fraction(value))
        return (outcome.cost + ahead - self.potential).substitute(self.store)

    def after(self, outcome: Outcome) -> dict[Var, Term]:
        """The values after an outcome, with the stored ones filled in."""
        return {**self.store, **{var: substitute(term, self.store) for var, term in outcome.updates.items()}}


class InnerLoop(NamedTuple):
    """The nodes that a run meets from one entry of an inner loop until it leaves, as in `Counter`."""

    steps: Mapping[Node, int]
    segments: tuple[Segment, ...]


@dataclass(frozen=True)
class Counter(Evidence):
    """Without an `initial_state`, `bound` holds for all inputs and schedulers: above a maximum, or below a minimum.

    With one, it is attained from that state, and so bounds the other side.
    """

    handles: ClassVar[Feature] = Feature.STATE_COINS | Feature.COST | Feature.PAYOFF | Feature.MINIMUM

    bound: Extended
    initial_state: Mapping[Var, int] | None
    cuts: frozenset[int]
    phases: tuple[Phase, ...]
    steps: Mapping[Node, int]
    """The nodes that take a single step, each with the number of its option."""
    segments: tuple[Segment, ...]
    anchors: Mapping[Node, Fraction]
    """For all schedulers: the nodes outside stretches that have a choice, each with a bound on its value."""
    boost: Fraction
    """For a greatest probability, the chance that a boosted node goes to `End.EXCESS`. Otherwise, an extra cost."""
    precision: int
    """The bits to compute with."""
    inner: Mapping[Node, InnerLoop] = field(default_factory=dict)
    """For each node at which an inner loop is entered."""
    inner_precision: int = 64


def stand_in(gains: Iterable[Fraction]) -> Fraction:
    """A finite cost for ∞, with which values can still be subtracted. Any number is sound in a lower bound."""
    return Fraction(2 ** max([400, *(100 + int(gain).bit_length() for gain in gains)]))


def blocks_from_start(problem: Problem, cuts: Iterable[int]) -> Blocks:
    """The fused program, with a block at `START`. An outcome that is lost has the target `VIOLATION` and pays 0."""

    def unpaid(outcome: Outcome) -> Outcome:
        return replace(outcome, target=VIOLATION, payoff=NO_PAYOFF) if outcome.target == LOST else outcome

    blocks: dict[int, tuple[Command, ...]] = {
        START: (Command(TRUE, (Outcome(TRUE, Fraction(1), {}, problem.program.initial, ()),)),)
    }
    for cut, commands in check_cuts(problem, cuts).items():
        blocks[cut] = tuple(Command(command.guard, tuple(map(unpaid, command.outcomes))) for command in commands)
    return blocks


def period(node: logic.Node, counter: Term) -> int | None:
    """A shift of the counter that never changes the node's value, if all it reads are the counter's remainders."""
    if isinstance(node, Var):
        return None
    if isinstance(node, Remainder) and isinstance(counter, Var):
        parts, _ = node.dividend.linear
        if all(part is counter for part, _ in parts):
            return node.divisor
    periods = [period(child, counter) for child in node.children]
    return None if None in periods else lcm(*filter(None, periods))
