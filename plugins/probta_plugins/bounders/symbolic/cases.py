"""Why a cell's bound may be too high, and what to do about it."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from heapq import heappop, heappush
from math import inf, log
from typing import NamedTuple

from probta.interfaces import Context, Evidence
from probta.logic import Formula, Var, atoms, substitute
from probta.model import Assume
from probta.model.problem import initial_value
from probta_plugins.bounders._abstraction.flow import Flow
from probta_plugins.bounders._abstraction.search import Case, Refuter, logarithm
from probta_plugins.bounders._abstraction.unfolding import Unfolding, possible, probability
from probta_plugins.bounders.symbolic.stores import Store, Stores
from probta_plugins.bounders.symbolic.values import is_exact, multiplier, tested_moduli

_FIRST_NODES = 4_000
_MOST_NODES = 128_000
_FIRST_BUDGET = 8
_CHEAP_BUDGET = 32
_LARGEST_QUADRUPLED_BUDGET = 64
_MOST_WISHES = 200


class Shared:
    """What all cases of one run use."""

    def __init__(self, context: Context, flow: Flow) -> None:
        self.context, self.flow = context, flow
        self.moduli = tested_moduli(context.problem)
        self.refuter = Refuter(context)
        self.growing = frozenset[Var]().union(*flow.growing.values())


class _Doubt(NamedTuple):
    """A node at which the maximising strategy has a say that no real strategy has."""

    matters: bool
    """Is the other way out of the node worse?"""
    score: float
    """The logarithm of how much of the bound rests on it, roughly."""
    guard: Formula | None
    """What the strategy wishes to hold. None at the frontier."""


class SymbolicCase(Case[Store]):
    def __init__(
        self, shared: Shared, condition: Formula, budgets: Mapping[Var, int], most_nodes: int = _FIRST_NODES
    ) -> None:
        self._shared, self._budgets = shared, budgets
        self._stores = Stores(shared.flow, shared.context.smt, condition, budgets, shared.moduli)
        super().__init__(condition, Unfolding(shared.flow.program, self._stores), most_nodes)

    def refine(self) -> Generator[Evidence | None, None, list[SymbolicCase]]:
        doubts = sorted(self._doubts(), key=lambda doubt: (doubt.matters, doubt.score), reverse=True)
        yield None
        cases = self._sharpen([doubt for doubt in doubts if doubt.matters]) or self._sharpen(doubts)
        refuter = self._shared.refuter
        if refuter.earn(len(self.unfolding.nodes)) or not cases:
            yield from refuter.refute(self._wished_inputs(doubts), to_the_end=not doubts)
        return cases

    def _doubts(self) -> Iterator[_Doubt]:
        """Visit the nodes that the strategy reaches, each by its heaviest path."""
        queue, seen = [(0.0, 0)], set()
        while queue:
            cost, node = heappop(queue)
            if node not in seen:
                seen.add(node)
                if doubt := self._doubt(node, -cost):
                    yield doubt
                for edge in self.unfolding.chosen(node):
                    heappush(queue, (cost - logarithm(probability(edge)), edge.target))

    def _doubt(self, node: int, reach: float) -> _Doubt | None:
        graph = self.unfolding
        if graph.is_frontier(node):
            return _Doubt(True, reach, None)
        if node in graph.goals:
            condition, others = ~self._shared.context.problem.post, []
        elif (edges := graph.chosen(node)) and isinstance(edges[0].label, Assume):
            condition = edges[0].label.condition
            others = [graph.values[action[0].target] for action in graph.actions[node] if action != edges]
        else:
            return None
        guard = self._stores.undecided(condition, *graph.nodes[node])
        if guard is None:
            return None
        gain = graph.values[node] - max(others, default=0)
        return _Doubt(gain > 0, reach + logarithm(gain if gain > 0 else graph.values[node]), guard)

    def _sharpen(self, doubts: list[_Doubt]) -> list[SymbolicCase]:
        """Split the cell, or else explore more of it. The more is explored already, the more a split is preferred."""
        score, budgets, most_nodes = self._deeper(doubts)
        is_cheap = any(self._budgets.get(var, 0) < budget <= _CHEAP_BUDGET for var, budget in budgets.items())
        score = inf if is_cheap else score - log(1 + sum(self._budgets.values()))
        for doubt in doubts:
            if doubt.guard is not None and doubt.score >= score:
                for atom in atoms(doubt.guard):
                    if is_exact(atom) and self._stores.splits(atom):
                        sides = (self.condition & side for side in (atom, ~atom))
                        return [SymbolicCase(self._shared, side, self._budgets, self.most_nodes) for side in sides]
        return [SymbolicCase(self._shared, self.condition, budgets, most_nodes)] if score > -inf else []

    def _deeper(self, doubts: list[_Doubt]) -> tuple[float, dict[Var, int], int]:
        """The best score among the doubts that larger limits may remove, and those limits."""
        flow, best = self._shared.flow, -inf
        budgets, most_nodes = dict(self._budgets), self.most_nodes
        blamed: dict[frozenset[Var], list[Var]] = {}
        for _, score, guard in doubts:
            if guard is None:
                if self.most_nodes < _MOST_NODES:
                    best, most_nodes = max(best, score), 2 * self.most_nodes
                continue
            if guard.variables not in blamed:
                vague = (var for var in flow.problem.variables if multiplier(var) in guard.variables)
                suspects = flow.sources(vague) & self._shared.growing
                blamed[guard.variables] = [var for var in suspects if self._budgets.get(var, 0) < _MOST_NODES]
            for var in blamed[guard.variables]:
                best, budgets[var] = max(best, score), _raised(self._budgets.get(var, 0))
        return best, budgets, most_nodes

    def _wished_inputs(self, doubts: list[_Doubt]) -> Formula:
        """The part of the cell that grants the strategy's weightiest wishes."""
        problem, smt = self._shared.context.problem, self._shared.context.smt
        wishes = dict.fromkeys(doubt.guard for doubt in doubts if doubt.guard is not None and is_exact(doubt.guard))
        granted = self.condition
        for wish in list(wishes)[:_MOST_WISHES]:
            if possible(smt, self._stores.known & granted & wish):
                granted &= wish
        return substitute(granted, {initial_value(var): var for var in problem.variables})


def _raised(budget: int) -> int:
    return max(_FIRST_BUDGET, budget * (4 if budget <= _LARGEST_QUADRUPLED_BUDGET else 2))
