"""Runs functions in a small subset of Python as machine code. See docs/reference/compiler.md for the subset.

    @kernel
    def count_above(values: F64, limit: float) -> int:
        count = 0
        for value in values:
            count += value > limit
        return count

A call compiles the function for the types of its arguments, and runs it with the GIL released. Machine code checks no
index, so the caller answers for them. `count_above.interpreted(...)` runs the same text in Python, which does check.
So does every call where the compiler does not work.
Importing this module loads neither llvmlite nor NumPy.
"""

from probta.jit.calling import Kernel, compile_source, kernel
from probta.jit.values import F64, I32, I64, U8, Integers, KernelError, prefetch

__all__ = ["F64", "I32", "I64", "U8", "Integers", "Kernel", "KernelError", "compile_source", "kernel", "prefetch"]
