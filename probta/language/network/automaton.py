"""The finite automaton of a co-safe path: one that, if it holds of a run, already holds of some prefix.

A state of the automaton is what the rest of the run still owes. Reading a state of the model *progresses* that:
`a U b` is met if b holds, is still owed if only a does, and has failed otherwise. So `F (a & (F b))` becomes
`(F b) | F (a & (F b))` once a has been seen.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias, TypeVar

from probta.language.network.formulas import Apply, Node, Operator, Until
from probta.language.network.model import Reward
from probta.language.network.monitoring import counted_range
from probta.language.source import Unsupported

_T = TypeVar("_T")


class _Window(NamedTuple):
    """How much more must, and may, be earned. `counter` is an index into `Automaton.counters`, or None for steps."""

    counter: int | None
    low: int
    high: int | None


@dataclass(frozen=True)
class _Atom:
    number: int
    holds: bool


@dataclass(frozen=True)
class _Junction:
    is_and: bool
    parts: tuple[_Duty, ...]


@dataclass(frozen=True)
class _Wait:
    """`stay U goal`, or if `is_release` its dual: goal holds within the windows, until just after stay has held."""

    stay: _Duty
    goal: _Duty
    is_release: bool
    windows: tuple[_Window, ...]


_Duty: TypeAlias = _Atom | _Junction | _Wait
Owed: TypeAlias = frozenset[frozenset[_Duty]]
"""All the duties of one of these sets."""
MET: Owed = frozenset([frozenset()])
FAILED: Owed = frozenset()


class _NotCoSafe(Exception):
    pass


class Automaton:
    def __init__(self, operator: Operator) -> None:
        self.atoms: list[Node] = []
        """The conditions on states that it reads."""
        self.counters: list[tuple[Reward, int]] = []
        """The rewards in bounds, each with the multiple of it that is whole."""
        self.complemented = False
        """The path is safe, and this automaton accepts the runs that break it."""
        for self.complemented in (False, True) if operator.is_probability else (False,):
            try:
                self.start: Owed = frozenset([frozenset([self._duty(operator.path, not self.complemented)])])
                return
            except _NotCoSafe:
                pass
        if operator.is_probability:
            raise Unsupported("full LTL is not supported: this path is neither co-safe nor safe", operator.at)
        raise Unsupported("an expected reward needs a co-safe path, which a prefix of a run can complete", operator.at)

    def _duty(self, node: Node, holds: bool) -> _Duty:
        """That the path holds, or that it does not, with negation only on conditions."""
        match node:
            case Until(_, stay, goal, bounds):
                windows = tuple(self._window(bound.reward, *counted_range(bound)) for bound in bounds)
                expires = any(w.high is not None for w in windows) and all(w.counter is None for w in windows)
                if not holds and not expires:
                    raise _NotCoSafe
                return _Wait(self._duty(stay, holds), self._duty(goal, holds), not holds, windows)
            case Apply(_, "!", (operand,), "path"):
                return self._duty(operand, not holds)
            case Apply(_, "&" | "|" as name, operands, "path"):
                return _Junction((name == "&") == holds, tuple(self._duty(operand, holds) for operand in operands))
            case Apply(_, "=>", (left, right), "path"):
                return _Junction(not holds, (self._duty(left, not holds), self._duty(right, holds)))
            case Apply(_, "<=>", (left, right), "path"):
                cases = ((self._duty(left, first), self._duty(right, first == holds)) for first in (True, False))
                return _Junction(False, tuple(_Junction(True, case) for case in cases))
        if node not in self.atoms:
            self.atoms.append(node)
        return _Atom(self.atoms.index(node), holds)

    def _window(self, reward: Reward | None, scale: int, low: int, high: int | None) -> _Window:
        if reward is not None and (reward, scale) not in self.counters:
            self.counters.append((reward, scale))
        return _Window(None if reward is None else self.counters.index((reward, scale)), low, high)


def progressed(owed: Owed, truths: Mapping[int, bool] | Sequence[int], earned: Sequence[int] = ()) -> Owed:
    """What is owed from the next state on, given the atoms' truths in this one and what the step earns on each counter.

    Whether that is `MET` does not depend on the earnings. It looks up only the truths that it needs.
    """

    def after(duty: _Duty) -> Owed:
        if isinstance(duty, _Atom):
            return MET if truths[duty.number] == duty.holds else FAILED
        if isinstance(duty, _Junction):
            return _joined(duty.is_and, map(after, duty.parts))
        missed = MET if duty.is_release else FAILED
        is_due = all(low == 0 and (high is None or high >= 0) for _, low, high in duty.windows)
        now = after(duty.goal) if is_due else missed
        windows = tuple(_shifted(w, 1 if w.counter is None else earned[w.counter]) for w in duty.windows)
        if now == (FAILED if duty.is_release else MET) or any(w.high is not None and w.high < 0 for w in windows):
            return now
        again = frozenset([frozenset[_Duty]([replace(duty, windows=windows)])])
        return _joined(duty.is_release, [now, _joined(not duty.is_release, [after(duty.stay), again])])

    return _joined(False, (_joined(True, map(after, duties)) for duties in owed))


def _shifted(window: _Window, amount: int) -> _Window:
    counter, low, high = window
    return _Window(counter, max(low - amount, 0), None if high is None else high - amount)


def _joined(is_and: bool, parts: Iterable[Owed]) -> Owed:
    result = MET if is_and else FAILED
    for part in parts:
        if is_and:
            result = frozenset(_without(one | other, _implies) for one in result for other in part)
        result = _without(result if is_and else result | part, _is_easier)
        if result == (FAILED if is_and else MET):
            break
    return result


def _without(items: frozenset[_T], covers: Callable[[_T, _T], bool]) -> frozenset[_T]:
    return frozenset(item for item in items if not any(other is not item and covers(other, item) for other in items))


def _is_easier(one: frozenset[_Duty], other: frozenset[_Duty]) -> bool:
    return all(any(_implies(given, wanted) for given in other) for wanted in one)


def _implies(one: _Duty, other: _Duty) -> bool:
    """Of two deadlines for one goal only one matters. Otherwise `G (a => (F<=k b))` would have 2^k states."""
    if not (isinstance(one, _Wait) and isinstance(other, _Wait)):
        return one == other
    if (one.stay, one.goal, one.is_release) != (other.stay, other.goal, other.is_release):
        return False
    narrow, wide = (other.windows, one.windows) if one.is_release else (one.windows, other.windows)
    return len(narrow) == len(wide) and all(map(_lies_within, narrow, wide))


def _lies_within(narrow: _Window, wide: _Window) -> bool:
    ends_within = wide.high is None or (narrow.high is not None and narrow.high <= wide.high)
    return narrow.counter == wide.counter and narrow.low >= wide.low and ends_within
