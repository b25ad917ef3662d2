"""A plugin from a script or a notebook cell, as a plugin file. Workers and sweeps then load it like any other."""

from __future__ import annotations

import copy
import hashlib
import inspect
import os
import pickle
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle

from probta._files import write_atomically
from probta.errors import PluginError
from probta.interfaces.component import Component

_FILE = """from probta.interfaces.carrying import unpacked

Carried = unpacked({data!r}, {name!r}, __name__, {path!r})
"""
_packed_here: dict[bytes, type[Component] | Component] = {}
"""Unpickling a class in the process that defined it would cut its methods off from their globals."""


def carrying_file(given: type[Component] | Component, name: str) -> str:
    """What `__main__` or a function defines goes by value, with the globals that it uses. The rest is imported."""
    try:
        data = cloudpickle.dumps(given)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise PluginError(f"{name} holds or uses something that cannot be sent to a worker: {error}") from error
    path = list(map(os.path.abspath, sys.path))
    _packed_here[data], text = copy.deepcopy(given), _FILE.format(data=data, name=name, path=path)
    file = Path(_folder().name, f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.py")
    write_atomically(file, text)
    return str(file)


@cache
def _folder() -> TemporaryDirectory[str]:
    """Only this user can enter it, and it goes when the interpreter ends."""
    return TemporaryDirectory(prefix="probta-plugins-")


def unpacked(data: bytes, name: str, module: str, path: list[str]) -> type:
    """A subclass that counts as the file's own. For an instance, each of its objects starts as a copy of that."""
    sys.path += (folder for folder in path if folder not in sys.path)  # It may import what lies beside the script.
    given = _packed_here[data] if data in _packed_here else pickle.loads(data)
    base = given if inspect.isclass(given) else type(given)
    members: dict[str, Any] = {"name": name, "__module__": module, "__doc__": base.__doc__}
    if base is not given:
        members["__init__"] = lambda self: self.__dict__.update(copy.deepcopy(vars(given)))
    return type("Carried", (base,), members)
