"""The search for a function of one side, on ever finer cells: the guards', small values, then wider borders."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from probta import Undecided
from probta.certificate.function import Function
from probta.interfaces import SmtSolver
from probta.logic import Var, all_of, equal
from probta_plugins.bounders.inductive.coefficients import best_function
from probta_plugins.bounders.inductive.program import Program, Strategy
from probta_plugins.bounders.inductive.refinement import borders, horizons, small_values
from probta_plugins.bounders.inductive.regions import Graph, Scope, abstract
from probta_plugins.bounders.inductive.tails import chernoff
from probta_plugins.bounders.inductive.templates import Template, characteristic, fractional
from probta_plugins.bounders.inductive.termination import variant

_BORDER_WIDTHS = (4, 12, 30, 75)
_FEW_PIECES, _MANY_PIECES = 12, 100
_NOTABLE = Fraction(1, 10**6)
_LEAST_BITS, _MOST_BITS = 192, 8_192


class Search(ABC):
    """`coarse` and then `fine` yield a function or None for each attempt, and may raise `Undecided`."""

    def __init__(self, program: Program, smt: SmtSolver, scope: Scope, trivial: int) -> None:
        self.program, self.smt, self.scope = program, smt, scope
        threshold = program.problem.threshold or Fraction(1)
        self.bits = min(_LEAST_BITS + 2 * threshold.denominator.bit_length(), _MOST_BITS)
        self.trivial = self.bound = Fraction(trivial)
        self.best: tuple[Graph, Function] | None = None
        self._last: tuple[Graph, list[tuple[Template, Fraction]]] | None = None
        """The finest coarse cells, and the bound that each template gave on them."""

    def coarse(self) -> Iterator[Function | None]:
        graph = self._first_graph()
        yield from self._fit_all(graph)
        if splits := small_values(self.program, graph):
            scope = replace(self.scope, splits=self.scope.splits | splits)
            finer = abstract(self.program, scope, self.smt)
            if len(finer.nodes) > len(graph.nodes):
                self.scope = scope
                yield from self._fit_all(finer)

    def fine(self) -> Iterator[Function | None]:
        """Go on with the templates for which a wider border helps, or costs little."""
        if self._last is None:
            return
        coarse, bounds = self._last
        for width in _BORDER_WIDTHS:
            if not bounds or not (splits := borders(self.program, coarse, width)):
                return
            graph = abstract(self.program, replace(self.scope, splits=self.scope.splits | splits), self.smt)
            helped = []
            for template, before in bounds:
                bound = yield from self._attempt(graph, template)
                if len(graph.nodes) <= _FEW_PIECES or (bound == self.bound and abs(bound - before) > _NOTABLE * bound):
                    helped.append((template, bound))
            bounds = helped if len(graph.nodes) <= _MANY_PIECES else []

    def _fit_all(self, graph: Graph) -> Iterator[Function | None]:
        bounds: list[tuple[Template, Fraction]] = []
        self._last = graph, bounds
        for template in self._templates(graph):
            bounds.append((template, (yield from self._attempt(graph, template))))
        bounds.sort(key=lambda pair: -abs(pair[1] - self.trivial))

    def _attempt(self, graph: Graph, template: Template) -> Generator[Function | None, None, Fraction]:
        try:
            function = self._fit(graph, template)
        except Undecided:
            function = None
        if function and (not self.best or abs(function.bound - self.trivial) > abs(self.bound - self.trivial)):
            self.bound, self.best = function.bound, (graph, function)
        yield function
        return function.bound if function else self.trivial

    @abstractmethod
    def _first_graph(self) -> Graph: ...

    @abstractmethod
    def _templates(self, graph: Graph) -> Iterator[Template]: ...

    @abstractmethod
    def _fit(self, graph: Graph, template: Template) -> Function | None: ...


class UpperSearch(Search):
    def __init__(self, program: Program, smt: SmtSolver) -> None:
        super().__init__(program, smt, Scope(program.problem.pre), 1)

    def _first_graph(self) -> Graph:
        return abstract(self.program, self.scope, self.smt)

    def _templates(self, graph: Graph) -> Iterator[Template]:
        yield characteristic(self.program, graph)
        yield from fractional(self.program, graph)
        yield from chernoff(self.program, graph, "upper", self.smt)

    def _fit(self, graph: Graph, template: Template) -> Function | None:
        return best_function(self.program, graph, template, "upper", self.bits)


class LowerSearch(Search):
    def __init__(self, program: Program, smt: SmtSolver, state: Mapping[Var, int], strategy: Strategy) -> None:
        super().__init__(program, smt, Scope(all_of(equal(*pair) for pair in state.items()), strategy), 0)
        self.state = state

    def _first_graph(self) -> Graph:
        """With a horizon if the runs may go on forever without one."""
        graph = abstract(self.program, self.scope, self.smt)
        for scope in horizons(self.program, graph, self.scope):
            if variant(self.program, graph, self.smt):
                break
            self.scope, graph = scope, abstract(self.program, scope, self.smt)
        return graph

    def _templates(self, graph: Graph) -> Iterator[Template]:
        yield characteristic(self.program, graph)
        yield from chernoff(self.program, graph, "lower", self.smt)

    def _fit(self, graph: Graph, template: Template) -> Function | None:
        function = best_function(self.program, graph, template, "lower", self.bits)
        if function is None or not function.bound or not (argument := variant(self.program, graph, self.smt)):
            return None
        variants, height = argument
        pieces = list(function.pieces)
        for number, term in variants.items():
            pieces[number] = replace(pieces[number], command=graph.nodes[number].moves[0][0], variant=term)
        return replace(function, pieces=tuple(pieces), initial_state=self.state, height=height)
