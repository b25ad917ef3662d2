"""The likeliest part of the MDP that one state leads to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, TypeAlias

from probta.analysis import FAULT, Command, Outcome, logarithm, reachable
from probta.interfaces import Context
from probta.logic import TRUE, Extended, Term, evaluate
from probta.provisional import Move, Region, Regions, Side, best_first, select, trivial_bound
from probta_plugins.bounders.arrays.program import Program
from probta_plugins.bounders.inductive.symbolic.samples import Sample
from probta_plugins.bounders.inductive.symbolic.values import row, solved

_BATCH = 300
_STEP, _CHOICE = 1e-6, 1.5
"""Added to minus the logarithm of a step's probability, so that no endless run or choice takes all the time."""

_Key: TypeAlias = tuple[Any, ...]
"""A cut point, and the values of the variables that are live there."""


class States:
    """An outcome that leads to a state beyond these has no target."""

    def __init__(self, program: Program, cut: int, start: Sample) -> None:
        self.problem, self.equations, self.start = program.problem, program.equations, start
        self.cut = cut
        self.known: list[tuple[int, Sample, list[Move]]] = []

    def explore(self, most: int) -> Iterator[None]:
        states, commands = {self._key(self.cut, self.start): self.start}, dict[_Key, list[Any]]()

        def successors(surprise: float, key: _Key) -> Iterator[tuple[float, _Key]]:
            for _, targets in commands[key]:
                for outcome, target in (pair for pair in targets if pair[0].target >= 0):
                    chance = outcome.probability * outcome.factor.evaluate(states[key])
                    yield surprise + _STEP - logarithm(chance) + _CHOICE * bool(commands[key][1:]), target

        for _, key in islice(best_first([(0.0, key) for key in states], successors), most):
            enabled = (command for command in self.equations.commands[key[0]] if evaluate(command.guard, states[key]))
            commands[key] = [(command, list(self._targets(command, states[key], states))) for command in enabled]
            yield from [None] * (len(commands) % _BATCH == 0)
        numbers = {key: number for number, key in enumerate(commands)}
        for key, own in commands.items():
            moves = [
                Move(c, TRUE, tuple((each, numbers.get(target)) for each, target in targets)) for c, targets in own
            ]
            self.known.append((key[0], states[key], moves))

    def _targets(self, command: Command, state: Sample, states: dict[_Key, Sample]) -> Iterator[tuple[Outcome, _Key]]:
        """It adds the successors to `states`."""
        for outcome in (each for each in command.outcomes if evaluate(each.guard, state)):
            if outcome.target == FAULT:
                raise self.problem.fault(outcome.path[-1], state)
            after = state | {var: evaluate(term, state) for var, term in outcome.updates.items()}
            states.setdefault(key := self._key(outcome.target, after), after)
            yield outcome, key

    def _key(self, cut: int, state: Sample) -> _Key:
        return cut, *map(state.get, self.equations.live.get(cut, ()))

    def solved(self, context: Context, side: Side) -> tuple[Sequence[Extended], Sequence[int]]:
        return solved(
            context, side, [[row(context, side, m.targets, at) for m in moves] for _, at, moves in self.known]
        )

    def evidence(self, side: Side, values: Sequence[Extended], picks: Sequence[int]) -> Regions:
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
        return Regions(side, values[0], self.equations.cuts, regions, [(TRUE, 0)], initial_state=self.start)

    def _values(self, cut: int, state: Sample) -> dict[Term, int]:
        live = [var for var in self.equations.live[cut] if not var.is_real]
        elements = {select(var, n): x for var in live if var.has_arrays for n, x in enumerate(state[var])}
        return {var: int(state[var]) for var in live if not var.has_arrays} | elements
