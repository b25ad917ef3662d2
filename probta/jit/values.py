"""The types of the subset, and how their values are spelled in LLVM's assembly language."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

# These only tell the reader what an array holds. The compiler looks at the array itself.
U8: TypeAlias = Any
I32: TypeAlias = Any
I64: TypeAlias = Any
F64: TypeAlias = Any
Integers: TypeAlias = Any

INT, FLOAT, TRUTH = "i64", "double", "i1"


class KernelError(TypeError):
    """The source of a compiled function, or one of its arguments, is outside the subset."""


def prefetch(array: Any, index: int) -> None:
    """Start to load an element into the processor's cache. Any index is allowed."""


@dataclass(frozen=True)
class Array:
    element: str
    is_signed: bool


@dataclass(frozen=True)
class Record:
    """A tuple. A named one has its class as `kind`, and None is the empty one."""

    members: tuple[Type, ...]
    kind: Any = tuple


Type: TypeAlias = str | Array | Record
NOTHING = Record(())


def leaves(type: Type) -> list[str]:
    """The machine words that a value of this type consists of. An array is an address and a length."""
    if isinstance(type, Record):
        return [leaf for member in type.members for leaf in leaves(member)]
    return ["ptr", INT] if isinstance(type, Array) else [type]


class Value(NamedTuple):
    type: Type
    words: tuple[str, ...]
    """An operand for each of the type's leaves."""
    constant: int | float | None = None

    @property
    def word(self) -> str:
        return self.words[0]

    @property
    def typed(self) -> list[str]:
        return [f"{leaf} {word}" for leaf, word in zip(leaves(self.type), self.words, strict=True)]

    def members(self) -> list[Value]:
        if not isinstance(self.type, Record):
            raise KernelError("this is no tuple")
        words = iter(self.words)
        return [Value(member, tuple(next(words) for _ in leaves(member))) for member in self.type.members]


def record(members: list[Value], kind: Any = tuple) -> Value:
    return Value(Record(tuple(each.type for each in members), kind), tuple(w for each in members for w in each.words))


def literal(number: Any) -> Value:
    if number is None:
        return record([])
    if isinstance(number, float):
        return Value(FLOAT, (f"0x{struct.pack('>d', number).hex()}",), number)
    if not isinstance(number, int):
        raise KernelError(f"a constant is an int or a float, not {type(number).__name__}")
    if not -(2**63) <= number < 2**64:
        raise KernelError("a constant does not fit in 64 bits")
    wrapped = (number + 2**63) % 2**64 - 2**63
    return Value(INT, (str(wrapped),), wrapped)


def flatten(argument: Any, words: list[int | float]) -> Type:
    """The type of an argument from Python. Its leaves are appended to `words`."""
    if isinstance(argument, tuple):
        return Record(tuple([flatten(member, words) for member in argument]), type(argument))
    if argument is None:
        return NOTHING
    if isinstance(argument, float):
        words.append(argument)
        return FLOAT
    if getattr(argument, "ndim", 0):
        dtype = argument.dtype
        if argument.ndim != 1 or not (argument.flags.c_contiguous and argument.flags.aligned and dtype.isnative):
            raise KernelError("an array must have one dimension, and lie in one piece in the machine's own format")
        if dtype.kind not in "biu" and dtype.char != "d":
            raise KernelError(f"an array holds integers or float64, not {dtype}")
        words += argument.ctypes.data, len(argument)
        return Array(FLOAT if dtype.kind == "f" else f"i{8 * dtype.itemsize}", dtype.kind == "i")
    if not hasattr(argument, "__index__"):
        raise KernelError(f"an argument is a number, a NumPy array or a tuple of them, not {type(argument).__name__}")
    if not -(2**63) <= (number := argument.__index__()) < 2**63:
        raise KernelError("an argument does not fit in 64 bits")
    words.append(number)
    return INT


def unflatten(type: Type, words: Any) -> Any:
    """A result for Python, from an iterator over its leaves."""
    if isinstance(type, Array):
        raise KernelError("an array cannot be returned to Python")
    if not isinstance(type, Record):
        return next(words)
    members = [unflatten(member, words) for member in type.members]
    return (tuple(members) or None) if type.kind is tuple else type.kind(*members)
