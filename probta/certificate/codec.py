"""Reading the evidence in certificates of versions 1 and 2, guided by the type annotations of its dataclasses.

Reading builds only the annotated types, and rebuilds formulas through their normalising constructors.
"""

from __future__ import annotations

import dataclasses
import inspect
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from probta._numbers import read_number
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.logic import INFINITY, Extended, Formula, Node, Term, Var
from probta.logic.data import Reader
from probta.model import Label, Problem
from probta.model.problem import initial_value


class Malformed(Exception):
    """Data of the wrong shape. The path to it grows as the error travels outwards."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.path = ""


@cache
def _fields(kind: Any) -> dict[str, Any] | None:
    if dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        return {field.name: hints[field.name] for field in dataclasses.fields(kind)}
    return get_type_hints(kind) if hasattr(kind, "_fields") else None


@cache
def _required(kind: Any) -> list[str]:
    parameters = inspect.signature(kind).parameters.values()
    return [parameter.name for parameter in parameters if parameter.default is parameter.empty]


@cache
def _shape(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    """The type's constructor and arguments. The only unions are `Label`, `Extended` and `X | None`."""
    if kind == Extended:
        return float, ()
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if origin not in (Union, UnionType):
        return origin, arguments
    rest = [argument for argument in arguments if argument is not NoneType]
    present = rest[0] if len(rest) == 1 else Extended if float in rest else Label
    return (Label, ()) if len(rest) == len(arguments) else (NoneType, (present,))


class Codec:
    """A label is written as the number of the first edge of the program that carries it."""

    def __init__(self, problem: Problem, unpacks: bool = True) -> None:
        self.problem, self._unpacks = problem, unpacks
        self.variables = {v.name: v for var in problem.variables for v in (var, initial_value(var))}
        self.variables = _in_ascii(problem.variables) | self.variables
        self._reader = Reader(self._variable)

    def read(self, data: Any, kind: Any, step: str | int = "") -> Any:
        try:
            return self._read(data, *_shape(kind))
        except Malformed as error:
            error.path = (f"[{step}]" if isinstance(step, int) else f".{step}" * bool(step)) + error.path
            raise

    def _read(self, data: Any, origin: Any, arguments: tuple[Any, ...]) -> Any:
        if origin is NoneType:
            return None if data is None else self.read(data, arguments[0])
        if origin is int:
            return _read_integer(data)
        if origin in (Fraction, float):
            return INFINITY if origin is float and data == "inf" else _read_fraction(data)
        if origin in (bool, str, list):
            return expect(data, origin)
        if origin is Literal:
            if not any(type(data) is type(option) and data == option for option in arguments):
                raise Malformed(f"expected one of {', '.join(map(repr, arguments))}")
            return data
        if origin is Label:
            if not 0 <= expect(data, int) < len(self.problem.program.edges):
                raise InvalidEvidence(f"labels: the program has no edge {data}")
            return self.problem.program.edges[data].label
        if origin in (Var, Term, Formula):
            return self._read_node(data, origin)
        if origin is tuple and ... not in arguments:
            if len(expect(data, list)) != len(arguments):
                raise Malformed(f"expected a list of {len(arguments)} items")
            return tuple(self.read(data[i], part, i) for i, part in enumerate(arguments))
        if origin in (tuple, frozenset):
            return origin(self.read(item, arguments[0], i) for i, item in enumerate(expect(data, list)))
        if origin is Mapping:
            return dict(self._read(data, tuple, (tuple[arguments], ...)))  # type: ignore[valid-type]
        if origin is Evidence:
            from probta.certificate.kinds import read_evidence

            return read_evidence(data, self.problem)
        if (fields := _fields(origin)) is not None:
            return self._read_record(data, origin, fields)
        from probta.certificate.arrays import read_array

        # `NDArray[T]` has the arguments (T,) from NumPy 2.5 on, and (shape, dtype[T]) before that.
        (element,) = get_args(arguments[-1]) or arguments
        return read_array(data, element, self._unpacks)

    def _read_record(self, data: Any, kind: Any, fields: dict[str, Any]) -> Any:
        """A field that has a default may be left out, so that a kind can grow and its stored evidence still be read."""
        if self._unpacks and hasattr(kind, "compare_lengths"):  # A small file can hold an enormous array.
            Codec(self.problem, unpacks=False)._read_record(data, kind, fields).compare_lengths()
        required = _required(kind)
        if issubclass(kind, tuple):
            present = max(len(required), len(expect(data, list)))
            values = dict(zip(fields, self._read(data, tuple, tuple(fields.values())[:present]), strict=False))
        elif missing := [name for name in required if name not in expect(data, dict)]:
            raise Malformed(f"the field {missing[0]!r} is missing")
        else:
            values = {name: self.read(data[name], fields[name], name) for name in fields if name in expect(data, dict)}
        try:
            return kind(**values)
        except ValueError as error:
            raise InvalidEvidence(f"structure: {error}") from error

    def _read_node(self, data: Any, kind: type[Node]) -> Any:
        try:
            node = self._reader.formula(data) if kind is Formula else self._reader.term(data)
        except ValueError as error:
            raise Malformed(str(error)) from error
        if not isinstance(node, kind):
            raise Malformed("expected a variable")
        return node

    def _variable(self, name: str) -> Var:
        if name not in self.variables:
            raise InvalidEvidence(f"variables: the program has no variable {name[:40]!r}")
        return self.variables[name]


def _in_ascii(variables: Iterable[Var]) -> dict[str, Var]:
    """In certificates 1 and 2, a JANI variable has `_` for each letter outside ASCII."""
    pairs = (pair for var in variables if not var.name.isascii() for pair in (var, initial_value(var)))
    return {re.sub(r"[^\x00-\x7f]", "_", var.name): var for var in pairs}


def _read_integer(data: Any) -> int:
    if isinstance(data, str) and "/" not in data:
        return _read_fraction(data).numerator
    integer: int = expect(data, int)
    return integer


def _read_fraction(data: Any) -> Fraction:
    try:
        return read_number(expect(data, str))
    except ValueError as error:
        raise Malformed(str(error)) from error


def expect(data: Any, kind: type) -> Any:
    if type(data) is not kind:
        names = {int: "an integer", str: "a string", bool: "true or false", list: "a list", dict: "an object"}
        raise Malformed(f"expected {names[kind]}")
    return data
