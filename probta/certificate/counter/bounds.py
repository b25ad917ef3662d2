"""Derive the bound.

A bound that one strategy attains is the value of the Markov chain that its choices leave. For a bound on all
strategies that chain stops at the anchors and takes their values, and no option, at an anchor or inside a stretch,
may gain anything. For a minimum each must even lose something: a run that chooses for ever would then lose without
end, so no strategy can stall its way below the bound.
"""

from __future__ import annotations

from probta.analysis.strategies import StrategyRules
from probta.certificate.counter.automaton import Automaton
from probta.certificate.counter.balls import Ball, ball, working_precision
from probta.certificate.counter.chain import Chain
from probta.certificate.counter.evidence import Cell, Counter, InnerLoop
from probta.certificate.counter.nodes import FIRST, End, Node
from probta.certificate.counter.simulation import Simulation, blocks_from_start
from probta.certificate.counter.words import decisions
from probta.certificate.proved import Proved, Solver, Witness, check_cuts, check_initial_state, require
from probta.logic import INFINITY, all_of, equal
from probta.model import Problem

_MOST_BITS = 1 << 16
"""More could make a small certificate take hours."""


def prove(evidence: Counter, problem: Problem, smt: Solver) -> Proved:
    question, bound = problem.question, evidence.bound
    require(question.strategies == question.inputs, "question: strategies and inputs pull in different directions")
    for bits in (evidence.precision, evidence.inner_precision):
        require(2 <= bits <= _MOST_BITS, f"precision: it is not between 2 and {_MOST_BITS} bits")
    require(0 <= bound <= problem.ceiling, "bound: the quantity cannot have this value")
    require(0 <= evidence.boost < 1, "boost: it is no probability below 1")
    blocks = blocks_from_start(problem, evidence.cuts)
    state = None if evidence.initial_state is None else check_initial_state(problem, evidence.initial_state)
    is_upper = (state is None) == (question.strategies == "max")
    initial = problem.pre if state is None else all_of(equal(var, value) for var, value in state.items())
    Simulation(evidence, problem, blocks, smt, is_upper).check(initial)

    def cell_at(number: int, at: int) -> Cell | None:
        return evidence.phases[number].cell_at(at)

    for loop in _loops(evidence):
        nodes = [*loop.steps, *evidence.anchors, *(node for segment in loop.segments for node in segment.choices)]
        require(all(0 <= node.phase < len(evidence.phases) for node in nodes), "nodes: one is in no phase")
    outermost = [*evidence.steps, *evidence.anchors, *(node for s in evidence.segments for node in s.choices)]
    require(not any(evidence.phases[node.phase].outer for node in outermost), "inner: a node lies outside its loop")
    automaton = Automaton(problem, blocks, evidence.phases, cell_at, evidence.inner.get, evidence.inner_precision)
    with working_precision(evidence.precision):
        anchors = evidence.anchors if state is None else {}
        chain = Chain(automaton, evidence.steps, evidence.segments, anchors, evidence.boost, is_upper=is_upper)
        if state is None:
            _check_choices(evidence, chain, is_upper)
        require(_meets(chain, evidence, is_upper), "bound: the start is not shown to meet it")
    witness = None
    if state is not None:
        rules = StrategyRules(problem, check_cuts(problem, evidence.cuts), decisions(_loops(evidence), automaton))
        witness = Witness(state, strategy=str(rules), follows=rules.follows)
    return Proved(upper=bound, witness=witness) if is_upper else Proved(lower=bound, witness=witness)


def _loops(evidence: Counter) -> list[InnerLoop]:
    return [InnerLoop(evidence.steps, evidence.segments), *evidence.inner.values()]


def _meets(chain: Chain, evidence: Counter, is_upper: bool) -> bool:
    value, bound = chain.value(FIRST), evidence.bound
    if is_upper:
        return bool(bound == (1 if chain.automaton.is_probability else INFINITY) or value <= ball(bound))
    if bound != INFINITY:
        return bool(bound == 0 or value >= ball(bound))
    # Choices are compared with a finite stand-in for ∞, which proves no more than that.
    has_choice = evidence.initial_state is None and (evidence.anchors or _choosing_nodes(evidence, chain.automaton))
    return not has_choice and bool(value.is_finite() and chain.row(FIRST).get(End.INFINITE, 0) > 0)


def _choosing_nodes(loop: Counter | InnerLoop, automaton: Automaton) -> list[Node]:
    """The nodes of segments that have several options. Cells may overlap, so it asks where `summary_of` does."""
    nodes = (node.placed(min(s.stretches)[0] * s.width) for s in loop.segments if s.stretches for node in s.choices)
    return [node for node in nodes if len(automaton.behaviour(node).options) > 1]


def _check_choices(evidence: Counter, chain: Chain, is_upper: bool) -> None:
    automaton = chain.automaton
    for loop in _loops(evidence):
        for node in loop.steps:
            require(len(automaton.behaviour(node).options) == 1, f"steps: phase {node.phase} has a choice there")
    require(not any(_choosing_nodes(loop, automaton) for loop in evidence.inner.values()), "inner: a loop has a choice")
    if automaton.needs_every_run_to_end(is_upper):
        has_choice = evidence.anchors or _choosing_nodes(evidence, automaton)
        require(not has_choice, "termination: the gains need every run to end, which a choice may prevent")

    def is_no_gain(gain: Ball) -> bool:
        return bool(gain <= 0 if is_upper else gain < 0)

    for anchor, own in evidence.anchors.items():
        require(own >= 0 or not is_upper, "anchors: a value is negative")
        for row in chain.options(anchor) if is_upper or own > 0 else ():
            gain = chain.expected(row, own) * (1 if is_upper else -1)
            require(is_no_gain(gain), f"anchors: an option in phase {anchor.phase} may pass the value")
    for number, segment in enumerate(evidence.segments):
        require(is_upper or not chain.unboosted_choices(number), "termination: a choice inside a stretch has no boost")
        for first, count in segment.stretches:
            for found in chain.advantages(number, first, count, lambda low, high: is_no_gain(high) or bool(low > 0)):
                require(is_no_gain(found.high), f"segments: the choice in phase {found.node.phase} may not be best")
