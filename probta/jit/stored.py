"""Keeps compiled kernels on disk, since translating them takes longer than most models take to solve.

A kernel in a package is known again as Python knows its bytecode: by the sizes and times of the source files. Those are
all files of that package and of ProbTA's core, because it may call or read any of them. Failing that, it
is translated and known by the result.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

_Compiled = TypeVar("_Compiled")

_DIGEST = hashlib.sha256().digest_size
_KEPT = 200
"""A release has a few dozen kernels. Files beyond this many are left over from others, and the oldest are deleted."""


def stamps_of(function: Callable[..., Any]) -> str | None:
    """A text that changes whenever the function's meaning can. None if it lies in no package of plain files."""
    sources = [_stamps(name.partition(".")[0]) for name in (__name__, function.__module__)]
    name = function.__module__, function.__qualname__, function.__code__.co_firstlineno
    return repr((name, sources)) if all(sources) else None


def remembered(identity: str, build: Callable[[], _Compiled]) -> _Compiled:
    """What `build` gave under this identity in an earlier run, or else gives now."""
    if (folder := _cache_folder()) is None:
        return build()
    key = hashlib.sha256(identity.encode(errors="replace")).digest()
    if (stored := _read(folder, key)) is not None:
        found: _Compiled = pickle.loads(stored)
        return found
    found = build()
    with suppress(pickle.PicklingError, AttributeError):  # The result's class may be local to a function.
        _write(folder, key, pickle.dumps(found))
    return found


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


def _cache_folder() -> Path | None:
    """None if the user wants no cache, or if somebody else could put code there."""
    if (chosen := os.environ.get("PROBTA_CACHE")) == "":
        return None
    try:
        folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "probta"), "kernels")
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    return folder if not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o22) else None


def _read(folder: Path, key: bytes) -> bytes | None:
    with suppress(OSError):
        stored = (folder / f"{key.hex()}.o").read_bytes()
        if stored[:_DIGEST] == hashlib.sha256(key + stored[_DIGEST:]).digest():
            return stored[_DIGEST:]
    return None


def _write(folder: Path, key: bytes, code: bytes) -> None:
    import tempfile

    with suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".o", delete=False) as file:
            file.write(hashlib.sha256(key + code).digest() + code)
        os.replace(file.name, folder / f"{key.hex()}.o")
        for old in sorted(folder.glob("*.o"), key=lambda path: path.stat().st_mtime)[:-_KEPT]:
            old.unlink()
