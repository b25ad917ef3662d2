"""The compiled loops behind `Graph`: the machine of `machine.py`, and what rewrites its results."""

from __future__ import annotations

from probta.analysis.blocks import VIOLATION
from probta.jit import I32, I64, kernel, prefetch
from probta.states.machine import (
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
    SWITCH,
    TEST,
    WIDTH,
)
from probta.states.numbering import Numbering, Trie
from probta.states.representatives import Representatives

# Positions in the array `counts`.
STATES, EXPANDED, ROWS, TRANSITIONS, NODES, OUTGROWN_FIELD = range(6)
# Why `explore` returns.
PAUSED, OUTGROWN, OVERFLOWED = range(3)

BATCH = 256
"""Successors are looked up this many at a time, so that the processor waits for their cache lines together."""

_LARGEST_PRODUCT = 1.5 * LIMIT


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


def _enter(pending: I64, waiting: int, states: Numbering, merged: Representatives, targets: I32, counts: I64) -> int:
    """Number the pending successors. Each is its words, its transition and room for its hash."""
    width, size = states.width, counts[STATES]
    if len(merged.patterns) or len(merged.modules):
        for at in range(0, waiting * (width + 2), width + 2):
            merged.replace(pending[at : at + width])
    for at in range(0, waiting * (width + 2), width + 2):
        hashed = pending[at + width + 1] = states.hash(pending, at)
        prefetch(states.slots, states.home(hashed))
    for at in range(0, waiting * (width + 2), width + 2):
        slot = states.probe(pending, at, pending[at + width + 1])
        if states.number(slot) < 0:
            for word in range(width):
                states.keys[size * width + word] = pending[at + word]
            states.occupy(slot, pending[at + width + 1], size)
            size += 1
        targets[pending[at + width]] = states.number(slot)
    counts[STATES] = size
    return 0


@kernel
def explore(
    until: int, budget: int, node_budget: int, counts: I64, code: I64, entries: I64, registers: I64, pending: I64,
    fields: I64, ranges: I64, masks: I64, states: Numbering, merged: Representatives, trie: Trie,
    choices: I32, rows: I32, kinds: I32, targets: I32, weights: I32,
) -> int:  # fmt: skip
    """Expand states in order, up to number `until`.

    It pauses after `node_budget` new nodes of the trie, or `budget` states, rows or transitions.
    The arrays must have room for the budgets and one more state's worth. A state is expanded whole or not at all.
    """
    words, width = states.keys, states.width
    state = counts[EXPANDED]
    row = counts[ROWS]
    transition = counts[TRANSITIONS]
    last_state = min(until, state + budget)
    last_row = row + budget
    last_transition = transition + budget
    last_node = counts[NODES] + node_budget
    status = PAUSED
    waiting = 0
    effect = 0
    while state < last_state and row < last_row and transition < last_transition and counts[NODES] < last_node:
        if waiting >= BATCH or state == counts[STATES]:
            waiting = _enter(pending, waiting, states, merged, targets, counts)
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
            if operation == SWITCH:
                if registers[first] >= code[at + 2] and registers[first] <= code[at + 3]:
                    at = code[at + WIDTH + registers[first] - code[at + 2]]
                else:
                    at = code[at + 4]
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
                kinds[row - 1] = trie.child(kinds[row - 1], effect)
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
                effect = trie.child(effect, registers[first])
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
    _enter(pending, waiting, states, merged, targets, counts)
    counts[EXPANDED] = state
    rows[counts[ROWS]] = counts[TRANSITIONS]
    return status


@kernel
def merge_targets(
    first_row: int, root: int, counts: I64, numerators: I64, sums: I64, trie: Trie,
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
            weights[transition] = trie.child(root, sums[targets[transition] + 1])
            sums[targets[transition] + 1] = 0
    rows[counts[ROWS]] = kept
    counts[TRANSITIONS] = kept
    return 0
