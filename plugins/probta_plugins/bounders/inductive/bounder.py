"""The order in which templates are tried."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import islice

from probta.certificate.function import Function, check
from probta.errors import InvalidEvidence, Undecided
from probta.interfaces import Bounder, Context, Evidence, SmtSolver
from probta.logic import Var, all_of, equal
from probta_plugins.bounders.inductive.coefficients import best_function
from probta_plugins.bounders.inductive.program import Program, Strategy
from probta_plugins.bounders.inductive.refinement import borders, horizons, initial_states, small_values
from probta_plugins.bounders.inductive.regions import Graph, Scope, abstract
from probta_plugins.bounders.inductive.tails import chernoff
from probta_plugins.bounders.inductive.templates import Template, characteristic, fractional
from probta_plugins.bounders.inductive.termination import variant

_PATIENCE = 3.0
_BORDER_WIDTHS = (2, 5, 12, 30)
_MOST_LOWER_SEARCHES = 16
_LEAST_BITS, _MOST_BITS = 192, 8_192


class InductiveBounds(Bounder):
    """Piecewise linear and exponential bounds for loops over unbounded or huge ranges."""

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        program, smt = Program(context.problem), context.smt
        upper = _Upper(program, smt)
        yield from _advance(upper, context)
        yield from _advance(upper, context)
        with smt.limited(_PATIENCE):
            states = initial_states(program, smt)
        searches = (_Lower(program, smt, state, strategy) for state in states for strategy in program.strategies())
        lowers = list(islice(searches, _MOST_LOWER_SEARCHES))
        for lower in lowers:
            yield from _advance(lower, context)
            yield from _advance(lower, context)
        best = max(lowers, key=lambda lower: lower.best, default=upper)
        while not (upper.done and best.done):
            yield from _advance(upper, context)
            yield from _advance(best, context)
        if upper.failure and upper.best == 1:
            raise Undecided(upper.failure)


def _advance(search: _Search, context: Context) -> Iterator[Function | None]:
    """Try each template on the search's next finer cells."""
    if search.done:
        return
    context.next_round()
    attempts = search.next_level()
    while True:
        try:
            with context.smt.limited(_PATIENCE):
                function = next(attempts, None)
                if function is None:
                    return
                wanted = context.wants(**{function.side: function.bound})
                if wanted:
                    # Here the solver may give up without ending the search.
                    check(function, context.problem, lambda: context.smt)
        except (Undecided, InvalidEvidence) as error:
            search.done, search.failure = True, str(error)
            return
        yield function if wanted else None


class _Search:
    """Bounds of one side, on ever finer cells: those of the guards, then small values, then wider borders."""

    def __init__(self, program: Program, smt: SmtSolver, scope: Scope, trivial: int) -> None:
        self.program, self.smt, self.scope = program, smt, scope
        threshold = program.problem.threshold or Fraction(1)
        self.bits = min(_LEAST_BITS + 2 * threshold.denominator.bit_length(), _MOST_BITS)
        self.best = Fraction(trivial)
        self.done = False
        self.failure: str | None = None
        self.template = Template()
        """The one that gave the best bound."""
        self._levels = self._refinements()

    def next_level(self) -> Iterator[Function]:
        graph, templates = next(self._levels, (None, ()))
        self.done = graph is None
        for template in templates:
            if graph and (function := self._fit(graph, template)):
                if function.bound < self.best if function.side == "upper" else function.bound > self.best:
                    self.best, self.template = function.bound, template
                yield function

    def _refinements(self) -> Iterator[tuple[Graph, Iterator[Template]]]:
        graph = self._first_graph()
        yield graph, self._templates(graph)
        if splits := small_values(self.program, graph):
            self.scope = replace(self.scope, splits=self.scope.splits | splits)
            graph = abstract(self.program, self.scope, self.smt)
        yield graph, self._templates(graph) if splits else iter(())
        for width in _BORDER_WIDTHS:
            before = self.best
            if not (splits := borders(self.program, graph, width)):
                return
            finer = abstract(self.program, replace(self.scope, splits=self.scope.splits | splits), self.smt)
            yield finer, iter([self.template])
            if self.best == before:
                return

    def _first_graph(self) -> Graph:
        return abstract(self.program, self.scope, self.smt)

    def _templates(self, graph: Graph) -> Iterator[Template]:
        self.template = characteristic(self.program, graph)
        yield self.template

    def _fit(self, graph: Graph, template: Template) -> Function | None:
        raise NotImplementedError


class _Upper(_Search):
    def __init__(self, program: Program, smt: SmtSolver) -> None:
        super().__init__(program, smt, Scope(program.problem.pre), 1)

    def _templates(self, graph: Graph) -> Iterator[Template]:
        yield from super()._templates(graph)
        yield from fractional(self.program, graph)
        if template := chernoff(self.program, graph, self.bits, self.smt):
            yield template

    def _fit(self, graph: Graph, template: Template) -> Function | None:
        return best_function(self.program, graph, template, "upper", self.bits, self.smt)


class _Lower(_Search):
    def __init__(self, program: Program, smt: SmtSolver, state: Mapping[Var, int], strategy: Strategy) -> None:
        super().__init__(program, smt, Scope(all_of(equal(*pair) for pair in state.items()), strategy), 0)
        self.state = state

    def _first_graph(self) -> Graph:
        graph = super()._first_graph()
        if variant(self.program, graph, self.smt) is None:
            for self.scope in horizons(self.program, graph, self.scope):
                graph = super()._first_graph()
                if variant(self.program, graph, self.smt):
                    break
        return graph

    def _fit(self, graph: Graph, template: Template) -> Function | None:
        argument = variant(self.program, graph, self.smt)
        function = argument and best_function(self.program, graph, template, "lower", self.bits, self.smt)
        if not argument or not function:
            return None
        variants, height = argument
        pieces = list(function.pieces)
        for number, term in variants.items():
            pieces[number] = replace(pieces[number], command=graph.nodes[number].moves[0][0], variant=term)
        return replace(function, pieces=tuple(pieces), initial_state=self.state, height=height)
