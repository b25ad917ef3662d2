"""Derive the bound from steps and leaps.

A lower bound is the value of the Markov chain that the chosen options leave. For an upper bound that chain
stops at the anchors and takes their values, and no option, at an anchor or inside a leap, may gain anything.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction

from probta.analysis.strategies import StrategyRules
from probta.certificate.counter.advantage import Comparison
from probta.certificate.counter.automaton import EXCESS, FIRST, HARMLESS, VIOLATED, Automaton, find_cell, placed
from probta.certificate.counter.balls import Ball, Row, absorb, ball, row_of, then, working_precision
from probta.certificate.counter.evidence import Cell, Counter, Node, Phase
from probta.certificate.counter.leaps import Summary
from probta.certificate.counter.simulation import Simulation, blocks_from_start
from probta.certificate.counter.words import decisions
from probta.certificate.proved import Proved, Solver, Witness, check_initial_state, require
from probta.logic import all_of, equal
from probta.model import Problem

MOST_BITS = 1 << 16


class Chain:
    """The nodes that step or leap, each with the distribution of where its runs stop."""

    def __init__(
        self,
        automaton: Automaton,
        steps: Mapping[Node, int],
        leaps: Iterable[tuple[Summary, int, int]],
        anchors: Collection[Node],
    ) -> None:
        self.automaton = automaton
        rows = {node: self._option(node, number) for node, number in steps.items()}
        for summary, first, count in leaps:
            for node, row in summary.leap(first, count).items():
                rows.setdefault(node, row)
        require(all(node.phase >= 0 for node in (*rows, *anchors)), "nodes: one is in no phase")
        self.stops = absorb({node: row for node, row in rows.items() if node not in anchors}, HARMLESS)

    def _option(self, node: Node, number: int) -> Row[Node]:
        options = self.automaton.behaviour(node).options
        require(0 <= number < len(options), "steps: a node takes an option that it does not have")
        return row_of((probability, placed(target, node.at)) for probability, target in options[number])

    def options(self, anchor: Node) -> list[Row[Node]]:
        count = len(self.automaton.behaviour(anchor).options)
        return [then(self._option(anchor, number), self.stops) for number in range(count)]

    def value(self, node: Node, worth: Worth) -> Ball:
        row = self.stops.get(node, {node: 1})
        return sum((probability * ball(worth[stop]) for stop, probability in row.items()), ball(0))


class Worth(dict[Node, Fraction]):
    """What a run that stops at a node counts as. Where nothing is known, that is the worst for the bound."""

    def __init__(self, is_upper: bool, anchors: Mapping[Node, Fraction]) -> None:
        super().__init__({**anchors, VIOLATED: Fraction(1), HARMLESS: Fraction(0), EXCESS: Fraction(2 * is_upper)})
        self.otherwise = Fraction(is_upper)

    def __missing__(self, node: Node) -> Fraction:
        return self.otherwise


def prove(evidence: Counter, problem: Problem, smt: Solver) -> Proved:
    require(2 <= evidence.precision <= MOST_BITS, f"precision: it is not between 2 and {MOST_BITS} bits")
    require(0 <= evidence.bound <= 1, "bound: it is no probability")
    require(0 <= evidence.boost < 1, "boost: it is no probability below 1")
    blocks = blocks_from_start(problem, evidence.cuts)
    state = None if evidence.initial_state is None else check_initial_state(problem, evidence.initial_state)
    initial = problem.pre if state is None else all_of(equal(var, value) for var, value in state.items())
    Simulation(evidence, blocks, smt).check(initial)

    def locate(number: int, at: int) -> tuple[Phase, Cell] | None:
        require(0 <= number < len(evidence.phases), "nodes: one is in no phase")
        phase = evidence.phases[number]
        cell = find_cell(phase, phase.cells, at)
        return None if cell is None else (phase, cell)

    automaton = Automaton(blocks, locate)
    with working_precision(evidence.precision):
        summaries = [(Summary(automaton, segment, evidence.boost), segment.leaps) for segment in evidence.segments]
        leaps = [(summary, first, count) for summary, stretches in summaries for first, count in stretches]
        chain = Chain(automaton, evidence.steps, leaps, evidence.anchors)
        if state is None:
            _check_upper(evidence, chain, summaries)
            return Proved(upper=evidence.bound)
        reached = chain.value(FIRST, Worth(False, {})) >= ball(evidence.bound)
        require(reached, "bound: the strategy is not shown to reach it")
    rules = StrategyRules(problem, blocks, decisions(evidence, automaton))
    return Proved(lower=evidence.bound, witness=Witness(state, strategy=str(rules), follows=rules.follows))


def _check_upper(evidence: Counter, chain: Chain, summaries: list[tuple[Summary, tuple[tuple[int, int], ...]]]) -> None:
    worth = Worth(True, evidence.anchors)
    for node in evidence.steps:
        require(len(chain.automaton.behaviour(node).options) == 1, f"steps: phase {node.phase} has a choice there")
    for anchor, own in evidence.anchors.items():
        require(own >= 0, "anchors: a value is negative")
        for row in chain.options(anchor):
            # The differences are exact, so a tie between anchors is seen as one.
            gain = sum(probability * ball(worth[stop] - own) for stop, probability in row.items())
            require(gain <= 0, f"anchors: an option in phase {anchor.phase} is not shown to stay within the value")
    for summary, leaps in summaries:
        comparison = Comparison(summary, lambda node: chain.value(node, worth))
        for first, count in leaps:
            for found in comparison.along(first, count, lambda low, high: bool(high <= 0 or low > 0)):
                require(found.high <= 0, f"segments: the choice in phase {found.member.phase} is not shown to be best")
    require(chain.value(FIRST, worth) <= ball(evidence.bound), "bound: the start is not shown to stay within it")
