"""The likeliest part of the MDP that one state leads to."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Any

from probta.analysis import FAULT, reachable
from probta.interfaces import Context
from probta.logic import TRUE, Extended, Term, evaluate
from probta.provisional import Move, Region, RegionGraph, Side, select, trivial_bound
from probta_plugins.bounders.arrays.program import Program
from probta_plugins.bounders.arrays.values import row, solved
from probta_plugins.bounders.inductive.symbolic.samples import Sample

_BATCH = 300
_CHOICE = 1.5
"""A scheduler's choice weighs like a coin of this surprise, so that counting for ever does not take all the time."""


class States:
    """An outcome that leads to a state beyond these has no target."""

    def __init__(self, program: Program, cut: int, start: Sample) -> None:
        self.problem, self.equations, self.start = program.problem, program.equations, start
        self.cut = cut
        self.known: list[tuple[int, Sample, list[Move]]] = []

    def explore(self, most: int) -> Iterator[None]:
        numbers, pending = dict[Any, int](), [(0.0, 0, self.cut, self.start)]
        found: list[tuple[int, Sample, list[Any]]] = []
        pushed = 0
        while pending and len(found) < most:
            surprise, _, cut, state = heapq.heappop(pending)
            if numbers.setdefault(self._key(cut, state), len(found)) < len(found):
                continue
            enabled = [command for command in self.equations.commands[cut] if evaluate(command.guard, state)]
            found.append((cut, state, [(command, []) for command in enabled]))
            for command, targets in found[-1][2]:
                for outcome in (each for each in command.outcomes if evaluate(each.guard, state)):
                    if outcome.target == FAULT:
                        raise self.problem.fault(outcome.path[-1], state)
                    after = state | {var: evaluate(term, state) for var, term in outcome.updates.items()}
                    targets.append((outcome, self._key(outcome.target, after)))
                    if outcome.target >= 0:
                        above, below = (outcome.probability * outcome.factor.evaluate(state)).as_integer_ratio()
                        more = math.log(below) - math.log(above) + _CHOICE * bool(enabled[1:])
                        heapq.heappush(pending, (surprise + more, pushed := pushed + 1, outcome.target, after))
            yield from [None] * (len(found) % _BATCH == 0)
        for cut, state, commands in found:
            moves = [Move(c, TRUE, tuple((each, numbers.get(key)) for each, key in keys)) for c, keys in commands]
            self.known.append((cut, state, moves))

    def _key(self, cut: int, state: Sample) -> tuple[Any, ...]:
        return cut, *map(state.get, self.equations.live.get(cut, ()))

    def solved(self, context: Context, side: Side) -> tuple[Sequence[Extended], Sequence[int]]:
        return solved(
            context, side, [[row(context, side, m.targets, at) for m in moves] for _, at, moves in self.known]
        )

    def evidence(self, side: Side, values: Sequence[Extended], picks: Sequence[int]) -> RegionGraph:
        trivial = trivial_bound(self.problem, side)
        chosen = [moves[pick : pick + 1] for (_, _, moves), pick in zip(self.known, picks, strict=True)]

        def onward(number: int) -> list[int]:
            return [n for move in chosen[number] for _, n in move.targets if n is not None and values[n] != trivial]

        kept = sorted(reachable([0], onward))
        numbers: dict[int | None, int] = {old: new for new, old in enumerate(kept)}
        regions = []
        for old in kept:
            cut, state, _ = self.known[old]
            moves = [m._replace(targets=tuple((each, numbers.get(n)) for each, n in m.targets)) for m in chosen[old]]
            regions.append(Region(cut, TRUE, values[old], moves, self._values(cut, state)))
        return RegionGraph(side, values[0], self.equations.cuts, regions, [(TRUE, 0)], initial_state=self.start)

    def _values(self, cut: int, state: Sample) -> dict[Term, int]:
        live = [var for var in self.equations.live[cut] if not var.is_real]
        elements = {select(var, n): x for var in live if var.has_arrays for n, x in enumerate(state[var])}
        return {var: int(state[var]) for var in live if not var.has_arrays} | elements
