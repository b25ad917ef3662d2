"""Asking the strategies why a trace can or cannot violate, and checking what they answer."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from probta._text import counted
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
from probta.interfaces.generaliser import FirstOf
from probta.interfaces.journal import FALLBACK
from probta.interfaces.registry import is_built_in, name_of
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
        self.problem = replace(context.problem, post=FALSE) if modules.alphabet.is_valued else context.problem
        """As strategies see it. With rewards, only a trace that cannot run may go into Q."""
        self.insertion = Insertion(modules.alphabet, context.smt)
        self.chosen = strategy.strategies if isinstance(strategy, FirstOf) else [strategy]
        """Those whose answers are counted. What a strategy asks of others is its own work."""
        for each in self.chosen:
            context.journal.count(name_of(each))

    def certify(self, pre: Formula, word: Word) -> None:
        """Grow Q from a word that cannot run from `pre`. If the strategy leaves it, weakest preconditions serve."""
        journal, situation = self.context.journal, _Situation(self, pre, word)
        journal.trace(pre, word, violates=False)
        found = situation.ask(self._strategy)
        if not situation.is_helped_by(found):
            journal.declined += 1
            if not journal.fallback:
                raise Undecided(f"the strategy {name_of(self._strategy)} declined a trace, and the fallback is off")
            found += situation.fall_back()
        journal.status = f"Q has {counted(len(self.modules.certified) + len(found), 'module')}"
        self.modules.certify(found)

    def tolerate(self, word: Word) -> None:
        """Grow A from a word that can run."""
        context, problem = self.context, self.context.problem
        self.modules.tolerate_word(word)
        if len(word) > tuning.LONGEST_GENERALISED or self.conditions.of(word).size > tuning.LARGEST_GENERALISED:
            return
        strategy, trace = context.violating_strategy, labels(*word)
        context.journal.asking(name_of(strategy))
        inserted = explain_violation(strategy, problem.pre, trace, problem.post, context.smt, problem.variables)
        context.journal.proposed(name_of(strategy), inserted)
        found = [self.insertion.module(problem.pre, word, at_cuts(inserted, word), violates=True)] if inserted else []
        context.journal.answered(found)
        for module in found:
            ends = frozenset([module.propositions.index(FALSE)])
            self.modules.tolerate(Nfa(len(module.propositions), tuple(module.edges), 0, ends))


class _Situation:
    """See `probta.interfaces.Situation`."""

    def __init__(self, of: Generalisation, pre: Formula, word: Word) -> None:
        self._of, self._modules, self.pre, self.word, self.trace = of, of.modules, pre, word, labels(*word)
        self.problem, self.smt, self._journal = of.problem, of.context.smt, of.context.journal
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

    def is_helped_by(self, modules: tuple[Module, ...]) -> bool:
        return bool(modules) and (self.covers(*modules) or self.doubt(*modules) < self.doubt())

    def ask(self, strategy: Generaliser) -> tuple[Module, ...]:
        journal, name, is_counted = self._journal, name_of(strategy), strategy in self._of.chosen
        journal.asking(name)
        if is_counted:
            journal.count(name, asked=1)
        journal.proposed(name, answer := self._answer(strategy))
        journal.answered(found := self._checked(strategy, answer))
        if is_counted:
            helps = self.is_helped_by(found)
            journal.count(name, explained=helps, declined=not helps)
        return found

    def fall_back(self) -> tuple[Module, ...]:
        """Weakest preconditions, of the conditions that matter."""
        self._journal.asking(FALLBACK)
        trace, post = self.trace, self.problem.post
        with suppress(Undecided):
            _, trace, post = self.smt.sliced(self.pre, trace, post)
        self._journal.proposed(FALLBACK, inserted := wlp_sequence(trace, post))
        self._journal.answered(found := self._modules_of(inserted))
        return found

    def _modules_of(self, inserted: Sequence[Formula]) -> tuple[Module, ...]:
        return (self._of.insertion.module(self.pre, self.word, at_cuts(inserted, self.word)),)

    def _checked(self, strategy: Generaliser, answer: object) -> tuple[Module, ...]:
        problem = self.problem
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
        return self._modules_of(inserted)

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
