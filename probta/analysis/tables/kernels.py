"""The compiled loops behind `Graph`: a hash set of packed states, and the machine of `machine.py`."""

from __future__ import annotations

from probta.analysis.blocks import VIOLATION
from probta.analysis.jit import I32, I64, kernel, prefetch
from probta.analysis.tables.machine import (
    ADD,
    DIVIDE,
    EMIT,
    END,
    LIMIT,
    LOOK,
    MODULO,
    MULTIPLY,
    ROW,
    SET,
    TEST,
    WIDTH,
)

# Positions in the array `counts`.
STATES, EXPANDED, ROWS, TRANSITIONS, NODES, OUTGROWN_FIELD = range(6)
# Why `explore` returns.
PAUSED, OUTGROWN, OVERFLOWED = range(3)

BATCH = 256
"""Successors are looked up this many at a time, so that the processor waits for their cache lines together."""

_MIX = 0x9E3779B97F4A7C15 - 2**64
_LOW_BITS = 2**31 - 1
_LARGEST_PRODUCT = 1.5 * LIMIT


def _tag(source: I64, at: int, width: int) -> int:
    """A hash of 31 bits. A cell holds it above the key's number plus 1, so most misses never read the key."""
    mixed = 0
    for i in range(width):
        mixed = (mixed ^ source[at + i]) * _MIX
        mixed = mixed ^ ((mixed >> 32) & _LOW_BITS)
    return ((mixed * _MIX) >> 33) & _LOW_BITS


def _probe(cells: I64, keys: I64, width: int, source: I64, at: int, tag: int) -> int:
    """The cell that holds the key, or the free one where it belongs."""
    cell = (tag * len(cells)) >> 31
    while cells[cell] != 0:
        if cells[cell] >> 32 == tag:
            start = ((cells[cell] & _LOW_BITS) - 1) * width
            difference = 0
            for i in range(width):
                difference = difference | (keys[start + i] ^ source[at + i])
            if difference == 0:
                return cell
        cell = (cell + 1) & (len(cells) - 1)
    return cell


@kernel
def find(cells: I64, keys: I64, key: I64) -> int:
    """The key's number, or -1."""
    return int(cells[_probe(cells, keys, len(key), key, 0, _tag(key, 0, len(key)))] & _LOW_BITS) - 1


@kernel
def index(cells: I64, keys: I64, width: int, size: int) -> int:
    """Enter the keys into empty cells. Of two equal keys, the later one is found."""
    for number in range(size):
        tag = _tag(keys, number * width, width)
        cells[_probe(cells, keys, width, keys, number * width, tag)] = (tag << 32) | (number + 1)
    return 0


@kernel
def move_cells(old: I64, cells: I64) -> int:
    for i in range(len(old)):
        if old[i] != 0:
            cell = ((old[i] >> 32) * len(cells)) >> 31
            while cells[cell] != 0:
                cell = (cell + 1) & (len(cells) - 1)
            cells[cell] = old[i]
    return 0


@kernel
def repack(size: int, old: I64, old_fields: I64, words: I64, fields: I64, masks: I64) -> int:
    """Copy states into zeroed words of another layout."""
    old_width = old_fields[len(old_fields) - 4] + 1
    width = fields[len(fields) - 4] + 1
    for state in range(size):
        cut = old[state * old_width] & old_fields[2]
        for field in range(1, len(fields) // 4):
            at = 4 * field
            value = (old[state * old_width + old_fields[at]] >> old_fields[at + 1]) & old_fields[at + 2]
            stored = (value + old_fields[at + 3] - fields[at + 3]) & fields[at + 2]
            word = state * width + fields[at]
            words[word] = words[word] | ((stored << fields[at + 1]) & masks[cut * width + fields[at]])
        words[state * width] = words[state * width] | cut
    return 0


def _child(nodes: I64, cells: I64, counts: I64, parent: int, value: int) -> int:
    """The number of the node (parent, value) of the trie, which is added if it is new."""
    size = counts[NODES]
    nodes[2 * size] = parent
    nodes[2 * size + 1] = value
    tag = _tag(nodes, 2 * size, 2)
    cell = _probe(cells, nodes, 2, nodes, 2 * size, tag)
    if cells[cell] == 0:
        cells[cell] = (tag << 32) | (size + 1)
        counts[NODES] = size + 1
    return int(cells[cell] & _LOW_BITS) - 1


def _calculate(code: I64, at: int, registers: I64) -> int:
    """Run an arithmetic instruction. Returns 0 if the result is too large."""
    operation = code[at]
    left = registers[code[at + 2]]
    if operation == ADD:
        right = registers[code[at + 3]]
        if abs(float(right) * float(code[at + 4])) > _LARGEST_PRODUCT:
            return 0
        result = left + code[at + 4] * right + code[at + 5]
    elif operation == MULTIPLY:
        right = registers[code[at + 3]]
        if abs(float(left) * float(right)) > _LARGEST_PRODUCT:
            return 0
        result = left * right
    elif operation == DIVIDE:
        result = left // code[at + 3]
    elif operation == MODULO:
        result = left % code[at + 3]
    else:
        return 0
    if result >= LIMIT or result <= -LIMIT:
        return 0
    registers[code[at + 1]] = result
    return 1


def _enter(pending: I64, waiting: int, width: int, words: I64, cells: I64, targets: I32, counts: I64) -> int:
    """Number the pending successors. Each is its words, its transition and room for its tag."""
    for i in range(waiting):
        at = i * (width + 2)
        tag = _tag(pending, at, width)
        pending[at + width + 1] = tag
        prefetch(cells, (tag * len(cells)) >> 31)
    size = counts[STATES]
    for i in range(waiting):
        at = i * (width + 2)
        tag = pending[at + width + 1]
        cell = _probe(cells, words, width, pending, at, tag)
        if cells[cell] == 0:
            for word in range(width):
                words[size * width + word] = pending[at + word]
            size += 1
            cells[cell] = (tag << 32) | size
        targets[pending[at + width]] = (cells[cell] & _LOW_BITS) - 1
    counts[STATES] = size
    return 0


@kernel
def explore(
    until: int, budget: int, counts: I64, code: I64, entries: I64, registers: I64, pending: I64,
    fields: I64, ranges: I64, masks: I64, words: I64, cells: I64, nodes: I64, node_cells: I64,
    choices: I32, rows: I32, kinds: I32, targets: I32, weights: I32,
) -> int:  # fmt: skip
    """Expand states in order, up to number `until`, or until `budget` of anything has been added.

    The arrays must have room for the budget and one more state's worth. A state is expanded whole or not at all.
    """
    width = fields[len(fields) - 4] + 1
    state = counts[EXPANDED]
    row = counts[ROWS]
    transition = counts[TRANSITIONS]
    last_state = min(until, state + budget)
    last_row = row + budget
    last_transition = transition + budget
    last_node = counts[NODES] + budget
    status = PAUSED
    waiting = 0
    effect = 0
    while state < last_state and row < last_row and transition < last_transition and counts[NODES] < last_node:
        if waiting >= BATCH or state == counts[STATES]:
            waiting = _enter(pending, waiting, width, words, cells, targets, counts)
            if state == counts[STATES]:
                break
        source = state * width
        for field in range(1, len(fields) // 4):
            at = 4 * field
            registers[field] = ((words[source + fields[at]] >> fields[at + 1]) & fields[at + 2]) + fields[at + 3]
        waiting_before = waiting
        successor = waiting * (width + 2)
        for word in range(width):
            pending[successor + word] = words[source + word]
        at = entries[words[source] & fields[2]]
        while True:
            operation = code[at]
            first = code[at + 1]
            if operation == TEST:
                if registers[first] >= code[at + 2] and registers[first] <= code[at + 3]:
                    at = code[at + 4]
                else:
                    at = code[at + 5]
                continue
            if operation == SET:
                value = registers[code[at + 2]] + code[at + 3]
                low = fields[4 * first + 3]
                mask = fields[4 * first + 2]
                if value < ranges[2 * first] or value > ranges[2 * first + 1]:
                    ranges[2 * first] = min(value, ranges[2 * first])
                    ranges[2 * first + 1] = max(value, ranges[2 * first + 1])
                    if value < low or value > low + mask:
                        counts[OUTGROWN_FIELD] = first
                        status = OUTGROWN
                        break
                word = successor + fields[4 * first]
                shift = fields[4 * first + 1]
                pending[word] = (pending[word] & (-1 ^ (mask << shift))) | ((value - low) << shift)
            elif operation == EMIT:
                if code[at + 2] >= 0:
                    effect = code[at + 2]
                kinds[row - 1] = _child(nodes, node_cells, counts, kinds[row - 1], effect)
                if first >= VIOLATION:
                    targets[transition] = first
                    weights[transition] = effect
                    transition += 1
                if first >= 0:
                    for word in range(width):
                        pending[successor + word] = pending[successor + word] & masks[first * width + word]
                    pending[successor] = pending[successor] | first
                    pending[successor + width] = transition - 1
                    waiting += 1
                    successor += width + 2
                    for word in range(width):
                        pending[successor + word] = words[source + word]
            elif operation == ROW:
                rows[row] = transition
                kinds[row] = first
                row += 1
            elif operation == END:
                break
            elif operation == LOOK:
                if code[at + 2] >= 0:
                    effect = code[at + 2]
                effect = _child(nodes, node_cells, counts, effect, registers[first])
            elif _calculate(code, at, registers) == 0:
                status = OVERFLOWED
                break
            at += WIDTH
        if status != PAUSED:
            waiting = waiting_before
            break
        state += 1
        choices[state] = row
        counts[ROWS] = row
        counts[TRANSITIONS] = transition
    _enter(pending, waiting, width, words, cells, targets, counts)
    counts[EXPANDED] = state
    rows[counts[ROWS]] = counts[TRANSITIONS]
    return status


@kernel
def merge_targets(
    first_row: int, root: int, counts: I64, numerators: I64, sums: I64, nodes: I64, node_cells: I64,
    rows: I32, targets: I32, weights: I32,
) -> int:  # fmt: skip
    """From this row on, join the transitions of a row that share their target.

    Each effect's probability is its numerator over one common denominator, and the new effects are the children of
    `root`. `sums` has a 0 for the end and for each state, and is left so.
    """
    kept = rows[first_row]
    for row in range(first_row, counts[ROWS]):
        first = rows[row]
        rows[row] = kept
        for transition in range(first, rows[row + 1]):
            target = targets[transition]
            if sums[target + 1] == 0:
                targets[kept] = target
                kept += 1
            sums[target + 1] += numerators[weights[transition]]
        for transition in range(rows[row], kept):
            weights[transition] = _child(nodes, node_cells, counts, root, sums[targets[transition] + 1])
            sums[targets[transition] + 1] = 0
    rows[counts[ROWS]] = kept
    counts[TRANSITIONS] = kept
    return 0
