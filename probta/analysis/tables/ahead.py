"""Running ahead: an outcome goes on past a cut point if the constants that it has assigned decide what happens there.

Take `a := unif(1, 15); b := unif(1, 15); if (a = 1 | b = 1) { seen1 := true }; ...` in a loop. Each state at the loop's
head leads to 225 states in the middle of the body. But the draws alone decide every test, so the body can be worked out
once for all states, and draws that have the same effect merge: here (a, b) and (b, a).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from probta._graphs import components
from probta.analysis.blocks import FAULT, VIOLATION, Blocks, Command, Outcome, fuse, needed_variables
from probta.logic import Const, Formula, Var, conjuncts, evaluate, substitute
from probta.model.problem import Problem

_MOST_STEPS = 1_000_000
"""Of outcomes past cut points. They take about half a minute."""


def fused_ahead(problem: Problem, tracked: Mapping[int, Sequence[Var]]) -> Blocks:
    """The commands of `fuse`, with outcomes that lead further. A merged outcome keeps only one of its paths.

    The tracked variables must include all that matter. Raises ValueError if there are too many paths.
    """
    return _fused_ahead(problem, tuple((cut, tuple(tracked[cut])) for cut in sorted(tracked)))


@lru_cache(maxsize=1)
def _fused_ahead(problem: Problem, tracked: tuple[tuple[int, tuple[Var, ...]], ...]) -> Blocks:
    blocks = fuse(problem, dict(tracked), faults=True)
    runner = _Runner(blocks, dict(tracked), problem.program.initial)
    return {cut: tuple(map(runner.run, commands)) for cut, commands in blocks.items()}


class _Runner:
    def __init__(self, blocks: Blocks, tracked: Mapping[int, Sequence[Var]], initial: int) -> None:
        self.blocks, self.tracked, self.steps_left = blocks, tracked, _MOST_STEPS
        self.reads = {cut: needed_variables(commands, {}) for cut, commands in blocks.items()}
        self.passable = self._passable(initial)

    def _passable(self, initial: int) -> dict[int, int]:
        """The cut points other than loop heads, each with its position in an order that their outcomes respect."""
        targets = {
            cut: [o.target for c in block for o in c.outcomes if o.target >= 0] for cut, block in self.blocks.items()
        }
        heads = {initial}
        while True:
            found = list(components(targets, lambda cut: (t for t in targets[cut] if t not in heads)))
            cycles = [part for part in found if len(part) > 1 or (part[0] in targets[part[0]] and part[0] not in heads)]
            if not cycles:
                return {part[0]: number for number, part in enumerate(reversed(found)) if part[0] not in heads}
            heads.update(part[0] for part in cycles)

    def run(self, command: Command) -> Command:
        waiting: dict[int, dict[Any, Outcome]] = {}
        self._merge(command.outcomes, waiting)
        stopped: list[Outcome] = []
        while ahead := [cut for cut in waiting if cut in self.passable]:
            for prefix in waiting.pop(min(ahead, key=self.passable.__getitem__)).values():
                if (further := self._further(prefix)) is None:
                    stopped.append(prefix)
                else:
                    self._merge(further, waiting)
        return Command(
            command.guard, (*stopped, *(outcome for merged in waiting.values() for outcome in merged.values()))
        )

    def _merge(self, outcomes: Iterable[Outcome], waiting: dict[int, dict[Any, Outcome]]) -> None:
        for outcome in outcomes:
            merged, updates = waiting.setdefault(outcome.target, {}), outcome.updates
            values = [updates.get(var, var) for var in self.tracked.get(outcome.target, ())]
            ending = (outcome.payoff, outcome.path[-1:]) if outcome.target in (VIOLATION, FAULT) else None
            key = (outcome.guard, outcome.factor, outcome.cost, ending, *values)
            if (same := merged.setdefault(key, outcome)) is not outcome:
                merged[key] = replace(same, probability=same.probability + outcome.probability)

    def _further(self, prefix: Outcome) -> Iterator[Outcome] | None:
        """None if the constants leave something open, or a choice or a fault comes next."""
        state = {}
        for var in self.reads[prefix.target]:
            if not isinstance(value := prefix.updates.get(var), Const):
                return None
            state[var] = value.value
        known: dict[Formula, int] = {}

        def holds(guard: Formula) -> bool:
            for part in conjuncts(guard):
                if not (known[part] if part in known else known.setdefault(part, evaluate(part, state))):
                    return False
            return True

        enabled = [command for command in self.blocks[prefix.target] if holds(command.guard)]
        outcomes = [outcome for command in enabled for outcome in command.outcomes if holds(outcome.guard)]
        if len(enabled) > 1 or any(outcome.target == FAULT for outcome in outcomes):
            return None
        self.steps_left -= len(outcomes)
        if self.steps_left < 0:
            raise ValueError("there are too many paths to run ahead")
        return (self._then(prefix, outcome, state) for outcome in outcomes)

    def _then(self, prefix: Outcome, outcome: Outcome, state: Mapping[Var, int]) -> Outcome:
        before, probability, cost = prefix.updates, prefix.probability, prefix.cost
        updates = {var: substitute(term, before) if term.variables else term for var, term in outcome.updates.items()}
        if outcome.probability != 1 or outcome.factor.numerator is not outcome.factor.denominator:
            probability *= outcome.probability * outcome.factor.evaluate(state)
        if outcome.cost.numerator is not Const(0):
            cost += outcome.cost.substitute(state)
        payoff = outcome.payoff.substitute(state) if outcome.target == VIOLATION else outcome.payoff
        path = prefix.path + outcome.path
        return Outcome(
            prefix.guard, probability, {**before, **updates}, outcome.target, path, prefix.factor, cost, payoff
        )
