"""From propositions along one word to a Floyd-Hoare automaton: merge the equal ones, and add the valid edges."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import accumulate

from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Alphabet, Letter, Word
from probta.errors import Undecided
from probta.heuristics import tuning
from probta.interfaces import Module, SmtSolver
from probta.logic import FALSE, TRUE, Formula, substitute
from probta.model import Assume, FloydHoare, Label, StateCoin, Trace


def labels(*letters: Letter) -> Trace:
    """What a strategy sees of letters. Only the guard says which odds or which reward a letter stands for."""
    trace: list[Label] = []
    for letter in letters:
        path = [edge.label for edge in letter.path]
        needs_guard = letter.reward is not None or any(isinstance(label, StateCoin) for label in path)
        trace += [Assume(letter.guard), *path] if needs_guard else path
    return tuple(trace)


def at_cuts(inserted: Sequence[Formula], word: Word) -> list[Formula]:
    """Of the propositions between the labels, those before each letter."""
    return [inserted[point] for point in accumulate((len(labels(letter)) for letter in word[:-1]), initial=0)]


class Insertion:
    def __init__(self, alphabet: Alphabet, smt: SmtSolver) -> None:
        self._alphabet, self._smt = alphabet, smt
        self._before = cache(_before)

    def module(self, pre: Formula, word: Word, inserted: Sequence[Formula], violates: bool = False) -> Module:
        """`inserted` has a proposition before each letter. Only the edges that the program can reach are added.

        Accepted words end in `false`. In a module of A, where they can violate, that only names the accepting location.
        """
        alphabet, given = self._alphabet, dict[tuple[Formula, Letter], list[Formula]]()
        # A proposition is tried at the cut point where the word has it, and at the others of the same loop.
        loops, placed = alphabet.loops, dict[int, dict[Formula, None]]()
        for before, letter, after in zip(inserted, word, [*inserted[1:], FALSE], strict=True):
            given.setdefault((before, letter), []).append(after)
            placed.setdefault(loops.get(letter.source, letter.source), {})[before] = None
        everywhere = dict.fromkeys(inserted)
        locations = {proposition: number for number, proposition in enumerate(dict.fromkeys([*inserted, FALSE]))}
        edges: list[tuple[int, int, int]] = []
        pairs = [(alphabet.initial, inserted[0])]
        seen = set(pairs)
        for cut, before in pairs:
            for letter in alphabet.outgoing[cut] if before is not FALSE else ():
                targets = given.get((before, letter), [])
                candidates = placed.get(loops.get(letter.target, letter.target), everywhere)
                if len(candidates) <= tuning.MOST_PAIRED:
                    targets = [*targets, *self._valid(before, letter, list(candidates), violates)]
                elif not targets:
                    targets = self._valid(before, letter, [before], violates)
                for after in [FALSE] if FALSE in targets else dict.fromkeys(targets):
                    edges.append((locations[before], letter.number, locations[after]))
                    if after is not FALSE and (letter.target, after) not in seen:
                        seen.add((letter.target, after))
                        pairs.append((letter.target, after))
        return Module(tuple(locations), edges, {pre: 0})

    def _valid(self, before: Formula, letter: Letter, candidates: list[Formula], violates: bool) -> list[Formula]:
        premise = before & letter.guard
        try:
            with self._smt.limited(tuning.SECONDS_PER_EDGE):
                is_possible = self._smt.satisfiable(premise)
                if letter.target == VIOLATION or not is_possible:
                    return [FALSE] if is_possible == violates else []
                needs = {after: self._before(letter, after) for after in candidates if after is not FALSE}
                implied = set(self._smt.consequences(premise, list(needs.values())))
        except Undecided:
            return [TRUE] if TRUE in candidates and letter.target != VIOLATION else []
        return [after for after, needed in needs.items() if needed in implied]

    def fused(self, pre: Formula, automaton: FloydHoare) -> Module:
        """The same automaton with blocks for letters."""
        end, edges = len(automaton.propositions), list[tuple[int, int, int]]()
        pairs = [(self._alphabet.initial, automaton.initial)]
        seen = set(pairs)
        for cut, location in pairs:
            for letter in self._alphabet.outgoing[cut]:
                current = frozenset([location])
                for edge in letter.path:
                    current = current if automaton.is_infeasible(current) else automaton.step(current, edge.label)
                is_harmless = letter.target == VIOLATION and not current.isdisjoint(automaton.accepting)
                if is_harmless or automaton.is_infeasible(current):
                    edges.append((location, letter.number, end))
                    continue
                for target in sorted(current) if letter.target != VIOLATION else ():
                    edges.append((location, letter.number, target))
                    if (letter.target, target) not in seen:
                        seen.add((letter.target, target))
                        pairs.append((letter.target, target))
        return Module((*automaton.propositions, FALSE), edges, {pre: automaton.initial})


def _before(letter: Letter, after: Formula) -> Formula:
    return substitute(after, letter.updates)
