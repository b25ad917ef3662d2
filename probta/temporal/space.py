"""The reachable states of a network and their transitions, many at once.

A state's *key* has one digit for each variable, the first variable first. States are numbered by rising key, which is
PRISM's order. Certificates count on it.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from probta._graphs import reachable
from probta.errors import Undecided
from probta.kernel.columns import Array, Columns
from probta.kernel.matrix import Matrix
from probta.kernel.reading import Reader
from probta.language.formula import described
from probta.language.network.faults import checked
from probta.language.network.model import Destination, Fault, Move, Network, Reward, undefined
from probta.language.network.monitoring import NEGATIVE_REWARD
from probta.language.network.ranges import Ranges
from probta.language.network.values import Number, Value, as_ratio, constant_of
from probta.language.source import Refusal, Unsupported
from probta.logic import Formula, Term, Var, between, conjuncts, weighted_sum
from probta.logic.data import Writer

_FAR = 2**62
"""The digit of a variable without a range holds the values from -_FAR to _FAR."""
_ROUND = 1_000
"""A round of the search costs about as much as this many transitions."""
_FEW_ROUNDS = 50
_STAYING = Move("", ())


class _Batch(NamedTuple):
    """The transitions of one move. A row is a state with one enabled command of each part."""

    move: Move
    states: Array
    """The state of each row. The other arrays have an entry for each transition."""
    rows: Array
    keys: Array
    shares: Array
    """The probability as the model gives it. `matrix` rescales a row that adds up to only nearly 1."""
    taken: list[Array]
    """For each part, the number of the destination among all of the part's."""


class Space:
    def __init__(self, network: Network, most: float = np.inf) -> None:
        """Raises `Refusal` at a fault of the model, and `Undecided` once the search passes `most` transitions."""
        self.network, self._write, shared = network, Writer(), network.shared
        self._read = Reader({var.name: var.sort for var in [*network.box, *shared.terms]})
        self._digits: dict[Var, tuple[int, int, int]] = {}
        """The least value, the number of values and the weight of each variable's digit."""
        weight = 1
        for var, (low, high) in reversed(list(network.box.items())):
            low, high = -_FAR if low is None else low, _FAR if high is None else high
            self._digits[var], weight = (low, high - low + 1, weight), weight * (high - low + 1)
        self._volume = weight
        self._kind = np.int64 if weight < _FAR and all(abs(low) < _FAR for low, *_ in self._digits.values()) else object
        ranges = Ranges(shared.box)
        faults = [*network.faults, *(fault for move in network.moves for fault in checked(move, ranges)[1])]
        self.mended = [fault for fault in faults if fault.is_mended]
        self._faults = [fault for fault in faults if not fault.is_mended]
        self._changes: dict[Destination, Term] = {}
        self.keys = self._reachable(self._initial(ranges), most)
        self.size = len(self.keys)

    def _columns(self, keys: Array) -> Columns:
        def column(node: object) -> Array:
            if (var := Var(*node.constants)) not in self._digits:  # type: ignore[attr-defined]
                return self.integers(self.network.shared.terms[var], itself)
            low, count, weight = self._digits[var]
            values = keys // weight % count + low
            return values.astype(np.int64) if low >= -_FAR and low + count <= _FAR + 1 else values

        itself: Any = weakref.proxy(states := Columns(len(keys), column))  # A cycle would keep large arrays alive.
        return states

    def truths(self, condition: Formula, states: Columns) -> Array:
        return np.broadcast_to(states(self._read.condition(self._write(condition))), states.size)

    def integers(self, term: Term, states: Columns) -> Array:
        return np.broadcast_to(states(self._read.term(self._write(term))), states.size)

    def numbers(self, number: Number, states: Columns) -> Array:
        if (constant := constant_of(number)) is not None:
            return np.full(states.size, mpq(constant), object)
        ratio = as_ratio(number)
        return np.frompyfunc(mpq, 2, 1)(*(self.integers(part, states) for part in (ratio.numerator, ratio.denominator)))

    def at(self, index: Array) -> Columns:
        return self._columns(self.keys[index])

    def values(self, value: Value, states: Columns, what: str, at: int) -> Array:
        self._require_none(undefined(value, what, at), states)
        if isinstance(value.meaning, Formula):
            return self.truths(value.meaning, states)
        return self.numbers(value.number(at), states)

    def valuations(self, states: Columns) -> list[dict[str, int]]:
        """By the names that the model gives its variables."""
        shown = [var for var in self.network.box if "'" not in var.name]
        columns = {var.name: self.integers(var, states).astype(bool if var.sort == "bool" else object) for var in shown}
        return [{name: column.item(n) for name, column in columns.items()} for n in range(states.size)]

    def refusal(self, message: str, at: int, states: Columns, is_wrong: Array) -> Refusal:
        (state,) = self.valuations(states.where(np.arange(states.size) == np.argmax(is_wrong))[1])
        return Refusal(message + f", in a state with {described(state)}" * bool(state), max(at, 0))

    def _require_none(self, faults: Sequence[Fault], states: Columns) -> None:
        for fault in faults:
            if (is_wrong := self.truths(fault.condition, states)).any():
                raise self.refusal(fault.message, fault.at, states, is_wrong)

    def _initial(self, ranges: Ranges) -> Array:
        """One variable after another takes all its values, and each part of the condition applies as soon as it can."""
        network, keys, known = self.network, np.zeros(1, self._kind), set[Var]()
        box, pending = ranges.within(network.initial) or network.box, list(conjuncts(network.initial))
        for var in network.box:
            (low, high), (least, count, weight) = box[var], self._digits[var]
            if low is None or high is None or not least <= low <= high < least + count:
                raise Unsupported(f"this property needs finitely many states, but `{var}` can start at any value", 0)
            keys = np.add.outer(keys, (np.arange(high - low + 1).astype(self._kind) + (low - least)) * weight).ravel()
            known.add(var)
            for part in [part for part in pending if part.variables <= known]:
                keys = keys[self.truths(part, self._columns(keys))]
                pending.remove(part)
        if not len(keys := keys[self.truths(network.initial, self._columns(keys))]):
            raise Refusal("no state satisfies the initial condition", 0)
        return keys

    def _reachable(self, keys: Array, most: float) -> Array:
        seen, work, rounds = set(keys.tolist()), 0, 0
        while len(keys):
            if (rounds := rounds + 1) > _FEW_ROUNDS and self._volume < min(rounds * _ROUND, most):
                return self._reachable_at_once(seen)
            self._require_none(self._faults, states := self._columns(keys))
            following = np.concatenate([batch.keys for batch in self._steps(keys, states, weighs=False)])
            if (work := work + len(following) + _ROUND) > most:
                raise Undecided("there are too many states")
            seen |= (new := set(following.tolist()) - seen)
            keys = np.array(sorted(new), self._kind)
        return np.array(sorted(seen), self._kind)

    def _reachable_at_once(self, seen: set[int]) -> Array:
        """A long and narrow model takes many rounds. It is quicker to take a step from every key that has no fault."""
        keys = np.arange(self._volume)
        for fault in self._faults:
            keys = keys[~self.truths(fault.condition, self._columns(keys))]
        batches = list(self._steps(keys, self._columns(keys), weighs=False))
        order = np.argsort(sources := keys[np.concatenate([batch.states[batch.rows] for batch in batches])])
        starts = np.searchsorted(sources[order], np.arange(self._volume + 1))
        targets = np.concatenate([batch.keys for batch in batches])[order]
        keys = np.array(sorted(reachable(seen, lambda key: targets[starts[key] : starts[key + 1]].tolist())))
        self._require_none(self._faults, self._columns(keys))
        return keys

    def _steps(self, keys: Array, states: Columns, weighs: bool) -> Iterator[_Batch]:
        """Each enabled move, and last the step that stays in a deadlock."""
        is_stuck = np.ones(len(keys), bool)
        for move in self.network.moves:
            if (is_enabled := self.truths(move.enabled, states)).any():
                is_stuck &= ~is_enabled
                yield self._batch(move, np.flatnonzero(is_enabled), keys, weighs)
        yield self._batch(_STAYING, np.flatnonzero(is_stuck), keys, weighs)

    def _batch(self, move: Move, index: Array, keys: Array, weighs: bool) -> _Batch:
        states = self._columns(keys[index])
        sources, picks = np.arange(len(index)), list[Array]()
        for part in move.parts:
            rows, pick = np.nonzero(np.column_stack([self.truths(c.guard, states) for c in part])[sources])
            sources, picks = sources[rows], [*(earlier[rows] for earlier in picks), pick]
        rows, following, taken = np.arange(len(sources)), keys[index][sources], list[Array]()
        shares = np.full(len(sources), mpq(1), object)
        for part, pick in zip(move.parts, picks, strict=True):
            outcomes, number = [], 0
            for n, command in enumerate(part):
                taking = np.flatnonzero(pick[rows] == n)
                there, places = np.unique(sources[rows[taking]], return_inverse=True) if len(taking) else ((), ())
                for offset, destination in enumerate(command.destinations if len(taking) else ()):
                    share, change = self._effect(destination, keys[index[there]])
                    happens = (share > 0)[places]
                    at = places[happens]
                    outcomes.append((taking[happens], change[at], share[at], np.full(len(at), number + offset, "i4")))
                number += len(command.destinations)
            before, changes, factors, numbers = map(np.concatenate, zip(*outcomes, strict=True))
            rows, following = rows[before], following[before] + changes
            if weighs:
                shares, taken = shares[before] * factors, [*(earlier[before] for earlier in taken), numbers]
        return _Batch(move, index[sources], rows, following, shares, taken)

    def _effect(self, destination: Destination, keys: Array) -> tuple[Array, Array]:
        """In each of these states its probability, and what it adds to the key where that is positive."""
        states, updates = self._columns(keys), destination.updates.items()
        shares = self.numbers(destination.probability, states)
        if destination not in self._changes:
            self._changes[destination] = weighted_sum((value - var, self._digits[var][2]) for var, value in updates)
        for var, value in updates:
            low, count, _ = self._digits[var]
            if None in self.network.box[var] and self.truths(~between(value, low, low + count - 1), states).any():
                raise Undecided(f"`{var}` grows beyond 2^62")
        changes = np.where(shares > 0, self.integers(self._changes[destination], states), 0)
        return shares, changes.astype(self._kind)

    @cached_property
    def _batches(self) -> list[_Batch]:
        return list(self._steps(self.keys, self._columns(self.keys), weighs=True))

    @cached_property
    def _order(self) -> tuple[Array, Array, Array]:
        """The permutation that sorts all batches' transitions by state and row, and their states and rows so sorted."""
        counts = np.cumsum([0, *(len(batch.states) for batch in self._batches)])
        rows = np.concatenate([batch.rows + first for batch, first in zip(self._batches, counts, strict=False)])
        states = np.concatenate([batch.states for batch in self._batches])[rows]
        order = np.lexsort((rows, states))
        return order, states[order], rows[order]

    @cached_property
    def matrix(self) -> Matrix:
        order, states, rows = self._order
        targets = np.searchsorted(self.keys, np.concatenate([batch.keys for batch in self._batches])[order])
        shares = np.concatenate([batch.shares for batch in self._batches])[order]
        starts = np.append(np.flatnonzero(np.diff(rows, prepend=-1)), len(rows))
        if self.mended:
            shares = shares / np.repeat(np.add.reduceat(shares, starts[:-1]), np.diff(starts))
        choices = np.searchsorted(states[starts[:-1]], np.arange(self.size + 1))
        if not self.network.is_chain:
            return Matrix(choices, starts, targets, shares)
        # In a DTMC, each enabled combination of commands is as likely as any other.
        if (counts := np.diff(choices)).max() > 1:
            shares = shares / counts[states]
        return Matrix(np.arange(self.size + 1), starts[choices], targets, shares)

    @property
    def has_overlap(self) -> bool:
        """Whether several commands of a DTMC are enabled in some state."""
        return self.network.is_chain and sum(len(batch.states) for batch in self._batches) > self.size

    def earned(self, reward: Reward) -> Array:
        """The reward of each transition of the matrix."""
        amounts, in_state = [], self.values(reward.in_state, self._columns(self.keys), "a reward", reward.at)
        for batch in self._batches:
            sources = batch.states[batch.rows]
            amounts.append(amount := in_state[sources])
            payments = [(reward.on_move.get(batch.move), np.ones(len(sources), bool))]
            for part, taken in zip(batch.move.parts, batch.taken, strict=True) if reward.on_destination else ():
                destinations = enumerate(d for command in part for d in command.destinations)
                payments += [
                    (reward.on_destination[d], taken == n) for n, d in destinations if d in reward.on_destination
                ]
            for value, is_paid in payments:
                if value is not None and is_paid.any():
                    amount[is_paid] += self.values(value, self.at(sources[is_paid]), "a reward", reward.at)
            if (amount < 0).any():
                raise self.refusal(NEGATIVE_REWARD, reward.at, self.at(sources), amount < 0)
        return np.concatenate(amounts)[self._order[0]]
