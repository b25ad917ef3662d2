"""The program as the search sees it: blocks, their loops, and the forms that the guards compare."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product
from typing import Literal, TypeAlias

from probta import Undecided
from probta.analysis import Command, Outcome, choose_cuts, fuse, live_at_cuts
from probta.logic import FALSE, Atom, Formula, Remainder, Term, atoms, is_linear, substitute
from probta.model import Choice, Problem
from probta.provisional import Side, cycles

Argument: TypeAlias = Literal["ranking", "variant", "vanishing", "levels"]
"""The termination arguments, which `termination` and `levels` explain."""
Scheduler: TypeAlias = frozenset[Choice]
"""The sides of nondeterministic choices that are never taken."""

# Beyond these sizes the linear programs take longer than the other techniques do.
_MOST_EDGES = 2_000
_MOST_CUTS = 40
_MOST_OUTCOMES = 400
# A region of n variables can have 2^n corners. More are worth it for the questions that no other bounder handles.
_MOST_VARIABLES_IF_PLAIN, _MOST_VARIABLES = 8, 14
# Each scheduler costs a whole search.
_MOST_SCHEDULERS = 8


class Program:
    """Raises `Undecided` for a program outside the class."""

    def __init__(self, problem: Problem) -> None:
        if len(problem.program.edges) > _MOST_EDGES:
            raise Undecided(f"the program has more than {_MOST_EDGES:,} edges")
        self.problem, self.question = problem, problem.question
        self.is_plain = not problem.features and problem.question.limit is None
        """The question is the paper's: how the violation probability compares with a number."""
        self.cuts = choose_cuts(problem)
        self.blocks = fuse(problem, self.cuts)
        self.live = live_at_cuts(self.blocks)
        if len(self.cuts) > _MOST_CUTS or sum(len(self.outcomes(cut)) for cut in self.cuts) > _MOST_OUTCOMES:
            raise Undecided("the program has too many paths")
        self.width = max(map(len, self.live.values()))
        """The most variables that are live at once."""
        if self.width > (most := _MOST_VARIABLES_IF_PLAIN if self.is_plain else _MOST_VARIABLES):
            raise Undecided(f"more than {most} variables are live at once")
        self.successors = {cut: {outcome.target for outcome in self.outcomes(cut)} for cut in self.blocks}
        self.loops = cycles(self.successors)
        """For each cut point in a loop, all of the loop's."""
        if not self.loops and self.is_plain:
            raise Undecided("the program has no loop")

    @property
    def is_almost_sure(self) -> bool:
        """Is the claim that a probability is 1 from every input?"""
        is_least = self.question.inputs == "min" and self.question.relation == ">="
        return is_least and self.problem.threshold == self.problem.ceiling == 1

    def must_terminate(self, side: Side) -> bool:
        """Does a bound on this side need a termination argument?"""
        return side == "lower" or self.question.must_end

    def commands(self, cut: int, scheduler: Scheduler = frozenset()) -> Iterator[tuple[int, Command]]:
        for number, command in enumerate(self.blocks[cut]):
            if command.guard is not FALSE and command.outcomes and scheduler.isdisjoint(_choices(command)):
                yield number, command

    def outcomes(self, cut: int) -> list[Outcome]:
        return [outcome for _, command in self.commands(cut) for outcome in command.outcomes]

    def guards(self, cut: int) -> list[Formula]:
        return [command.guard for _, command in self.commands(cut)]

    def tests(self, cut: int) -> list[Atom]:
        """The linear comparisons of live variables in this block and the others of its loop."""
        return [atom for atom in self._comparisons(cut) if is_linear(atom.form)]

    def remainders(self, cut: int) -> list[Term]:
        """Those that are compared there, such as x % 2."""
        return list(dict.fromkeys(atom.form for atom in self._comparisons(cut) if isinstance(atom.form, Remainder)))

    def _comparisons(self, cut: int) -> list[Atom]:
        cuts = sorted(self.loops.get(cut, [cut]))
        guards = [guard for c in cuts for guard in (*self.guards(c), *(outcome.guard for outcome in self.outcomes(c)))]
        return [atom for atom in atoms(*guards) if atom.variables <= set(self.live[cut])]

    def forms(self, cut: int) -> list[Term]:
        return list(dict.fromkeys(atom.form for atom in self.tests(cut)))

    def changes(self, cut: int, term: Term) -> set[Term]:
        """What a step within the cut point's loop can add to the term, apart from 0."""
        loop = self.loops.get(cut, frozenset())
        updates = (outcome.updates for inner in loop for outcome in self.outcomes(inner) if outcome.target in loop)
        return {after - term for update in updates if (after := substitute(term, update)) is not term}

    def schedulers(self) -> list[Scheduler]:
        """Some ways to resolve each choice the same way every time."""
        ways = {frozenset(_choices(command)) for cut in self.blocks for _, command in self.commands(cut)}
        identifiers = sorted({choice.identifier for way in ways for choice in way})
        distinct: dict[frozenset[frozenset[Choice]], Scheduler] = {}
        for sides in islice(product(*([Choice(i, "R"), Choice(i, "L")] for i in identifiers)), 256):
            distinct.setdefault(frozenset(way for way in ways if way.isdisjoint(sides)), frozenset(sides))
        found = list(distinct.values())
        return found if len(found) <= _MOST_SCHEDULERS else [*found[: _MOST_SCHEDULERS - 1], found[-1]]


def _choices(command: Command) -> Iterator[Choice]:
    return (edge.label for edge in command.outcomes[0].path if isinstance(edge.label, Choice))
