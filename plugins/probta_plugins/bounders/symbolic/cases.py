"""Why a cell's bound may be too high, and what to do about it."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from math import inf, log
from typing import NamedTuple

from probta.analysis import logarithm
from probta.interfaces import Context, Evidence
from probta.logic import TRUE, Atom, Formula, Var, atoms, substitute
from probta.model import Assume, initial_value
from probta_plugins.bounders._abstraction.flow import Flow
from probta_plugins.bounders._abstraction.search import Case, Refuter
from probta_plugins.bounders._abstraction.unfolding import Unfolding, possible, probability
from probta_plugins.bounders.symbolic.stores import Store, Stores
from probta_plugins.bounders.symbolic.values import is_exact, multiplier, tested_moduli

_FIRST_NODES = 4_000
_MOST_NODES = 40_000
_FIRST_BUDGET = 8
_CHEAP_BUDGET = 32
_LARGEST_QUADRUPLED_BUDGET = 64
_GROWTH = 5
_MOST_WISHES = 1_000
_MOST_HARMLESS = 16


class Shared:
    """What all cases of one run use."""

    def __init__(self, context: Context, flow: Flow) -> None:
        self.context, self.flow = context, flow
        self.moduli = tested_moduli(context.problem)
        self.refuter = Refuter(context, flow)


class _Doubt(NamedTuple):
    """A node at which the maximising strategy has a say that no real strategy has."""

    matters: bool
    """Is the other way out of the node worse?"""
    score: float
    """The logarithm of how much of the bound rests on it, roughly."""
    guard: Formula | None
    """What the strategy wishes to hold. None at the frontier."""


class _Limits(NamedTuple):
    budgets: Mapping[Var, int]
    nodes: int


class SymbolicCase(Case[Store]):
    def __init__(
        self, shared: Shared, condition: Formula, limits: _Limits, harmless: Mapping[int, Sequence[Store]]
    ) -> None:
        self._shared, self._limits = shared, limits
        self._stores = Stores(shared.flow, shared.context.smt, condition, limits.budgets, shared.moduli, harmless)
        super().__init__(condition, Unfolding(shared.flow.program, self._stores), limits.nodes)

    @classmethod
    def first(cls, context: Context, flow: Flow) -> SymbolicCase:
        """The whole precondition, with everything that grows forgotten."""
        return cls(Shared(context, flow), TRUE, _Limits({}, _FIRST_NODES), {})

    def refine(self) -> Generator[Evidence | None, None, list[SymbolicCase]]:
        doubts = sorted(self._doubts(), key=lambda doubt: (doubt.matters, doubt.score), reverse=True)
        yield None
        weighty = [doubt for doubt in doubts if doubt.matters]
        cases = self._sharpen(weighty) or self._sharpen(doubts)
        refuter = self._shared.refuter
        looks_attained = not weighty and self.unfolding.upper < 1
        if refuter.earn(len(self.unfolding.nodes), is_last=not cases) or looks_attained:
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
        score, deeper = self._deeper(doubts)
        budgets = self._limits.budgets
        is_cheap = any(budgets.get(var, 0) < budget <= _CHEAP_BUDGET for var, budget in deeper.budgets.items())
        least = inf if is_cheap else score - log(1 + sum(budgets.values()))
        for atom in atoms(*_wishes([doubt for doubt in doubts if doubt.score >= least])):
            if is_exact(atom) and self._stores.splits(atom):
                # Wishes on one quantity go together, so a loop up to an input is not split at every iteration.
                alike = [wish for wish in _wishes(doubts) if isinstance(wish, Atom) and wish.form is atom.form]
                side = self._granted(atom, alike)
                return self._cases([side, ~side], self._limits)
        return self._cases([TRUE], deeper) if score > -inf else []

    def _cases(self, sides: list[Formula], limits: _Limits) -> list[SymbolicCase]:
        harmless: dict[int, list[Store]] = {head: [] for head in self._shared.flow.growing}
        for (location, store), value in zip(self.unfolding.nodes, self.unfolding.values, strict=True):
            if not value and location in harmless and any(each.stride for each in store.values):
                harmless[location].append(store)
        widest = {head: sorted(stores, key=_narrowness)[:_MOST_HARMLESS] for head, stores in harmless.items()}
        return [SymbolicCase(self._shared, self.condition & side, limits, widest) for side in sides]

    def _deeper(self, doubts: list[_Doubt]) -> tuple[float, _Limits]:
        """The best score among the doubts that larger limits may remove, and those limits."""
        old, size = self._limits, self.unfolding.size
        nodes = min(max(old.nodes, _GROWTH * size), _MOST_NODES)
        best, budgets = -inf, dict(old.budgets)
        blamed: dict[frozenset[Var], list[Var]] = {}
        for _, score, guard in doubts if size < _MOST_NODES else ():
            if guard is None:
                best = max(best, score)
                continue
            if guard.variables not in blamed:
                blamed[guard.variables] = self._suspects(guard)
            for var in blamed[guard.variables]:
                best, budgets[var] = max(best, score), _raised(old.budgets.get(var, 0))
        return best, _Limits(budgets, nodes)

    def _suspects(self, guard: Formula) -> list[Var]:
        """The variables whose widening may have left the guard undecided."""
        flow = self._shared.flow
        vague = (var for var in flow.problem.variables if multiplier(var) in guard.variables)
        return [var for var in flow.sources(vague) if self._stores.has_widened(var)]

    def _wished_inputs(self, doubts: list[_Doubt]) -> Formula:
        """The part of the cell that grants the strategy's weightiest wishes, over the program's variables."""
        granted = self.condition & self._granted(TRUE, [wish for wish in _wishes(doubts) if is_exact(wish)])
        return substitute(granted, {initial_value(var): var for var in self._shared.context.problem.variables})

    def _granted(self, granted: Formula, wishes: Sequence[Formula]) -> Formula:
        for wish in wishes[:_MOST_WISHES]:
            if possible(self._shared.context.smt, self._stores.known & granted & wish):
                granted &= wish
        return granted


def _wishes(doubts: list[_Doubt]) -> list[Formula]:
    return list(dict.fromkeys(doubt.guard for doubt in doubts if doubt.guard is not None))


def _narrowness(store: Store) -> int:
    return sum((value.low is not None) + (value.high is not None) for value in store.values)


def _raised(budget: int) -> int:
    return max(_FIRST_BUDGET, budget * (4 if budget <= _LARGEST_QUADRUPLED_BUDGET else 2))
