"""The order of the searches."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product

from probta.certificate.function import Function, check
from probta.errors import InvalidEvidence, Undecided
from probta.interfaces import Bounder, Context, Evidence
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.refinement import initial_states
from probta_plugins.bounders.inductive.regions import Graph
from probta_plugins.bounders.inductive.search import LowerSearch, UpperSearch

_PATIENCE = 5.0
_MOST_LOWER_SEARCHES = 16


class InductiveBounds(Bounder):
    """Piecewise linear and exponential bounds for loops over unbounded or huge ranges."""

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        program, smt = Program(context.problem), context.smt
        failures: list[str] = []
        upper = UpperSearch(program, smt)
        yield from _wanted(upper.coarse(), context, failures)
        if upper.best is None:
            raise Undecided(failures[0] if failures else "its linear programs are too large")
        lower = _lower_bounds(program, *upper.best, context)
        yield from _in_turns([lower, _wanted(upper.fine(), context, [])])


def _lower_bounds(program: Program, graph: Graph, upper: Function, context: Context) -> Iterator[Function | None]:
    """Try each initial state with each strategy, then go on with the best pair."""
    with context.smt.limited(_PATIENCE):
        states = initial_states(program, graph, upper, context.smt)
    searches = []
    for (most, state), strategy in islice(product(states, program.strategies()), _MOST_LOWER_SEARCHES):
        if context.wants(lower=most):
            searches.append(LowerSearch(program, context.smt, state, strategy))
            yield from _wanted(searches[-1].coarse(), context, [])
    if searches:
        yield from _wanted(max(searches, key=lambda search: search.bound).fine(), context, [])


def _in_turns(searches: list[Iterator[Function | None]]) -> Iterator[Function | None]:
    while searches:
        search = searches.pop(0)
        for function in islice(search, 1):
            yield function
            searches.append(search)


def _wanted(attempts: Iterator[Function | None], context: Context, failures: list[str]) -> Iterator[Function | None]:
    """Pass on the functions that are worth it. A failure ends these attempts and no others."""
    while True:
        try:
            with context.smt.limited(_PATIENCE):
                function = next(attempts)
                if function is not None and context.wants(**{function.side: function.bound}):
                    # Should the solver give up on an obligation, that must not end the other searches.
                    check(function, context.problem, lambda: context.smt)
                else:
                    function = None
        except StopIteration:
            return
        except (Undecided, InvalidEvidence) as error:
            failures.append(str(error))
            return
        context.next_round()
        yield function
