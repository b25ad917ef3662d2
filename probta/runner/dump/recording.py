"""Recordings: the backend calls of one run, which `probta replay` repeats on other backends.

A recording is a line of JSON that names the format, and then a line for each call:

    {"technique": "cegar", "role": "automata", "method": "union", "arguments": [{"result": 0}, {"result": 4}]}

`{"result": n}` is the automaton that call n returned, counting that technique's calls of that backend from 0.
`values.py` has the other arguments.
"""

from __future__ import annotations

import inspect
import json
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from probta._files import write_atomically
from probta.errors import InputError
from probta.interfaces.registry import ROLES
from probta.runner.dump.values import Reader, Writer

FORMAT, VERSION = "probta-recording", 1
RECORDED = ("automata", "mdp", "smt")


@dataclass(frozen=True)
class Returned:
    """Stands for the result of an earlier call, as handles mean nothing to another backend."""

    call: int


@dataclass(frozen=True)
class Call:
    technique: str
    role: str
    method: str
    arguments: tuple[Any, ...]
    number: int
    """Among its technique's calls of that backend."""


@cache
def _signature(role: str, method: str) -> inspect.Signature:
    return inspect.signature(getattr(ROLES[role][0], method))


def returns_handle(role: str, method: str) -> bool:
    return bool(_signature(role, method).return_annotation == "Handle")


def _takes_handle(role: str, method: str) -> list[bool]:
    return [parameter.annotation == "Handle" for parameter in _signature(role, method).parameters.values()][1:]


class Recorder:
    """An observer. Each worker has its own copy and may be killed at any time, so each line is appended at once."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).absolute()
        write_atomically(path, json.dumps({"format": FORMAT, "version": VERSION}) + "\n")
        self._writers: dict[str, Writer] = defaultdict(Writer)
        self._calls: Counter[tuple[str, str]] = Counter()
        self._handles: dict[int, int] = {}
        """By `id`, which is only reused once a handle is gone, and then entered again before it is looked up."""

    def __call__(
        self, technique: str, role: str, method: str, arguments: tuple[Any, ...]
    ) -> Callable[[Any], None] | None:
        writer, number = self._writers[technique], self._calls[technique, role]
        self._calls[technique, role] += 1
        written = [
            {"result": self._handles[id(argument)]} if is_handle else writer.write(argument)
            for argument, is_handle in zip(arguments, _takes_handle(role, method), strict=False)
        ]
        line = {"technique": technique, "role": role, "method": method, "arguments": written}
        self._append(line | {"nodes": nodes} if (nodes := writer.take_nodes()) else line)
        return (lambda handle: self._handles.update({id(handle): number})) if returns_handle(role, method) else None

    def _append(self, line: dict[str, Any]) -> None:
        try:
            with self.path.open("ab") as file:
                file.write(json.dumps(line, separators=(",", ":")).encode() + b"\n")
        except OSError as error:
            raise InputError(f"cannot write the recording: {error.strerror}", str(self.path)) from error


def read_recording(path: str | Path) -> list[Call]:
    """Builds plain data and the interfaces' own types, and runs nothing that the file names."""
    try:
        with open(path, "rb") as file:
            _require_header(file.readline(1000), str(path))
            lines = file.readlines()
    except OSError as error:
        raise InputError(f"cannot read the recording: {error.strerror}", str(path)) from error
    calls = _Calls()
    for number, line in enumerate(lines, 2):
        try:
            if line.strip():
                calls.add(json.loads(line))
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
            if line.endswith(b"\n") or not isinstance(error, json.JSONDecodeError):  # Or the run was killed here.
                raise InputError(f"this call is damaged: {str(error)[:200]}", str(path), number) from error
    return calls.calls


def _require_header(line: bytes, name: str) -> None:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError("this is no recording; `probta verify --record FILE` writes one", name)
    if header.get("version") != VERSION:
        raise InputError(f"this release reads recordings of version {VERSION}, not {header.get('version')}", name)


class _Calls:
    def __init__(self) -> None:
        self.calls: list[Call] = []
        self._readers: dict[str, Reader] = defaultdict(Reader)
        self._earlier: dict[tuple[str, str], list[Call]] = defaultdict(list)

    def add(self, line: dict[str, Any]) -> None:
        technique, role, method = str(line["technique"]), line["role"], line["method"]
        if role not in RECORDED or method not in ROLES[role][0].operations():
            raise ValueError(f"no backend has the operation {role}.{method}")
        _signature(role, method).bind(None, *line["arguments"])
        reader, earlier = self._readers[technique], self._earlier[technique, role]
        reader.add_nodes(line.get("nodes", ()))

        def returned(number: int) -> Returned:
            if number < 0 or not returns_handle(role, earlier[number].method):
                raise ValueError(f"call {number} returned no automaton")
            return Returned(number)

        arguments = tuple(
            returned(data["result"]) if is_handle else reader.read(data)
            for data, is_handle in zip(line["arguments"], _takes_handle(role, method), strict=False)
        )
        earlier.append(Call(technique, role, method, arguments, len(earlier)))
        self.calls.append(earlier[-1])
