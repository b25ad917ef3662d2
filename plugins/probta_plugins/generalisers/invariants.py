"""Invariants of the path program: one proposition for each cut point, which closes all loops at once.

The path program of a trace keeps the sides of coins that the trace takes, and every branch that is no coin. If the
trace is free of faults, that is the fault-free program. Once it is proved correct, only a fault can violate.

The invariants are guessed from random runs: linear equations, comparisons between variables, and the atoms of guards.
The solver then looks for a step that leaves a guess, and that state weakens it, as in Houdini. In the end each is cut
down to what the proof needs, so that it also survives the faults that do not matter.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations
from random import Random

from probta.analysis import VIOLATION, Letter, components
from probta.interfaces import InformedGeneraliser, Module, Situation
from probta.logic import (
    FALSE,
    TRUE,
    Formula,
    Product,
    State,
    Var,
    all_of,
    any_of,
    atoms,
    conjuncts,
    evaluate,
    sorted_variables,
    subnodes,
    substitute,
    value_range,
)
from probta.model import Coin, Label
from probta_plugins.generalisers.samples import Guess

_SECONDS_PER_QUERY = 1.0
# Comparisons and products come in pairs of variables, so only few variables get them.
_MOST_COMPARED = 16
_MOST_MULTIPLIED = 7
_LARGEST_CANDIDATE = 12
_MOST_LETTERS = 1_500
_LONGEST_RUN = 60
_LARGEST_SAMPLE = 2**64


class Invariants(InformedGeneraliser):
    """Invariants of the path program, guessed from `runs` random runs and then weakened until they are inductive."""

    def __init__(self, runs: int = 12) -> None:
        self._runs = runs
        self._tried: set[tuple[Formula, frozenset[Label]]] = set()

    def generalise(self, situation: Situation) -> Module | None:
        coins = [label for label in situation.problem.program.alphabet if isinstance(label, Coin)]
        taken = {label for label in situation.trace if isinstance(label, Coin)}
        tossed = {coin.identifier for coin in taken}
        # The whole program first. Of a coin that the trace never tosses, the likelier side is no fault.
        likely = taken.union(c for c in coins if c.identifier not in tossed and 2 * c.probability >= 1)
        for sides in (frozenset[Label](coins), frozenset[Label](likely)):
            if (situation.pre, sides) not in self._tried and len(situation.alphabet.letters) <= _MOST_LETTERS:
                self._tried.add((situation.pre, sides))
                with situation.smt.limited(_SECONDS_PER_QUERY):
                    module = _PathProgram(situation, sides).proof(self._runs)
                if module is not None:
                    return module
        return None


class _PathProgram:
    def __init__(self, situation: Situation, sides: frozenset[Label]) -> None:
        self._pre, self._smt, self._alphabet = situation.pre, situation.smt, situation.alphabet
        self._last = situation.word[-1]
        self._outgoing = {
            cut: [each for each in at if all(e.label in sides for e in each.path if isinstance(e.label, Coin))]
            for cut, at in self._alphabet.outgoing.items()
        }
        nodes = [node for letter in self._alphabet.letters for node in (letter.guard, *letter.updates.values())]
        self._has_products = any(isinstance(node, Product) for node in subnodes(*nodes))
        short = (atom for atom in atoms(*nodes) if atom.size <= _LARGEST_CANDIDATE)
        self._candidates = dict.fromkeys(conjuncts(self._pre))
        for atom in short:
            # A loop that runs while i < n keeps i <= n.
            ends = {end for cut in atom.cuts for end in (cut - 1, cut, cut + 1)}
            bounds = (side for end in sorted(ends) for side in (atom.form < end, atom.form >= end))
            self._candidates.update(dict.fromkeys([atom, ~atom, *bounds]))
        self._guesses: dict[int, Guess] = {}
        self._random = Random(0)

    def proof(self, runs: int) -> Module | None:
        """None if the trace's last letter stays possible."""
        if (model := self._smt.model(self._pre)) is None:
            return None
        state = {var: model.get(var, 0) for var in self._alphabet.problem.variables}
        for _ in range(runs * (4 if self._has_products else 1)):
            state = self._another_input(state)
            if not self._run(state):
                return None
        for cut, guess in self._guesses.items() if self._has_products else ():
            if len(self._alphabet.live[cut]) <= _MOST_MULTIPLIED:
                guess.try_products()
        if not self._weaken():
            return None
        return self._automaton(self._needed())

    def _another_input(self, state: dict[Var, int]) -> dict[Var, int]:
        for var in sorted_variables(*self._alphabet.live[self._alphabet.initial]) * 2:
            low, high = value_range(var)
            value = self._random.randint(-40 if low is None else low, 40 if high is None else high)
            if evaluate(self._pre, changed := {**state, var: value}):
                state = changed
        return state

    def _run(self, state: State) -> bool:
        """Learn from a random run. False if it takes the letter that is to be excluded."""
        cut = self._alphabet.initial
        for _ in range(_LONGEST_RUN + len(self._outgoing)):
            self._learn(cut, state)
            possible = [letter for letter in self._outgoing[cut] if evaluate(letter.guard, state)]
            if self._last in possible:
                return False
            possible = [letter for letter in possible if letter.target != VIOLATION]
            if not possible or any(abs(value) > _LARGEST_SAMPLE for value in state.values()):
                break
            letter = self._random.choice(possible)
            cut, state = letter.target, letter.after(state)
        return True

    def _learn(self, cut: int, state: State) -> bool:
        if cut not in self._guesses:
            live = self._alphabet.live[cut]
            numbers = [var for var in sorted_variables(*live) if var.sort != "bool"]
            pairs = [a <= b for a, b in permutations(numbers, 2)] if len(numbers) <= _MOST_COMPARED else []
            candidates = [each for each in self._candidates if each.variables and each.variables <= live]
            self._guesses[cut] = Guess(sorted_variables(*live), dict.fromkeys([*candidates, *pairs]))
        return self._guesses[cut].add(state)

    def _parts(self, cut: int) -> list[Formula]:
        guess = self._guesses.get(cut)
        return [FALSE] if guess is None else [*guess.equations.formulas(), *guess.candidates]

    def _escape(self, premise: Formula, letter: Letter | None, target: int) -> State | None:
        """A state after the letter that the guess at its target leaves out."""
        updates = letter.updates if letter else {}
        model = self._smt.model(premise & ~substitute(all_of(self._parts(target)), updates))
        if model is None:
            return None
        state = {var: model.get(var, 0) for var in self._alphabet.problem.variables}
        return letter.after(state) if letter else state

    def _weaken(self) -> bool:
        initial = self._alphabet.initial
        while (state := self._escape(self._pre, None, initial)) is not None:
            self._learn(initial, state)
        order = self._order()[::-1]
        pending = set(order)
        while pending:
            cut = next(cut for cut in order if cut in pending)
            pending.remove(cut)
            premise = all_of(self._parts(cut))
            if cut == self._last.source and self._smt.satisfiable(premise & self._last.guard):
                return False
            for letter in self._outgoing[cut]:
                while letter.target != VIOLATION and (
                    (state := self._escape(premise & letter.guard, letter, letter.target)) is not None
                ):
                    self._learn(letter.target, state)
                    pending.add(letter.target)
        return True

    def _order(self) -> list[int]:
        """The cut points, each after those that it leads to, so far as loops allow."""
        found = components([self._alphabet.initial], lambda cut: [x.target for x in self._outgoing.get(cut, ())])
        return [cut for part in found for cut in reversed(part) if cut != VIOLATION]

    def _needed(self) -> dict[int, Formula]:
        """Backwards from the excluded violations, the parts of each invariant that an unsat core uses."""
        order = self._order()
        whole = {cut: all_of(self._parts(cut)) for cut in order}
        excluded = {
            letter
            for cut in order
            for letter in self._outgoing[cut]
            if letter.target == VIOLATION and not self._smt.satisfiable(whole[cut] & letter.guard)
        }
        needed, pending = dict.fromkeys(order, TRUE), set(order)
        while pending:
            cut = next(cut for cut in order if cut in pending)
            pending.remove(cut)
            onwards = (letter for letter in self._outgoing[cut] if letter.target != VIOLATION)
            failures = [letter.guard & ~substitute(needed[letter.target], letter.updates) for letter in onwards]
            failure = any_of([*failures, *(letter.guard for letter in self._outgoing[cut] if letter in excluded)])
            if self._smt.satisfiable(needed[cut] & failure):
                needed[cut] &= self._core(cut, needed[cut] & failure)
                pending.update(c for c in order if any(letter.target == cut for letter in self._outgoing[c]))
        return needed

    def _core(self, cut: int, failure: Formula) -> Formula:
        for parts in self._ever_more(cut):
            if (core := self._smt.unsat_core([*parts, failure])) is not None:
                return all_of(parts[index] for index in core if index < len(parts))
        return all_of(self._parts(cut))

    def _ever_more(self, cut: int) -> Iterator[list[Formula]]:
        """What the cell says costs nothing, and an equation is more likely to survive a fault than many bounds."""
        parts = self._parts(cut)
        if cut in self._guesses:
            given = [part for part in parts if part in conjuncts(self._pre)]
            yield given
            yield [*given, *self._guesses[cut].equations.formulas()]
        yield parts

    def _automaton(self, needed: dict[int, Formula]) -> Module:
        """With every letter of the program that respects the invariants, whether the path program has it or not."""
        location, edges = {cut: number for number, cut in enumerate(needed)}, []
        for cut, holds in needed.items():
            for letter in self._alphabet.outgoing[cut] if holds is not FALSE else ():
                premise = holds & letter.guard
                if not self._smt.satisfiable(premise):
                    edges.append((location[cut], letter.number, len(needed)))
                elif letter.target in needed and self._smt.implies(
                    premise, substitute(needed[letter.target], letter.updates)
                ):
                    edges.append((location[cut], letter.number, location[letter.target]))
        return Module([*needed.values(), FALSE], edges, {self._pre: location[self._alphabet.initial]})
