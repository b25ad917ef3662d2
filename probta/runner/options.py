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
from probta.interfaces.defaults import ALGORITHMS, DEFAULT_BOUNDERS, DEFAULTS
from probta.interfaces.registry import Registry

__all__ = ["ALGORITHMS", "DEFAULTS", "DEFAULT_BOUNDERS", "Options"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """A component left as None is the one that a plugin file defines, or else the default."""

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
    """Weakest preconditions explain the traces that the strategy declines. Without them such a trace ends `cegar`."""

    def __post_init__(self) -> None:
        """Refuse a wrong type or range where it is written, and accept the spellings that people try."""
        for limit, kind in (("timeout", Real), ("memory", Real), ("cores", Integral)):
            _check_limit(limit, getattr(self, limit), kind)
        for role in ("algorithm", *DEFAULTS):
            if not isinstance(name := getattr(self, role), str | None):
                raise TypeError(f"{role} is a name, not {name!r}; a class of your own goes in a file in plugins")
        if self.bounders is not None:
            names = (name for item in _texts("bounders", self.bounders) for name in item.replace(",", " ").split())
            object.__setattr__(self, "bounders", tuple(names))
        object.__setattr__(self, "plugins", _texts("plugins", self.plugins))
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


def _texts(option: str, given: object) -> tuple[str, ...]:
    """One name or path, or any collection of them."""
    items = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(item, str | os.PathLike) for item in items):
        raise TypeError(f"{option} takes {'files' if option == 'plugins' else 'names'}, not {given!r}")
    return tuple(map(os.fspath, items))


def require_options(options: Options | None) -> Options:
    if not isinstance(options, Options | None):
        raise TypeError(f"expected probta.Options(...) or None, not {options!r}")
    return options or Options()


def resolve(options: Options, loading: dict[str, float] | None = None) -> Options:
    """Check the options and fill in the components, before anything runs. `loading` gets each role's seconds."""
    if options.algorithm not in ALGORITHMS:
        raise InputError(f"there is no algorithm {options.algorithm!r}; choose from {', '.join(ALGORITHMS)}")
    if options.bounders is not None and (options.algorithm != "auto" or not options.bounders):
        raise InputError("bounders are for the algorithm auto, which needs at least one")
    registry = Registry(options.plugins)
    chosen: dict[str, Any] = {role: getattr(options, role) or registry.default(role) for role in DEFAULTS}
    bounders = tuple(dict.fromkeys(options.bounders or (*registry.from_files["bounder"], *DEFAULT_BOUNDERS)))
    for role, name in [*chosen.items(), *(("bounder", name) for name in bounders)]:
        registry.require(role, name)
        # The defaults are always installed, and many runs never need some of them.
        if name != DEFAULTS.get(role) and (role != "bounder" or name not in DEFAULT_BOUNDERS):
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
