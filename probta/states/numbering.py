"""Hash sets that number their keys, for compiled functions: one of packed states, and one of the nodes of a trie."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probta.jit import I32, I64, Integers, kernel, prefetch

_MIX = 0x9E3779B97F4A7C15 - 2**64
_HALF = 2**32 - 1
_FULLEST = 0.6
_CACHED = 2**20
"""A table of up to this many slots is made twice as large as it must be, so that it is rebuilt less often."""
_AHEAD = 16
"""The slot for a key is fetched this many keys before it is needed."""


class Numbering(NamedTuple):
    """Open addressing. Memory is what limits the speed, so a slot has only 32 bits."""

    slots: Integers
    """0, or a key's number plus 1. The spare bits hold some of the hash, so most misses read no key."""
    keys: I64
    width: int
    """The words of one key."""

    def hash(self, source: I64, at: int) -> int:
        mixed = 0
        for word in range(at, at + self.width):
            mixed = (mixed ^ source[word]) * _MIX
            mixed ^= mixed >> 32 & _HALF
        return mixed * _MIX & 2**63 - 1  # With the mask, Python agrees with machine code, which wraps round.

    def home(self, hashed: int) -> int:
        return (hashed >> 32) * len(self.slots) >> 31

    def tag(self, hashed: int) -> int:
        return hashed & _HALF & -len(self.slots)

    def probe(self, source: I64, at: int, hashed: int) -> int:
        """The slot that holds the key, or the free one where it belongs."""
        slot = self.home(hashed)
        while self.slots[slot]:
            if self.slots[slot] & -len(self.slots) == self.tag(hashed):
                start, difference = self.number(slot) * self.width, 0
                for word in range(self.width):
                    difference |= self.keys[start + word] ^ source[at + word]
                if not difference:
                    break
            slot = (slot + 1) & (len(self.slots) - 1)
        return slot

    def number(self, slot: int) -> int:
        """-1 for a free slot."""
        return int(self.slots[slot] & (len(self.slots) - 1)) - 1

    def occupy(self, slot: int, hashed: int, number: int) -> None:
        self.slots[slot] = self.tag(hashed) | (number + 1)


def with_room(slots: Integers | None, keys: I64, width: int, size: int, room: int, first: int = 0) -> Numbering:
    """These slots if they have room for more keys, or else new ones for the keys from `first` up to `size`."""
    if slots is not None and size + room <= _FULLEST * len(slots):
        return Numbering(slots, keys, width)
    count = 1 << int((size + room) / _FULLEST).bit_length()
    # With `zeros`, each page would be mapped twice: when it is read, and again when it is written.
    numbering = Numbering(np.full(2 * count if count <= _CACHED else count, 0, np.uint32), keys, width)
    _enter_all(numbering, first, size)
    return numbering


@kernel
def _enter_all(numbering: Numbering, first: int, last: int) -> None:
    """Enter the keys from `first` up to `last`. Of two equal keys, the later one is found."""
    keys, width = numbering.keys, numbering.width
    for number in range(first, last):
        prefetch(numbering.slots, numbering.home(numbering.hash(keys, min(number + _AHEAD, last - 1) * width)))
        hashed = numbering.hash(keys, number * width)
        numbering.occupy(numbering.probe(keys, number * width, hashed), hashed, number)


@kernel
def find(numbering: Numbering, key: I64) -> int:
    """The key's number, or -1."""
    return numbering.number(numbering.probe(key, 0, numbering.hash(key, 0)))


class Trie(NamedTuple):
    nodes: Numbering
    """A key is a node's parent and the value that leads from there to it. The roots come first, and have none."""
    latest: I32
    """For each node the child that was last asked for, or 0. The next request is usually for the same one."""
    size: I64
    """Its one element is the number of nodes."""

    def child(self, parent: int, value: int) -> int:
        """The node that this value leads to from the parent. It is added if it is new."""
        latest: int = self.latest[parent]
        return latest if latest and self.nodes.keys[2 * latest + 1] == value else self.look_up(parent, value)

    def look_up(self, parent: int, value: int) -> int:
        nodes, new = self.nodes, self.size[0]
        nodes.keys[2 * new], nodes.keys[2 * new + 1] = parent, value
        hashed = nodes.hash(nodes.keys, 2 * new)
        slot = nodes.probe(nodes.keys, 2 * new, hashed)
        if nodes.number(slot) < 0:
            nodes.occupy(slot, hashed, new)
            self.latest[new], self.size[0] = 0, new + 1
        self.latest[parent] = nodes.number(slot)
        return nodes.number(slot)
