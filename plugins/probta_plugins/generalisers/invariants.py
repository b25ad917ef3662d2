"""Invariants of the path program: one proposition for each cut point, which closes all loops at once.

The path program of a trace keeps the sides of coins that the trace takes, and every branch that is no coin. If the
trace is free of faults, that is the fault-free program. Once it is proved correct, only a fault can violate.

The invariants are guessed from random runs: linear equations, comparisons between variables, and the atoms of guards.
The solver then looks for a step that leaves a guess, and that state weakens it, as in Houdini. In the end each is cut
down to what the proof needs, so that it also survives the faults that do not matter.
"""

from __future__ import annotations

from itertools import permutations
from random import Random
from typing import TypeAlias

from probta.analysis import VIOLATION, Letter
from probta.interfaces import InformedGeneraliser, Module, Situation
from probta.logic import (
    FALSE,
    Clamp,
    Const,
    Formula,
    Product,
    State,
    Var,
    all_of,
    atoms,
    conjuncts,
    equal,
    evaluate,
    sorted_variables,
    subnodes,
    substitute,
    value_range,
)
from probta.model import Coin, Label
from probta_plugins.generalisers.needs import postorder, proof
from probta_plugins.generalisers.samples import Guess

_Parts: TypeAlias = dict[int, list[Formula]]

_SECONDS_PER_QUERY = 1.0
# Comparisons and products come in pairs of variables, so only few variables get them.
_MOST_COMPARED = 16
_MOST_MULTIPLIED = 7
_LARGEST_CANDIDATE = 12
_LARGEST_STRIDE = 16
_MOST_LETTERS = 1_500
_LONGEST_RUN = 60
_LARGEST_SAMPLE = 2**64


class Invariants(InformedGeneraliser):
    """Invariants of the path program, guessed from `runs` random runs and then weakened until they are inductive."""

    def __init__(self, runs: int = 12) -> None:
        self._runs = runs
        self._tried: set[tuple[Formula, frozenset[Label]]] = set()
        self._general: list[tuple[dict[int, list[Letter]], _Parts]] = []
        """The path programs with invariants that hold from the whole precondition, and so from every cell."""
        self._specialised: set[Formula] = set()

    def generalise(self, situation: Situation) -> list[Module] | None:
        if len(situation.alphabet.letters) > _MOST_LETTERS:
            return None
        cells = [cell for cell in situation.cells if cell not in {*self._specialised, situation.problem.pre}]
        if cells and self._general:
            self._specialised.update(cells)
            with situation.smt.limited(_SECONDS_PER_QUERY):
                return [proof(situation, cell, *self._general[0]) for cell in cells]
        coins = [label for label in situation.problem.program.alphabet if isinstance(label, Coin)]
        taken = {label for label in situation.trace if isinstance(label, Coin)}
        tossed = {coin.identifier for coin in taken}
        # If the trace never tosses a coin, keep its likelier side, since faults are rare.
        likely = taken.union(c for c in coins if c.identifier not in tossed and 2 * c.probability >= 1)
        for sides in (frozenset[Label](coins), frozenset[Label](likely)):
            if (situation.pre, sides) in self._tried:
                continue
            self._tried.add((situation.pre, sides))
            program = _PathProgram(situation, sides)
            with situation.smt.limited(_SECONDS_PER_QUERY):
                if (parts := program.invariants(self._runs)) is not None:
                    self._general += [(program.outgoing, parts)] if situation.pre is situation.problem.pre else []
                    return [proof(situation, situation.pre, program.outgoing, parts)]
        return None


class _PathProgram:
    def __init__(self, situation: Situation, sides: frozenset[Label]) -> None:
        self._pre, self._smt, self._alphabet = situation.pre, situation.smt, situation.alphabet
        self._last = situation.word[-1]
        self.outgoing = {
            cut: [each for each in at if all(e.label in sides for e in each.path if isinstance(e.label, Coin))]
            for cut, at in self._alphabet.outgoing.items()
        }
        nodes = [node for letter in self._alphabet.letters for node in (letter.guard, *letter.updates.values())]
        self._has_products = any(isinstance(node, Product) for node in subnodes(*nodes))
        short = (atom for atom in atoms(*nodes) if atom.size <= _LARGEST_CANDIDATE)
        self._candidates = dict.fromkeys(conjuncts(self._pre))
        for atom in short:
            # A loop that runs while i < n keeps i <= n.
            ends = {end for cut in atom.cuts for end in (cut - 1, cut, cut + 1)} if self._alphabet.loops else set()
            bounds = (side for end in sorted(ends) for side in (atom.form < end, atom.form >= end))
            self._candidates.update(dict.fromkeys([atom, ~atom, *bounds]))
        for letter in self._alphabet.letters if self._alphabet.loops else ():
            for var, value in letter.updates.items():
                step = (value.then if isinstance(value, Clamp) else value) - var
                if isinstance(step, Const) and 1 < (stride := abs(step.value)) <= _LARGEST_STRIDE:
                    self._candidates.update(dict.fromkeys(equal(var % stride, rest) for rest in range(stride)))
        self._guesses: dict[int, Guess] = {}
        self._random = Random(0)

    def invariants(self, runs: int) -> _Parts | None:
        """The conjuncts at each cut point, or None if the trace's last letter stays possible."""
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
        return {cut: self._parts(cut) for cut in postorder(self.outgoing, self._alphabet.initial)}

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
        for _ in range(_LONGEST_RUN + len(self.outgoing)):
            self._learn(cut, state)
            possible = [letter for letter in self.outgoing[cut] if evaluate(letter.guard, state)]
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
        """Weaken the guesses until they are inductive. False if they then allow the trace's last letter."""
        initial = self._alphabet.initial
        while (state := self._escape(self._pre, None, initial)) is not None:
            self._learn(initial, state)
        order = postorder(self.outgoing, initial)[::-1]
        pending = set(order)
        while pending:
            cut = next(cut for cut in order if cut in pending)
            pending.remove(cut)
            premise = all_of(self._parts(cut))
            if cut == self._last.source and self._smt.satisfiable(premise & self._last.guard):
                return False
            for letter in (letter for letter in self.outgoing[cut] if letter.target != VIOLATION):
                while (state := self._escape(premise & letter.guard, letter, letter.target)) is not None:
                    self._learn(letter.target, state)
                    pending.add(letter.target)
        return True
