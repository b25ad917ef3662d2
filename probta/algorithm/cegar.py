"""The paper's algorithm: two loops that grow Q and A until they cover the program."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

from probta.algorithm.decomposition import Decomposition
from probta.algorithm.examination import Examination
from probta.algorithm.generalisation import Generalisation
from probta.algorithm.standing import Standing
from probta.analysis.letters import Alphabet
from probta.errors import Undecided
from probta.interfaces import Bounder, Context, Evidence, Generaliser
from probta.model import Feature

__all__ = ["Cegar"]

# A coin whose probability depends on the state gets the odds that this many states of one run show, up to a limit.
_STATES_FOR_ODDS = 3_000
_MOST_ODDS = 400


class Cegar(Bounder):
    """The paper's algorithm: trace abstraction with the chosen strategy and backends."""

    name = "cegar"
    handles = Feature.STATE_COINS
    _is_complete: ClassVar[bool] = False

    def strategy(self, context: Context) -> Generaliser:
        """What explains the traces that cannot violate."""
        return context.strategy

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        standing = Standing(context)
        try:
            yield from self._main_loop(context, standing)
        except Undecided:
            yield from standing.flush()
            raise
        yield from standing.flush()

    def _main_loop(self, context: Context, standing: Standing) -> Iterator[Evidence | None]:
        modules = Decomposition(context, _alphabet(context), keeps_a_apart=self._is_complete)
        generalisation = Generalisation(context, self.strategy(context), modules, standing)
        examination = Examination(generalisation, lists_all=self._is_complete)
        while not (yield from examination.is_over()):
            if (word := modules.next_uncovered()) is not None:
                generalisation.next_round()
                if (yield from examination.can_violate(word)):
                    examination.tolerate(word)
                else:
                    yield from examination.certify(word)
                if (yield from examination.is_over()):
                    return
            if self._is_complete:
                while (yield from examination.examine(modules.violating_module())):
                    pass
            elif not (yield from examination.examine(modules.violating_module())):
                # A is within β so far. The traces that are in neither module will have to go somewhere too.
                yield from examination.examine(modules.rest)


def _alphabet(context: Context) -> Alphabet:
    problem = context.problem
    alphabet = Alphabet(problem)
    if Feature.STATE_COINS not in problem.features or (model := context.smt.model(problem.pre)) is None:
        return alphabet
    met = alphabet.odds_from({var: model.get(var, 0) for var in problem.variables}, _STATES_FOR_ODDS)
    return Alphabet(problem, alphabet.outgoing, list(dict.fromkeys(met))[:_MOST_ODDS])
