"""The meaning of picks and observations.

`pick x` lets the scheduler give x any value, in one step. `observe c` rejects the run unless c holds. The quantity is
then the expected earnings given that the run is not rejected, and the inputs and schedulers under which every run is
rejected are left out.

The kernel relies on two more things in an automaton with these labels. Every coin has all its sides. And a variable
that a call assigns, or that a frame changes and its return restores, is local: no run reads its value in the input.

The rules know neither label. Each item of evidence is about a *view*: an ordinary automaton, made here, whose quantity
answers one question about the program. `checker.py` says what follows from the answers. In every view, a pick counts
up from 0 for as long as the scheduler likes, and may then change the sign. If the view has one of its `ranges` for
it, which the `assume` after it must enforce, then it is a finite choice instead.

- `value`: a rejected run starts again from its input, and its ticks are void, so ticks are saved up until no
  observation can follow. To restart or to count for ever is no behaviour of the program. Each such step costs
  `stalling`. If that is ∞, the steps are free, and every run that never ends earns ∞.

The other views follow one attempt, under the scheduler and from the input that make their quantity greatest:

- `faults`: the probability of taking an edge that shows the input to be faulty.
- `rejected`: the probability of being rejected.
- `passed`: the probability of being dropped, or of getting to where no observation can follow.
- `rounds`: how often `edges` are expected to be taken. With `anywhere`, runs start where those lead, in any state,
  and are dropped at any lower location. That is enough, since an endless run has a least location to which it keeps
  coming, and from some step on it stays at or above that one.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import reduce
from itertools import count
from operator import or_
from typing import Any, NamedTuple

from .data import INFINITY, Data, extended, integer, require
from .reading import Reader
from .regions import Region
from .solver import Solver
from .terms import within


class Arc(NamedTuple):
    source: int
    label: Any
    target: int
    origin: int | None = None
    """The edge of the program that it belongs to."""


def reached(starts: Iterable[int], edges: Iterable[Any], backwards: bool = False) -> set[int]:
    onward = defaultdict(set)
    for source, _, target, *_ in edges:
        onward[target if backwards else source].add(source if backwards else target)
    pending = list(found := set(starts))
    for location in pending:
        pending += onward[location] - found
        found |= onward[location]
    return found


def doubtful_and_owing(edges: Collection[Any]) -> tuple[set[int], set[int]]:
    """The locations from which an observation can be reached, and those of them that can be reached from a tick."""
    doubtful = reached((source for source, label, _ in edges if label[0] == "observe"), edges, backwards=True)
    return doubtful, doubtful & reached((target for _, label, target in edges if label[0] == "tick"), edges)


class View:
    """Its `automaton` and `question` are what the rules get."""

    def __init__(self, program: Data, question: Data, view: Data, solver: Solver) -> None:
        self._program, self._sorts, self.question = program, dict(program["variables"]), dict(question)
        edges, self._initial, self._ending = program["edges"], program["initial"], program["ending"]
        self._new = count(1 + max(self._initial, self._ending, *(max(edge[0], edge[2]) for edge in edges)))
        self._rejected, self._dropped = next(self._new), next(self._new)
        self._doubtful, self._owing = doubtful_and_owing(edges)
        self.arcs, self._added, self._price = list[Arc](), list[Arc](), list[Any]()
        self._labels = defaultdict[int, list[Any]](list)
        for n, (source, label, target) in enumerate(edges):
            self._labels[source].append(label)
            self.arcs.append(Arc(source, ["assume", label[1]] if label[0] == "observe" else label, target, n))
            if label[0] == "observe":
                self.arcs.append(Arc(source, ["assume", ["not", label[1]]], self._rejected, n))
        faults = restarts = list[int]()
        if view["about"] == "value":
            faults = [n for n, arc in enumerate(self.arcs) if arc.origin in program["faults"]]
            restarts = [n for n, arc in enumerate(self.arcs) if arc.target == self._rejected]
            self._value(extended(view.get("stalling", 0)))
        else:
            self._attempt(view)
        ranges = {origin: (integer(low), integer(high)) for origin, low, high in view.get("ranges", ())}
        self.arcs = [self._pick(arc, ranges, solver) if arc.label[0] == "pick" else arc for arc in self.arcs]
        self.arcs += self._added
        marks = {"initial": self._initial, "ending": self._ending, "faults": faults, "restarts": restarts}
        self.automaton: Data = {"variables": self._sorts, "edges": [arc[:3] for arc in self.arcs], **marks}

    def _value(self, stalling: Any) -> None:
        """A run that is dropped gets an edge wherever it has ticks to pay, or must be told from an endless one."""
        require(stalling >= 0, "view: stalling has a negative price")
        self._price = [["tick", [stalling.numerator, stalling.denominator]]] if 0 < stalling < INFINITY else []
        everywhere = reached([self._initial], self._program["edges"]) - {self._ending}
        self._catch(everywhere if stalling == INFINITY else self._owing)
        copies = {name: self._variable(f"{name}'", self._sorts[name]) for name in self._to_restore()}
        reset = [["assign", self._defer_ticks(), 0]] if self._owing else []
        again = self._before(self._initial, [*(["assign", *pair] for pair in copies.items()), *reset, *self._price])
        self._initial = self._before(self._initial, [*(["assign", copy, x] for x, copy in copies.items()), *reset])
        self._redirect(lambda arc: arc.target == self._rejected, again)
        if stalling == INFINITY and not self.question["must_end"]:
            self._end_every_run()

    def _to_restore(self) -> list[str]:
        """The variables that a rejected attempt may have changed, and that the next may read before it writes them."""
        bits, masks = {name: 1 << n for n, name in enumerate(self._sorts)}, dict[int, int]()

        def mentioned(data: Any) -> int:
            """As a bit mask. A word that only looks like a variable's name does no harm."""
            if isinstance(data, list | tuple) and id(data) not in masks:
                masks[id(data)] = reduce(or_, map(mentioned, data), 0)
            return bits.get(data, 0) if isinstance(data, str) else masks.get(id(data), 0)

        at_end = [self.question["post"], *self.question["payoff"].values()]
        live, before, changed = defaultdict(int, {self._ending: mentioned(at_end)}), None, 0
        while self._doubtful and live != before:
            before = dict(live)
            for source, label, target in reversed(self._program["edges"]):
                written = bits[label[1]] if label[0] in ("assign", "pick") else 0
                live[source] |= reduce(or_, map(mentioned, label[2 if written else 1 :]), live[target] & ~written)
                changed |= written if target in self._doubtful else 0
        return [name for name, bit in bits.items() if bit & changed & live[self._initial]]

    def _defer_ticks(self) -> str:
        """Returns the variable in which they are saved up, as a multiple of one over their common denominator."""
        # A return would restore the variable, and so lose the ticks of its frame.
        require(all(arc.label[0] != "call" for arc in self.arcs), "automaton: it has calls, and ticks to save up")
        pending, owing = self._variable("pending cost'", "nat"), self._owing
        ticks = {n: arc.label[1] for n, arc in enumerate(self.arcs) if arc.label[0] == "tick" and arc.target in owing}
        unit = math.lcm(*(integer(below) or 1 for _, below in ticks.values()))
        for n, arc in enumerate(self.arcs):
            if n in ticks:
                saved = ["sum", 0, [1, pending], [unit // (integer(ticks[n][1]) or 1), ticks[n][0]]]
                self.arcs[n] = arc._replace(label=["assign", pending, ["clamp", saved]])
            elif arc.source in owing and arc.target not in owing and arc.target != self._rejected:
                self.arcs[n] = arc._replace(target=self._before(arc.target, [["tick", [pending, unit]]]))
        return pending

    def _end_every_run(self) -> None:
        """Lead the runs that earn no payoff to the ending location too, so that only endless ones earn ∞."""
        paid, last = self._variable("is paid'", "bool"), next(self._new)
        is_paid, post, payoff = ["in", paid, [1, 1]], self.question["post"], self.question["payoff"]
        self.arcs += [
            Arc(self._ending, ["assume", post], self._dropped),
            Arc(self._ending, ["assume", ["not", post]], self._before(last, [["assign", paid, 1]])),
            Arc(self._dropped, ["assign", paid, 0], last),
        ]

        def if_paid(above: Any, below: Any) -> Any:
            return [["ite", is_paid, above, 0], ["ite", is_paid, below, 1]]

        powers = [[if_paid(*k), base, exponent] for k, base, exponent in payoff.get("powers", ())]
        infinite = ["and", is_paid, payoff.get("infinite", False)]
        self.question["payoff"] = {"ratio": if_paid(*payoff["ratio"]), "powers": powers, "infinite": infinite}
        self._ending, self.question["post"], self.question["must_end"] = last, False, True

    def _attempt(self, view: Data) -> None:
        self.arcs = [arc._replace(label=["skip"]) if arc.label[0] == "tick" else arc for arc in self.arcs]
        self.question |= {"post": False, "payoff": {"ratio": [1, 1]}, "must_end": False, "limit": None}
        self.question |= {"schedulers": "max", "inputs": "max"}
        goal = self._ending = next(self._new)
        counted = dict[int, Arc]()
        if view["about"] == "faults":
            self._redirect(lambda arc: arc.origin in self._program["faults"], goal)
        elif view["about"] == "rejected":
            self._redirect(lambda arc: arc.target == self._rejected, goal)
        elif view["about"] == "passed":
            self._catch(self._doubtful)
            self._redirect(lambda arc: arc.target not in self._doubtful and arc.target != self._rejected, goal)
            self._initial = self._initial if self._initial in self._doubtful else self._before(goal, [["skip"]])
        else:
            require(view["about"] == "rounds", "view: there is none of that name")
            counted = {n: arc for n, arc in enumerate(self.arcs) if arc.origin in view["edges"]}
            counted = {n: arc for n, arc in counted.items() if arc.target != self._rejected}
            if view.get("anywhere"):
                [self._initial], self.question["pre"] = {arc.target for arc in counted.values()}, True
                self._redirect(lambda arc: arc.target < self._initial, self._dropped)
        # What can earn nothing more is dropped at once, so that the evidence need not speak of it.
        ahead = reached([goal, *(arc.source for arc in counted.values())], self.arcs, backwards=True)
        self._redirect(lambda arc: arc.target not in ahead, self._dropped)
        for n in counted:
            self.arcs[n] = self.arcs[n]._replace(target=self._before(self.arcs[n].target, [["tick", [1, 1]]]))

    def _pick(self, arc: Arc, ranges: dict[Any, tuple[int, int]], solver: Solver) -> Arc:
        """With a range, the choice is from `low` to `high + 1`. The last stands for all that the next edge drops."""
        (_, x), onward, origin = arc.label, arc.target, arc.origin
        require(self._sorts[x] != "bool", "automaton: a bool is picked")
        if origin not in ranges:
            if self._sorts[x] == "int":
                onward = self._maybe(next(self._new), [["assign", x, ["sum", 0, [-1, x]]]], onward, onward, origin)
            head = next(self._new)
            self._maybe(head, [["assign", x, ["sum", 1, [1, x]]], *self._price], head, onward, origin)
            return arc._replace(label=["assign", x, 0], target=head)
        (low, high), read = ranges[origin], Reader(self._sorts)
        [(kind, condition)] = self._labels[self._program["edges"][origin][2]]
        require(kind == "assume" and low <= high and (low >= 0 or self._sorts[x] == "int"), "view: a range is wrong")
        is_bounded = Region(solver, read.condition(condition)).implies(within(read.variables[x], low, high))
        require(is_bounded, "view: a pick can leave its range")
        for shift in reversed(range((high + 1 - low).bit_length())):
            # Each step may be taken or left out. Together they give exactly the numbers from 0 to high + 1 - low.
            step = ((high + 1 - low >> shift) + 1) // 2
            onward = self._maybe(next(self._new), [["assign", x, ["sum", step, [1, x]]]], onward, onward, origin)
        return arc._replace(label=["assign", x, low], target=onward)

    def _catch(self, locations: set[int]) -> None:
        """Give the runs that are dropped at these locations an edge."""
        for location in sorted(locations):
            if all(label[0] == "assume" for label in self._labels[location]):
                guards = [guard for _, guard in self._labels[location]]
                if len(guards) != 2 or guards[1] != ["not", guards[0]]:
                    self.arcs.append(Arc(location, ["assume", ["not", ["or", *guards]]], self._dropped))

    def _redirect(self, applies: Callable[[Arc], bool], target: int) -> None:
        self.arcs = [arc._replace(target=target) if applies(arc) else arc for arc in self.arcs]

    def _before(self, target: int, labels: list[Any], origin: int | None = None) -> int:
        """A location from which the labels lead to the target."""
        for label in reversed(labels):
            self._added.append(Arc(source := next(self._new), label, target, origin))
            target = source
        return target

    def _maybe(self, source: int, labels: list[Any], after: int, otherwise: int, origin: int | None) -> int:
        """A choice between going to `after` through the labels, and going straight to `otherwise`."""
        targets = self._before(after, labels, origin), otherwise
        self._added += [Arc(source, ["skip"], target, origin) for target in targets]
        return source

    def _variable(self, name: str, sort: str) -> str:
        while name in self._sorts:
            name += "'"
        self._sorts[name] = sort
        return name
