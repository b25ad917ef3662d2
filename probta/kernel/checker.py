"""From items of evidence to a verdict.

An item's `rule` derives `Bounds` for the `view` that the item is about (see `views.py`), and from the `inputs` that it
is about. An item without a rule shows an `input`, or else says that there is none. Of the program's two bounds, one
input is enough for one, and the other needs facts that together speak of every input. An item may also fix the
`parameters`. Only the rule `graph` can leave them open.

A view of the value differs from the program only on runs that never end, so its bounds count as follows.

- **Lower.** Lost ticks and free stalling can only understate the value, but a price may overstate it. If the price is
  ∞ and every attempt ends, only the schedulers that stall pay, and a minimum leaves those out.
- **Upper.** The view loses the ticks of a run that owes them for ever, so such runs must have probability 0, or earn ∞.
  And a minimising scheduler must not get off by stalling, so that must be impossible, or have a price.

An input from which every run is rejected has no value. So it needs no bound, and it is no witness against a claim.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from importlib import import_module
from operator import ge, gt, le, lt
from typing import NamedTuple, cast

from .data import INFINITY, Data, Extended, Malformed, Undecided, extended, fraction, require
from .reading import Reader
from .reals import as_ratio
from .regions import Region
from .solver import Solver
from .task import Bounds, Task, ceiling_of, read_task
from .terms import Condition, Ratio, all_of, any_of, has_sign, negation, substitute, subterms
from .views import View, doubtful_and_owing

RULES = {"graph": {"parameters", "arrays"}, "equations": {"calls"}, "summaries": {"calls"}}
RULES |= {rule: set() for rule in ("table", "quotient", "layers", "counter", "draws", "factors", "diagrams")}
"""Each with what it knows beyond whole numbers and plain edges."""
VALUE: Data = {"about": "value"}
_RELATIONS = {"<=": le, "<": lt, ">=": ge, ">": gt}


class Fact(NamedTuple):
    view: Data
    inputs: Condition
    bounds: Bounds


class Conclusion(NamedTuple):
    bounds: Bounds
    """On the program's own quantity. If the claim is refuted, it fails at their `state`."""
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

    def is_itself(self, view: Data) -> bool:
        return self._is_plain and view == VALUE

    def task(self, view: Data = VALUE, parameters: Mapping[str, Fraction] | None = None) -> Task:
        if (key := repr((view, parameters or None))) not in self._tasks:
            shown = self if self.is_itself(view) else View(self.automaton, self.question, view, self.solver)
            self._tasks[key] = read_task(shown.automaton, shown.question, parameters)
        return self._tasks[key]

    def prove(self, item: Data) -> Fact:
        try:
            view, inputs = item.get("view", VALUE), self.read.condition(item.get("inputs", True))
            parameters = {name: fraction(value) for name, value in item.get("parameters", {}).items()}
            task = self.task(view, parameters)
            pre = all_of([task.pre, task.read.condition(item.get("inputs", True))])
            bounds = self._derived(replace(task, pre=pre), item)
            for name, value in parameters.items():
                var = self.read.variables[name]
                inputs = all_of([inputs, has_sign(Ratio(var).minus(Ratio(*value.as_integer_ratio())).above, 0, 0)])
                bounds = bounds if bounds.state is None else bounds._replace(state={**bounds.state, var: value})
            return self.compared(view, inputs, bounds) if "rule" in item else Fact(view, inputs, bounds)
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, zlib.error) as error:
            raise Malformed(f"an item does not have the shape that its rule reads: {error!r:.200}") from error
        except RecursionError as error:
            raise Undecided("a term is nested too deeply") from error

    def _derived(self, task: Task, item: Data) -> Bounds:
        if "rule" in item:
            task.require_known(known := RULES[item["rule"]] - ({"arrays"} if "direction" in item else set()))
            bounds = cast("Bounds", import_module(f".{item['rule']}", __package__).check(task, item, self.solver))
            task.require_known(known)  # Again, because reading the item may have shown a quantifier.
            return bounds
        if "input" in item:
            return Bounds(upper=task.ceiling, state=task.input(item["input"]))
        require(self.solver.refutes(task.pre), "precondition: some state satisfies it")
        nothing = task.ceiling if task.inputs == "min" else Fraction(0)
        return Bounds(nothing, nothing, meets_limit=True, is_faultless=True)

    def compared(self, view: Data, inputs: Condition, bounds: Bounds) -> Fact:
        """A constant bound meets the limit too, if it does so at every input."""
        limit = self.limit if view["about"] == "value" else None
        bound = bounds.upper if self._at_most else bounds.lower
        meets = bool(limit) and (bounds.meets_limit or (bound == INFINITY and not self._at_most))
        if limit and not meets and not limit.powers and (bound < self.ceiling if self._at_most else bound > 0):
            above, below = limit.ratio.plus(Ratio(*(-bound).as_integer_ratio()))
            is_met = all_of([has_sign(below, 1), has_sign(above, 0) if self._at_most else has_sign(above, None, 0)])
            goal = any_of([limit.infinite, is_met]) if self._at_most else all_of([negation(limit.infinite), is_met])
            meets = Region(self.solver, all_of([self.pre, inputs])).implies(goal)
        return Fact(view, inputs, bounds._replace(meets_limit=meets))

    def conclude(self, facts: Sequence[Fact]) -> Conclusion:
        values, excluded = self._about_the_program(facts)
        lower, upper = self._enclosure(values, excluded)
        witnesses = [fact.bounds for fact in values if fact.bounds.state is not None]
        is_defined = bool(witnesses) or self._always_passes(facts)
        is_max, holds = self.question["inputs"] == "max", None
        # A claim about no inputs holds, so it takes an input to refute one.
        if self.question["threshold"] is not None:
            relation, threshold = _RELATIONS[self.question["relation"]], extended(self.question["threshold"])
            has_input = witnesses or (is_max and lower > 0)  # A ray shows inputs, but has no `state`.
            if relation(lower, threshold) and relation(upper, threshold):
                holds = True
            elif has_input and not relation(lower, threshold) and not relation(upper, threshold):
                holds = False
        elif self.limit and (refuting := list(filter(self._refutes_limit, witnesses))):
            holds, witnesses = False, refuting
        if holds is None and self._cover((fact for fact in values if fact.bounds.meets_limit), excluded):
            holds = True
        worst = min(witnesses, key=lambda bounds: -bounds.lower if is_max else bounds.upper, default=Bounds())
        function = next((f.bounds.function for f in values[::-1] if f.bounds.function and f.inputs is True), None)
        bounds = Bounds(lower, upper, worst.state, function=function, is_faultless=self._is_faultless(facts))
        return Conclusion(bounds, holds, is_defined)

    def _enclosure(self, values: list[Fact], excluded: list[Fact]) -> tuple[Extended, Extended]:
        """On each side the tightest bound, where one side counts only those that every input is shown to meet."""
        lowers: Iterable[Extended] = sorted({f.bounds.lower for f in values if f.bounds.lower > 0}, reverse=True)
        uppers: Iterable[Extended] = sorted({f.bounds.upper for f in values if f.bounds.upper < self.ceiling})
        if self.question["inputs"] == "max":
            uppers = (end for end in uppers if self._cover((f for f in values if f.bounds.upper <= end), excluded))
        else:
            lowers = (end for end in lowers if self._cover((f for f in values if f.bounds.lower >= end), excluded))
        return min(next(iter(lowers), Fraction(0)), self.ceiling), next(iter(uppers), self.ceiling)

    def _refutes_limit(self, bounds: Bounds) -> bool:
        parameters = {var.constants[0]: Fraction(x) for var, x in (bounds.state or {}).items() if var.is_real}
        state = {var: x for var, x in (bounds.state or {}).items() if not var.is_real}
        limit = Reader(self.automaton["variables"], parameters).function(self.question["limit"])
        bound = bounds.lower if self._at_most else min(bounds.upper, self.ceiling)
        if any(substitute(ratio.below, state) == 0 for ratio in (limit.ratio, *(k for k, _, _ in limit.powers))):
            return False
        there = limit.map(lambda term: substitute(term, state))
        anywhere = Region(self.solver, True)
        # With `log` or `argmax`, putting in the state does not decide the condition, so it takes the solver.
        if not anywhere.implies(negation(there.infinite)):
            return not self._at_most and bound < INFINITY and anywhere.implies(there.infinite)
        if bound == INFINITY:
            return self._at_most
        there = there._replace(infinite=False)
        if not subterms(*there.ratio, *(term for k, _, exponent in there.powers for term in (*k, exponent))):
            return bound > there.at({}) if self._at_most else bound < there.at({})
        above, below = Ratio(*bound.as_integer_ratio()).minus(as_ratio(there))
        is_beyond = has_sign(above, 1) if self._at_most else has_sign(above, None, -1)
        return anywhere.implies(all_of([has_sign(below, 1), is_beyond]))

    def _about_the_program(self, facts: Sequence[Fact]) -> tuple[list[Fact], list[Fact]]:
        """What facts about views say of the program itself, and the facts about inputs from which all is rejected."""
        if self._is_plain:
            return [fact for fact in facts if fact.view == VALUE], []
        require(self.question["inputs"] == self.question["schedulers"], "question: it has two directions")
        edges, is_least = self.automaton["edges"], self.question["schedulers"] == "min"
        doubtful, owing = doubtful_and_owing(edges)
        endless, always_passes = self._endless(facts), self._always_passes(facts)
        picks, values = {n for n, edge in enumerate(edges) if edge[1][0] == "pick"}, []
        for view, inputs, bounds in _about("value", facts):
            price = extended(view.get("stalling", 0))
            can_stall = picks - {n for n, _, _ in view.get("ranges", ())} or not always_passes
            stalling_pays = can_stall and self.question["must_end"] and not is_least  # It earns ∞ in the view.
            has_lower = (price == 0 and not stalling_pays) or (price == INFINITY and is_least and not endless)
            has_upper = (price == INFINITY or not endless & owing) and not (is_least and can_stall and price == 0)
            lower, upper = bounds.lower if has_lower else Fraction(0), bounds.upper if has_upper else INFINITY
            # If every run from the state were rejected, it would earn nothing, or else pay the price without end.
            passes = always_passes or (upper < INFINITY if is_least else lower > 0)
            # `meets_limit` and `function` count only if the bound for every input does.
            kept = bounds if (has_lower if is_least else has_upper) else Bounds()
            kept = kept._replace(lower=lower, upper=upper, state=bounds.state if passes else None)
            values.append(Fact(view, inputs, kept))
        passed = _about("passed", facts)
        values += [Fact(VALUE, False, Bounds(state=fact.bounds.state)) for fact in passed if fact.bounds.lower > 0]
        return values, [fact for fact in passed if fact.bounds.upper == 0 and not endless & doubtful]

    def _endless(self, facts: Sequence[Fact]) -> set[int]:
        """Almost every attempt that never ends keeps coming to one of these locations.

        Every cycle has an edge that leads to no higher location, so an endless attempt keeps taking such an edge.
        A run that starts `anywhere` has no caller to return to, so it says nothing of a program with calls.
        """
        finite = [
            view["edges"]
            for view, inputs, bounds in _about("rounds", facts)
            if inputs is True and (bounds.upper < INFINITY or (bounds.function and bounds.function.infinite is False))
            if not (view.get("anywhere") and "call" in self._labels)
        ]
        back = {n: target for n, (source, _, target) in enumerate(self.automaton["edges"]) if target <= source}
        return {target for n, target in back.items() if not any(n in edges for edges in finite)}

    def _is_faultless(self, facts: Sequence[Fact]) -> bool:
        shown = [fact for fact in _about("faults", facts) if fact.bounds.upper == 0]
        shown += [fact for fact in _about("value", facts) if fact.bounds.is_faultless]
        return not self.automaton["faults"] or self._cover(shown)

    def _always_passes(self, facts: Sequence[Fact]) -> bool:
        """Is the chance of being rejected bounded away from 1?"""
        rarely = (fact for fact in _about("rejected", facts) if fact.bounds.upper < 1)
        return "observe" not in self._labels or self._cover(rarely)

    def _cover(self, facts: Iterable[Fact], excluded: Iterable[Fact] = ()) -> bool:
        """Do the facts speak of every input that is not excluded?"""
        inputs = [fact.inputs for fact in facts]
        either = any_of([*inputs, *(fact.inputs for fact in excluded)])
        return bool(inputs) and (either is True or Region(self.solver, self.pre).implies(either))


def _about(name: str, facts: Sequence[Fact]) -> list[Fact]:
    return [fact for fact in facts if fact.view["about"] == name]
