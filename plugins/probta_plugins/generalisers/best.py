"""The default strategy: try several, and keep the modules that lower the bound."""

from __future__ import annotations

from fractions import Fraction

from probta.interfaces import Generaliser, InformedGeneraliser, Module, Situation
from probta_plugins.generalisers.interpolants import Interpolants
from probta_plugins.generalisers.invariants import Invariants
from probta_plugins.generalisers.values import Ranges, Values

# A module must leave less than this share of the doubt to be worth its size in every later product.
_NOTABLE = Fraction(999, 1000)


class Best(InformedGeneraliser):
    """Tries values, invariants and ranges, keeps what lowers the bound or has few locations, and else interpolates."""

    def __init__(self, few: int = 60) -> None:
        self._few = few
        self._values, self._invariants = Values(), Invariants()
        self._broad: list[Generaliser] = [self._values, self._invariants, Ranges()]
        self._narrow = Interpolants()
        self._failures = dict.fromkeys(self._broad, 0)
        self._rests_until = dict.fromkeys(self._broad, 0)

    def generalise(self, situation: Situation) -> list[Module] | None:
        kept: list[Module] = []
        doubt = before = situation.doubt()
        # The round is over once the modules remove half of an average cell's share of the doubt.
        enough = before - before / (2 * max(1, len(situation.cells)))
        for strategy in [each for each in self._broad if situation.round >= self._rests_until[each]]:
            found = situation.ask(strategy)
            left = situation.doubt(*kept, *found)
            is_done = strategy is self._invariants or (strategy is self._values and self._has_all_values(situation))
            if found and left >= _NOTABLE * doubt and not is_done:
                # It did not help, and its next try will cost several times as much. So it rests for ever more rounds.
                self._failures[strategy] += 1
                self._rests_until[strategy] = situation.round + 1 + 2 ** self._failures[strategy]
            if left < _NOTABLE * doubt or all(len(module.propositions) <= self._few for module in found):
                kept, doubt = [*kept, *found], left
            if doubt <= enough:  # It has helped much, so it goes first from now on.
                self._broad.sort(key=lambda each: each is not strategy)
                return kept
            if self._has_all_values(situation) and (doubt < before or situation.covers(*kept)):
                return kept
        if not situation.covers(*kept) and doubt >= _NOTABLE * before:
            kept += situation.ask(self._narrow)
        return kept or None

    def _has_all_values(self, situation: Situation) -> bool:
        return self._values.has_finished(situation.cells)
