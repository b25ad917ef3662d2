"""A bound for a program that draws from huge ranges, by tossing only the coins that its tests depend on.

`a := unif(0, 2^32 - 1)` is 32 coins, each of which may add a power of two to a. Such a *draw* depends on nothing else,
so its coins can be tossed later, and in turns with those of other draws. The kernel's rule `draws` does that. The
evidence only says how long to go on, and the translation finds the draws.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from probta.analysis import components, reachable
from probta.certificate.proved import Solver, Witness, check_initial_state
from probta.certificate.submission import Translation, named_state
from probta.interfaces import Evidence
from probta.logic import Const, Var
from probta.model import Assign, Coin, Edge, Feature, Problem, Skip


@dataclass(frozen=True)
class Draws(Evidence):
    """Both bounds hold for every input, and `initial_state` shows that there is one."""

    handles = Feature.MINIMUM

    steps: int
    """The most edges to follow, and the most coins to toss."""
    negligible: Fraction
    """A case with less probability than this stays undecided."""
    initial_state: Mapping[Var, int]


def _added(edge: Edge) -> int | None:
    """The constant that an edge adds to a variable, if it does nothing else."""
    if isinstance(edge.label, Assign):
        step = edge.label.value - edge.label.variable
        return step.value if isinstance(step, Const) else None
    return 0 if isinstance(edge.label, Coin | Skip) else None


class _Code:
    """Finds the draws: code with one entry and one exit, made of whole coins and of additions to one variable."""

    def __init__(self, problem: Problem) -> None:
        self.program, self.restarts = problem.program, set(problem.observations)
        self._pieces: dict[int, tuple[frozenset[Var], int]] = {}
        """For an addition, or a coin up to where its sides meet: the variables that it adds to, and its exit."""
        for location, *cycle in components(range(self.program.size), self._onward):
            if not cycle and (targets := self._onward(location)) and location not in targets:
                self._note_piece(location, targets)

    def _onward(self, location: int) -> list[int]:
        edges = self.program.outgoing[location]
        if len(self.program.actions(location)) != 1 or any(
            _added(edge) is None or edge in self.restarts for edge in edges
        ):
            return []
        is_whole = sum(edge.label.probability if isinstance(edge.label, Coin) else 1 for edge in edges) == 1
        return [edge.target for edge in edges] if is_whole else []

    def _note_piece(self, location: int, targets: list[int]) -> None:
        label = self.program.outgoing[location][0].label
        if len(targets) == 1:
            self._pieces[location] = frozenset([label.variable] if isinstance(label, Assign) else []), targets[0]
            return
        # Walk down the sides in turns, noting what each has added to on reaching a location.
        sides = [{target: frozenset[Var]()} for target in targets]
        while not (met := [tip for tip in targets if all(tip in side for side in sides)]):
            if not any(tip in self._pieces for tip in targets):
                return
            for number, tip in enumerate(targets):
                if tip in self._pieces:
                    variables, targets[number] = self._pieces[tip]
                    sides[number][targets[number]] = sides[number][tip] | variables
        if len(variables := frozenset[Var]().union(*(side[met[0]] for side in sides))) <= 1:
            self._pieces[location] = variables, met[0]

    def draw_at(self, location: int) -> tuple[Var, int] | None:
        """The variable and the exit of the longest draw that starts with a coin here."""
        if len(self.program.outgoing[location]) < 2 or not (own := self._pieces.get(location, ((), 0))[0]):
            return None
        while location in self._pieces and self._pieces[location][0].issubset(own):
            location = self._pieces[location][1]
        return *own, location  # type: ignore[return-value]

    def draws(self) -> Iterator[tuple[str, list[int]]]:
        """Those that runs enter from outside, each with its variable and its locations in the order of the edges."""

        def after(location: int) -> list[int]:
            draw = self.draw_at(location)
            return [draw[1]] if draw else [edge.target for edge in self.program.outgoing[location]]

        for start in sorted(reachable([self.program.initial], after)):
            if draw := self.draw_at(start):
                yield draw[0].name, self._between(start, draw[1])

    def _between(self, start: int, end: int) -> list[int]:
        return [at for [at] in components([start], lambda at: () if at == end else self._onward(at))][::-1]


def translated(evidence: Draws, problem: Problem, smt: Solver) -> Translation:
    state = check_initial_state(problem, evidence.initial_state)
    item = {
        "rule": "draws",
        "input": named_state(state),
        "draws": list(_Code(problem).draws()),
        "steps": evidence.steps,
        "negligible": Fraction(evidence.negligible),
    }
    return Translation([item], lambda: Witness(state, problem.pre, scheduler="any"))
