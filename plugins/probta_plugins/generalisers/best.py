"""The default strategy: try several, keep the modules that lower the bound, and stay with whichever makes progress.

Values and ranges can prove much at once, but each try costs several times as much as the last. Interpolants are cheap.
So before the next such try, interpolation has the lead for as long as it keeps lowering the bound.
"""

from __future__ import annotations

from fractions import Fraction

from probta.interfaces import Generaliser, InformedGeneraliser, Module, Situation
from probta_plugins.generalisers.interpolants import Interpolants
from probta_plugins.generalisers.invariants import Invariants
from probta_plugins.generalisers.values import Ranges, Values

# A module must leave less than this share of the doubt to be worth its size in every later product.
_NOTABLE = Fraction(999, 1000)
# Progress is this share of an average cell's doubt.
_PROGRESS = Fraction(1, 50)
# Each step of progress pays for one module that makes none, up to this many.
_MOST_CREDIT = 4
# Nor may interpolation take more locations than the next broad module would, which is about this many times the last.
_GROWTH = 3


class Best(InformedGeneraliser):
    """Tries values, invariants and ranges, keeps what lowers the bound or has few locations, and else interpolates."""

    def __init__(self, few: int = 60) -> None:
        self._few = few
        self._values, self._invariants = Values(), Invariants()
        self._broad: list[Generaliser] = [self._values, self._invariants, Ranges()]
        self._narrow = Interpolants()
        self._failures = dict.fromkeys(self._broad, 0)
        self._rests_until = dict.fromkeys(self._broad, 0)
        self._credit = self._allowance = 0

    def generalise(self, situation: Situation) -> list[Module] | None:
        return (self._credit > 0 and self._allowance > 0 and self._in_the_lead(situation)) or self._each(situation)

    def _in_the_lead(self, situation: Situation) -> list[Module]:
        found, before = situation.ask(self._narrow), situation.doubt()
        has_progressed = before - situation.doubt(*found) >= _PROGRESS * before / max(1, len(situation.cells))
        self._credit = min(self._credit + 1, _MOST_CREDIT) if has_progressed else self._credit - 1
        self._allowance -= _size(found)
        return list(found) if self._credit > 0 and situation.covers(*found) else []

    def _each(self, situation: Situation) -> list[Module] | None:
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
            if not is_done and _size(found) > self._few:
                self._credit, self._allowance = 1, _GROWTH * _size(found)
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


def _size(modules: tuple[Module, ...]) -> int:
    return sum(len(module.propositions) for module in modules)
