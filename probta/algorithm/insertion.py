"""From propositions along one word to a Floyd-Hoare automaton: merge the equal ones, and add the valid edges."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate

from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Alphabet, Letter, Word
from probta.errors import Undecided
from probta.interfaces import Module, SmtSolver
from probta.logic import FALSE, TRUE, Formula, substitute
from probta.model import Assume, FloydHoare, StateCoin, Trace

# Trying every pair of propositions would take cubic time on a long trace.
_MOST_PAIRED = 32
# A module is sound without any one edge, so no hard triple is worth waiting for.
_SECONDS_PER_EDGE = 0.5


def labels(letter: Letter) -> Trace:
    """What a strategy sees of a letter. Only the guard says which odds a coin has, if they depend on the state."""
    path = tuple(edge.label for edge in letter.path)
    return (Assume(letter.guard), *path) if any(isinstance(label, StateCoin) for label in path) else path


def at_cuts(inserted: Sequence[Formula], word: Word) -> list[Formula]:
    """Of the propositions between the labels, those before each letter."""
    return [inserted[point] for point in accumulate((len(labels(letter)) for letter in word[:-1]), initial=0)]


class Insertion:
    def __init__(self, alphabet: Alphabet, smt: SmtSolver) -> None:
        self._alphabet, self._smt = alphabet, smt
        self._before: dict[tuple[Letter, Formula], Formula] = {}

    def module(self, pre: Formula, word: Word, inserted: Sequence[Formula], violates: bool = False) -> Module:
        """Only the edges that words of the program reach. `inserted` has a proposition before each letter.

        The end of a word that is accepted is marked `false`, which for a module of A is no more than a mark.
        """
        alphabet, given = self._alphabet, dict[tuple[Formula, Letter], list[Formula]]()
        placed: dict[int, dict[Formula, None]] = {}
        for before, letter, after in zip(inserted, word, [*inserted[1:], FALSE], strict=True):
            given.setdefault((before, letter), []).append(after)
            placed.setdefault(self._region(letter.source), {})[before] = None
        everywhere = dict.fromkeys(inserted)
        locations = {proposition: number for number, proposition in enumerate(dict.fromkeys([*inserted, FALSE]))}
        edges: list[tuple[int, int, int]] = []
        pairs = [(alphabet.initial, inserted[0])]
        seen = set(pairs)
        for cut, before in pairs:
            for letter in alphabet.outgoing[cut] if before is not FALSE else ():
                targets = given.get((before, letter), [])
                candidates = placed.get(self._region(letter.target), everywhere)
                if len(candidates) <= _MOST_PAIRED:
                    targets = [*targets, *self._valid(before, letter, list(candidates), violates)]
                elif not targets:
                    targets = list(self._valid(before, letter, [before], violates))
                for after in [FALSE] if FALSE in targets else dict.fromkeys(targets):
                    edges.append((locations[before], letter.number, locations[after]))
                    if after is not FALSE and (letter.target, after) not in seen:
                        seen.add((letter.target, after))
                        pairs.append((letter.target, after))
        return Module(tuple(locations), edges, {pre: 0})

    def _region(self, cut: int) -> int:
        """A proposition is tried where the word has it, and elsewhere in the same loop."""
        return -2 - self._alphabet.loops[cut] if cut in self._alphabet.loops else cut

    def _valid(self, before: Formula, letter: Letter, candidates: list[Formula], violates: bool) -> Iterator[Formula]:
        premise = before & letter.guard
        try:
            with self._smt.limited(_SECONDS_PER_EDGE):
                is_possible = self._smt.satisfiable(premise)
                if letter.target == VIOLATION or not is_possible:
                    found = [FALSE] if is_possible == violates else []
                else:
                    needs = {after: self._needs(letter, after) for after in candidates if after is not FALSE}
                    implied = set(self._smt.consequences(premise, list(needs.values())))
                    found = [after for after, needed in needs.items() if needed in implied]
        except Undecided:
            found = [TRUE] if TRUE in candidates and letter.target != VIOLATION else []
        return iter(found)

    def _needs(self, letter: Letter, after: Formula) -> Formula:
        if (letter, after) not in self._before:
            self._before[letter, after] = substitute(after, letter.updates)
        return self._before[letter, after]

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
