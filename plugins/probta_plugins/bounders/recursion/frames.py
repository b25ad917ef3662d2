"""The steps within the frames of a recursive program, for all states at once.

`x@0` is the value of x when the frame began. A call and the command after it make one step, in which `x@exit` is the
value with which the callee returns.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from probta.analysis import Command, Outcome
from probta.logic import FALSE, TRUE, Formula, Ratio, Term, Var, substitute
from probta.model import initial_value
from probta_plugins.bounders.recursion.program import Program, Site

Values: TypeAlias = Mapping[Var, Term]


class Step(NamedTuple):
    source: int
    guard: Formula
    outcomes: tuple[Outcome, ...]


class Draw(NamedTuple):
    """A loop that halves the `size` values from `low` on until one is left, as `unif` does between variable ends."""

    low: Var
    size: Var


def at_exit(variable: Var) -> Var:
    return Var(f"{variable.name}@exit", variable.sort)


class Frames:
    def __init__(self, program: Program) -> None:
        self.program, self.problem, self.sites = program, program.problem, program.sites
        self.cuts, self._blocks = sorted(program.cuts), program.blocks()
        self.steps = {cut: [step for step in self._steps(cut) if step.guard is not FALSE] for cut in self.cuts}
        initial = self.problem.program.initial
        self.inside = {cut for cut in self.cuts if program.entries.get(cut, initial) != initial}
        self.draws = {cut: draw for cut in self.cuts if (draw := self._draw(cut))}

    def variables(self, cut: int) -> tuple[Var, ...]:
        return self.program.live[cut]

    def first_values(self, cut: int) -> dict[Var, Var]:
        """Those that are worth remembering. The main program returns to nobody, so it needs none."""
        entry = self.program.entries[cut] if cut in self.inside else None
        return {} if entry is None else {var: initial_value(var) for var in self.variables(entry)}

    def sees(self, cut: int, variables: Iterable[Var]) -> bool:
        return {*self.variables(cut), *self.first_values(cut).values()}.issuperset(variables)

    def remembered(self, cut: int, promise: Formula) -> Iterator[Formula]:
        """What a callee promises, in terms of the variables in which the call at this cut point stores its results."""
        site, unchanged = self.sites[cut], self.first_values(cut)
        for outcome in (outcome for step in self.steps[cut] for outcome in step.outcomes if outcome.target >= 0):
            stored = {outcome.updates.get(var, var): var for var in self.variables(outcome.target)}
            results = {at_exit(var): stored[at_exit(var)] for var in site.kept if at_exit(var) in stored}
            yield substitute(substitute(promise, self.leaving(site)), {**unchanged, **results})

    def entering(self, arguments: Values) -> Values:
        """The callee's first state in terms of the caller's."""
        return {**arguments, **{initial_value(var): arguments.get(var, var) for var in self.problem.variables}}

    def leaving(self, site: Site) -> Values:
        return {**self.entering(site.arguments), **{var: at_exit(var) for var in self.problem.variables}}

    def _steps(self, cut: int) -> Iterator[Step]:
        if site := self.sites.get(cut):
            stays = Command(TRUE, (Outcome(TRUE, Fraction(1), {}, site.onward, ()),))
            commands = [stays] if site.onward in self.program.cuts else self.program.blocks([site.onward])[site.onward]
            resumed = {var: at_exit(var) for var in site.kept}
            for command in commands:
                outcomes = tuple(_after(resumed, outcome) for outcome in command.outcomes)
                yield Step(cut, substitute(command.guard, resumed), outcomes)
        elif cut not in self.program.exits:
            yield from (Step(cut, command.guard, command.outcomes) for command in self._blocks[cut])

    def _draw(self, cut: int) -> Draw | None:
        for step in self.steps[cut]:
            match step.outcomes:
                case lower, upper if lower.target == upper.target == cut and len(lower.updates) == 1:
                    [size] = lower.updates
                    for low, value in upper.updates.items():
                        if lower.factor == Ratio(size // 2, size) and value is low + size // 2:
                            return Draw(low, size)
        return None


def _after(values: Values, outcome: Outcome) -> Outcome:
    return replace(
        outcome,
        guard=substitute(outcome.guard, values),
        updates={**values, **{var: substitute(term, values) for var, term in outcome.updates.items()}},
        factor=outcome.factor.substitute(values),
        cost=outcome.cost.substitute(values),
        payoff=outcome.payoff.substitute(values),
    )
