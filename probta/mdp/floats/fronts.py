"""Solves sparse equations by the multifrontal method (Duff and Reid, 1983). Nothing here is trusted.

To eliminate an unknown is to put its equation in place of it in all others. A *front* does so for a few unknowns, its
pivots, in a dense matrix that also has a row and a column for each later unknown linked to them. What that adds to the
later equations waits on a stack for the parent front. The only subtraction is that of a loop's probability from 1, so
even tiny values come out accurately, and no rows need to be exchanged.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probta.jit import F64, I32
from probta.mdp.floats.ordering import Order

_BLOCK = 16
"""The equations of this many pivots stay in the processor's cache while they go into all later rows."""


class Equations(NamedTuple):
    """An unknown equals its constant plus coefficient times unknown, over the entries in its row."""

    constants: F64
    rows: I32
    columns: I32
    coefficients: F64


class Fronts(NamedTuple):
    """Working memory. An unknown is identified by its place in the order, and a front by that of its first pivot."""

    values: F64
    """The constants, until the solution replaces them."""
    numbers: F64
    """The equations of the pivots so far, and then the current matrix. The stack grows down from the end."""
    members: I32
    """The unknowns of one front after another, pivots first. The end is for scratch."""
    starts: I32
    """For each front, where its members begin."""
    slots: I32
    """For each unknown, its latest index in `members`."""
    heads: I32
    """For each unknown, a linked list (through `following`) of the entries in which it is the earlier unknown.

    Once those are added to its front, this holds that front instead.
    """
    following: I32
    waiting: I32
    """The fronts on the stack."""

    def of(self, order: Order, front: int) -> I32:
        return self.members[self.starts[front] : self.starts[front + order.widths[front]]]

    def later(self, order: Order, front: int) -> I32:
        """The members that are no pivots."""
        return self.of(order, front)[order.widths[front] :]

    def admit(self, unknown: int, start: int, end: int) -> int:
        """Add the unknown, if it is new, to the front whose members lie from `start` to `end`. Return the new end."""
        if self.slots[unknown] >= start:
            return end
        self.slots[unknown], self.members[end] = end, unknown
        return end + 1


def space_for_fronts(unknowns: int, entries: int, members: int, numbers: int) -> Fronts:
    starts, slots, heads, waiting = (np.empty(unknowns + 2, np.int32) for _ in range(4))
    listed, following = np.empty(members, np.int32), np.empty(entries, np.int32)
    return Fronts(np.empty(unknowns + 1), np.empty(numbers), listed, starts, slots, heads, following, waiting)


def solve(system: Equations, order: Order, fronts: Fronts, least_leak: float) -> bool:
    """Say whether the space sufficed. A loop that lets less than `least_leak` get away is taken to leak that much."""
    size = _renumber(system, order, fronts)
    front = height = used = fronts.starts[0] = 0
    top = len(fronts.numbers)
    while front < size:
        if fronts.starts[front] + 2 * (size - front) > len(fronts.members):
            return False
        width, children = order.widths[front], fronts.waiting[height - order.children[front] : height]
        count = _admit_all(system, order, fronts, front, children)
        if used + (2 * count + 1 - width) * (count + 1) > top:
            return False
        matrix = fronts.numbers[used : used + (count + 1) * (count + 1)]
        _add_entries(system, fronts, front, width, matrix, count)
        for child in range(len(children) - 1, -1, -1):
            top = _pop(fronts, fronts.later(order, children[child]), front, matrix, count, top)
        _eliminate(matrix, count, width, least_leak)
        top = _push(fronts, matrix, count, width, top)
        height -= len(children)
        fronts.waiting[height], height, front, used = front, height + 1, front + width, used + width * (count + 1)
    _substitute_back(order, fronts, size, used)
    return True


def _renumber(system: Equations, order: Order, fronts: Fronts) -> int:
    """Return the number of places. The last is the root's, whose equation is empty."""
    size = len(system.constants) + 1
    for unknown in range(size):
        fronts.heads[unknown] = fronts.slots[unknown] = -1
        fronts.values[order.places[unknown]] = system.constants[unknown] if unknown < size - 1 else 0.0
    for entry in range(len(system.rows)):
        row = system.rows[entry] = order.places[system.rows[entry]]
        column = system.columns[entry] = order.places[system.columns[entry]]
        fronts.following[entry], fronts.heads[min(row, column)] = fronts.heads[min(row, column)], entry
    return size


def _admit_all(system: Equations, order: Order, fronts: Fronts, front: int, children: I32) -> int:
    """List the members of the front, and return their number."""
    start = end = fronts.starts[front]
    last = front + order.widths[front]
    for pivot in range(front, last):
        end = fronts.admit(pivot, start, end)
    for child in children:
        for member in fronts.later(order, child):
            end = fronts.admit(member, start, end)
    for pivot in range(front, last):
        entry = fronts.heads[pivot]
        while entry >= 0:
            end = fronts.admit(max(system.rows[entry], system.columns[entry]), start, end)
            entry = fronts.following[entry]
    fronts.starts[last] = end
    count: int = end - start
    return count


def _add_entries(system: Equations, fronts: Fronts, front: int, width: int, matrix: F64, count: int) -> None:
    """Fill the front's matrix. A row has a coefficient for each member, and then the constant.

    `_substitute` takes two rows at a time, so a last row of zeros serves as the partner of a single one.
    """
    for index in range(len(matrix)):
        matrix[index] = 0.0
    start = fronts.starts[front]
    for pivot in range(width):
        matrix[pivot * (count + 1) + count], entry = fronts.values[front + pivot], fronts.heads[front + pivot]
        while entry >= 0:
            row, column = fronts.slots[system.rows[entry]] - start, fronts.slots[system.columns[entry]] - start
            matrix[row * (count + 1) + column] += system.coefficients[entry]
            entry = fronts.following[entry]
        fronts.heads[front + pivot] = front


def _pop(fronts: Fronts, members: I32, front: int, matrix: F64, count: int, top: int) -> int:
    """Add the top of the stack, which has a row and a column for these members. Return the new top."""
    indices = fronts.members[len(fronts.members) - len(members) :]
    for index in range(len(members)):
        indices[index] = fronts.slots[members[index]] - fronts.starts[front]
    for index in indices:
        row = matrix[index * (count + 1) :]
        for column in indices:
            row[column] += fronts.numbers[top]
            top += 1
        row[count] += fronts.numbers[top]
        top += 1
    return top


def _push(fronts: Fronts, matrix: F64, count: int, width: int, top: int) -> int:
    """Put all but the pivots' rows and columns on the stack. Return the new top."""
    for row in range(count - 1, width - 1, -1):
        rest = matrix[row * (count + 1) + width : (row + 1) * (count + 1)]
        top -= len(rest)
        for column in range(len(rest)):
            fronts.numbers[top + column] = rest[column]
    return top


def _eliminate(matrix: F64, count: int, width: int, least_leak: float) -> None:
    """Afterwards a pivot's equation is the part of its row to the right of the diagonal."""
    size = count + 1
    for first in range(0, width, _BLOCK):
        last = min(first + _BLOCK, width)
        for pivot in range(first, last):
            row = matrix[pivot * size : (pivot + 1) * size]
            _substitute(row, matrix[count * size :], matrix, first, pivot)
            leak = max(least_leak, 1 - row[pivot])
            for column in range(pivot + 1, size):
                row[column] /= leak
        for start in range(last * size, count * size, 2 * size):
            _substitute(matrix[start : start + size], matrix[start + size :], matrix, first, last)


def _substitute(row: F64, other: F64, matrix: F64, first: int, last: int) -> None:
    """Put the equations of these pivots into two rows. Most of the time goes here, so it takes four in one pass."""
    size = len(row)
    while first + 4 <= last:
        p = matrix[first * size :]
        q, r, s = p[size:], p[2 * size :], p[3 * size :]
        a, b, c, d = _shares(row, p, q, r, first)
        e, f, g, h = _shares(other, p, q, r, first)
        first += 4
        if a + b + c + d + e + f + g + h:  # A link that goes one way leaves a 0 in the other direction.
            for column in range(first, size):
                w, x, y, z = p[column], q[column], r[column], s[column]
                row[column] += (a * w + b * x) + (c * y + d * z)
                other[column] += (e * w + f * x) + (g * y + h * z)
    for pivot in range(first, last):
        a, e, p = row[pivot], other[pivot], matrix[pivot * size :]
        if a + e:
            for column in range(pivot + 1, size):
                w = p[column]
                row[column] += a * w
                other[column] += e * w


def _shares(row: F64, p: F64, q: F64, r: F64, first: int) -> tuple[float, float, float, float]:
    """The row's coefficients for four pivots, each as it is once the earlier ones are put in."""
    a = row[first]
    b = row[first + 1] + a * p[first + 1]
    c = row[first + 2] + a * p[first + 2] + b * q[first + 2]
    return a, b, c, row[first + 3] + a * p[first + 3] + b * q[first + 3] + c * r[first + 3]


def _substitute_back(order: Order, fronts: Fronts, size: int, used: int) -> None:
    for place in range(size - 1, -1, -1):
        front = fronts.heads[place]
        members = fronts.of(order, front)
        used -= len(members) + 1
        total = fronts.numbers[used + len(members)]
        for column in range(place - front + 1, len(members)):
            total += fronts.numbers[used + column] * fronts.values[members[column]]
        fronts.values[place] = total
