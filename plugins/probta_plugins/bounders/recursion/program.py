"""A recursive program as fused commands between cut points, and calls."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from probta import Undecided
from probta.analysis import Blocks, choose_cuts, fuse, reachable
from probta.logic import TRUE, Term, Var, sorted_variables
from probta.model import CFMDP, Assign, Call, Choice, Edge, Problem, Return, initial_value, reads


class Site(NamedTuple):
    """Where a procedure is called."""

    label: Call
    entry: int
    arguments: Mapping[Var, Term]
    exit: int
    kept: frozenset[Var]
    onward: int


class Program:
    def __init__(self, problem: Problem) -> None:
        self.problem, edges = problem, problem.program.edges
        returns = {label.identifier: (source, label, to) for source, label, to in edges if isinstance(label, Return)}
        self.sites: dict[int, Site] = {}
        flat = [edge for edge in edges if not isinstance(edge.label, Call | Return)]
        for source, label, entry in edges:
            if isinstance(label, Call):
                leaving, back, onward = returns[label.identifier]
                arguments = {each.variable: each.value for each in label.arguments}
                self.sites[source] = Site(label, entry, arguments, leaving, frozenset(back.kept), onward)
                flat += Edge(source, Choice(-1, "L"), entry), Edge(source, Choice(-1, "R"), onward)
        if not self.sites:
            raise Undecided("the program has no recursion")
        self.exits = {leaving for leaving, _, _ in returns.values()}
        # With a branch in place of each call, the usual analyses apply to the code between calls.
        # The commands of a minimum are total: they also name the runs that earn nothing.
        branching = CFMDP(tuple(flat), problem.program.initial, problem.program.ending)
        self._flat = replace(problem, program=branching, question=replace(problem.question, strategies="min"))
        root = problem.program.size  # It leads to every call, since the kernel asks about unreachable ones too.
        rooted = [Edge(root, Choice(-1 - at, "L"), at) for at in {problem.program.initial, *self.sites}]
        cuts = choose_cuts(replace(problem, program=CFMDP((*flat, *rooted), root, problem.program.ending))) - {root}
        starts = {problem.program.initial, *(site.entry for site in self.sites.values())}
        self.cuts = cuts | {*starts, *self.sites, *self.exits}
        self.live = self._live()
        within = {at: [edge.target for edge in edges] for at, edges in enumerate(self._flat.program.outgoing)}
        within |= {at: [site.onward] for at, site in self.sites.items()}
        self.entries = {at: start for start in starts for at in reachable([start], lambda at: within.get(at, ()))}
        """Where the frame of each location begins."""

    @cached_property
    def resumable(self) -> Blocks:
        """With a cut point after each return."""
        return self.blocks(site.onward for site in self.sites.values())

    def blocks(self, more_cuts: Iterable[int] = ()) -> Blocks:
        """The commands at calls and exits mean nothing."""
        return fuse(self._flat, self.cuts.union(more_cuts))

    def _live(self) -> dict[int, tuple[Var, ...]]:
        """At each location, the variables that the rest of the frame needs or hands to a caller that needs them."""
        problem, question = self.problem, self.problem.question
        live = [frozenset[Var]()] * self._flat.program.size
        live += [frozenset()] * (problem.program.size - len(live))
        if problem.post is not TRUE:
            live[problem.program.ending] = problem.post.variables | question.payoff.variables
        for site in (site for site in self.sites.values() if site.entry in problem.hints):
            _, required, bound = problem.hints[site.entry]
            promised = problem.hints[site.exit].invariant.variables
            live[site.exit] |= promised & site.kept
            live[site.entry] |= required.variables | (bound.variables if bound else frozenset())
            live[site.entry] |= {
                x for x in problem.variables if x in promised - site.kept or initial_value(x) in promised
            }
        before = None
        while live != before:
            before = live.copy()
            for source, label, target in reversed(problem.program.edges):
                needed = live[target]
                match label:
                    case Call():
                        site = self.sites[source]
                        passed = (site.arguments.get(var, var).variables for var in needed)
                        needed = (live[site.onward] - site.kept).union(*passed)
                    case Return(_, kept):
                        needed = needed.intersection(kept)
                    case Assign(variable, value) if variable in needed:
                        needed = needed - {variable} | value.variables
                    case _ if not isinstance(label, Assign):
                        needed |= reads(label)
                live[source] |= needed
        if question.limit:
            live[problem.program.initial] |= question.limit.variables
        return {location: tuple(sorted_variables(*needed)) for location, needed in enumerate(live)}
