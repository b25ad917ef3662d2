"""A program as a finite automaton whose letters are whole blocks.

A letter is one path from a cut point to the next, fused into a guard and a simultaneous update. The body of
`while (i < n) { { x := x + 1 } [1/3] { skip }; i := i + 1 }` has five labels and gives two letters. A letter that ends
the program has the negated postcondition in its guard, so a word can violate exactly if it can run.

A coin whose probability depends on the state gets one set of letters for each of the `odds` that are named for it.
In all other states the scheduler may pick its side, which can only raise the value.

For an expected value, a cost or a minimum, each letter has a reward, and every way to end has the target `VIOLATION`.
The `odds` then name the rewards that depend on the state. In all other states these count as ∞, or for a minimum as 0.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import TypeAlias

from probta._graphs import cycles
from probta.analysis.blocks import LOST, VIOLATION, Command, Outcome, choose_cuts, fuse, live_at_cuts
from probta.logic import (
    FALSE,
    INFINITY,
    Extended,
    Formula,
    Ratio,
    State,
    Term,
    Var,
    all_of,
    any_of,
    equal,
    evaluate,
    is_linear,
)
from probta.model import Assign, Edge, Feature, Problem, Trace

# In nodes. Every update is substituted into many propositions, so a large one is cut in two.
_LARGEST_UPDATE = 24

VALUED = Feature.COST | Feature.PAYOFF | Feature.MINIMUM

Odds: TypeAlias = tuple[int, int, tuple[Fraction, ...]]
"""A cut point, the number of one of its commands, and a value for the factor or the reward of each outcome."""


@dataclass(frozen=True, eq=False)
class Letter:
    number: int
    source: int
    target: int
    """A cut point, or `VIOLATION`."""
    guard: Formula
    updates: Mapping[Var, Term]
    probability: Fraction
    action: int
    """The letters of one action are the outcomes of its coins. A scheduler picks among actions."""
    path: tuple[Edge, ...] = field(repr=False)
    is_exact: bool = True
    """If not, the probability 1 stands for one that depends on the state. Or the reward does."""
    reward: Extended | None = None
    """Its cost and payoff. None if the question is the paper's."""
    is_lost: bool = False
    """It ends the run without the payoff."""

    def after(self, state: State) -> dict[Var, int]:
        """For a state that has a value for every variable."""
        return {**state, **{var: evaluate(term, state) for var, term in self.updates.items()}}

    def __str__(self) -> str:
        return "; ".join(str(edge.label) for edge in self.path) or "the end"


Word: TypeAlias = tuple[Letter, ...]


class Alphabet:
    """The letters of a problem. Raises ValueError if `fuse` refuses the cut points or the odds fit no command."""

    def __init__(self, problem: Problem, cuts: Iterable[int] | None = None, odds: Sequence[Odds] = ()) -> None:
        self.problem, self.initial, self.odds = problem, problem.program.initial, tuple(odds)
        self._blocks = fuse(problem, _shallow_cuts(problem) if cuts is None else cuts)
        self.is_valued = bool(problem.features & VALUED)
        self.letters: list[Letter] = []
        self.actions: dict[int, list[list[Letter]]] = {cut: [] for cut in self._blocks}
        """At each cut point, without the letters whose guard is `false`."""
        named: dict[tuple[int, int], list[tuple[Fraction, ...]]] = {}
        for cut, index, factors in self.odds:
            named.setdefault((cut, index), []).append(factors)
        for cut, commands in self._blocks.items():
            for index, command in enumerate(commands):
                (self._add_valued if self.is_valued else self._add_command)(cut, command, named.pop((cut, index), []))
        if named:
            raise ValueError("the odds name a command that does not exist")
        self.outgoing = {cut: [letter for action in at for letter in action] for cut, at in self.actions.items()}

    def _add_command(self, cut: int, command: Command, odds: list[tuple[Fraction, ...]]) -> None:
        outcomes = command.outcomes
        if not _depends_on_state(command):
            self._add(cut, [(command.guard & each.guard, each.probability, each) for each in outcomes])
            return
        cases = [all_of(_has_factor(*pair) for pair in zip(outcomes, factors, strict=True)) for factors in odds]
        for case, factors in zip(cases, odds, strict=True):
            pairs = zip(outcomes, factors, strict=True)
            self._add(cut, [(command.guard & case, each.probability * k, each) for each, k in pairs if k > 0])
        otherwise = command.guard & ~any_of(cases)
        for each in outcomes:
            self._add(cut, [(otherwise & each.guard, Fraction(1), each)], is_exact=False)

    def _add_valued(self, cut: int, command: Command, odds: list[tuple[Fraction, ...]]) -> None:
        outcomes, amounts = command.outcomes, list(map(_reward, command.outcomes))
        cases = {all_of(_has_value(*pair) for pair in zip(amounts, values, strict=True)): values for values in odds}
        unknown = Fraction(0) if self.problem.question.strategies == "min" else INFINITY
        others = [unknown if amount.constant is None else amount.constant for amount in amounts]
        for case, rewards in (*cases.items(), (~any_of(cases), others)):
            first, is_exact = len(self.letters), rewards is not others or not any(each.variables for each in amounts)
            for number, (each, reward) in enumerate(zip(outcomes, rewards, strict=True), first):
                guard, target = command.guard & case, max(each.target, VIOLATION)
                block = guard, each.updates, each.probability, first, each.path
                self.letters.append(Letter(number, cut, target, *block, is_exact, reward, each.target == LOST))
            self.actions[cut] += [self.letters[first:]] if outcomes and command.guard & case is not FALSE else []

    def is_whole(self, action: Sequence[Letter]) -> bool:
        """Are these all of the letters of their action?"""
        return len(action) == self._sizes[action[0].action]

    @cached_property
    def _sizes(self) -> dict[int, int]:
        return {action[0].action: len(action) for at in self.actions.values() for action in at}

    def _add(self, cut: int, sides: list[tuple[Formula, Fraction, Outcome]], is_exact: bool = True) -> None:
        first = len(self.letters)
        for number, (guard, probability, each) in enumerate(sides, first):
            letter = Letter(number, cut, each.target, guard, each.updates, probability, first, each.path, is_exact)
            self.letters.append(letter)
        if possible := [letter for letter in self.letters[first:] if letter.guard is not FALSE]:
            self.actions[cut].append(possible)

    @cached_property
    def live(self) -> dict[int, frozenset[Var]]:
        """At each cut point, the variables that can still influence a guard."""
        live = {cut: frozenset(variables) for cut, variables in live_at_cuts(self._blocks).items()}
        return {**live, VIOLATION: frozenset()}

    @cached_property
    def loops(self) -> dict[int, int]:
        """For each cut point that lies on a cycle, the least one of its strongly connected component."""
        found = cycles({cut: [letter.target for letter in letters] for cut, letters in self.outgoing.items()})
        least = {loop: min(loop) for loop in set(found.values())}
        return {cut: least[loop] for cut, loop in found.items()}

    def odds_from(self, state: State, most_states: int) -> Iterator[Odds]:
        """The odds that runs from this initial state meet, nearest first and with repeats."""
        queue, seen = [(self.initial, state)], set()
        for cut, values in queue:
            for index, command in enumerate(self._blocks[cut] if len(queue) < most_states else ()):
                if not evaluate(command.guard, values):
                    continue
                taken = [each for each in command.outcomes if evaluate(each.guard, values)]
                if self.is_valued and any(_reward(each).variables for each in taken):
                    yield cut, index, tuple(Fraction(_reward(each).evaluate(values)) for each in command.outcomes)
                elif _depends_on_state(command):
                    factors = (each.factor.evaluate(values) if each in taken else 0 for each in command.outcomes)
                    yield cut, index, tuple(map(Fraction, factors))
                for each in (each for each in taken if each.target >= 0):
                    after = {var: evaluate(each.updates.get(var, var), values) for var in values}
                    key = each.target, *(after[var] for var in self.live[each.target])
                    if key not in seen:
                        seen.add(key)
                        queue.append((each.target, after))


def trace_of(word: Iterable[Letter]) -> Trace:
    return tuple(edge.label for letter in word for edge in letter.path)


def weight_of(*words: Word) -> Fraction:
    """Their total. A long product is reduced once, and not at each letter."""
    total = Fraction(0)
    for word in words:
        shares = [letter.probability for letter in word]
        total += Fraction(prod(share.numerator for share in shares), prod(share.denominator for share in shares))
    return total


def expected_reward(action: Iterable[Letter]) -> Extended:
    return sum((letter.probability * (letter.reward or 0) for letter in action), Fraction(0))


def _shallow_cuts(problem: Problem) -> frozenset[int]:
    """Cut points for outcomes without guards, and more of them where conditional terms would nest in a block."""
    cuts = choose_cuts(problem, guarded_outcomes=False)
    more: set[int] = set()
    for outcome in (each for at in fuse(problem, cuts).values() for command in at for each in command.outcomes):
        nested = {var: term.size for var, term in outcome.updates.items() if term.size > _LARGEST_UPDATE}
        for _, label, target in outcome.path if nested else ():
            if isinstance(label, Assign) and 1 < 2 * label.value.size < nested.get(label.variable, 0):
                more.update([] if is_linear(label.value) else [target])
    return cuts | more


def _depends_on_state(command: Command) -> bool:
    return any(outcome.factor.constant != 1 for outcome in command.outcomes)


def _reward(outcome: Outcome) -> Ratio:
    return outcome.cost + outcome.payoff.ratio if outcome.target == VIOLATION else outcome.cost


def _has_factor(outcome: Outcome, value: Fraction) -> Formula:
    return outcome.guard & _has_value(outcome.factor, value) if value > 0 else ~outcome.guard


def _has_value(amount: Ratio, value: Fraction) -> Formula:
    return equal(amount.numerator * value.denominator, amount.denominator * value.numerator)
