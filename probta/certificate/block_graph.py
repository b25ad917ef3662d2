"""What the two kinds of evidence over letters share on their way to the kernel's rule `graph`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache

from probta.analysis.blocks import LOST, fuse
from probta.analysis.letters import Alphabet, Letter, Odds
from probta.certificate.graph_items import GraphBuilder, Target
from probta.errors import InvalidEvidence
from probta.logic import TRUE, Atom, Formula, Term, any_of, conjuncts
from probta.logic.ranges import pinned_value
from probta.model import Problem, StateCoin
from probta.model.sides import Side


class BlockGraph:
    def __init__(self, problem: Problem, side: Side, cuts: frozenset[int], odds: Sequence[Odds]) -> None:
        try:
            self.alphabet = Alphabet(problem, cuts, odds)
        except ValueError as error:
            raise InvalidEvidence(f"letters: {error}") from error
        self.builder = GraphBuilder(problem, side, cuts)
        fused = {
            (cut, outcome.path, outcome.target == LOST): (command, outcome)
            for cut, commands in fuse(problem, cuts).items()
            for command in commands
            for outcome in command.outcomes
        }
        letters = self.alphabet.letters
        self._fused = [fused[letter.source, letter.path, letter.is_lost] for letter in letters]
        self._varies = [any(isinstance(edge.label, StateCoin) for edge in letter.path) for letter in letters]
        self._value = cache(lambda part: pinned_value(part) if isinstance(part, Atom) else None)

    def node(self, cut: int, bound: Fraction, propositions: Iterable[Formula]) -> int:
        """The kernel checks equations fastest, so they are set apart."""
        equations: dict[Term, int] = {}
        others: dict[Formula, None] = {}
        for proposition in propositions:
            for part in conjuncts(proposition):
                value = self._value(part)
                if not isinstance(part, Atom) or value is None or equations.setdefault(part.form, value) != value:
                    others[part] = None
        return self.builder.node(cut, bound, tuple(equations), tuple(equations.values()), others)

    def moves(self, node: int, edges: Iterable[tuple[Letter, int | None]]) -> None:
        """An action is a move. So are all letters of one command whose probabilities are not known."""
        actions: dict[object, list[tuple[Letter, int | None]]] = {}
        for edge in edges:
            letter = edge[0]
            actions.setdefault(letter.action if letter.is_exact else self._fused[letter.number][0], []).append(edge)
        for action in actions.values():
            command, varies = self._fused[action[0][0].number][0], any(self._varies[each.number] for each, _ in action)
            letters, costs = [letter for letter, _ in action], False
            if self.alphabet.is_valued:
                if not self.alphabet.is_whole(letters):
                    continue  # Q rules out the guard that they share.
                varies, costs = letters[0].guard is not command.guard, any(o.cost.constant for o in command.outcomes)
            case = any_of(letter.guard for letter in letters) if varies else TRUE
            self.builder.move(node, command, [self._target(*edge) for edge in action], case, progresses=costs)

    def _target(self, letter: Letter, node: int | None) -> Target:
        outcome = self._fused[letter.number][1]
        return (
            (outcome, node, letter.probability) if self._varies[letter.number] and letter.is_exact else (outcome, node)
        )
