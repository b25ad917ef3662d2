"""The words for a hint that fails."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from probta.logic import Var
from probta.model import Problem


def failure(
    problem: Problem, line: int, obligation: str, state: Mapping[Var, Any], shown: Iterable[Var], why: str
) -> str:
    at = in_words({var: state[var] for var in shown}) or "the start"
    return f"{problem.name}:{line}: the hint fails `{obligation}` at {at}: {why}"


def in_words(state: Mapping[Var, Any]) -> str:
    return ", ".join(f"{_name(var)} = {_value(var, value)}" for var, value in state.items())


def _name(var: Var) -> str:
    """The translation calls a procedure's variable `f.n'`, and the counter of a `for` loop `i'`."""
    return var.name.partition("'")[0].rpartition(".")[2]


def _value(var: Var, value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(_value(var, element) for element in value)}]"
    return str(bool(value)).lower() if var.element_sort == "bool" else str(value)
