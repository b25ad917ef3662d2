"""Asking the strategies why a trace can or cannot violate, and checking what they answer."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from probta.algorithm.decomposition import Decomposition
from probta.algorithm.insertion import Insertion, at_cuts, labels
from probta.analysis.letters import Word
from probta.analysis.live_terms import LiveTerms
from probta.errors import Undecided
from probta.heuristics import tuning
from probta.heuristics.conditions import Conditions
from probta.heuristics.standing import Standing
from probta.interfaces import Context, Generaliser, InformedGeneraliser, Module, Nfa
from probta.interfaces.explain import check_automaton, check_module, check_propositions, explain_violation, guarded
from probta.interfaces.registry import is_built_in
from probta.logic import FALSE, Formula
from probta.model import FloydHoare, wlp_sequence


class Generalisation:
    def __init__(
        self,
        context: Context,
        strategy: Generaliser,
        modules: Decomposition,
        conditions: Conditions,
        standing: Standing,
    ) -> None:
        self.context, self._strategy, self.modules = context, strategy, modules
        self.conditions, self.standing = conditions, standing
        self.insertion = Insertion(modules.alphabet, context.smt)

    def certify(self, pre: Formula, word: Word) -> None:
        """Grow Q from a word that cannot run from `pre`. If the strategy leaves it, weakest preconditions serve."""
        situation = _Situation(self, pre, word)
        found = situation.ask(self._strategy)
        if not situation.covers(*found) and (not found or situation.doubt(*found) >= situation.doubt()):
            trace, post = situation.trace, self.context.problem.post
            with suppress(Undecided):
                _, trace, post = self.context.smt.sliced(pre, trace, post)
            found += (self.insertion.module(pre, word, at_cuts(wlp_sequence(trace, post), word)),)
        self.modules.certify(found)

    def tolerate(self, word: Word) -> None:
        """Grow A from a word that can run."""
        context, problem = self.context, self.context.problem
        self.modules.tolerate_word(word)
        if len(word) > tuning.LONGEST_GENERALISED or self.conditions.of(word).size > tuning.LARGEST_GENERALISED:
            return
        strategy, trace = context.violating_strategy, labels(*word)
        if inserted := explain_violation(strategy, problem.pre, trace, problem.post, context.smt, problem.variables):
            module = self.insertion.module(problem.pre, word, at_cuts(inserted, word), violates=True)
            ends = frozenset([module.propositions.index(FALSE)])
            self.modules.tolerate(Nfa(len(module.propositions), tuple(module.edges), 0, ends))


class _Situation:
    """See `probta.interfaces.Situation`."""

    def __init__(self, of: Generalisation, pre: Formula, word: Word) -> None:
        self._of, self._modules, self.pre, self.word, self.trace = of, of.modules, pre, word, labels(*word)
        self.problem, self.smt = of.context.problem, of.context.smt
        self.alphabet, self.round = of.modules.alphabet, of.standing.round

    @property
    def live_terms(self) -> LiveTerms:
        return self._of.conditions.live_terms

    @property
    def cells(self) -> Sequence[Formula]:
        return self._modules.rest.doubtful(self._of.standing)

    @property
    def certified(self) -> Sequence[Module]:
        return tuple(self._modules.certified)

    @property
    def remaining(self) -> Nfa:
        return self._modules.rest.of(self._cell())

    @property
    def violating(self) -> Nfa:
        return self._modules.violating_module().of(self._cell())

    def _cell(self) -> Formula:
        """For a trace that cannot violate anywhere, the worst cell stands for all."""
        rest = self._modules.rest
        return self.pre if self.pre in rest.starts else max(rest.starts, key=rest.bound)

    def doubt(self, *modules: Module) -> Fraction:
        left = self._modules.trial(modules)
        return sum(map(left.bound, left.doubtful(self._of.standing)), Fraction(0))

    def covers(self, *modules: Module) -> bool:
        return any(self._accepts(module) for module in modules)

    def _accepts(self, module: Module) -> bool:
        start, letters = self._modules.start_of(module, self.pre), {letter.number for letter in self.word}
        targets: dict[tuple[int, int], list[int]] = {}
        for source, number, target in module.edges:
            if number in letters:
                targets.setdefault((source, number), []).append(target)
        current = set() if start is None else {start}
        for letter in self.word:
            if any(module.propositions[location] is FALSE for location in current):
                return True
            current = {target for source in current for target in targets.get((source, letter.number), ())}
        return any(module.propositions[location] is FALSE for location in current)

    def ask(self, strategy: Generaliser) -> tuple[Module, ...]:
        problem, answer = self.problem, self._answer(strategy)
        if isinstance(answer, FloydHoare):
            check_automaton(strategy, answer, self.pre, problem.post, self.smt, problem.variables)
            return (self._of.insertion.fused(self.pre, answer),)
        answer = (answer,) if isinstance(answer, Module) else answer
        if isinstance(answer, tuple) and answer and all(isinstance(item, Module) for item in answer):
            # The checker goes through the triples before any bound counts. This only finds whom to blame.
            for module in () if is_built_in(strategy) else answer:
                check_module(strategy, module, self.alphabet, self._modules.is_cell, self.smt)
            return answer
        if answer is None:
            return ()
        inserted = check_propositions(strategy, answer, self.pre, self.trace, problem.post, self.smt, problem.variables)
        return (self._of.insertion.module(self.pre, self.word, at_cuts(inserted, self.word)),)

    def _answer(self, strategy: Generaliser) -> object:
        try:
            with guarded(strategy):
                if isinstance(strategy, InformedGeneraliser):
                    answer: object = strategy.generalise(self)
                else:
                    answer = strategy.propositions(self.pre, self.trace, self.problem.post, self.smt)
                return tuple(answer) if hasattr(answer, "__iter__") else answer
        except Undecided:
            return None
