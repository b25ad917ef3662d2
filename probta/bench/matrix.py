"""The configurations that a sweep compares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from probta.errors import InputError
from probta.interfaces.registry import Registry
from probta.runner.options import DEFAULTS, Options, resolve


class Configuration(NamedTuple):
    algorithm: str
    automata: str
    mdp: str
    smt: str
    strategy: str
    violating_strategy: str
    bounders: str
    """Joined by +. Empty when the algorithm chooses."""
    trace_order: str = "shortest"
    """The default is for stored sweeps of format 1, which name no order."""

    def arguments(self) -> list[str]:
        """The options of `probta verify`."""
        chosen = self._replace(bounders=self.bounders.replace("+", ","))._asdict()
        return [f"--{axis.replace('_', '-')}={value}" for axis, value in chosen.items() if value]


AXES = Configuration._fields


def expand(
    axes: Mapping[str, Sequence[str]], plugins: Sequence[str], earlier: Sequence[Configuration] = ()
) -> list[Configuration]:
    """Every combination, checked.

    An empty axis takes what the plugin files define, or else the default. If an `earlier` sweep that is being
    resumed has one value there, that is the default, as releases may differ in theirs.
    """
    registry = Registry(plugins)
    from_files = registry.from_files
    for role, names in from_files.items():
        for name in names:
            registry.create(role, name)  # One that cannot be built would otherwise fail in every run.
    defaults = {**DEFAULTS, "algorithm": "auto", "bounders": ""}
    defaults |= {role: getattr(earlier[0], role) for role in DEFAULTS if earlier and role not in varying(earlier)}
    values = {axis: axes.get(axis) or list(from_files.get(axis, ())) or [defaults[axis]] for axis in AXES}
    if axes.get("bounders") and "auto" not in values["algorithm"]:
        raise InputError("bounders are for the algorithm auto", "--bounders")
    combinations = (Configuration(*chosen) for chosen in product(*(values[axis] for axis in AXES)))
    matrix = list(dict.fromkeys(c if c.algorithm == "auto" else c._replace(bounders="") for c in combinations))
    for chosen in matrix:
        bounders = tuple(chosen.bounders.split("+")) if chosen.bounders else None
        fields: dict[str, Any] = chosen._asdict() | {"bounders": bounders}
        resolve(Options(**fields, plugins=tuple(plugins)))
    return matrix


def libraries(configuration: Configuration, registry: Registry) -> tuple[str, ...]:
    """The distributions whose versions a run's row records."""
    components = [(role, getattr(configuration, role)) for role in DEFAULTS]
    components += [("bounder", name) for name in configuration.bounders.split("+") if name]
    found = (library for role, name in components for library in registry.load(role, name).libraries)
    return tuple(dict.fromkeys(["probta", *found]))


def varying(matrix: Sequence[Configuration]) -> dict[str, list[str]]:
    """The axes that have several values, and those values."""
    values = {axis: list(dict.fromkeys(getattr(chosen, axis) for chosen in matrix)) for axis in AXES}
    values["bounders"] = [names for names in values["bounders"] if names]
    return {axis: found for axis, found in values.items() if len(found) > 1}


def labels(matrix: Sequence[Configuration]) -> dict[Configuration, str]:
    """Short names that say only what tells the configurations apart."""
    axes = varying(matrix) or ["algorithm"]
    return {chosen: " ".join(filter(None, (getattr(chosen, axis) for axis in axes))) for chosen in matrix}
