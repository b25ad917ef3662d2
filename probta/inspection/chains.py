"""The states of a program on the way to its end, listed for the kernel's rule `flow`."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from probta._graphs import best_first
from probta._numbers import logarithm
from probta.analysis.blocks import FAULT, choose_cuts, fuse, live_at_cuts
from probta.certificate.states import packed
from probta.errors import Undecided
from probta.language.pgcl.distributions import Marginal
from probta.logic import TRUE, State, Var, evaluate
from probta.model import CFMDP, Assume, Edge, Label, Problem, Question, StateCoin, execute
from probta.model.labels import Observe

Point: TypeAlias = tuple[int, tuple[int, ...]]
"""A cut point, and the values of the variables that are tracked there."""

_COST_OF_A_STEP = 0.02
"""So that a branch which runs for ever without tossing a coin cannot keep the others waiting."""
_RANDOM_STEPS, _LONGEST_RUN = 40_000, 10_000
HAS_CHOICE = "the program makes a nondeterministic choice"


class Chain(NamedTuple):
    """A Markov chain in compressed sparse rows. The target `size` stands for all states that are not listed."""

    rows: Any
    targets: Any
    weights: Any
    """For each transition an index into `probabilities`."""
    probabilities: Sequence[Any]
    listing: dict[str, Any]
    """The states, as fields of a certificate's item."""
    graph: Any = None
    """The `Graph` that has found them, if compiled code did."""

    @property
    def size(self) -> int:
        return len(self.rows) - 1

    @property
    def is_closed(self) -> bool:
        return bool(self.targets.max(initial=0) < self.size)


class Explorer:
    def __init__(self, problem: Problem, marginal: Marginal) -> None:
        """The problem is the marginal's own, or the one that it was unfolded from."""
        program, rejected = problem.program, problem.program.size
        edges = [e._replace(label=Assume(e.label.condition)) if type(e.label) is Observe else e for e in program.edges]
        edges += [
            Edge(s, Assume(~label.condition), rejected) for s, label, _ in program.edges if type(label) is Observe
        ]
        # Ask for a minimum: `fuse` then keeps the commands that only drop the run, so that no choice is hidden.
        question = Question(strategies="min", inputs="min")
        program = CFMDP(tuple(edges), program.initial, program.ending)
        self.problem = problem = replace(problem, program=program, post=TRUE, question=question)
        cuts = choose_cuts(problem) | {program.ending, *range(rejected, program.size)}
        self._blocks = fuse(problem, cuts, faults=True)
        shown = {var for column in marginal.columns for var in column.ratio.variables}
        self.tracked = live_at_cuts(self._blocks, {program.ending: shown})
        self.inputs, self._commands = self.tracked[program.initial], cache(self._enabled)

    def _start(self, state: State) -> Point:
        return self.problem.program.initial, tuple(state[var] for var in self.inputs)

    def _state(self, point: Point) -> dict[Var, int]:
        return dict(zip(self.tracked[point[0]], point[1], strict=True))

    def _enabled(self, point: Point) -> list[list[tuple[Fraction, Point]]]:
        """For each enabled command, the outcomes that go on. Raises the problem's faults."""
        state, commands = self._state(point), list[list[tuple[Fraction, Point]]]()
        for command in (command for command in self._blocks[point[0]] if evaluate(command.guard, state)):
            commands.append([])
            for outcome in (outcome for outcome in command.outcomes if evaluate(outcome.guard, state)):
                if outcome.target == FAULT:
                    raise self.problem.fault(outcome.path[-1], {v: state[v] for v in state if v not in outcome.updates})
                if outcome.target >= 0:
                    after = tuple(evaluate(outcome.updates.get(v, v), state) for v in self.tracked[outcome.target])
                    factor = outcome.factor.constant or outcome.factor.evaluate(state)
                    commands[-1].append((outcome.probability * factor, (outcome.target, after)))
        return commands

    def _likeliest(self, inputs: Sequence[State]) -> Iterator[Point]:
        def successors(cost: float, point: Point) -> Iterator[tuple[float, Point]]:
            outcomes = (outcome for command in self._commands(point) for outcome in command)
            return ((cost + _COST_OF_A_STEP - logarithm(p), after) for p, after in outcomes)

        return (point for _, point in best_first(((0.0, self._start(state)) for state in inputs), successors))

    def likeliest_first(self, state: State, most: int) -> Chain:
        """The chain of the likeliest states. It is built in Python, which is quick to start and cannot overflow."""
        numbers = {point: number for number, point in enumerate(islice(self._likeliest([state]), most))}
        rows, targets, probabilities = [0], [], []
        for commands in map(self._commands, numbers):
            if commands[1:]:
                raise Undecided(HAS_CHOICE)
            for probability, after in (outcome for command in commands for outcome in command):
                targets.append(numbers.get(after, len(numbers)))
                probabilities.append(probability)
            rows.append(len(targets))
        arrays = (np.array(column, np.int32) for column in (rows, targets, range(len(targets))))
        return Chain(next(arrays), next(arrays), next(arrays), probabilities, packed(self.tracked, list(numbers)))

    def breadth_first(self, state: State, sizes: Sequence[int]) -> Iterator[Chain]:
        """One chain of about each size, built by compiled code. Raises OverflowError for numbers that are too large."""
        from probta.certificate.table import listed
        from probta.states import Graph, listing_of
        from probta.states.packing import Layout

        cut, values = self._start(state)
        graph = Graph(self.problem, self.tracked, listing_of(self.tracked, {cut: [values]}))
        for size in sizes:
            if size == sizes[-1] and graph.size > 1.5 * graph.expanded:
                return  # The frontier still grows so fast that the last and dearest round would not close it.
            for _ in graph.expand(size):
                pass
            choices, rows, kinds, targets, weights = graph.arrays
            if np.diff(choices).max() > 1:
                raise Undecided(HAS_CHOICE)
            for row in np.flatnonzero(np.array([node.is_faulty for node in graph.nodes])[kinds])[:1]:
                state_number = int(np.searchsorted(choices, row, "right")) - 1
                (point,) = graph.points(state_number, state_number + 1)
                self._enabled((point[0], point[1:]))
            listing, probabilities = graph.listing(), [node.probability for node in graph.nodes]
            fields = listed(Layout(listing.fields, listing.places, self.tracked), listing.words)
            yield Chain(rows[choices], np.minimum(targets, graph.expanded), weights, probabilities, fields, graph)

    def likeliest_ends(self, inputs: Sequence[State], most_states: int) -> tuple[list[State], bool]:
        """Final states, and whether there are no others."""
        points, ending = list(islice(self._likeliest(inputs), most_states)), self.problem.program.ending
        return [self._state(point) for point in points if point[0] == ending], len(points) < most_states


def random_ends(problem: Problem, inputs: Sequence[State]) -> Iterator[State]:
    """Final states of random runs that pick edges uniformly. They reach depths that a search would not."""
    dice, program = random.Random(0), problem.program
    location, state = program.initial, dice.choice(inputs)
    for step in range(1, _RANDOM_STEPS):
        edges = [e for e in program.outgoing[location] if not _is_impossible(e.label, state)]
        ways = [(e.target, after) for e in edges if (after := execute([e.label], state)) is not None]
        if location == program.ending:
            yield state
        location, state = dice.choice(ways) if ways and step % _LONGEST_RUN else (program.initial, dice.choice(inputs))


def _is_impossible(label: Label, state: State) -> bool:
    return isinstance(label, StateCoin) and label.probability.evaluate(state) <= 0
