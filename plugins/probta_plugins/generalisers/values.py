"""Values are propositions too: run the program on what is known of its live terms, and make each store a location.

From `x = 3` a walk gives the locations x = 2, x = 4 and so on, with no solver call. From an unknown input the values
are terms, and the guards on the way are remembered. The likeliest stores come first. Where the work runs out the
automaton stops, so the traces that go further stay in P \\ Q.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import count

from probta.analysis import VIOLATION, Letter, logarithm
from probta.interfaces import InformedGeneraliser, Module, Situation
from probta.logic import FALSE, Formula
from probta.provisional import best_first, leading_to
from probta_plugins.generalisers.stores import Store, Stores
from probta_plugins.generalisers.widening import Loops, Widening

# Every step costs a little, so that a branch which runs for ever without a coin cannot keep the others waiting.
_COST_OF_A_STEP = 0.002
_GROWTH = 3
_MOST_WORK = 200_000
_FIRST_BUDGET = 3
_BUDGET_GROWTH = 4


class Exploration:
    def __init__(self, stores: Stores, widen: Callable[[Store], Store | None] | None = None) -> None:
        self._stores, self._widen = stores, widen
        self._moves: dict[Store, list[tuple[Letter, Store | None]]] = {}
        self._propositions: dict[Store, Formula] = {}
        self.finished: set[Formula] = set()
        """The cells from which every store has been reached."""

    def module(self, cells: Sequence[Formula], work: int) -> Module:
        roots = {cell: self._stores.start(cell) for cell in cells}
        costs = [_COST_OF_A_STEP - logarithm(letter.probability) for letter in self._stores.terms.alphabet.letters]
        order, expanded = count(), dict[Store, int]()

        def successors(cost: tuple[float, int], store: Store) -> Iterator[tuple[tuple[float, int], Store]]:
            """Stores have no order of their own, so ties go to the one that was met first."""
            for letter, after in self._after(store):
                if after is not None and after.cut != VIOLATION:
                    yield (cost[0] + costs[letter.number], next(order)), after

        limit = self._stores.work + work
        for _, store in best_first([((0.0, next(order)), root) for root in roots.values() if root], successors):
            if self._stores.work >= limit:
                break
            expanded[store] = len(expanded)
            limit -= store in self._moves  # A store whose moves are known costs only 1, so each call gets further.
        else:
            self.finished.update(cells)
        return self._automaton(roots, expanded)

    def _after(self, store: Store) -> list[tuple[Letter, Store | None]]:
        if store not in self._moves:
            moves, widen = self._stores.moves(store), self._widen
            self._moves[store] = [(letter, widen(after) if widen and after else after) for letter, after in moves]
        return self._moves[store]

    def _automaton(self, roots: dict[Formula, Store | None], expanded: dict[Store, int]) -> Module:
        """The module of the expanded stores. One that leads to no blocked letter excludes no trace, and is left out."""
        blocked, edges = len(expanded), []
        for store, source in expanded.items():
            for letter, after in self._moves[store]:
                if (target := blocked if after is None else expanded.get(after)) is not None:
                    edges.append((source, letter.number, target))
        kept = {old: new for new, old in enumerate(sorted(leading_to([blocked], edges)))}
        starts = {cell: blocked if root is None else expanded.get(root) for cell, root in roots.items()}
        return Module(
            [*(self._proposition(store) for store, number in expanded.items() if number in kept), FALSE],
            [(kept[source], number, kept[target]) for source, number, target in edges if target in kept],
            {cell: kept[start] for cell, start in starts.items() if start in kept},
        )

    def _proposition(self, store: Store) -> Formula:
        if store not in self._propositions:
            self._propositions[store] = self._stores.proposition(store)
        return self._propositions[store]


class Values(InformedGeneraliser):
    """Concrete or symbolic values of the live terms, for the likeliest `states` and then for ever more."""

    def __init__(self, states: int = 3_000) -> None:
        self._work, self._round = states, -1
        self._exploration: Exploration | None = None

    def has_finished(self, cells: Sequence[Formula]) -> bool:
        return self._exploration is not None and self._exploration.finished.issuperset(cells)

    def generalise(self, situation: Situation) -> Module | None:
        self._exploration = self._exploration or Exploration(Stores(situation.live_terms, situation.smt))
        cells = [cell for cell in situation.cells if cell not in self._exploration.finished]
        if not cells or situation.round == self._round or self._work > _GROWTH * _MOST_WORK:
            return None
        self._round, module = situation.round, self._exploration.module(cells, min(self._work, _MOST_WORK))
        if not self._exploration.finished.issuperset(cells):
            self._work *= _GROWTH
        return module


class Ranges(InformedGeneraliser):
    """Values of the live terms, widened to ranges after `budget` of them in a loop, and then after ever more."""

    def __init__(self, budget: int = 0, states: int = 20_000) -> None:
        self._budget, self._work, self._round = budget, states, -1
        self._current: tuple[Exploration, Widening] | None = None
        self._shared: tuple[Stores, Loops] | None = None
        self._tried: set[Formula] = set()

    def generalise(self, situation: Situation) -> Module | None:
        if situation.round == self._round or not situation.alphabet.loops or self._budget > _MOST_WORK:
            return None
        terms, cells = situation.live_terms, situation.cells
        stores, loops = self._shared = self._shared or (Stores(terms, situation.smt), Loops(terms))
        if self._current and self._tried.issuperset(cells[:1]):
            exploration, widening = self._current
            if exploration.finished.issuperset(cells[:1]) and not widening.has_lost:
                return None
            if not exploration.finished.issuperset(cells[:1]):
                self._work = min(_GROWTH * self._work, _MOST_WORK)
            self._budget, self._current = max(_FIRST_BUDGET, _BUDGET_GROWTH * self._budget), None
        if self._current is None:
            widening = Widening(stores, loops, self._budget)
            self._current, self._tried = (Exploration(stores, widening), widening), set()
        cells = [cell for cell in cells if cell not in self._tried]
        self._round = situation.round
        self._tried.update(cells)
        return self._current[0].module(cells, self._work)
