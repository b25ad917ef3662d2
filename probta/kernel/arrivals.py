"""The runs that wait at each location, while a program is run forwards on all its runs at once.

Where runs part, each group goes on with a store of its own. Its values need only be right for the runs of that group,
so they do not depend on the tests that led there. Where groups meet, the tests since they parted tell their runs apart.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from .forward import END, Forward
from .terms import Node

Move: TypeAlias = tuple[Any, int, Mapping[Node, Any]]
"""A test, a target and new values. No run passes the tests of two moves."""


@dataclass(eq=False)
class Path:
    """Says which runs are meant: those that were on the path `before`, and passed the `test`."""

    before: Any
    test: Any
    length: int
    holds: Any = None
    """All its tests together, once that has been asked for."""


class Arrival(NamedTuple):
    path: Path
    store: dict[Node, Any]


class Arrivals(ABC):
    """A subclass says what values and tests are. No run is in two arrivals."""

    def __init__(self, forward: Forward, true: Any, store: dict[Node, Any]) -> None:
        self.forward, self._true = forward, true
        self.waiting = {forward.task.initial: [Arrival(Path(None, true, 0, true), store)]}

    @abstractmethod
    def all_of(self, tests: Sequence[Any]) -> Any: ...
    @abstractmethod
    def either(self, one: Any, other: Any) -> Any: ...
    @abstractmethod
    def ite(self, test: Any, then: Any, otherwise: Any) -> Any: ...

    def leave(self, location: int, moves: Iterable[Move]) -> None:
        """Send all the runs at a location on."""
        self.send(self.merged(location, self.waiting.pop(location)), moves)

    def send(self, arrival: Arrival, moves: Iterable[Move]) -> None:
        (path, store), moves = arrival, list(moves)
        for number, (test, target, values) in enumerate(moves, 1):
            after = {} if target == END else store if number == len(moves) else dict(store)
            after.update(values)
            self.waiting.setdefault(target, []).append(Arrival(self._then(path, test), after))

    def arrived(self, location: int) -> Arrival:
        """All runs that wait at a location, as one arrival."""
        return self.merged(location, self.waiting[location])

    def merged(self, location: int, waiting: list[Arrival]) -> Arrival:
        """One arrival for all these runs. It replaces them in the list."""
        while len(waiting) > 1:
            (path, store), (other_path, other) = waiting.pop(), waiting.pop()
            tests, other_tests = [], []
            while path is not other_path:
                if path.length >= other_path.length:
                    tests.append(path.test)
                    path = path.before
                else:
                    other_tests.append(other_path.test)
                    other_path = other_path.before
            if len(tests) < len(other_tests):  # Either side's tests tell the two apart, so take the fewer.
                tests, other_tests, store, other = other_tests, tests, other, store
            is_other = self.all_of(other_tests)
            for var in [var for var in {**store, **other} if store.get(var) is not other.get(var)]:
                if self.forward.is_live(var, location):
                    store[var] = self.ite(is_other, other.get(var, var), store.get(var, var))
            waiting.append(Arrival(self._then(path, self.either(self.all_of(tests), is_other)), store))
        return waiting[0]

    def holds(self, path: Path) -> Any:
        chain = [path]
        while chain[-1].holds is None:
            chain.append(chain[-1].before)
        for each in reversed(chain[:-1]):
            each.holds = self.all_of([each.before.holds, each.test])
        return path.holds

    def _then(self, path: Path, test: Any) -> Path:
        return path if test == self._true else Path(path, test, path.length + 1)
