"""Tells whether cached machine code is still that of a function, since translating it takes longer than most models do.

Python judges its bytecode in the same way: by the sizes and times of the source files. Here those are all files of the
function's package and of ProbTA's core, because it may call or read any of them.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Any


def stamps_of(function: Callable[..., Any]) -> str | None:
    """A text that changes whenever the function's meaning can. None if it lies in no package of plain files."""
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
