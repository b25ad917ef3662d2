"""What all guesses for one problem share: its equations, invariants and samples."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Literal, NamedTuple

from probta.interfaces import Context
from probta.logic import Formula, any_of, sorted_variables
from probta.provisional import claimed_bound
from probta_plugins.bounders.inductive.symbolic.equations import Equations, worth
from probta_plugins.bounders.inductive.symbolic.expressions import Expression, of
from probta_plugins.bounders.inductive.symbolic.floats import TOLERANCE, Table
from probta_plugins.bounders.inductive.symbolic.invariants import invariants
from probta_plugins.bounders.inductive.symbolic.samples import Sample, Sampler

_INPUTS, _RUNS, _REACHED, _OTHERS = 200, 60, 200, 500
_SMALLEST = 10
_TIGHTEST, _NEAR, _ADDED = 25, 250, 12


class Obligation(NamedTuple):
    """The `slack` must not be negative in any state of the table."""

    name: Literal["induction", "range", "threshold"]
    cut: int
    slack: Expression
    table: Table


class Survey:
    def __init__(self, context: Context, sampler: Sampler) -> None:
        self.context, self.problem, self.sampler = context, context.problem, sampler
        self.equations = equations = Equations(self.problem)
        live = equations.live[equations.initial]
        smallest = sampler.smallest_inputs([var for var in live if not var.is_real], _SMALLEST)
        self.inputs = Table([*smallest, *sampler.inputs(live, _INPUTS)])
        self.reached = sampler.reached(equations, self.inputs.states[:_RUNS])
        self.invariants = invariants(equations, self.reached, context.smt)
        self.is_upper = self.problem.question.inputs == "max"
        self.claim = claimed_bound(self.problem)
        self._tables: dict[int, Table] = {}

    def table(self, cut: int) -> Table:
        """States of the invariant, which a proof must deal with whether or not a run reaches them."""
        if cut in self._tables:
            return self._tables[cut]
        equations, reached, invariant = self.equations, self.reached[cut], self.invariants[cut]
        seeds = reached[:: len(reached) // _REACHED + 1] or [self.sampler.first]
        tests = [guard for other in sorted(equations.cuts) for guard, _ in equations.outcomes(other)]
        return self._tables.setdefault(cut, Table(self._around(cut, invariant, seeds, tests, _OTHERS)))

    def _around(self, cut: int, region: Formula, seeds: list[Sample], tests: list[Formula], count: int) -> list[Sample]:
        return self.sampler.within(region, seeds, sorted_variables(region, *self.equations.live[cut]), tests, count)

    def refutes(self, guesses: Mapping[int, Expression], whole: Collection[int] = ()) -> bool:
        """Look near the states in which the obligations are tightest. Those that break one join the samples."""
        is_refuted = False
        for name, cut, slack, table in list(self.obligations(guesses, whole)):
            region = self.problem.pre if name == "threshold" else self.invariants[cut]
            margins, applies = table.linear(slack)[:, 0], table[any_of(slack.guards)]
            tightest = [table.states[row] for row in margins.argsort(kind="stable") if applies[row]]
            near = Table(self._around(cut, region, tightest[:_TIGHTEST], slack.guards, _NEAR))
            margins = near.linear(slack)[:, 0]
            broken = [near.states[row] for row in margins.argsort(kind="stable")[:_ADDED] if margins[row] < -TOLERANCE]
            if broken and name == "threshold":
                self.inputs = Table([*self.inputs.states, *broken])
            elif broken:
                self._tables[cut] = Table([*self.table(cut).states, *broken])
            is_refuted |= bool(broken)
        return is_refuted

    def obligations(self, guesses: Mapping[int, Expression], whole: Collection[int] = ()) -> Iterator[Obligation]:
        equations, sign = self.equations, 1 if self.is_upper else -1
        at = equations.functions(guesses, whole)
        for cut in guesses:
            for command in equations.commands[cut] if cut in whole else equations.staying[cut]:
                slack = guesses[cut].where(command.guard) - worth(command, at)
                yield Obligation("induction", cut, slack * sign, self.table(cut))
            if self.is_upper:
                yield Obligation(
                    "range", cut, at(cut) if cut in whole else guesses[cut].where(equations.stays(cut)), self.table(cut)
                )
        if self.claim:
            yield Obligation(
                "threshold", equations.initial, (of(self.claim) - at(equations.initial)) * sign, self.inputs
            )
