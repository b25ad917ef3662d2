"""What NumPy would do, for compiled functions, which cannot call it."""

from __future__ import annotations

from probta.jit import I32, Integers


def fill(array: Integers, value: int) -> None:
    for index in range(len(array)):
        array[index] = value


def same(one: I32, other: I32) -> bool:
    if len(one) != len(other):
        return False
    index = 0
    while index < len(one) and one[index] == other[index]:
        index += 1
    return index == len(one)
