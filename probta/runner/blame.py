"""Whose fault a failure is, when a plugin took part in it."""

from __future__ import annotations

import traceback
from collections.abc import Mapping

from probta.errors import InputError, InternalError, InvalidEvidence, PluginError
from probta.interfaces.component import Component
from probta.interfaces.registry import ROLES, is_built_in
from probta.runner.metering import METERED


def blamed(error: BaseException, technique: str, components: Mapping[str, Component]) -> BaseException:
    """The error to raise in its place. `components` are those that the technique has used, by role."""
    foreign = {role: component for role, component in components.items() if not is_built_in(component)}
    backends = {role: component for role, component in foreign.items() if role in METERED}
    if isinstance(error, InputError):  # A strategy is blamed for all that it raises, even out of a backend's call.
        return (error.__cause__ and _raised_by(error.__cause__, backends)) or error
    is_invalid = isinstance(error, InvalidEvidence)
    if not is_invalid and (named := _raised_by(error, foreign)):
        return named
    if isinstance(error, RecursionError):  # The formulas are too deep, which is a limit and no fault.
        return error
    message = f"the bounder {technique} " + (f"gave invalid evidence: {error}" if is_invalid else f"failed: {error!r}")
    if "bounder" in foreign:
        return PluginError(message)
    if backends:  # Strategies are no suspects, since all their answers are checked.
        suspects = " or ".join(_title(role, backend) for role, backend in backends.items())
        return PluginError(f"{suspects} has probably given a wrong answer, after which {message}")
    return InternalError(message) if is_invalid else error


def _raised_by(error: BaseException, suspects: Mapping[str, Component]) -> PluginError | None:
    """The innermost line of a suspect's own code that the error has passed through."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        for role, suspect in suspects.items():
            is_ours = frame.f_globals["__name__"].partition(".")[0] in ("probta", "probta_backends", "probta_plugins")
            if frame.f_locals.get("self") is suspect and not is_ours:
                return PluginError(f"{_title(role, suspect)} failed: {error!r} at {frame.f_code.co_filename}:{line}")
    return None


def _title(role: str, component: Component) -> str:
    return f"the {ROLES[role][1]} {component.name}"
