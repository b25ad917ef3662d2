"""Many states at once: terms evaluated on columns of integers, and packed states to look them up in."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Callable, Mapping
from functools import cache, cached_property, reduce
from typing import Any, TypeAlias

import numpy as np

from .data import Data, integer, require
from .terms import Node, Term, fold, minus

Array: TypeAlias = Any
"""Of Booleans, floats, 64-bit integers, or Python's own numbers. A constant has one entry, which NumPy broadcasts."""
_OPERATIONS: Any = {"div": np.floor_divide, "mod": np.mod, "ite": np.where, "not": np.logical_not}


def array(data: Any, length: int, element: Callable[[Any], Any], kind: type) -> Array:
    """From a list of exact numbers, an array in memory, or little-endian bytes through zlib in Base64."""
    if isinstance(data, Mapping):
        raw = zlib.decompressobj().decompress(base64.b64decode(data["data"]), 8 * length + 1)
        data = np.frombuffer(raw, np.dtype(data["type"]).newbyteorder("<"))
    if isinstance(data, np.ndarray):
        return data.reshape(length).astype(kind, casting="safe", copy=False)
    return np.array([element(entry) for entry in data], object).reshape(length)


def _lifted(value: Any) -> Array:
    return np.array([value], None if abs(value) < 2**63 else object) if isinstance(value, int) else value


class Columns:
    """Some states. `column` gives the values of a variable, or by its name another column that goes with them."""

    def __init__(self, size: int, column: Callable[[Any], Array]) -> None:
        self.size, self.column, self._done = size, cache(column), dict[Node, Array]()

    def __call__(self, term: Term) -> Array:
        return _lifted(fold(term, self._combined, self._done))

    def where(self, holds: Array) -> tuple[Array, Columns]:
        if holds.all():
            return slice(None), self
        index = np.flatnonzero(holds)
        return index, Columns(len(index), lambda name: self.column(name)[index])

    def after(self, store: Mapping[Node, Term]) -> Columns:
        def column(name: Any) -> Array:
            return np.broadcast_to(self(store[name]), self.size) if name in store else self.column(name)

        return Columns(self.size, column)

    def given(self, var: Node, value: int) -> Columns:
        """Like `after`, but quicker since the value stays a constant. `where` cannot be used on the result."""
        return Columns(self.size, lambda name: _lifted(value) if name is var else self.column(name))

    def _combined(self, node: Node, operands: list[Any]) -> Array:
        operator, constants, parts = node.operator, node.constants, list(map(_lifted, operands))
        if operator == "variable":
            return self.column(node)
        if operator == "in":
            low, high = constants
            return (low is None or low <= parts[0]) & (high is None or parts[0] <= high)
        # Python's integers take over where 64 bits might not do.
        # A sum is at most |offset| + Σ |k| · size, a product at most Π size, and a divisor only has to fit itself.
        sizes = [1, *(int(abs(part).max(initial=1)) for part in parts if operator in ("sum", "product"))]
        if (sum(abs(k) * n for k, n in zip(constants, sizes, strict=False)) or math.prod(sizes)) >= 2**63:
            parts = [part.astype(object) for part in parts]
        if operator == "sum":
            return sum((k * part for k, part in zip(constants[1:], parts, strict=True)), constants[0])
        if operator in ("product", "and"):
            return reduce(np.multiply, parts)
        require(operator in _OPERATIONS, f"rows: `{operator}` cannot be worked out in whole numbers")
        return _OPERATIONS[operator](*parts, *constants)


class Listing:
    """Packed states. The lowest bits number the cut point, and a variable's field holds its value minus `low`."""

    def __init__(self, declared: Callable[[Any], Node], item: Data) -> None:
        self.size, width = integer(item["size"]), integer(item["width"])
        self.words = array(item["states"], self.size * width, integer, np.int64).reshape(self.size, width)
        self.listed = {integer(cut): tuple(map(declared, names)) for cut, names in item["cuts"]}
        self.fields = {declared(name): tuple(map(integer, field)) for name, field in item["fields"].items()}
        # A lone word from a list is one of Python's integers, so it may be longer than 63 bits.
        room, cut_bits = 2**24 if self.words.dtype == object and width == 1 else 63, (len(self.listed) - 1).bit_length()
        for cut, own in self.listed.items():
            free = 0, cut_bits
            for word, shift, bits, _ in sorted(self.fields[var] for var in own):
                require(free <= (word, shift) and 0 <= shift <= shift + bits <= room, f"rows: fields overlap at {cut}")
                free = word, shift + bits
        self.cuts = (self.words[:, 0] & 2**cut_bits - 1).astype(np.int32)
        """For each row, the position of its cut point."""
        self.representatives: Callable[[int, Columns], Columns] = lambda _, states: states
        """Whose rows stand for the states that a step leads to. Other rules replace this."""

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(keys := _keys(self.words))
        return order, keys[order]

    def rows_at(self, cut: int) -> Array:
        """In an order in which their successors are quick to find."""
        order, _ = self._sorted
        return order[self.cuts[order] == list(self.listed).index(cut)]

    def states(self, rows: Array, **others: Array) -> Columns:
        words = self.words[rows]

        def column(var: Any) -> Array:
            word, shift, bits, low = self.fields[var]
            return (words[:, word] >> shift & 2**bits - 1).astype(object if abs(low) + 2**bits > 2**63 else int) + low

        return Columns(len(rows), lambda name: others[name][rows] if name in others else column(name))

    def find(self, cut: int, states: Columns) -> Array:
        """The row of each state, or -1."""
        words, fits = np.zeros((states.size, self.words.shape[1]), self.words.dtype, order="F"), True
        words[:, 0] = list(self.listed).index(cut)
        for var in self.listed[cut]:
            word, shift, bits, low = self.fields[var]
            stored = states(minus(var, low))
            fits &= (stored >= 0) & (stored < 2**bits)
            words[:, word] |= np.where(fits, stored, 0).astype(words.dtype) << shift
        (order, keys), wanted = self._sorted, _keys(words)
        position = np.searchsorted(keys[:-1], wanted)
        return np.where(fits & (keys[position] == wanted), order[position], -1)


def _keys(words: Array) -> Array:
    """One value for each state. Several words make a string of bytes."""
    return words[:, 0] if words.shape[1] == 1 else words.astype(">i8", order="C").view(f"S{8 * words.shape[1]}")[:, 0]
