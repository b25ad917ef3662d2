"""Finding backends and plugins by name, through entry points and plugin files.

A name may be followed by parameters for the class, as in `ranges:budget=4:states=1000`. Strategies that are joined by
`+` take turns: each gets the traces that those before it decline.
"""

from __future__ import annotations

import inspect
import sys
import traceback
import zlib
from collections.abc import Iterable
from contextlib import redirect_stdout
from functools import reduce
from importlib import import_module
from math import inf
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

from probta.errors import InputError, PluginError, ProbTAError, missing_extra
from probta.interfaces import Automata, Bounder, Generaliser, MdpSolver, Share, SmtSolver, ViolatingGeneraliser
from probta.interfaces.component import Component
from probta.interfaces.defaults import DEFAULTS
from probta.interfaces.diagrams import DiagramLibrary
from probta.interfaces.entry_points import built_in, installed
from probta.interfaces.generaliser import FirstOf, InformedGeneraliser, TraceOrder
from probta.interfaces.parameters import base_name, parameters_for

ROLES: dict[str, tuple[type[Component], str]] = {
    "automata": (Automata, "automata backend"),
    "mdp": (MdpSolver, "MDP backend"),
    "smt": (SmtSolver, "SMT backend"),
    "diagrams": (DiagramLibrary, "library of decision diagrams"),
    "strategy": (Generaliser, "strategy"),
    "violating_strategy": (ViolatingGeneraliser, "strategy for violating traces"),
    "trace_order": (TraceOrder, "order of traces"),
    "bounder": (Bounder, "bounder"),
}
"""Each role's interface and title. Its entry-point group is `probta.<role>`."""


def is_built_in(component: object) -> bool:
    return type(component).__module__.partition(".")[0] in ("probta", "probta_backends", "probta_plugins")


def name_of(component: Component) -> str:
    return component.name or type(component).__name__


class Registry:
    """The installed components and those of some plugin files, which win when names clash."""

    def __init__(self, plugin_files: Iterable[str | Path] = ()) -> None:
        self.from_files: dict[str, dict[str, type[Component]]] = {role: {} for role in ROLES}
        for file in plugin_files:
            for role, found in _read_plugin(Path(file)):
                self.from_files[role][vars(found).get("name") or found.__name__] = found

    def names(self, role: str) -> list[str]:
        return list({**installed(role), **self.from_files[role]})

    def default(self, role: str) -> str:
        """For a role that the user leaves open. A plugin file's component goes before ours."""
        names = list(self.from_files[role])
        if len(names) > 1:
            raise InputError(f"the plugins define {' and '.join(names)}; choose one with --{role.replace('_', '-')}")
        return names[0] if names else DEFAULTS[role]

    def share(self, bounder: str) -> Share:
        """See `Share`. The bounder's own module is not imported."""
        name = bounder if self._has("bounder", bounder) else base_name(bounder)
        if name in self.from_files["bounder"]:
            home = self.from_files["bounder"][name].__module__
        else:
            module = _target("bounder", name).partition(":")[0].strip()
            home = module.rpartition(".")[0] or module
        shares = getattr(import_module(home), "PROBTA_SHARES", {})
        share = shares.get(name, Share()) if isinstance(shares, dict) else None
        if not isinstance(share, Share) or not all(isinstance(k, Real) and 0 < k < inf for k in share[:2]):
            raise PluginError(f"PROBTA_SHARES must map the bounder {name} to a Share with positive weights")
        return share

    def require(self, role: str, name: str) -> None:
        """Check the name without importing anything."""
        for part in self._parts(role, name):
            if not self._has(role, part) and not self._has(role, base_name(part)):
                known = ", ".join(self.names(role))
                raise InputError(f"there is no {ROLES[role][1]} {base_name(part)!r}; choose from {known}")

    def _has(self, role: str, name: str) -> bool:
        return name in self.from_files[role] or name in built_in(role) or name in installed(role)

    def load(self, role: str, name: str) -> type[Component]:
        """The class, once the parameters are known to fit it."""
        self.require(role, name)
        found = [self._configured(role, part)[0] for part in self._parts(role, name)]
        return FirstOf if found[1:] else found[0]

    def _parts(self, role: str, name: str) -> list[str]:
        return name.split("+") if role == "strategy" and not self._has(role, name) else [name]

    def _configured(self, role: str, text: str) -> tuple[type[Component], dict[str, Any]]:
        if self._has(role, text):
            return self._class(role, text), {}
        found = self._class(role, base_name(text))
        return found, parameters_for(found, text, ROLES[role][1])

    def _class(self, role: str, name: str) -> type[Component]:
        if name in self.from_files[role]:
            return self.from_files[role][name]
        target, (interface, title) = _target(role, name), ROLES[role]
        path, _, extras = (part.strip(" ]") for part in target.partition("["))
        try:
            module, _, attribute = (part.strip() for part in path.partition(":"))
            found: Any = reduce(getattr, filter(None, attribute.split(".")), import_module(module))
        except Exception as error:
            if isinstance(error, ImportError) and extras:
                raise InputError(missing_extra(f"the {title} {name}", extras.split(",")[0])) from error
            raise PluginError(f"the {title} {name} ({target}) failed to load: {error!r}") from error
        _check_class(found, interface, target, None)
        result: type[Component] = found
        return result

    def create(self, role: str, name: str) -> Any:
        self.require(role, name)
        if (parts := self._parts(role, name))[1:]:
            return FirstOf([self.create(role, part) for part in parts])
        found, parameters = self._configured(role, name)
        try:
            component = found(**parameters)
        except (ProbTAError, MemoryError):
            raise
        except Exception as error:
            raise PluginError(f"the {ROLES[role][1]} {name} could not be built: {error!r}") from error
        component.name = name
        return component

    def versions(self, role: str, name: str) -> dict[str, str]:
        """The versions of the libraries that a component does its work in."""
        from importlib.metadata import distributions

        libraries = [library for part in self._parts(role, name) for library in self.load(role, part).libraries]
        return {library: found.version for library in libraries for found in distributions(name=library)}


def as_plugin(given: type[Component] | Component) -> tuple[str, str]:
    """The name of a class or instance, and a plugin file that carries it to other processes while this one lives."""
    from probta.interfaces.carrying import carrying_file

    found = given if inspect.isclass(given) else type(given)
    interfaces = [interface for interface, _ in ROLES.values() if issubclass(found, interface)]
    if not interfaces:
        raise PluginError(f"{found.__name__} extends no interface, such as probta.interfaces.Generaliser")
    for interface in interfaces:
        _check_class(found, interface, None, None)
    name = vars(given).get("name") or vars(found).get("name") or found.__name__
    return name, carrying_file(given, name)


def _target(role: str, name: str) -> str:
    return built_in(role).get(name) or installed(role)[name].value


def _read_plugin(file: Path) -> list[tuple[str, type[Component]]]:
    module = _run_file(file)
    classes = [c for c in vars(module).values() if inspect.isclass(c) and c.__module__ == module.__name__]
    found = []
    for role, (interface, _) in ROLES.items():
        for candidate in dict.fromkeys(classes):
            is_helper = candidate.__name__.startswith("_") or (
                candidate.__subclasses__() and inspect.isabstract(candidate)
            )
            if issubclass(candidate, interface) and not is_helper:
                _check_class(candidate, interface, str(file), _line_of(candidate))
                found.append((role, candidate))
    if not found:
        raise PluginError(
            "this plugin defines no subclass of an interface; a strategy extends "
            "probta.interfaces.Generaliser and has the method propositions(self, pre, trace, post, smt)",
            str(file),
        )
    return found


def _run_file(file: Path) -> ModuleType:
    try:
        source = file.read_bytes()
    except OSError as error:
        raise PluginError(f"cannot read the plugin: {error.strerror}", str(file)) from error
    name = f"probta_plugin_file_{zlib.crc32(bytes(file.resolve()) + source):x}"
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    try:
        with redirect_stdout(sys.stderr):  # Standard output belongs to the answer.
            exec(compile(source, str(file), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        if isinstance(error, SyntaxError):
            raise PluginError(error.msg, str(file), error.lineno, error.offset, error.text) from error
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
        raise PluginError(f"loading the plugin raised {error!r}", str(file), lines[-1] if lines else None) from error
    return module


def _line_of(found: type) -> int | None:
    try:
        return inspect.getsourcelines(found)[1]
    except (OSError, TypeError):
        return None


def _check_class(found: Any, interface: type[Component], place: str | None, line: int | None) -> None:
    if not inspect.isclass(found) or not issubclass(found, interface):
        raise PluginError(f"{found!r} does not extend probta.interfaces.{interface.__name__}", place, line)
    interface = InformedGeneraliser if issubclass(found, InformedGeneraliser) else interface
    for method in sorted(interface.operations()):
        parameters = list(inspect.signature(getattr(interface, method)).parameters)
        expected = f"{method}({', '.join(parameters)})"
        if method in found.__abstractmethods__:
            raise PluginError(f"{found.__name__} lacks the method {expected}", place, line)
        try:
            if inspect.isfunction(written := inspect.getattr_static(found, method)):
                inspect.signature(written).bind(*parameters)
        except TypeError as error:
            raise PluginError(f"the method of {found.__name__} must be {expected}", place, line) from error
