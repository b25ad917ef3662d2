"""`Merging` on packed states, for compiled functions. Each variable needs a field of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from probta.jit import I64
from probta.logic import Var
from probta.states.merging import Merging
from probta.states.packing import Field, Layout, fitting


def fitting_for(merging: Merging, places: Mapping[Var, int], ranges: list[list[int]]) -> Sequence[Field]:
    """Widens the ranges to all that representatives may hold. Sorting needs the same fields for each module."""
    alike = [[places[var] for var in variables] for variables in zip(*merging.modules, strict=True)]
    needs = [(places[var], [value]) for var, value in merging.fixed.items()]
    needs += [(places[var], list(merging.numbers)) for var in merging.pointers]
    needs += [(place, [end for other in group for end in ranges[other]]) for group in alike for place in group]
    for place, values in needs:
        ranges[place] = [min(ranges[place] + values), max(ranges[place] + values)]
    fields = list(fitting(ranges))
    for group in alike:
        narrowest = min(fields[place] for place in group)
        for place in group:
            fields[place] = narrowest
    return fields


class Representatives(NamedTuple):
    """A `Merging` as arrays, in which each variable is given by the number of its field."""

    fields: I64
    masks: I64
    control: int
    least: int
    patterns: I64
    """For each word, the bits to keep and the bits to set: a default, then one for each `control` from `least` on."""
    modules: I64
    numbers: I64
    pointers: I64

    def replace(self, words: I64) -> None:
        """Turn the words of one state into those of its representative."""
        width, at = len(words), 0
        cut = words[0] & self.fields[2]
        if len(self.patterns):
            if self.is_tracked(cut, width, self.control):
                at = 2 * width * (self.get(words, self.control) - self.least + 1)
            at = at if 0 < at < len(self.patterns) else 0
            for word in range(width):
                kept = words[word] & self.patterns[at + 2 * word]
                words[word] = kept | (self.patterns[at + 2 * word + 1] & self.masks[cut * width + word])
        if len(self.modules) and self.is_tracked(cut, width, self.modules[0]):
            for last in range(1, len(self.numbers)):
                module = last
                while module and self.comes_first(words, cut, module):
                    self.swap(words, cut, module)
                    module -= 1

    def comes_first(self, words: I64, cut: int, module: int) -> bool:
        """Does the module belong before the one that it follows?"""
        size = len(self.modules) // len(self.numbers)
        for at in range(module * size, (module + 1) * size):
            if difference := self.get(words, self.modules[at]) - self.get(words, self.modules[at - size]):
                return difference < 0
        for pointer in self.pointers:
            value = self.get(words, pointer)
            is_either = value == self.numbers[module] or value == self.numbers[module - 1]
            if is_either and self.is_tracked(cut, len(words), pointer):
                return bool(value != self.numbers[module])
        return False

    def swap(self, words: I64, cut: int, module: int) -> None:
        size, one, other = len(self.modules) // len(self.numbers), self.numbers[module], self.numbers[module - 1]
        for at in range(module * size, (module + 1) * size):
            value = self.get(words, self.modules[at])
            self.put(words, self.modules[at], self.get(words, self.modules[at - size]))
            self.put(words, self.modules[at - size], value)
        for pointer in self.pointers:
            value = self.get(words, pointer)
            if self.is_tracked(cut, len(words), pointer):
                self.put(words, pointer, other if value == one else one if value == other else value)

    def is_tracked(self, cut: int, width: int, field: int) -> bool:
        return bool(self.masks[cut * width + self.fields[4 * field]] >> self.fields[4 * field + 1] & 1)

    def get(self, words: I64, field: int) -> int:
        own = self.fields[4 * field :]
        return int((words[own[0]] >> own[1] & own[2]) + own[3])

    def put(self, words: I64, field: int, value: int) -> None:
        own = self.fields[4 * field :]
        words[own[0]] = (words[own[0]] & ~(own[2] << own[1])) | ((value - own[3]) << own[1])


def representatives(merging: Merging | None, layout: Layout) -> Representatives:
    merging, places, table = merging or Merging(), layout.places, layout.table.tolist()
    least, most, patterns = min(merging.dead, default=0), max(merging.dead, default=-1), []
    for value in [None, *range(least, most + 1)] if merging.fixed or merging.dead else ():
        bits = [-1, 0] * layout.width
        for var, new in ({**merging.fixed} | dict.fromkeys(merging.dead.get(value, ()), 0)).items():  # type: ignore[arg-type]
            word, shift, mask, low = table[places[var]]
            bits[2 * word] &= ~(mask << shift)
            bits[2 * word + 1] |= new - low << shift
        patterns += bits
    modules = [places[var] for own in merging.modules for var in own]
    lists = patterns, modules, merging.numbers, [places[var] for var in merging.pointers]
    control = 0 if merging.control is None else places[merging.control]
    arrays = (np.array(numbers, np.int64) for numbers in lists)
    return Representatives(layout.table.ravel(), layout.masks.ravel(), control, least, *arrays)
