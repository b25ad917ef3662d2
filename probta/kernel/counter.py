"""The rule `counter`: the program behaves like a one-counter MDP, whose long loops are solved by doubling.

A *phase* is a cut point, a condition, and a term as its counter. A *node* is a phase with a counter value, and has the
options of a *case* that holds that value. The item gives `steps` and `segments`, which choose an option for nodes. What
is left is a finite Markov chain, and its value W at the start must meet `bound`. docs/reference/counter.md has the
format.

Why it is sound:

1. Each move lands in its target node with the stated probability and gain. For a bound on all schedulers the options
   cover each enabled command, so the MDP can imitate the program. For a bound that one scheduler attains each option
   is enabled, so the program can imitate the MDP. An upper bound leaves out no outcome that can earn something, and a
   lower bound counts none that might not happen.
2. A gain is the cost, plus the change in the phases' `potential`, plus the payoff. So gains add up to the earnings of
   a run that ends. Another run may earn more than its gains if a gain or a potential can be negative, and less if there
   is any potential. Where that could break the bound (`must_end`), such a run counts as the worst.
3. W is computed by elimination, so it is the chosen options' true value and needs no proof of termination.
4. For all schedulers, the chain stops at `anchors` and takes their values, and no option may gain over W, at an
   anchor or inside a stretch. For a maximum, W is then inductive. For a minimum each option must even lose something,
   and the chosen one loses the `boost`: a run that chooses for ever loses without end, so none stalls its way below W.
5. An `inner` loop puts the counter aside and has one of its own. It is solved first, and is then one step of the outer
   loop. Its moves may add a `shift` to the outermost counter, so its weights are polynomials, which are rounded down.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from flint import ctx

from .counter_chain import Chain, Mdp, worths
from .counter_levels import Comparison
from .counter_nodes import FIRST, Case, End, Move, Node, Segment, spans
from .counter_rows import Ball, ball
from .data import INFINITY, Data, extended, fraction, integer, require
from .reading import Reader
from .regions import Region, span
from .solver import Solver
from .steps import Command, Outcome, commands
from .task import DROPPED, PAID, ZERO, Bounds, Task
from .terms import Condition, Function, Ratio, all_of, any_of, equal, minus, negation, substitute, weighted_sum, within

_PATTERNS = Reader({"n": "int"})
_N = _PATTERNS.variables["n"]
_NO_COMMAND, _NO_CASE = Command((), False, ()), Case([])


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    state = task.input(item["input"]) if "input" in item else None
    is_upper, is_probability = (task.every_input == "upper") == (state is None), task.ceiling == 1
    covers_all = not task.is_chosen("upper" if is_upper else "lower")
    bound, boost, bits = extended(item["bound"]), fraction(item["boost"]), list(map(integer, item["precision"]))
    anchors = {_node(node): fraction(value) for node, value in item["anchors"]}
    require(not task.must_end, "question: the rule does not show that runs end")
    require(all(2 <= each <= 2**16 for each in bits), "precision: it is not between 2 and 65536 bits")
    require(0 <= boost < 1, "boost: it is no probability below 1")
    require(covers_all or not anchors, "anchors: one scheduler has none")
    start = task.pre if state is None else all_of(equal(var, value) for var, value in state.items())
    phases = _Phases(task, item, solver, start, is_upper, covers_all)
    loops = {_node(loop["entry"]): _loop(loop) for loop in item["inner"]}
    mdp = Mdp(phases.case_at, phases.depth, lambda entry: loops.get(entry, ({}, [])), bits[1], not covers_all)
    is_greatest_probability = is_probability and task.schedulers == "max"
    boosting = (boost, End.EXCESS) if is_greatest_probability else (boost if is_upper else -boost, End.COST)
    with ctx.workprec(bits[0]):
        steps, segments = _loop(item)
        chain = Chain(mdp, steps, segments, anchors, boosting)
        huge = INFINITY if is_upper else fraction(item["huge"])
        chain.worths = worths(is_probability, is_upper, phases.must_end, huge)
        has_choice = covers_all and (anchors or chain.has_choice)
        if has_choice:
            require(all(len(mdp.behaviour(node).options) == 1 for node in steps), "steps: a node has a choice")
            require(not phases.must_end, "termination: the gains need every run to end, which a choice may prevent")
            _check_choices(chain, is_upper, boost)
        value = chain.value(FIRST)
        if is_upper:
            meets = bound >= task.ceiling or value <= ball(bound)
        elif bound == INFINITY:  # Choices were compared with a finite `huge` in place of ∞, so they cannot prove ∞.
            meets = not has_choice and value.is_finite() and chain.row(FIRST).get(End.INFINITE, 0) > 0
        else:
            meets = bound == 0 or value >= ball(bound)
    require(meets, "bound: the start is not shown to meet it")
    return Bounds(upper=bound, state=state) if is_upper else Bounds(lower=bound, state=state)


def _check_choices(chain: Chain, is_upper: bool, boost: Fraction) -> None:
    def is_no_gain(gain: Ball) -> bool:
        return bool(gain <= 0 if is_upper else gain < 0)

    for anchor, own in chain.anchors.items():
        require(own >= 0 or not is_upper, "anchors: a value is negative")
        for row in chain.options(anchor) if is_upper or own > 0 else ():
            gain = chain.expected(row, own) * (1 if is_upper else -1)
            require(is_no_gain(gain), f"anchors: an option in phase {anchor.phase} may pass the value")
    for levels, stretches in chain.segments:
        comparison = Comparison(levels, chain.value, not is_upper)
        for first, count in stretches:
            for node, *_, high in comparison.along(first, count, lambda _, high: is_no_gain(high)):
                require(is_no_gain(high), f"segments: the choice in phase {node.phase} may not be best")
        for node in () if is_upper else levels.choosing(True):
            is_losing = boost and node in levels.segment.boosted and not levels.may_circle
            require(is_losing, "termination: a choice inside a stretch has no boost, or may circle")


def _node(data: Any) -> Node:
    return Node(*map(integer, data))


def _loop(data: Data) -> tuple[dict[Node, int], list[Segment]]:
    def choices(pairs: Any) -> dict[Node, int]:
        return {_node(node): integer(option) for node, option in pairs}

    segments = []
    for width, level, boosted, runs in data["segments"]:
        stretches = tuple((integer(first), integer(count)) for first, count in runs)
        segments.append(Segment(integer(width), choices(level), frozenset(map(_node, boosted)), stretches))
    return choices(data["steps"]), segments


class _Phase(NamedTuple):
    cut: int | None
    condition: Condition
    counters: list[Any]  # Those that inner loops have put aside, the outermost first, and then its own.
    potential: Ratio


class _Phases:
    """Reads the phases and their cases, and checks that they describe the program. Phase 0 is before its start."""

    def __init__(self, task: Task, item: Data, solver: Solver, start: Condition, is_upper: bool, covers_all: bool):
        self.task, self.is_upper, self.covers_all, read = task, is_upper, covers_all, task.read
        self.paths = [tuple(map(integer, path)) for path in item["paths"]]
        self.phases = {0: _Phase(None, start, [0], ZERO)}
        for number, (cut, condition, counters, potential) in enumerate(item["phases"], 1):
            terms = list(map(read.term, counters))
            self.phases[number] = _Phase(integer(cut), read.condition(condition), terms, read.ratio(potential))
        potentials = [phase.potential for phase in self.phases.values() if phase.potential != ZERO]
        require(task.ceiling != 1 or not potentials, "phases: a probability has a potential")
        gains = (fraction(move[2]) for *_, options in item["cases"] for *_, moves in options for move in moves)
        lows = (*gains, *(span(term, {})[0] for potential in potentials for term in potential))
        self.must_end = any(low is None or low < 0 for low in lows) or bool(potentials and not is_upper)
        cuts = set(map(integer, item["cuts"]))
        self.commands: dict[Any, Any] = {cut: {each.path: each for each in commands(task, cut, cuts)} for cut in cuts}
        self.commands[None] = {(): Command((), True, (Outcome(task.initial),))}
        self.cases: dict[int, list[tuple[Case, Condition]]] = {number: [] for number in self.phases}
        regions = {number: Region(solver, phase.condition) for number, phase in self.phases.items()}
        for number, *ends, pattern, period, options in item["cases"]:
            phase, pattern = self.phases[number], _PATTERNS.condition(pattern)
            low, high = (None if end is None else integer(end) for end in ends)
            here = all_of([within(phase.counters[-1], low, high), substitute(pattern, {_N: phase.counters[-1]})])
            moves = list(self._options(phase, regions[number].where(here), options)) if options else []
            require(integer(period) > 0, "cases: a period is not positive")
            self.cases[number].append((Case(moves, low, high, integer(period)), pattern))

    def depth(self, phase: int) -> int:
        return len(self.phases[phase].counters) - 1

    def case_at(self, node: Node) -> Case:
        """Its pattern must hold at the node, and at any multiple of the period away."""
        for case, pattern in self.cases[node.phase]:
            if spans(case.low, case.high, node.at, node.at) and (
                pattern is True or substitute(pattern, {_N: weighted_sum([(case.period, _N)], node.at)}) is True
            ):
                return case
        return _NO_CASE

    def _options(self, phase: _Phase, region: Region, options: Any) -> Iterator[list[Move]]:
        own = self.commands[phase.cut]
        covered: dict[Any, list[Condition]] = {}
        for name, condition, listed in options:
            command, condition = own.get(self.paths[name], _NO_COMMAND), self.task.read.condition(condition)
            moves, enabled = {self.paths[path]: move for path, *move in listed}, all_of([condition, command.guard])
            covered.setdefault(self.paths[name], []).append(condition)
            may_idle = self.covers_all or not (moves or self.is_upper)
            require(may_idle or region.implies(enabled), "cases: an option is not always enabled")
            inside, omitted = region.where(enabled), (each for each in command.outcomes if each.path not in moves)
            is_complete = not self.is_upper or inside.implies(all_of(map(self._is_harmless, omitted)))
            require(is_complete, "moves: an outcome is left out")
            yield [self._move(phase, inside, each, moves[each.path]) for each in command.outcomes if each.path in moves]
        # A dropped run earns 0, so an upper bound needs no option for a command that only drops it.
        # The exception is a case whose only option may be worth less than 0.
        may_drop = self.is_upper and not (self.must_end and len(options) == 1 and options[0][2])
        for path, command in own.items() if self.covers_all else ():
            is_idle = may_drop and all_of(map(self._is_harmless, command.outcomes))
            is_covered = region.implies(any_of([negation(command.guard), is_idle, *covered.get(path, ())]))
            require(is_covered, f"cases: the options do not cover the command with the edges {path}")

    def _is_harmless(self, outcome: Outcome) -> Condition:
        return (outcome.target == DROPPED and outcome.cost.above == 0) or negation(outcome.guard)

    def _move(self, phase: _Phase, region: Region, outcome: Outcome, data: Any) -> Move:
        odds, gain, target, relative, shift = data
        node, is_probability = _node(target) if target else None, self.task.ceiling == 1
        move = Move(fraction(odds), fraction(gain), node, bool(relative), integer(shift))
        if self.is_upper and is_probability:
            # It is safe to count an outcome that does not happen, and to count any outcome as a violation.
            region = region.where(outcome.guard)
        else:
            require(region.implies(outcome.guard), "moves: an outcome does not always happen")
            ends = outcome.target == PAID or (outcome.target == DROPPED and not is_probability)
            require(node or ends, "moves: an outcome does not end the run")
        is_likely = region.implies(_has_value(outcome.factor, move.probability / outcome.probability))
        require(move.probability > 0 and is_likely, "moves: one has the wrong probability")
        require(not node or region.implies(self._arrives(phase, outcome, move, node)), "moves: one misses its node")
        # Shifts make weights round down. The runs that this loses could cost anything, so a cost has no shifts.
        require(not (move.gain if is_probability else move.shift), "moves: a probability has a gain, or a cost a shift")
        if not is_probability:
            after = self.phases[node.phase].potential if node else ZERO
            ahead = self.task.payoff if outcome.target == PAID else Function(after)
            total, powers, infinite = ahead.map(lambda term: region.simplified(substitute(term, outcome.updates)))
            for k, base, exponent in powers:
                total = total.plus(k.times(Ratio(*(base ** integer(exponent)).as_integer_ratio())))
            is_right = _has_value(total.plus(outcome.cost).plus(phase.potential.times(Ratio(-1))), move.gain)
            require(region.implies(all_of([is_right, negation(infinite)])), "moves: one has the wrong gain")
        return move

    def _arrives(self, phase: _Phase, outcome: Outcome, move: Move, node: Node) -> Condition:
        """Entering an inner loop adds a counter, and leaving it goes on with the one that was put aside last."""
        target, (*outer, own) = self.phases[node.phase], phase.counters
        deeper, last = len(target.counters) - len(phase.counters), node.at if node.end is None else node.end
        require(target.cut == outcome.target and abs(deeper) <= 1, "moves: one goes to the wrong cut point or loop")
        may_pick = self.covers_all and not move.relative and not deeper
        require(node.end is None or may_pick, "moves: a counter is not fixed")
        require(not move.shift or outer or deeper, "moves: one has a shift outside inner loops")
        before = [*outer, own if move.relative else 0, 0][: len(target.counters)]
        before[0] = weighted_sum([(1, before[0])], move.shift)
        *kept, counter = (substitute(term, outcome.updates) for term in target.counters)
        counts = within(minus(counter, before[-1]), *sorted([node.at, last]))
        return all_of([substitute(target.condition, outcome.updates), counts, *map(equal, kept, before)])


def _has_value(ratio: Ratio, value: Fraction) -> Condition:
    crossed = weighted_sum([(value.denominator, ratio.above), (-value.numerator, ratio.below)])
    return all_of([equal(crossed, 0), negation(equal(ratio.below, 0))])
