"""A bound for a program that draws from huge ranges, by tossing only the coins that its tests depend on.

`a := unif(0, 2^32 - 1)` is 32 coins, each of which may add a power of two to a. Such a *draw* depends on nothing else,
so its coins can be tossed later, and in turns with those of other draws. The checker runs the program with a symbol
for each draw, which gives a condition for each violating path. It then tosses the next coin of the draw that has the
widest range left, until intervals decide the condition. For `a < b` the first coins of a and b decide half of the
runs. The others are left with the same condition on the remaining coins, and go on as one.

The evidence only says how long to go on. Whatever is undecided by then counts for the upper bound.
"""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import Literal, NamedTuple, TypeAlias

from probta.analysis import box_of, components
from probta.analysis.ranges import narrowed
from probta.certificate.proved import Proved, Solver, Witness, check_initial_state, require
from probta.interfaces import Evidence
from probta.logic import FALSE, TRUE, Const, Formula, Interval, Term, Var, atoms, substitute
from probta.model import CFMDP, Assign, Assume, Coin, Edge, Feature, Problem, Skip

_MOST_STEPS = 10**7
"""More could make a tiny certificate take hours."""
_MOST_DRAWS = 64
"""On one path. A condition on more is hopeless, and a loop would make it grow at each round."""


@dataclass(frozen=True)
class Draws(Evidence):
    """Both bounds hold for every input, and `initial_state` shows that there is one."""

    handles = Feature.MINIMUM

    steps: int
    """The most edges to follow, and the most coins to toss."""
    negligible: Fraction
    """A case with less probability than this stays undecided."""
    initial_state: Mapping[Var, int]


class _Rest(NamedTuple):
    """`symbol` stands for what a draw still adds on the way from `location` to `end`."""

    symbol: Var
    location: int
    end: int


_Question: TypeAlias = tuple[Formula, tuple[_Rest, ...]]
"""How likely is it that the draws satisfy the condition?"""
_Ending: TypeAlias = Literal["violates", "restarts", "unfinished"]


def _added(edge: Edge) -> int | None:
    """The constant that an edge adds to a variable, if it does nothing else."""
    if isinstance(edge.label, Assign):
        step = edge.label.value - edge.label.variable
        return step.value if isinstance(step, Const) else None
    return 0 if isinstance(edge.label, Coin | Skip) else None


class _Code:
    """Finds the draws: code with one entry and one exit, made of whole coins and of additions to one variable."""

    def __init__(self, program: CFMDP) -> None:
        self.program = program
        self._pieces: dict[int, tuple[frozenset[Var], int]] = {}
        """For an addition, or a coin up to where its sides meet: the variables that it adds to, and its exit."""
        self._ranges: dict[int, dict[int, tuple[int, int]]] = {}
        for location, *cycle in components(range(program.size), self._onward):
            if not cycle and (targets := self._onward(location)) and location not in targets:
                self._note_piece(location, targets)

    def _onward(self, location: int) -> list[int]:
        edges = self.program.outgoing[location]
        if len(self.program.actions(location)) != 1 or any(_added(edge) is None for edge in edges):
            return []
        is_whole = sum(edge.label.probability if isinstance(edge.label, Coin) else 1 for edge in edges) == 1
        return [edge.target for edge in edges] if is_whole else []

    def _note_piece(self, location: int, targets: list[int]) -> None:
        label = self.program.outgoing[location][0].label
        if len(targets) == 1:
            self._pieces[location] = frozenset([label.variable] if isinstance(label, Assign) else []), targets[0]
            return
        # Walk down the sides in turns, noting what each has added to on reaching a location.
        sides = [{target: frozenset[Var]()} for target in targets]
        while not (met := [tip for tip in targets if all(tip in side for side in sides)]):
            if not any(tip in self._pieces for tip in targets):
                return
            for number, tip in enumerate(targets):
                if tip in self._pieces:
                    variables, targets[number] = self._pieces[tip]
                    sides[number][targets[number]] = sides[number][tip] | variables
        if len(variables := frozenset[Var]().union(*(side[met[0]] for side in sides))) <= 1:
            self._pieces[location] = variables, met[0]

    def draw_at(self, location: int) -> tuple[Var, int] | None:
        """The variable and the exit of the longest draw that starts with a coin here."""
        if len(self.program.outgoing[location]) < 2 or not (own := self._pieces.get(location, ((), 0))[0]):
            return None
        while location in self._pieces and self._pieces[location][0].issubset(own):
            location = self._pieces[location][1]
        return *own, location  # type: ignore[return-value]

    def range(self, rest: _Rest) -> tuple[int, int]:
        known, outgoing = self._ranges.setdefault(rest.end, {rest.end: (0, 0)}), self.program.outgoing
        if rest.location not in known:
            for [at] in components([rest.location], lambda at: () if at in known else self._onward(at)):
                if at not in known:
                    ends = [(_added(edge) or 0) + end for edge in outgoing[at] for end in known[edge.target]]
                    known[at] = min(ends), max(ends)
        return known[rest.location]

    def toss(self, rest: _Rest) -> Iterator[tuple[Fraction, int, _Rest]]:
        """For each side of the next coin: its probability, what it adds, and the rest from the coin after it."""
        for edge in self.program.outgoing[rest.location]:
            assert isinstance(edge.label, Coin)
            added, location = 0, edge.target
            while location != rest.end and len(edges := self.program.outgoing[location]) == 1:
                added, location = added + (_added(edges[0]) or 0), edges[0].target
            yield edge.label.probability, added, rest._replace(location=location)


class _Checker:
    def __init__(self, problem: Problem, evidence: Draws) -> None:
        self.problem, self.code = problem, _Code(problem.program)
        self.steps, self.negligible = evidence.steps, evidence.negligible
        self.inputs = box_of(problem.pre)

    def _question(self, condition: Formula, rests: tuple[_Rest, ...]) -> _Question:
        box: dict[Var, Interval] = {**self.inputs, **{rest.symbol: self.code.range(rest) for rest in rests}}
        condition = narrowed(condition, box)
        return condition, tuple(rest for rest in rests if rest.symbol in condition.variables)

    def paths(self) -> Iterator[tuple[Fraction, _Question, _Ending]]:
        """The probability of each path's own coins, its condition, and how it ends."""
        program, post = self.problem.program, self.problem.post
        queue = deque([(program.initial, dict[Var, Term](), Fraction(1), TRUE, tuple[_Rest, ...]())])
        for step in count():
            if not queue:
                return
            location, store, weight, condition, rests = queue.popleft()
            if location == program.ending:
                yield weight, self._question(condition & substitute(~post, store), rests), "violates"
            elif step >= self.steps or len(rests) > _MOST_DRAWS or program.offers_choice(location):
                yield weight, self._question(condition, rests), "unfinished"
            elif draw := self.code.draw_at(location):
                rest = _Rest(Var(f"draw@{len(rests)}", "int"), location, draw[1])
                store = {**store, draw[0]: store.get(draw[0], draw[0]) + rest.symbol}
                queue.append((rest.end, store, weight, condition, (*rests, rest)))
            else:
                for edge in program.outgoing[location]:
                    label, after, share, known = edge.label, store, Fraction(1), condition
                    if isinstance(label, Assign):
                        after = {**store, label.variable: substitute(label.value, store)}
                    elif isinstance(label, Assume):
                        known, _ = self._question(condition & substitute(label.condition, store), rests)
                    elif isinstance(label, Coin):
                        share = label.probability
                    if edge in self.problem.observations:
                        yield weight * share, self._question(known, rests), "restarts"
                    elif known is not FALSE:
                        queue.append((edge.target, after, weight * share, known, rests))

    def total(self, weights: Mapping[_Question, Fraction]) -> tuple[Fraction, Fraction]:
        """Enclose the weighted sum of the answers. Widest first, so that all ways to a question have met before it."""
        pending: dict[_Question, Fraction] = {}
        heap: list[tuple[int, int, _Question]] = []
        decided, order = {TRUE: Fraction(0), FALSE: Fraction(0)}, count()

        def ask(question: _Question, weight: Fraction) -> None:
            if question[0] in decided:
                decided[question[0]] += weight
                return
            if question not in pending and question[1]:
                heapq.heappush(heap, (-sum(map(self._width, question[1])), next(order), question))
            pending[question] = pending.get(question, 0) + weight

        for question, weight in weights.items():
            ask(question, weight)
        steps_left = self.steps
        while heap and steps_left:
            condition, rests = question = heapq.heappop(heap)[2]
            if pending[question] < self.negligible:
                continue
            steps_left -= 1
            weight, rest = pending.pop(question), self._weightiest(condition, rests)
            for probability, added, onward in self.code.toss(rest):
                is_over = onward.location == onward.end
                after = substitute(condition, {rest.symbol: added if is_over else rest.symbol + added})
                ask(self._question(after, tuple(onward if r is rest else r for r in rests)), weight * probability)
        return decided[TRUE], decided[TRUE] + sum(pending.values())

    def _width(self, rest: _Rest) -> int:
        low, high = self.code.range(rest)
        return high - low

    def _weightiest(self, condition: Formula, rests: tuple[_Rest, ...]) -> _Rest:
        """The draw that can still move some tested term the most."""
        factors: dict[Term, int] = {}
        for part, factor in (pair for atom in atoms(condition) for pair in atom.form.linear[0]):
            factors[part] = max(factors.get(part, 1), abs(factor))
        return max(rests, key=lambda rest: self._width(rest) * factors.get(rest.symbol, 1))


def check(evidence: Draws, problem: Problem, smt: Solver) -> Proved:
    require(0 <= evidence.steps <= _MOST_STEPS, f"steps: they are not between 0 and {_MOST_STEPS}")
    state = check_initial_state(problem, evidence.initial_state)
    checker = _Checker(problem, evidence)
    ends: dict[_Ending, dict[_Question, Fraction]] = {"violates": {}, "restarts": {}, "unfinished": {}}
    for weight, question, ending in checker.paths():
        ends[ending][question] = ends[ending].get(question, 0) + weight
    (lower, upper), (seldom, often), (_, unfinished) = map(checker.total, ends.values())
    # After a failed observation, the program starts again from the same state.
    lower = lower / (1 - seldom) if lower else lower
    upper = (upper + unfinished) / (1 - often) if often < 1 else Fraction(1)
    return Proved(lower, upper, Witness(state, problem.pre, strategy="any"))
