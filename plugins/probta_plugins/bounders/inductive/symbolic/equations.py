"""The function at every cut point, given those at the heads of loops.

Code without loops has its weakest pre-expectation. So has the exit of a loop, and the loop behind a geometric or
uniform draw has a closed sum. What is left to guess is the function at each other loop's head, in the states that stay
in it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cache
from itertools import combinations

from probta import Undecided
from probta.analysis import VIOLATION, Command, Outcome, fuse, live_at_cuts, reachable
from probta.logic import FALSE, TRUE, Formula, Ratio, Term, Var, any_of, atoms, is_linear
from probta.model import Coin, Problem, StateCoin
from probta.provisional import natural_loops
from probta_plugins.bounders.inductive.symbolic.expressions import ONE, Expression, of, total
from probta_plugins.bounders.inductive.symbolic.summation import geometric_sum, running_sum

Functions = Callable[[int], Expression]
_MOST_EDGES, _MOST_CUTS = 1_000, 24


class Equations:
    def __init__(self, problem: Problem) -> None:
        if len(problem.program.edges) > _MOST_EDGES or problem.question.must_end:
            raise Undecided("closed forms are sought only for short pGCL programs")
        self.problem, self.initial = problem, problem.program.initial
        self.loops = natural_loops(problem.program)
        self.cuts = frozenset([self.initial, *self.loops, *_choices_after_coins(problem)])
        try:
            blocks = fuse(problem, self.cuts, faults=True)
        except ValueError as error:
            raise Undecided("the program has too many paths") from error
        if len(self.cuts) > _MOST_CUTS:
            raise Undecided("the program has too many loops")
        self.live = live_at_cuts(
            blocks, {self.initial: problem.question.limit.variables} if problem.question.limit else {}
        )
        self.commands = {cut: [c for c in blocks[cut] if c.guard is not FALSE and c.outcomes] for cut in blocks}
        self.changed = {var for cut in blocks for _, outcome in self.outcomes(cut) for var in outcome.updates}
        self.draws = {cut for cut in self.loops if cut not in problem.hints and self._summed(cut, ONE) is not None}
        self.staying = {cut: self._staying(cut) for cut in sorted(self.cuts - self.draws) if self._staying(cut)}
        """At each cut point that needs a guess, the commands that the guess is for."""

    def _staying(self, cut: int) -> list[Command]:
        commands = self.commands[cut]
        has_choice = any(one.guard & other.guard is not FALSE for one, other in combinations(commands, 2))
        return commands if has_choice else self.rounds(cut)

    def rounds(self, cut: int) -> list[Command]:
        """The commands that may stay in the loop whose head this is."""
        loop = self.loops.get(cut, ())
        return [command for command in self.commands[cut] if any(each.target in loop for each in command.outcomes)]

    def distances(self, head: int) -> Iterator[Term]:
        """How far the loop is from its end, by each test of its guard. That is at least 1 while the test holds."""
        for test in (test for test in atoms(any_of(each.guard for each in self.rounds(head))) if is_linear(test.form)):
            low, high = test.intervals[0][0], test.intervals[-1][1]
            yield from [] if low is None else [test.form - low + 1]
            yield from [] if high is None else [high + 1 - test.form]
            yield from [] if (low, high) != (None, None) else [test.form - test.cuts[0], test.cuts[0] - test.form]

    def stays(self, cut: int) -> Formula:
        return any_of(command.guard for command in self.staying[cut])

    def outcomes(self, cut: int) -> list[tuple[Formula, Outcome]]:
        return [(command.guard & each.guard, each) for command in self.commands[cut] for each in command.outcomes]

    def functions(self, guesses: Mapping[int, Expression], whole: Collection[int] = ()) -> Functions:
        """The guesses at the cut points in `whole` stand for the exits too."""

        @cache
        def at(cut: int) -> Expression:
            if cut in whole:
                return guesses[cut]
            if cut in self.draws:
                leaving = [_without(cut, command) for command in self.commands[cut]]
                summed = self._summed(cut, total(worth(command, at) for command in leaving))
                assert summed is not None
                return summed
            exact = [worth(command, at) for command in self.commands[cut] if command not in self.staying.get(cut, ())]
            return total([*exact, guesses[cut].where(self.stays(cut))] if cut in guesses else exact)

        return at

    def _summed(self, cut: int, leaving: Expression) -> Expression | None:
        """The function at a loop that is a draw, from the worth of the outcomes that leave it."""
        rounds = [(guard, outcome) for guard, outcome in self.outcomes(cut) if outcome.target in self.loops[cut]]
        if any(outcome.target != cut or outcome.cost.constant != 0 for _, outcome in rounds):
            return None
        match [{v: outcome.updates[v] for v in self.live[cut] if v in outcome.updates} for _, outcome in rounds]:
            case [updates] if len(updates) == len(self.commands[cut]) == 1 and rounds[0][0] is TRUE:
                [(var, value)], outcome = updates.items(), rounds[0][1]
                is_geometric = value is var + 1 and outcome.factor.constant == 1 and outcome.probability < 1
                return geometric_sum(leaving, var, outcome.probability) if is_geometric else None
            case [lower, upper] if len(lower) == 1 and len(upper) == 2:
                [(count, half)], var = lower.items(), next(iter(upper.keys() - lower.keys()))
                if half is count // 2 and upper == {var: var + half, count: count - half}:
                    return _uniform(leaving, var, count) if rounds[0][1].factor == Ratio(half, count) else None
        return None


def worth(command: Command, at: Functions) -> Expression:
    """What it earns, plus the expected value of the function after it, where it is enabled."""

    def of_outcome(outcome: Outcome) -> Expression:
        after = of(outcome.payoff) if outcome.target == VIOLATION else Expression()
        after = at(outcome.target).after(outcome.updates) if outcome.target >= 0 else after
        return ((after + of(outcome.cost)) * of(outcome.factor) * outcome.probability).where(outcome.guard)

    return total(map(of_outcome, command.outcomes)).where(command.guard)


def _uniform(leaving: Expression, var: Var, count: Var) -> Expression:
    """The mean over the `count` values from `var` on."""
    running = running_sum(leaving.after({count: 1}), var)
    return (running.after({var: var + count}) - running) * of(Ratio(1, count))


def _without(cut: int, command: Command) -> Command:
    return Command(command.guard, tuple(outcome for outcome in command.outcomes if outcome.target != cut))


def _choices_after_coins(problem: Problem) -> Iterable[int]:
    program = problem.program
    tossed = (edge.target for edge in program.edges if isinstance(edge.label, Coin | StateCoin))
    later = reachable(tossed, lambda location: (edge.target for edge in program.outgoing[location]))
    return (location for location in later if len(program.outgoing[location]) > 1 and program.offers_choice(location))
