"""From items of evidence to a verdict.

An item's `rule` derives `Bounds` for the `view` that the item is about (see `views.py`), and from the `inputs` that it
is about. An item without a rule shows an `input`, or else says that there is none.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from importlib import import_module
from operator import ge, gt, le, lt
from typing import NamedTuple

from .data import INFINITY, Data, Extended, Malformed, Undecided, extended, require
from .reading import Reader
from .regions import Region
from .solver import Solver
from .task import Bounds, Task, ceiling_of, read_task
from .terms import Condition, Ratio, all_of, any_of, negation, substitute, within
from .views import View, doubtful_and_owing

RULES = ("graph", "table", "counter", "draws")
VALUE: Data = {"about": "value"}
_RELATIONS = {"<=": le, "<": lt, ">=": ge, ">": gt}


class Fact(NamedTuple):
    view: Data
    inputs: Condition
    bounds: Bounds


class Conclusion(NamedTuple):
    bounds: Bounds
    """On the program's own quantity."""
    holds: bool | None
    """Whether the claim does. None if the evidence leaves that open."""
    is_defined: bool
    """From some input and under some scheduler, not every run is rejected."""


class Checker:
    def __init__(self, automaton: Data, question: Data, solver: Solver) -> None:
        self.automaton, self.question, self.solver = automaton, question, solver
        self.read = read = Reader(automaton["variables"])
        self.pre, self.limit = read.condition(question["pre"]), question["limit"] and read.function(question["limit"])
        self.ceiling, self._labels = ceiling_of(automaton, question, read), {edge[1][0] for edge in automaton["edges"]}
        self._is_plain, self._at_most = not self._labels & {"pick", "observe"}, question["relation"] in ("<=", "<")
        self._tasks: dict[str, Task] = {}

    def task(self, view: Data = VALUE) -> Task:
        if repr(view) not in self._tasks:
            is_itself = self._is_plain and view["about"] == "value"
            shown = self if is_itself else View(self.automaton, self.question, view, self.solver)
            self._tasks[repr(view)] = read_task(shown.automaton, shown.question)
        return self._tasks[repr(view)]

    def prove(self, item: Data) -> Fact:
        try:
            view, inputs = item.get("view", VALUE), self.read.condition(item.get("inputs", True))
            task = replace(self.task(view), pre=all_of([self.task(view).pre, inputs]))
            if "rule" in item:
                rule = import_module(f".{RULES[RULES.index(item['rule'])]}", __package__)
                return self.compared(view, inputs, rule.check(task, item, self.solver))
            if "input" in item:
                return Fact(view, inputs, Bounds(upper=task.ceiling, state=task.input(item["input"])))
            require(self.solver.refutes(task.pre), "precondition: some state satisfies it")
            nothing = task.ceiling if task.inputs == "min" else Fraction(0)
            return Fact(view, inputs, Bounds(nothing, nothing, meets_limit=True, is_faultless=True))
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, zlib.error) as error:
            raise Malformed(f"an item does not have the shape that its rule reads: {error!r:.200}") from error
        except RecursionError as error:
            raise Undecided("a term is nested too deeply") from error

    def compared(self, view: Data, inputs: Condition, bounds: Bounds) -> Fact:
        """A constant bound meets the limit too, if it does so at every input."""
        limit = self.limit if view["about"] == "value" else None
        bound = bounds.upper if self._at_most else bounds.lower
        meets = bool(limit) and (bounds.meets_limit or (bound == INFINITY and not self._at_most))
        if limit and not meets and not limit.powers and (bound < self.ceiling if self._at_most else bound > 0):
            above, below = limit.ratio.plus(Ratio(*(-bound).as_integer_ratio()))
            is_met = all_of([within(below, 1), within(above, 0) if self._at_most else within(above, None, 0)])
            goal = any_of([limit.infinite, is_met]) if self._at_most else all_of([negation(limit.infinite), is_met])
            meets = Region(self.solver, all_of([self.pre, inputs])).implies(goal)
        return Fact(view, inputs, bounds._replace(meets_limit=meets))

    def conclude(self, facts: Sequence[Fact]) -> Conclusion:
        values, excluded = self._about_the_program(facts)
        lower = max([Fraction(0), *(min(fact.bounds.lower, self.ceiling) for fact in values)])
        upper = min([self.ceiling, *(fact.bounds.upper for fact in values)])
        # One of the two needs facts that together speak of every input.
        if self.question["inputs"] == "max":
            ends = [end for end in sorted(fact.bounds.upper for fact in values) if end < self.ceiling]
            shown = (end for end in ends if self._cover((f for f in values if f.bounds.upper <= end), excluded))
            upper = next(shown, self.ceiling)
        else:
            ends = sorted((min(fact.bounds.lower, self.ceiling) for fact in values), reverse=True)
            shown = (end for end in ends if self._cover((f for f in values if f.bounds.lower >= end), excluded))
            lower = next(shown, Fraction(0))
        # A claim about no inputs holds, so only a claim with a witness is refuted.
        holds, witnessed = None, [fact.bounds for fact in values if fact.bounds.state is not None]
        if self.question["threshold"] is not None:
            relation, threshold = _RELATIONS[self.question["relation"]], extended(self.question["threshold"])
            answers = {relation(lower, threshold), relation(upper, threshold)}
            has_input = witnessed or (self.question["inputs"] == "max" and lower > 0)  # A ray names no single one.
            holds = True if answers == {True} else False if answers == {False} and has_input else None
        elif self.limit and (refuting := list(filter(self._refutes_limit, witnessed))):
            holds, witnessed = False, refuting
        if holds is None and self._cover((fact for fact in values if fact.bounds.meets_limit), excluded):
            holds = True
        function = next((f.bounds.function for f in values[::-1] if f.bounds.function and f.inputs is True), None)
        faultless = [f for f in facts if f.view["about"] == "faults" and f.bounds.upper == 0]
        faultless += [f for f in facts if f.view["about"] == "value" and f.bounds.is_faultless]
        is_faultless = not self.automaton["faults"] or self._cover(faultless)
        bounds = Bounds(lower, upper, witnessed[0].state if witnessed else None, False, function, is_faultless)
        return Conclusion(bounds, holds, bool(witnessed) or self._always_passes(facts))

    def _refutes_limit(self, bounds: Bounds) -> bool:
        limit, state = self.limit, bounds.state or {}
        if any(substitute(ratio.below, state) == 0 for ratio in (limit.ratio, *(k for k, _, _ in limit.powers))):
            return False
        value: Extended = limit.at(state)
        return bounds.lower > value if self._at_most else min(bounds.upper, self.ceiling) < value

    def _about_the_program(self, facts: Sequence[Fact]) -> tuple[list[Fact], list[Fact]]:
        """What facts about views say of the program itself, and the facts about inputs from which all is rejected.

        A view of the value differs from the program only on runs that never end. It loses the ticks of a run that owes
        them for ever, unless such runs earn ∞, and then it overstates all that never end. It lets a minimising
        scheduler earn nothing by stalling, unless that has a price. And any price may overstate the value.
        """
        edges, is_least = self.automaton["edges"], self.question["schedulers"] == "min"
        if self._is_plain:
            return [fact for fact in facts if fact.view["about"] == "value"], []
        require(self.question["inputs"] == self.question["schedulers"], "question: it has two directions")
        counts = [(view, b) for view, inputs, b in facts if view["about"] == "rounds" and inputs is True]
        finite = [view for view, b in counts if b.upper < INFINITY or (b.function and b.function.infinite is False)]
        # Every cycle has an edge that leads to no higher location. An endless attempt keeps taking one of those.
        loops = {n: target for n, (source, _, target) in enumerate(edges) if target <= source}
        endless = {target for n, target in loops.items() if not any(n in view["edges"] for view in finite)}
        (doubtful, owing), always_passes = doubtful_and_owing(edges), self._always_passes(facts)
        picks, values = {n for n, edge in enumerate(edges) if edge[1][0] == "pick"}, []
        for view, inputs, bounds in (fact for fact in facts if fact.view["about"] == "value"):
            price, counts_up = extended(view.get("stalling", 0)), picks - {n for n, _, _ in view.get("ranges", ())}
            has_lower = price == 0 or (price == INFINITY and is_least and not endless)
            can_stall = is_least and price == 0 and (counts_up or not always_passes)
            has_upper = not can_stall and (price == INFINITY or not endless & owing)
            lower, upper = bounds.lower if has_lower else Fraction(0), bounds.upper if has_upper else INFINITY
            state = bounds.state if always_passes or (upper < INFINITY if is_least else lower > 0) else None
            kept = bounds if (has_lower if is_least else has_upper) else Bounds()
            values.append(Fact(view, inputs, kept._replace(lower=lower, upper=upper, state=state)))
        passed = [fact for fact in facts if fact.view["about"] == "passed"]
        values += [Fact(VALUE, False, Bounds(state=fact.bounds.state)) for fact in passed if fact.bounds.lower > 0]
        return values, [fact for fact in passed if fact.bounds.upper == 0 and not endless & doubtful]

    def _always_passes(self, facts: Sequence[Fact]) -> bool:
        """Is the chance of being rejected bounded away from 1?"""
        rarely = (fact for fact in facts if fact.view["about"] == "rejected" and fact.bounds.upper < 1)
        return "observe" not in self._labels or self._cover(rarely)

    def _cover(self, facts: Iterable[Fact], excluded: Iterable[Fact] = ()) -> bool:
        """Do the facts speak of every input that is not excluded?"""
        inputs = [fact.inputs for fact in facts]
        either = any_of([*inputs, *(fact.inputs for fact in excluded)])
        return bool(inputs) and (either is True or Region(self.solver, self.pre).implies(either))
