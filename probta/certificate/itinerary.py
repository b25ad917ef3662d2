"""In which order to visit locations when a program is run forwards on all its runs at once."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache

from probta.analysis import components
from probta.certificate.submission import kernel_solver, task_of
from probta.errors import Undecided
from probta.kernel.data import Invalid
from probta.kernel.forward import END, Forward
from probta.model import Problem

_MOST_STEPS = 400_000
_SURE_ROUNDS = 64
"""So many rounds in which no run leaves a loop count as one."""


@lru_cache(maxsize=1)
def forward_of(problem: Problem) -> Forward:
    try:
        return Forward(task_of(problem), kernel_solver())
    except Invalid as error:
        raise Undecided(
            "it needs a payoff and ticks that are terms over a constant, and no tick with `observe`"
        ) from error


def input_ranges(problem: Problem) -> dict[str, tuple[int | None, int | None]]:
    """For each variable that the inputs differ in, and that the answer may depend on."""
    forward = forward_of(problem)
    return {var.constants[0]: forward.range(var) for var in forward.inputs}


class Itinerary:
    """Runs wait for each other wherever their paths meet. They go round a loop together."""

    def __init__(self, forward: Forward) -> None:
        self._forward, self.heads = forward, set[int]()
        self.rank = {at: n for n, at in enumerate(self._ordered([forward.task.initial], forward.actions.keys()))}
        """A loop's head comes after its body, and before what follows the loop."""
        self.is_complete = True
        """No loop was cut short."""

    def _ordered(self, starts: Iterable[int], inside: Collection[int]) -> Iterator[int]:
        def onward(at: int) -> list[int]:
            return [edge.target for edge in self._forward.edges(at) if edge.target in inside]

        for head, *body in reversed(list(components(starts, onward))):
            if body or head in onward(head):
                self.heads.add(head)
                yield from self._ordered(body, set(body))
            yield head

    def visits(self, waiting: Collection[int], runs: Callable[[int], object], most: int) -> Iterator[tuple[int, bool]]:
        """Each next location where some `runs` are `waiting`, and whether their loop has had at `most` its rounds."""
        loops: dict[int, tuple[float, object]] = {}
        for _ in range(_MOST_STEPS):
            at = min((at for at in waiting if at != END), key=self.rank.__getitem__, default=None)
            if at is None:
                return
            if at in self.heads:
                loops = {head: loop for head, loop in loops.items() if self.rank[head] >= self.rank[at]}
                (rounds, before), now = loops.get(at, (-1, None)), runs(at)
                loops[at] = rounds + (1 / _SURE_ROUNDS if now is before else 1), now
            is_spent = at in loops and loops[at][0] > most
            self.is_complete &= not is_spent
            yield at, not is_spent
        raise Undecided(f"the program unrolls to more than {_MOST_STEPS:,} steps")
