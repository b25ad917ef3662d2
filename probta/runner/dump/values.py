"""The arguments of backend calls as JSON, and back.

A tuple is a JSON list, and anything else that JSON lacks is an object whose one key names its type:
`{"Fraction": "1/3"}`, `{"Assume": [{"node": 7}]}`. Terms and formulas share their parts, so each is written once,
as the next entry of a table of nodes, and referred to by its number there.
"""

from __future__ import annotations

import base64
import dataclasses
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, get_args

from probta._numbers import read_number, write_number
from probta.interfaces import Linear, Mdp, Nfa
from probta.logic import INFINITY, Node, Ratio, nodes
from probta.logic.walk import fold
from probta.model import Label

_RECORDS: dict[str, type] = {kind.__name__: kind for kind in (Nfa, Mdp, Linear, Ratio, *get_args(Label))}
_NODES: dict[str, type[Node]] = {
    name: kind for name, kind in vars(nodes).items() if isinstance(kind, type) and issubclass(kind, Node)
}
_COLLECTIONS: dict[str, Callable[[Iterable[Any]], Any]] = {"list": list, "set": frozenset, "dict": dict}
_INDEX_TYPES = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_EXACT_IN_JSON = 2**53


class Writer:
    def __init__(self) -> None:
        self._numbers: dict[Node, int] = {}
        self._new_nodes: list[Any] = []
        self._unknowns: dict[object, int] = {}

    def take_nodes(self) -> list[Any]:
        """The entries that the table has gained. This ends a call."""
        taken, self._new_nodes, self._unknowns = self._new_nodes, [], {}
        return taken

    def write(self, value: Any) -> Any:
        match value:
            case None | bool() | str():
                return value
            case int():
                return value if abs(value) < _EXACT_IN_JSON else {"int": write_number(value)}
            case Fraction() | float():
                return {"Fraction": "inf" if value == INFINITY else write_number(Fraction(value))}
            case Node():
                return {"node": fold(value, self._enter, self._numbers)}
            case Linear(coefficients, relation, bound):
                # An unknown is any hashable object, and all that matters is which ones are the same.
                keys = [self._unknowns.setdefault(key, len(self._unknowns)) for key in coefficients]
                return {"Linear": self.write((dict(zip(keys, coefficients.values(), strict=True)), relation, bound))}
            case tuple():
                return [self.write(item) for item in value]
            case Mapping():
                return {"dict": self.write(tuple(value.items()))}
            case set() | frozenset():
                return {"set": self.write(tuple(value))}
        if dataclasses.is_dataclass(value):
            name = next(name for name, kind in _RECORDS.items() if isinstance(value, kind))
            return {name: [self.write(getattr(value, field.name)) for field in dataclasses.fields(_RECORDS[name])]}
        if hasattr(value, "dtype") and not value.ndim:
            return self.write(value.item())
        if hasattr(value, "dtype") and value.dtype.name in _INDEX_TYPES:
            data = value.astype(value.dtype.newbyteorder("<")).tobytes()
            return {"array": [value.dtype.name, base64.b64encode(data).decode()]}
        return {"list": self.write(tuple(value))}

    def _enter(self, node: Node, _: list[int]) -> int:
        self._new_nodes.append([type(node).__name__, *(self.write(getattr(node, f)) for f in node.__match_args__)])
        return len(self._numbers)


class Reader:
    """Builds only the types that are listed above."""

    def __init__(self) -> None:
        self._nodes: list[Node] = []

    def add_nodes(self, entries: Iterable[Any]) -> None:
        for name, *fields in entries:
            self._nodes.append(_NODES[name](*self.read(fields)))

    def read(self, data: Any) -> Any:
        if isinstance(data, list):
            return tuple(map(self.read, data))
        if not isinstance(data, dict):
            return data
        [(kind, content)] = data.items()
        match kind:
            case "node":
                return self._nodes[content]
            case "int":
                return int(read_number(content))
            case "Fraction":
                return INFINITY if content == "inf" else read_number(content)
            case "array":
                return _array(*content)
        if kind not in _COLLECTIONS and kind not in _RECORDS:
            raise ValueError(f"a recording holds no {kind}")
        parts = self.read(content)
        return _COLLECTIONS[kind](parts) if kind in _COLLECTIONS else _RECORDS[kind](*parts)


def _array(name: str, text: str) -> Any:
    import numpy as np

    if name not in _INDEX_TYPES:
        raise ValueError(f"a recording holds no array of {name}")
    return np.frombuffer(base64.b64decode(text, validate=True), np.dtype(name).newbyteorder("<")).astype(name)
