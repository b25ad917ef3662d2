"""Another name for `probta.jit`, which released plugins import."""

from typing import TYPE_CHECKING

from probta._lazy import lazy

__all__ = ["F64", "I32", "I64", "U8", "Integers", "Kernel", "KernelError", "compile_source", "kernel", "prefetch"]

if TYPE_CHECKING:
    from probta.jit import F64, I32, I64, U8, Integers, Kernel, KernelError, compile_source, kernel, prefetch
else:
    __getattr__, __dir__ = lazy(__name__, {"probta.jit": __all__})
