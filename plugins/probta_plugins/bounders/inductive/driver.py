"""Run the searches for an aim, and pass on those of their functions that are valid and worth checking."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from functools import cache, partial
from typing import TypeVar

from probta import Undecided
from probta.certificate.function import Function
from probta.interfaces import Context
from probta.logic import Formula
from probta.model import Problem
from probta.provisional import is_chosen, objection
from probta_plugins.bounders.inductive.aims import Aim, Constant, Infinite, Unbounded
from probta_plugins.bounders.inductive.program import Argument, Program
from probta_plugins.bounders.inductive.regions import Scope, abstract
from probta_plugins.bounders.inductive.search import Attempts, Search
from probta_plugins.bounders.inductive.starts import Guide, Inputs

_Found = TypeVar("_Found")

PATIENCE = 5.0
"""Seconds. The queries are small, so one that takes longer is nonlinear and hopeless."""


class Driver:
    def __init__(self, context: Context) -> None:
        self.context, self.problem = context, context.problem
        self.program, self.smt = Program(context.problem), context.smt
        self.graphs = cache(partial(abstract, self.program, smt=self.smt))
        self.failures: list[str] = []

    def inputs(self, start: Formula, guide: Guide | None = None) -> Inputs:
        graph, function = guide or (self.graphs(Scope(start)), None)
        return Inputs(self.program, graph, function, self.smt)

    def almost_sure(self, aim: Aim) -> Attempts:
        """Whether a probability is 1 is a question of termination alone, which needs no linear program for f."""
        program = self.program
        for scheduler in program.schedulers() if is_chosen(program.problem, aim.side) else [frozenset()]:
            yield from self.wanted(Search(program, self.smt, self.graphs, aim, scheduler, "levels").certain())

    def searches(self, aim: Aim) -> Iterator[Search]:
        """A search for each scheduler, if one proves the bound. Other termination arguments follow on failure."""
        program = self.program
        arguments: list[Argument] = ["variant"]
        if isinstance(aim, Infinite | Unbounded):
            arguments = ["ranking"]
        elif program.must_terminate(aim.side) and not program.is_plain:
            # From one input, giving up far away does as well as a vanishing function.
            is_for_all = aim.side == "lower" and program.question.inputs == "min"
            arguments = ["ranking", "levels", "vanishing", "variant"] if is_for_all else ["ranking", "variant"]
            arguments += ["levels"] if aim.side == "upper" else []
            if program.is_almost_sure and is_for_all:
                arguments.remove("levels")  # They have been tried first.
        for argument in arguments:
            schedulers = program.schedulers() if is_chosen(program.problem, aim.side) else [frozenset()]
            searches = [Search(program, self.smt, self.graphs, aim, scheduler, argument) for scheduler in schedulers]
            yield from searches
            if argument in ("ranking", "levels") and all(s.best and not s.lacks_argument for s in searches):
                return

    def coarse(self, aim: Aim) -> Generator[Function | None, None, Search]:
        """Returns the best of the aim's searches."""
        done = []
        for search in self.searches(aim):
            yield from self.run(search)
            done.append(search)
            if search.goal == aim.least:
                break
        return min(done, key=lambda search: search.goal)

    def run(self, search: Search) -> Attempts:
        """Its coarse attempts. A lower bound that nothing stops from growing may be infinite."""
        yield from self.wanted(search.coarse())
        aim = search.aim
        if isinstance(aim, Constant) and aim.side == "lower" and search.goal == aim.least < -1:
            yield from self.coarse(Infinite(aim))

    def wanted(self, attempts: Attempts) -> Attempts:
        """None in place of each function that is not worth passing on."""
        return self.guarded(map(self.checked, attempts))

    def guarded(self, attempts: Iterator[_Found]) -> Iterator[_Found]:
        """A failure ends these attempts and no others."""
        while True:
            try:
                with self.smt.limited(PATIENCE):
                    function = next(attempts)
            except StopIteration:
                return
            except Undecided as error:
                self.failures.append(str(error))
                return
            yield function

    def checked(self, function: Function | None) -> Function | None:
        """The function, if it is wanted and valid."""
        self.context.next_round()
        return function if function and self._is_wanted(function) and self.is_valid(function, self.problem) else None

    def is_valid(self, function: Function, problem: Problem) -> bool:
        reason = objection(function, self.context, PATIENCE, problem)
        self.failures += [reason] if reason else []
        return not reason

    def _is_wanted(self, function: Function) -> bool:
        limit = self.problem.question.limit
        if function.limit is not None:
            return function.limit == limit or not self.problem.has_claim
        if limit is None:
            return self.context.wants(**{function.side: function.bound})
        claimed = limit.evaluate(function.initial_state)
        return function.bound > claimed if function.side == "lower" else function.bound < claimed
