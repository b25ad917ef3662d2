"""How to run: the algorithm, the backends and the limits."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from probta.errors import InputError
from probta.interfaces import Share
from probta.interfaces.component import Component
from probta.interfaces.defaults import ALGORITHMS, ARRAY_BOUNDERS, DEFAULT_BOUNDERS, DEFAULTS, RECURSIVE_BOUNDERS
from probta.interfaces.registry import ROLES, Registry, as_plugin
from probta.model import Feature

__all__ = ["ALGORITHMS", "DEFAULTS", "DEFAULT_BOUNDERS", "Options"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """A component left as None is the one that a plugin file defines, or else the default.

    In place of a component's name or of a plugin file, a class of your own or an instance of it will do.
    """

    algorithm: str = "auto"
    automata: str | None = None
    mdp: str | None = None
    smt: str | None = None
    strategy: str | None = None
    violating_strategy: str | None = None
    trace_order: str | None = None
    bounders: tuple[str, ...] | None = None
    """What `auto` runs. By default the built-in bounders and those of the plugin files."""
    plugins: tuple[str, ...] = ()
    """Python files that define strategies, bounders or backends."""
    timeout: float | None = None
    """In seconds."""
    memory: float | None = None
    """In megabytes. By default three quarters of what the machine or its control group allows."""
    cores: int | None = None
    """How many bounders run at once. By default as many as there are processors."""
    precision: Fraction = Fraction(1, 10**6)
    """Without a threshold, the width of interval at which to stop."""
    certify: bool = False
    """Keep the certificate in the result."""
    relative: bool = False
    """The precision is a share of the lower bound."""
    fallback: bool = True
    """ProbTA steps in where a plugin falls short, as when a strategy declines a trace. Else the technique gives up."""
    steps: int | None = None
    """A budget of work for each technique. With it no clock decides anything, so the run repeats exactly."""
    log: bool = False
    """Keep each round of the paper's algorithm in the result."""
    verbose: bool = False
    """Print each round on standard error, and keep it too."""

    def __post_init__(self) -> None:
        """Refuse a wrong type or range where it is written, and accept the spellings that people try."""
        for limit, kind in (("timeout", Real), ("memory", Real), ("cores", Integral), ("steps", Integral)):
            _check_limit(limit, getattr(self, limit), kind)
        if not isinstance(self.algorithm, str):
            raise TypeError(f"algorithm is a name, not {self.algorithm!r}")
        files = plugin_files(self.plugins)
        for role in DEFAULTS:
            if (given := getattr(self, role)) is not None:
                object.__setattr__(self, role, name_of(role, given, files))
        if self.bounders is not None:
            lists = (name_of("bounder", item, files) for item in one_or_many(self.bounders))
            object.__setattr__(self, "bounders", tuple(" ".join(lists).replace(",", " ").split()))
        object.__setattr__(self, "plugins", tuple(files))
        object.__setattr__(self, "log", self.log or self.verbose)
        if not isinstance(self.precision, Fraction) or not 0 <= self.precision <= 1:
            from probta.language import probability

            object.__setattr__(self, "precision", probability(self.precision, "precision"))


def _check_limit(name: str, value: float | None, kind: type) -> None:
    if value is None:
        return
    expected = f"the {name} must be a positive {'whole number' if kind is Integral else 'number'}, not {value!r}"
    if type(value) is bool or not issubclass(type(value), kind):
        raise TypeError(expected)
    if not 0 < value < math.inf:
        raise InputError(expected)


def one_or_many(given: object) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def plugin_files(given: object) -> list[str]:
    files = [as_plugin(item)[1] if _is_a(Component, item) else item for item in one_or_many(given)]
    if not all(isinstance(file, str | os.PathLike) for file in files):
        raise TypeError(f"plugins takes files and classes that extend an interface, not {given!r}")
    return list(map(os.fspath, files))


def name_of(role: str, given: Any, files: list[str]) -> str:
    """A class or an instance reaches the workers in a plugin file, which is added to `files`."""
    if isinstance(given, str):
        return given
    if not _is_a(interface := ROLES[role][0], given):
        raise TypeError(f"{role} is a name or extends probta.interfaces.{interface.__name__}, unlike {given!r}")
    name, file = as_plugin(given)
    if file not in files:
        files.append(file)
    return name


def _is_a(interface: type, given: object) -> bool:
    return issubclass(given if isinstance(given, type) else type(given), interface)


def require_options(options: Options | None) -> Options:
    if not isinstance(options, Options | None):
        raise TypeError(f"expected probta.Options(...) or None, not {options!r}")
    return options or Options()


def resolve(options: Options, loading: dict[str, float] | None = None, features: Feature = Feature.NONE) -> Options:
    """Check the options and fill in the components, before anything runs. `loading` gets each role's seconds."""
    if options.algorithm not in ALGORITHMS:
        raise InputError(f"there is no algorithm {options.algorithm!r}; choose from {', '.join(ALGORITHMS)}")
    if options.bounders is not None and (options.algorithm != "auto" or not options.bounders):
        raise InputError("bounders are for the algorithm auto, which needs at least one")
    registry = Registry(options.plugins)
    chosen: dict[str, Any] = {role: getattr(options, role) or registry.default(role) for role in DEFAULTS}
    built_in = RECURSIVE_BOUNDERS if Feature.RECURSION in features else DEFAULT_BOUNDERS
    built_in = ARRAY_BOUNDERS if Feature.ARRAYS in features else built_in
    bounders = tuple(dict.fromkeys(options.bounders or (*registry.from_files["bounder"], *built_in)))
    for role, name in [*chosen.items(), *(("bounder", name) for name in bounders)]:
        registry.require(role, name)
        # The defaults are always installed, and many runs never need some of them.
        if name != DEFAULTS.get(role) and (role != "bounder" or name not in built_in):
            started = time.process_time()
            registry.load(role, name)
            if loading is not None:
                loading[role] = time.process_time() - started
    return replace(options, **chosen, bounders=bounders if options.algorithm == "auto" else None)


def chosen_by_user(given: Options, resolved: Options) -> dict[str, str]:
    """The components that were named, or that a plugin file brought in."""
    names = {role: getattr(resolved, role) for role in DEFAULTS}
    return {role: name for role, name in names.items() if getattr(given, role) or name != DEFAULTS[role]}


def techniques(options: Options) -> tuple[str, ...]:
    return options.bounders or (options.algorithm,)


def shares(options: Options) -> dict[str, Share]:
    """For each technique. One that runs alone needs none."""
    registry = Registry(options.plugins)
    return {name: registry.share(name) if options.bounders else Share() for name in techniques(options)}


def shrinkers() -> tuple[str, ...]:
    """The default bounders that try small inputs first."""
    return tuple(name for name in DEFAULT_BOUNDERS if Registry().share(name).shrinks)
