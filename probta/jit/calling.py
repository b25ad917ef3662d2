"""Calling a compiled function from Python, and keeping its machine code between runs."""

from __future__ import annotations

import ctypes
import os
import pickle
import struct
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from threading import Lock
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

from probta._cache import remembered
from probta.jit.values import FLOAT, KernelError, Record, Type, flatten, leaves, unflatten

if TYPE_CHECKING:
    from probta.jit.functions import Source

_P = ParamSpec("_P")
_R = TypeVar("_R")
_CACHE = "machine_code"
_is_interpreting = ContextVar("is_interpreting", default=False)
_compiling = Lock()
"""All modules share one LLVM context."""
notes: list[str] = []
"""Empty while the compiler works. Otherwise it holds a warning for the user, and nothing more is compiled."""


class Kernel(Generic[_P, _R]):
    """A function that is compiled when it is first called, and again for other types of arguments."""

    def __init__(self, function: Callable[_P, _R], source: Source | None = None) -> None:
        self.function, self.source, self.__doc__ = function, source, function.__doc__
        self._compiled: dict[Type, Callable[[list[int | float]], _R]] = {}

    def __call__(self, *arguments: _P.args, **named: _P.kwargs) -> _R:
        if _is_interpreting.get():
            return self.function(*arguments, **named)
        if named:
            raise TypeError("a compiled function takes its arguments by position")
        words: list[int | float] = []
        compiled = self._for(flatten(arguments, words))
        return compiled(words) if compiled else self.interpreted(*arguments, **named)

    def prepare(self, *arguments: _P.args, **named: _P.kwargs) -> None:
        """Compile for arguments like these, without running. Another thread can do so ahead of time."""
        self._for(flatten(arguments, []))

    def interpreted(self, *arguments: _P.args, **named: _P.kwargs) -> _R:
        """Run in Python, as do the functions that it calls. Integers do not wrap round then."""
        token = _is_interpreting.set(True)
        try:
            return self.function(*_viewed(arguments), **named)
        finally:
            _is_interpreting.reset(token)

    def _for(self, types: Type) -> Callable[[list[int | float]], _R] | None:
        """None if the compiler does not work here."""
        if types not in self._compiled and not notes:
            with _compiling:
                try:
                    self._compiled[types] = self._compiled.get(types) or self._compile(types)
                except (KernelError, MemoryError):
                    raise
                except Exception as error:  # A broken installation can fail in any way.
                    why = str(error).partition("\n")[0]
                    notes[:] = [f"llvmlite cannot compile here ({why}), so large models run many times slower"]
        return self._compiled.get(types)

    def _assembled(self, types: Type) -> tuple[bytes, Type]:
        """The machine code, and the type of its result."""
        from probta.jit import machine
        from probta.jit.functions import source_of, translate

        assert isinstance(types, Record)
        text, result = translate(source_of(self), types.members)
        if self.source:
            return machine.assemble(text, thorough=False), result
        # Most changes to the files leave this text as it was, and assembling it is what takes long.
        return remembered(_CACHE, machine.settings() + text, lambda: machine.assemble(text, thorough=True)), result

    def _compile(self, types: Type) -> Callable[[list[int | float]], _R]:
        from probta.jit import machine

        stored = None
        if not self.source and (stamps := _stamps_of(self.function)):
            with suppress(pickle.PicklingError, AttributeError):  # The result's class may be local to a function.
                identity = f"{machine.settings()} {types} {stamps}"
                stored = pickle.loads(remembered(_CACHE, identity, lambda: pickle.dumps(self._assembled(types))))
        code, result = stored or self._assembled(types)
        entry = machine.link(code)
        given, returned = _struct_for(types), _struct_for(result)
        memory = ctypes.c_int64 * (max(given.size, returned.size) // 8)

        def run(words: list[int | float]) -> Any:
            given.pack_into(buffer := memory(), 0, *words)
            entry(buffer)
            return unflatten(result, iter(returned.unpack_from(buffer)))

        return run


def _struct_for(type: Type) -> struct.Struct:
    return struct.Struct("".join("d" if leaf == FLOAT else "q" for leaf in leaves(type)))


def _viewed(argument: Any) -> Any:
    """A memoryview gives Python's own numbers, where a NumPy array would give narrow ones that overflow."""
    if isinstance(argument, tuple):
        return tuple.__new__(type(argument), map(_viewed, argument))
    if hasattr(argument, "dtype"):
        return memoryview(argument) if argument.ndim else argument.item()
    return argument


def kernel(function: Callable[_P, _R]) -> Kernel[_P, _R]:
    """Mark a function that Python calls. One that only compiled functions call needs no mark."""
    return Kernel(function)


def compile_source(text: str, namespace: Mapping[str, Any] | None = None) -> dict[str, Kernel[..., Any]]:
    """A `Kernel` for each function of generated text, which may also use the names in `namespace`.

    The text is run as Python, so nothing that a user wrote may get into it unchecked.
    """
    import ast

    from probta.jit.functions import Source

    tree, names = ast.parse(text), {"kernel": kernel, **(namespace or {})}
    definitions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    exec(compile(tree, "<generated>", "exec"), names)
    found: dict[str, Kernel[..., Any]] = {}
    for node in definitions:
        function = getattr(names[node.name], "function", names[node.name])
        found[node.name] = names[node.name] = Kernel(function, Source(node, names, "<generated>"))
    return found


def _stamps_of(function: Callable[..., Any]) -> str | None:
    """A text that changes whenever the function's meaning can. None if it lies in no package of plain files.

    Translating a function takes longer than most models do. So, as Python does for bytecode, this goes by the sizes and
    times of source files: all those of the function's package and of ProbTA's core, since it may call or read any.
    """
    sources = [_stamps(name.partition(".")[0]) for name in (__name__, function.__module__)]
    name = function.__module__, function.__qualname__, function.__code__.co_firstlineno
    return repr((name, sources)) if all(sources) else None


@cache
def _stamps(package: str) -> str:
    files = list[str]()
    for root in getattr(sys.modules.get(package), "__path__", ()):
        for folder, below, names in os.walk(root):
            below[:] = [name for name in below if name.isidentifier() and name != "__pycache__"]
            files += [os.path.join(folder, name) for name in names if name.endswith(".py")]
    try:
        return " ".join(f"{file} {(found := os.stat(file)).st_size} {found.st_mtime_ns}" for file in sorted(files))
    except OSError:
        return ""
