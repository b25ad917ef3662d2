"""The scheduler that attains a bound, and the values of all states, read off the tables in a certificate."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from probta._numbers import write_bound
from probta.certificate.submission import checker_of, kernel_errors, kernel_solver
from probta.errors import InputError, Undecided
from probta.inspection.places import Places, with_stops
from probta.inspection.rules import Rule, learnt
from probta.inspection.tables import UNLISTED, InducedChain, Section
from probta.interfaces import GOAL, Mdp
from probta.kernel.checker import VALUE
from probta.kernel.table import Table
from probta.kernel.task import PAID, Side
from probta.language.views import as_written, viewed
from probta.logic import INFINITY, Extended
from probta.mdp.exact.numbers import fraction
from probta.model import Feature, Problem
from probta.model.problem import require_problem
from probta.model.sides import is_chosen
from probta.runner.api import bound
from probta.runner.dump.drn import drn
from probta.runner.options import Options, require_options
from probta.runner.result import Result

_TABULATING = ("values", "likely")
_MOST_PICKED = 30
"""A pick with more values gets no rules."""


class StateValue(NamedTuple):
    """A state, with proved bounds on its value. Only the variables that can influence that value are given."""

    place: str
    state: Mapping[str, int]
    lower: Extended
    upper: Extended
    action: str | None = None
    number: int | None = None
    """Its number in the induced chain."""

    def to_json(self) -> dict[str, Any]:
        bounds = {"lower": write_bound(self.lower, False), "upper": write_bound(self.upper, True)}
        return {name: part for name, part in (self._asdict() | bounds).items() if part not in (None, "")}


def scheduler(problem: Problem, options: Options | None = None) -> Scheduler:
    """Runs `bound` with the techniques that list states. Raises `Undecided` if they list none."""
    problem, options = prepared(require_problem(problem), require_options(options))
    return Scheduler(problem, bound(problem, options))


def prepared(problem: Problem, options: Options, all_states: bool = False) -> tuple[Problem, Options]:
    if Feature.RECURSION in problem.features:
        raise InputError("the states of a recursive program hold a stack, and cannot be listed", problem.name)
    if options.algorithm != "auto" or not set(options.bounders or ()) <= set(_TABULATING):
        raise InputError(f"only the bounders {' and '.join(_TABULATING)} list states, so choose no other technique")
    bounders = options.bounders or (_TABULATING[:1] if all_states else _TABULATING)
    return with_stops(problem.without_claim()), replace(options, bounders=bounders, certify=True)


class Scheduler:
    """The best scheduler that `result` has evidence for."""

    def __init__(self, problem: Problem, result: Result) -> None:
        self.result, self._question, self._written = result, problem.question, as_written(problem)
        self._side: Side = "lower" if is_chosen(problem, "lower") else "upper"
        self._places, checker = Places(self._written), checker_of(self._written)
        self._names = self._places.names()
        items = (result.certificate or {}).get("evidence", ())
        views = ((item.get("view", VALUE), item) for item in items if item.get("rule") == "table")
        with kernel_errors():
            tables = [Table(checker.task(v), item, kernel_solver()) for v, item in views if v["about"] == "value"]
            merits = {table: self._merit(*table.conclusion()[:2]) for table in tables}
        # A table that promises more than the answer is about a view whose bound does not carry over.
        proved = self._merit(*self._question.as_asked(result.lower, result.upper))
        self._tables = [table for table in tables if merits[table] <= proved]
        if not self._tables:
            raise Undecided(result.reason or "the answer needed no table of states")
        self._table = max(self._tables, key=lambda table: (merits[table], table.listing.size))
        attained = merits[self._table] * (1 if self._side == "lower" else -1)
        is_lower = (self._side == "lower") != self._question.complemented
        self.attains = ">=" if is_lower else "<=", self._question.as_asked(attained, attained)[0]
        """A relation, and the bound that this scheduler's own value is proved to meet."""

    def _merit(self, lower: Extended, upper: Extended) -> Extended:
        return lower if self._side == "lower" else -min(upper, self._written.ceiling)

    @cached_property
    def rules(self) -> dict[str, list[tuple[str, str]] | None]:
        """For each place, actions with their conditions. None where there would be too many."""
        found = {}
        for cut in self._places.choices:
            rules, names = self._pick_rules(cut) if cut in self._places.picks else self._command_rules(cut)
            if rules != []:
                found[self._names[cut]] = [(names[r.action], str(r.condition)) for r in rules] if rules else None
        return found

    @cached_property
    def decisions(self) -> list[StateValue]:
        """The states with an action, of those that a run can reach under this scheduler."""
        found = []
        for here in map(self._chain.at.__getitem__, self._places.choices):
            actions = self._actions(here.cut)
            positions = np.flatnonzero(self._chain.reaches(here) & (actions != ""))
            numbers = map(self._chain.numbers.get, here.rows[positions].tolist())
            for state, action, number in zip(here.named_states(positions), actions[positions], numbers, strict=True):
                found.append(StateValue(*self._value(here.cut, state), action, number))
        return sorted(found, key=lambda decision: decision.number or 0)

    def action(self, state: Mapping[str, int], place: str | None = None) -> str | None:
        """What to do in a state, which may give more variables than matter. None if `decisions` lacks it."""
        places = self._by_place
        if place not in places and (place is not None or len(places) > 1):
            raise InputError(f"say at which place: {', '.join(map(repr, places))}")
        names, actions = places.get(next(iter(places), "") if place is None else place, ((), {}))
        if missing := [name for name in names if name not in state]:
            raise InputError(f"the action depends on {', '.join(missing)}")
        return actions.get(tuple(state[name] for name in names))

    @cached_property
    def values(self) -> list[StateValue]:
        """Every state that was listed, whether this scheduler gets there or not."""
        return [StateValue(*self._value(cut, dict(state))) for cut, state in self._bounds]

    def chain(self) -> str:
        """The induced Markov chain in Storm's format DRN. Its state 0 is the initial one that the bound is about."""
        # As in the table, a state without a row counts against the scheduler.
        numbers = self._chain.numbers | {PAID: GOAL} | ({UNLISTED: GOAL} if self._side == "upper" else {})
        states, rewards, task = [], list[Extended](), self._table.task
        for outcomes in map(self._chain.outcomes.__getitem__, self._chain.numbers):
            kept = [outcome for outcome in outcomes if outcome.target in numbers]
            states.append([[(fraction(probability), numbers[target]) for probability, target, _ in kept]])
            is_endless = any(o.earned == INFINITY for o in outcomes) or any(o.target == UNLISTED for o in kept)
            rewards.append(INFINITY if is_endless else fraction(sum(p * earned for p, _, earned in outcomes)))
        mdp = Mdp.build(states) if task.ceiling == 1 else Mdp.build(states, rewards, payoff=Fraction(0))
        text = drn(replace(mdp, must_end=task.must_end)).replace("@type: MDP", "@type: DTMC").replace("max=?", "=?", 1)
        return text.replace("// ", "// 1 - ", 1) if self._question.complemented else text

    def to_json(self) -> dict[str, Any]:
        """Without the decisions, which can be many."""
        (relation, value), places = self.attains, []
        for place, rules in self.rules.items():
            written = [{"action": action, "condition": condition} for action, condition in rules or ()]
            places.append({"place": place, "rules": written or None})
        return {"relation": relation, "attains": write_bound(value, relation == "<="), "places": places}

    @cached_property
    def _by_place(self) -> dict[str, tuple[tuple[str, ...], dict[tuple[int, ...], str | None]]]:
        found: dict[str, Any] = {}
        for place, state, _, _, action, _ in self.decisions:
            found.setdefault(place, (tuple(state), {}))[1][tuple(state.values())] = action
        return found

    @cached_property
    def _bounds(self) -> dict[tuple[int, tuple[tuple[str, int], ...]], list[Extended]]:
        """For each state, the best bounds of all tables about one view."""
        bounds: dict[Any, list[Extended]] = defaultdict(lambda: [Fraction(0), self._table.task.ceiling])
        for table in (table for table in self._tables if table.task is self._table.task):
            for side in table.bounds if self.result.checker != "kernel" else ():
                with kernel_errors():
                    table.check_rows(side)
            for here in (Section(table, cut) for cut in table.listing.listed if cut in self._names):
                own = [bounds[here.cut, tuple(s.items())] for s in here.named_states(np.arange(len(here.rows)))]
                for side, numbers in table.bounds.items():
                    position, best = (1, min) if side == "upper" else (0, max)
                    for ends, number in zip(own, numbers[here.rows].tolist(), strict=True):
                        ends[position] = best(ends[position], number)
        return bounds

    def _value(self, cut: int, state: Mapping[str, int]) -> tuple[str, Mapping[str, int], Extended, Extended]:
        lower, upper = (end if end == INFINITY else Fraction(end) for end in self._bounds[cut, tuple(state.items())])
        return self._names[cut], state, *self._question.as_asked(lower, upper)

    @cached_property
    def _chain(self) -> InducedChain:
        ruled = [cut for cut in self._places.choices if cut not in self._places.picks]
        with kernel_errors():
            return InducedChain(self._table, self._side, ruled)

    @cached_property
    def _viewed(self) -> Problem:
        view = self._table.item.get("view", VALUE)
        return self._written if checker_of(self._written).is_itself(view) else viewed(self._written, view)

    def _command_rules(self, cut: int) -> tuple[Sequence[Rule] | None, list[str]]:
        """The rules at this cut point, and a name for each command."""
        here, edges = self._chain.at[cut], self._viewed.program.edges
        return here.rules, self._places.actions([[edges[n] for n in path if n >= 0] for path, _, _ in here.moves])

    def _pick_rules(self, cut: int) -> tuple[Sequence[Rule] | None, list[str]]:
        here, picked = self._chain.at[cut], self._actions(cut)
        examples = here.claims & self._chain.reaches(here) & (picked != "")
        if len(names := sorted(set(picked[examples]))) > _MOST_PICKED:
            return None, names
        allowed = np.array(names, object).reshape(-1, 1) == picked
        return learnt(here.columns, np.ones_like(allowed), allowed, examples), names

    def _actions(self, cut: int) -> Any:
        """The action of each row at this cut point, in words. Empty where there is none."""
        if cut not in self._places.picks:
            return np.array([*self._command_rules(cut)[1], ""], object)[self._chain.at[cut].taken]
        # In a view a pick takes many steps, so follow them to the location after it.
        (variable, name, target), outcomes = self._places.picks[cut], self._chain.outcomes
        rows, column = self._chain.at[target].rows.tolist(), self._chain.at[target].columns.get(variable)
        texts = ["any value"] * len(rows) if column is None else [f"{name} := {value}" for value in column.tolist()]
        arrived, actions = dict(zip(rows, texts, strict=True)), []
        for start in self._chain.at[cut].rows.tolist():
            row, seen = start, set()
            while outcomes.get(row) and row not in arrived and row not in seen:
                seen.add(row)
                row = outcomes[row][0].target
            actions.append(arrived.get(row, ""))
        return np.array(actions, object)
