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
        self._values = Values()
        self._broad: list[Generaliser] = [self._values, Invariants(), Ranges()]
        self._narrow = Interpolants()
        self._failures = dict.fromkeys(self._broad, 0)
        self._rests_until = dict.fromkeys(self._broad, 0)

    def generalise(self, situation: Situation) -> list[Module] | None:
        kept: list[Module] = []
        doubt = before = situation.doubt()
        for strategy in self._broad:
            if kept and self._values.has_finished(situation.cells) and (doubt < before or situation.covers(*kept)):
                break  # The others know less.
            for module in situation.ask(strategy) if situation.round >= self._rests_until[strategy] else ():
                left = situation.doubt(*kept, module)
                if left == 0:
                    return [*kept, module]
                if left < _NOTABLE * doubt or len(module.propositions) <= self._few:
                    kept.append(module)
                    doubt = left
                else:
                    # Its next try costs several times as much, so the cheap strategies get more rounds first.
                    self._failures[strategy] += 1
                    self._rests_until[strategy] = situation.round + 2 ** self._failures[strategy]
        if not situation.covers(*kept) and doubt >= _NOTABLE * before:
            kept += situation.ask(self._narrow)
        return kept or None
