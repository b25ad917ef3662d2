"""Asking the strategies why a trace can or cannot violate, and checking what they answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from probta.algorithm.decomposition import Decomposition, only
from probta.algorithm.insertion import Insertion, at_cuts, labels
from probta.algorithm.standing import Standing
from probta.analysis.letters import Alphabet, Word
from probta.analysis.live_terms import LiveTerms
from probta.certificate.block_triples import Triples
from probta.errors import Undecided
from probta.interfaces import Context, Generaliser, InformedGeneraliser, Module, Nfa, SmtSolver
from probta.interfaces.explain import check_automaton, check_propositions, explain_violation, fault, guarded
from probta.interfaces.registry import is_built_in
from probta.logic import FALSE, Formula, substitute
from probta.model import FloydHoare, Problem, Trace, initial_value, wlp_sequence


class Generalisation:
    def __init__(self, context: Context, strategy: Generaliser, modules: Decomposition, standing: Standing) -> None:
        self.context, self._strategy, self.modules, self.standing = context, strategy, modules, standing
        self.insertion = Insertion(modules.alphabet, context.smt)
        self.round = 0

    @cached_property
    def live_terms(self) -> LiveTerms:
        return LiveTerms(self.modules.alphabet)

    def next_round(self) -> None:
        self.round += 1
        self.context.next_round()

    def certify(self, pre: Formula, word: Word) -> None:
        """Grow Q from a word that cannot run from `pre`. If the strategy leaves it, weakest preconditions serve."""
        situation = _Situation(self, pre, word)
        found = situation.ask(self._strategy)
        if not situation.covers(*found) and (not found or situation.doubt(*found) >= situation.doubt()):
            _, trace, post = self._sliced(pre, situation.trace)
            found += (self.insertion.module(pre, word, at_cuts(wlp_sequence(trace, post), word)),)
        self.modules.certify(found)

    def tolerate(self, word: Word, generalise: bool) -> None:
        """Grow A from a word that can run."""
        context, problem, inserted = self.context, self.context.problem, None
        if generalise:
            trace = tuple(label for letter in word for label in labels(letter))
            strategy = context.violating_strategy
            inserted = explain_violation(strategy, problem.pre, trace, problem.post, context.smt, problem.variables)
        self.modules.tolerate(only([letter.number for letter in word]))
        if inserted is not None:
            module = self.insertion.module(problem.pre, word, at_cuts(inserted, word), violates=True)
            ends = frozenset([module.propositions.index(FALSE)])
            self.modules.tolerate(Nfa(len(module.propositions), tuple(module.edges), 0, ends))

    def _sliced(self, pre: Formula, trace: Trace) -> tuple[Formula, Trace, Formula]:
        try:
            return self.context.smt.sliced(pre, trace, self.context.problem.post)
        except Undecided:
            return pre, trace, self.context.problem.post


@dataclass
class _Situation:
    """See `probta.interfaces.Situation`."""

    _of: Generalisation
    pre: Formula
    word: Word

    @property
    def problem(self) -> Problem:
        return self._of.context.problem

    @property
    def smt(self) -> SmtSolver:
        return self._of.context.smt

    @property
    def alphabet(self) -> Alphabet:
        return self._of.modules.alphabet

    @property
    def live_terms(self) -> LiveTerms:
        return self._of.live_terms

    @property
    def round(self) -> int:
        return self._of.round

    @cached_property
    def trace(self) -> Trace:
        return tuple(label for letter in self.word for label in labels(letter))

    @property
    def cells(self) -> Sequence[Formula]:
        return self._of.standing.doubtful(self._of.modules.rest)

    @property
    def certified(self) -> Sequence[Module]:
        return tuple(self._of.modules.certified)

    @property
    def remaining(self) -> Nfa:
        return self._of.modules.rest.of(self._cell())

    @property
    def violating(self) -> Nfa:
        return self._of.modules.violating_module().of(self._cell())

    def _cell(self) -> Formula:
        """For a trace that cannot violate anywhere, the worst cell stands for all."""
        rest = self._of.modules.rest
        return self.pre if self.pre in rest.starts else max(rest.starts, key=rest.bound)

    def doubt(self, *modules: Module) -> Fraction:
        left = self._of.modules.trial(modules)
        return sum(map(left.bound, self._of.standing.doubtful(left)), Fraction(0))

    def covers(self, *modules: Module) -> bool:
        return any(self._accepts(module) for module in modules)

    def _accepts(self, module: Module) -> bool:
        start, letters = self._of.modules.start_of(module, self.pre), {letter.number for letter in self.word}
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
                self._check(strategy, module)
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

    def _check(self, strategy: Generaliser, module: Module) -> None:
        at, letters, triples = module.propositions, self.alphabet.letters, Triples(lambda: self.smt)
        at_start = {initial_value(var): var for var in self.problem.variables}
        known = {*at_start, *self.problem.variables}
        with guarded(strategy):
            if not all(isinstance(each, Formula) and each.variables <= known for each in at):
                raise fault(strategy, "returned a proposition that is no formula over the program's variables")
            for cell, start in module.starts.items():
                if not self._of.modules.is_cell(cell) or start not in range(len(at)):
                    raise fault(strategy, f"returned a start for {cell}, which is no cell or has no such location")
                if not triples.implies(cell, substitute(at[start], at_start)):
                    raise fault(strategy, f"returned the start {at[start]}, which does not follow from {cell}")
            for source, number, target in module.edges:
                if not (source in range(len(at)) and number in range(len(letters)) and target in range(len(at))):
                    raise fault(
                        strategy, f"returned the edge {source, number, target}, with no such location or letter"
                    )
                if not triples.is_valid(at[source], letters[number], at[target]):
                    triple = f"{{{at[source]}}} {letters[number]} {{{at[target]}}}"
                    raise fault(strategy, f"returned the invalid triple {triple}")
