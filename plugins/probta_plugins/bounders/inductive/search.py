"""The search for a function with one aim: each template in turn, on ever finer regions."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from probta import Undecided
from probta.analysis import LOST
from probta.certificate.function import Function, Piece, expanded
from probta.interfaces import SmtSolver
from probta.logic import INFINITY, Extended, Node
from probta.provisional import Level, is_chosen
from probta_plugins.bounders.inductive.aims import Aim, Limit
from probta_plugins.bounders.inductive.coefficients import best_function
from probta_plugins.bounders.inductive.program import Argument, Program, Scheduler
from probta_plugins.bounders.inductive.refinement import borders, comparisons, horizons, preimages, small_values
from probta_plugins.bounders.inductive.regions import RegionGraph, Scope, Split
from probta_plugins.bounders.inductive.tails import chernoff
from probta_plugins.bounders.inductive.templates import Template, characteristic, fractional, growing, with_conditionals
from probta_plugins.bounders.inductive.termination import variant, with_ranking, with_variant

Attempts: TypeAlias = Iterator[Function | None]
"""A function or None for each attempt. It may raise `Undecided`."""

# The error near a barrier falls exponentially with the border's width, and the work grows with its cube.
_BORDER_WIDTHS = (4, 12, 30, 75)
# Each round can multiply the pieces. Borders go further where the steps are shifts.
_PREIMAGE_ROUNDS = 3
# With few pieces an attempt costs next to nothing, and with many the next one would be too large.
_FEW_PIECES, _MANY_PIECES = 12, 100
# The default precision.
_NOTABLE = Fraction(1, 10**6)
# Rounded powers must be far more exact than the threshold is long.
_LEAST_BITS, _MOST_BITS = 192, 8_192
# For each degree, the live variables up to which a piece has no more than about 50 coefficients.
_WIDEST = {2: 8, 3: 5}


class Search:
    """Run `coarse` and then `fine`. The argument counts only where the bound needs one."""

    def __init__(
        self,
        program: Program,
        smt: SmtSolver,
        graphs: Callable[[Scope], RegionGraph],
        aim: Aim,
        scheduler: Scheduler = frozenset(),
        argument: Argument = "variant",
    ) -> None:
        self.program, self.smt, self.graphs, self.aim, self.argument = program, smt, graphs, aim, argument
        self.scope = Scope(aim.start, scheduler)
        threshold = program.problem.threshold or Fraction(1)
        self.bits = min(_LEAST_BITS + 2 * threshold.denominator.bit_length(), _MOST_BITS)
        self.goal: Extended = INFINITY
        """The least value of the aim's goal so far, which `best` attains."""
        self.best: tuple[RegionGraph, Function] | None = None
        self._may_stay = aim.side == "lower" and program.question.must_end
        """A run that never ends earns ∞, which makes up for any bounded function."""
        self.lacks_argument = False
        """Some function was lost because the termination argument failed for it."""
        self._last: tuple[RegionGraph, list[tuple[Template, Extended]]] | None = None
        """The finest coarse regions, and the goal that each template reached on them."""
        self._levelled: RegionGraph | None = None
        self._levels: tuple[Level, ...] | None = None
        """Those of the graph `_levelled`, if it has any. They serve every function on it."""

    def coarse(self) -> Attempts:
        """The regions of the guards, then one for each value of the small variables."""
        for graph in self._coarse_graphs():
            yield from self._fit_all(graph)

    def certain(self) -> Attempts:
        """The function 1 on the same regions, unless they let a run end without its payoff."""
        for graph in self._coarse_graphs():
            is_paid = len(graph.earning) == len(graph.nodes) and all(LOST not in to for to in graph.successors.values())
            if is_paid and (yield from self._has_levels(graph)):
                pieces = tuple(Piece(node.cut, node.region, Fraction(1)) for node in graph.nodes)
                yield self._completed(Function("lower", Fraction(1), self.program.cuts, pieces), graph, Template())

    def _coarse_graphs(self) -> Iterator[RegionGraph]:
        yield (graph := self._first_graph())
        if self.goal > self.aim.least and (splits := small_values(self.program, graph) | self._asked()):
            scope = self._split(self.scope, splits)
            finer = self._graph(scope)
            if len(finer.nodes) > len(graph.nodes):
                self.scope = scope
                yield finer

    def fine(self, until_found: bool = False) -> Attempts:
        """Regions for the states a few steps before a border, then wider and wider borders."""
        for function in self._finer() if self._last and not (until_found and self.best) else ():
            yield function
            if until_found and self.best:
                return

    def _finer(self) -> Attempts:
        assert self._last is not None
        coarse, goals = self._last
        scope, graph = self.scope, coarse
        for _ in range(0 if self.program.is_plain else _PREIMAGE_ROUNDS):
            if len(graph.nodes) > _MANY_PIECES // 4 or not (
                splits := preimages(self.program, graph, graph.earning, self.smt)
            ):
                break
            try:
                graph = self._graph(scope := self._split(scope, splits))
            except Undecided:
                break
            yield from self._fit_all(graph)
        for width in _BORDER_WIDTHS:
            if not goals or self.goal == self.aim.least or not (splits := borders(self.program, coarse, width)):
                return
            graph = self._graph(self._split(self.scope, splits))
            helped = []
            for template, before in goals:
                goal = yield from self._attempt(graph, template)
                if len(graph.nodes) <= _FEW_PIECES or (goal == self.goal and _is_notably_below(goal, before)):
                    helped.append((template, goal))
            goals = helped if len(graph.nodes) <= _MANY_PIECES else []

    def _split(self, scope: Scope, splits: frozenset[Split]) -> Scope:
        return replace(scope, splits=scope.splits | splits)

    def _graph(self, scope: Scope) -> RegionGraph:
        graph = self.graphs(scope)
        is_least = self.aim.side == "lower" and not is_chosen(self.program.problem, "lower")
        return graph.without_idling() if is_least and not self._may_stay else graph

    def _first_graph(self) -> RegionGraph:
        program, graph = self.program, self._graph(self.scope)
        # Outside loops, splitting by cases ends by itself and loses nothing.
        for _ in () if program.is_plain else program.cuts:
            splits = preimages(program, graph, set(graph.earning) - set(graph.cyclic), self.smt)
            if not splits or len(graph.nodes) + len(splits) > 2 * _FEW_PIECES:
                break
            self.scope = self._split(self.scope, splits)
            graph = self._graph(self.scope)
        if self.aim.side == "lower" and self.argument == "variant" and not self._may_stay:
            for scope in horizons(program, graph, self.scope):
                if variant(program, graph, graph.earning, self.smt):
                    break
                self.scope, graph = scope, self._graph(scope)
        return graph

    def _asked(self) -> frozenset[Split]:
        """Borders at the conditions of the question's functions, and at 0 for the variables that they multiply."""
        question = self.program.question
        conditions: list[Node] = []
        for function in filter(None, (question.payoff, question.limit)):
            conditions.append(function.ratio.numerator)
            conditions += [term for k, _, exponent in function.exponentials for term in (k.numerator, exponent)]
            products = (monomial for monomial in expanded(function.ratio.numerator) if len(monomial) > 1)
            conditions += [factor >= 0 for monomial in products for factor in monomial]
        return frozenset(split for cut in self.program.cuts for split in comparisons(self.program, cut, conditions))

    def _templates(self, graph: RegionGraph) -> Iterator[Template]:
        program, side = self.program, self.aim.side
        is_probability = program.problem.ceiling == 1
        limit = self.aim.limit if isinstance(self.aim, Limit) and side == "upper" else None
        if self.argument == "vanishing":
            yield characteristic(program, graph, self.aim.given)
            return
        if not is_probability:
            yield Template()
            yield from with_conditionals(limit) if limit else ()
            if program.width <= _WIDEST[2]:
                yield Template(degree=2)
        template = characteristic(program, graph, self.aim.given)
        if is_probability or any(template.powers.values()):
            yield template
        if side == "upper" or not program.is_plain:
            yield from fractional(program, graph)
        if is_probability and all(s.is_steady for node in graph.nodes for _, c in node.moves for s in c.steps):
            yield from chernoff(program, graph, side, self.smt)
        if is_probability and not program.is_plain and program.width <= _WIDEST[2]:
            yield Template(degree=2)
        if limit:
            yield from growing(program, graph, limit)
        if self.best is None and not is_probability and program.width <= _WIDEST[3] and self._may_be_cubic():
            yield Template(degree=3)

    def _may_be_cubic(self) -> bool:
        """With nested loops, or products in the question."""
        functions = (self.program.question.payoff, *self.aim.given)
        has_product = any(len(monomial) > 1 for each in functions for monomial in expanded(each.ratio.numerator))
        return has_product or any(len(loop) > 1 for loop in self.program.loops.values())

    def _fit_all(self, graph: RegionGraph) -> Attempts:
        goals: list[tuple[Template, Extended]] = []
        self._last = graph, goals
        for template in self._templates(graph):
            if self.goal == self.aim.least:
                break
            goals.append((template, (yield from self._attempt(graph, template))))
        goals.sort(key=lambda pair: pair[1])

    def _attempt(self, graph: RegionGraph, template: Template) -> Generator[Function | None, None, Extended]:
        if self.argument == "levels" and not (yield from self._has_levels(graph)):
            return INFINITY
        try:
            found = best_function(self.program, graph, template, self.aim, self.argument, self.bits)
            function = self._completed(found[1], graph, template) if found and found[0] < self.goal else None
        except Undecided:
            found = function = None
        self.lacks_argument |= found is not None and found[0] < self.goal and function is None
        if found and function:
            self.goal, self.best = found[0], (graph, function)
            function = self.aim.finish(function, found[0], graph)
        yield function
        # A goal that is still below the best one lacked its argument, and so was not reached.
        return found[0] if found and found[0] >= self.goal else INFINITY

    def _has_levels(self, graph: RegionGraph) -> Generator[None, None, bool]:
        from probta_plugins.bounders.inductive.levels import levels

        if self._levelled is not graph:
            self._levelled, self._levels = graph, (yield from levels(self.program, graph, self.smt))
        return self._levels is not None

    def _completed(self, function: Function, graph: RegionGraph, template: Template) -> Function | None:
        """With its scheduler and its termination argument, as far as it needs them."""
        program, side = self.program, self.aim.side
        running = [n for n, piece in enumerate(function.pieces) if side == "upper" or piece.value.constant != 0]
        if is_chosen(program.problem, side):
            picks = {number: graph.nodes[number].moves[0][0] for number in running if graph.nodes[number].moves}
            pieces = (replace(piece, command=picks.get(number)) for number, piece in enumerate(function.pieces))
            function = replace(function, pieces=tuple(pieces))
        if not program.must_terminate(side) or (self._may_stay and self.argument != "ranking"):
            return function
        if self.argument == "levels":
            return replace(function, levels=self._levels or ())
        if self.argument != "ranking":
            return with_variant(function, program, graph, running, self.smt)
        degrees = (d for d in range(1, max(2, template.degree) + 1) if d == 1 or program.width <= _WIDEST[d])
        return next(filter(None, (with_ranking(function, program, graph, running, d, self.smt) for d in degrees)), None)


def _is_notably_below(goal: Extended, before: Extended) -> bool:
    return goal < before and (before == INFINITY or before - goal > _NOTABLE * abs(Fraction(goal)))
