"""States packed into as few 64-bit words as their values need."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from probta.logic import Var

_WORD_BITS = 63
_MOST_BITS = 62
_AMPLE_BITS = 32


class Field(NamedTuple):
    """Some bits of a word. They hold a variable's value minus `low`."""

    bits: int
    low: int


@dataclass(frozen=True, eq=False)
class Listing:
    """A list of states.

    The fields fill the low 63 bits of a word from the bottom, and one that does not fit starts the next word.
    Field 0 holds the position of the cut point among all cut points, in rising order. The fields of variables
    that are not tracked there are 0.
    """

    fields: tuple[Field, ...]
    places: Mapping[Var, int]
    """Each variable's field. Variables that are never tracked together may share one."""
    words: NDArray[np.int64]
    """All words of the first state, then those of the second, and so on."""

    @property
    def width(self) -> int:
        """The number of words in a state."""
        return 1 + max((word for word, _ in _positions([bits for bits, _ in self.fields])), default=0)


def shared_places(tracked: Mapping[int, Sequence[Var]]) -> dict[Var, int]:
    """A field for each variable. Those that are never tracked at the same cut point may share one."""
    taken: dict[int, set[int]] = {cut: set() for cut in tracked}
    cuts: dict[Var, list[int]] = {}
    for cut, variables in tracked.items():
        for var in variables:
            cuts.setdefault(var, []).append(cut)
    places = {}
    for var, where in cuts.items():
        used = set().union(*(taken[cut] for cut in where))
        places[var] = min(set(range(1, len(used) + 2)) - used)
        for cut in where:
            taken[cut].add(places[var])
    return places


def fitting(ranges: Sequence[Sequence[int]]) -> tuple[Field, ...]:
    """Fields for these ranges, which contain 0. They share the spare bits, so that they are seldom outgrown."""
    needed = [max(1, (most - least).bit_length()) for least, most in ranges]
    words = [word for word, _ in _positions(needed)]
    spare, sharing = Counter(dict.fromkeys(words, _WORD_BITS)), Counter(words[1:])
    for word, bits in zip(words, needed, strict=True):
        spare[word] -= bits
    fields = [Field(needed[0], 0)]
    for word, bits, (least, most) in zip(words[1:], needed[1:], ranges[1:], strict=True):
        extra = min(spare[word] // sharing[word], max(0, _AMPLE_BITS - bits))
        spare[word] -= extra
        sharing[word] -= 1
        fields.append(Field(bits + extra, least and least - (2 ** (bits + extra) - 1 - (most - least)) // 2))
    return tuple(fields)


def _positions(widths: Sequence[int]) -> list[tuple[int, int]]:
    positions, word, shift = [], 0, 0
    for bits in widths:
        if shift + bits > _WORD_BITS:
            word, shift = word + 1, 0
        positions.append((word, shift))
        shift += bits
    return positions


class Layout:
    """Raises OverflowError for fields that machine integers cannot hold, and ValueError for senseless places."""

    def __init__(
        self, fields: Sequence[Field], places: Mapping[Var, int], tracked: Mapping[int, Sequence[Var]]
    ) -> None:
        if not all(0 < bits <= _MOST_BITS and -(2**62) <= low <= 2**62 - 2**bits for bits, low in fields):
            raise OverflowError("a value is too large for this kind of table")
        self.fields, self.places, self.tracked, self.cuts = tuple(fields), places, tracked, sorted(tracked)
        if not fields or fields[0].low or 2 ** fields[0].bits < len(tracked):
            raise ValueError("the first field cannot hold every cut point")
        positions = _positions([field.bits for field in fields])
        self.width = positions[-1][0] + 1
        rows = [(*position, 2**bits - 1, low) for position, (bits, low) in zip(positions, fields, strict=True)]
        self.table = np.array(rows, np.int64)
        """For each field: its word, shift, mask and low end."""
        masks = [[0] * self.width for _ in self.cuts]
        for mask, cut in zip(masks, self.cuts, strict=True):
            own = {places.get(var, 0) for var in tracked[cut]}
            if len(own) < len(tracked[cut]) or not all(0 < place < len(fields) for place in own):
                raise ValueError(f"the variables at location {cut} need a field each")
            for word, shift, ones, _ in map(rows.__getitem__, own):
                mask[word] |= ones << shift
        self.masks = np.array(masks, np.int64)
        """For each cut point, the bits of the variables that are tracked there."""

    def pack(self, cut: int, values: NDArray[np.int64]) -> NDArray[np.int64]:
        """Pack a matrix with a row for each state and a column for each tracked variable. The values must fit."""
        word, shift, _, low = self.table[[self.places[var] for var in self.tracked[cut]]].T
        # Fields do not overlap, so a word is the sum of its shifted fields.
        words: NDArray[np.int64] = ((values - low) << shift) @ np.equal.outer(word, range(self.width))
        words[:, 0] += self.cuts.index(cut)
        return words.ravel()

    def key(self, cut: int, values: Sequence[int]) -> NDArray[np.int64] | None:
        """The words of one state, or None if its values do not fit."""
        fields = (self.fields[self.places[var]] for var in self.tracked[cut])
        fits = all(0 <= value - low < 2**bits for value, (bits, low) in zip(values, fields, strict=True))
        return self.pack(cut, np.array([values], np.int64)) if fits else None

    def cut_numbers(self, words: NDArray[np.int64]) -> NDArray[np.int64]:
        numbers: NDArray[np.int64] = words[:: self.width] & self.table[0, 2]
        return numbers

    def unpack(self, words: NDArray[np.int64]) -> list[tuple[int, ...]]:
        """For each state its cut point, followed by the values of the tracked variables."""
        matrix, numbers = words.reshape(-1, self.width), self.cut_numbers(words)
        points: list[tuple[int, ...]] = [()] * len(matrix)
        for number in set(numbers.tolist()):
            cut, where = self.cuts[number], np.flatnonzero(numbers == number)
            word, shift, mask, low = self.table[[self.places[var] for var in self.tracked[cut]]].T
            values = (matrix[where][:, word] >> shift & mask) + low
            for position, row in zip(where.tolist(), values.tolist(), strict=True):
                points[position] = (cut, *row)
        return points
