"""The parameters in a component's name: `ranges:budget=4` builds the class of `ranges` with `budget=4`."""

from __future__ import annotations

import inspect
from fractions import Fraction
from typing import Any

from probta.errors import InputError

_TRUTHS = {"true": True, "false": False}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", Fraction: "a number"}


def base_name(text: str) -> str:
    return text.partition(":")[0]


def parameters_for(component: type, text: str, title: str) -> dict[str, Any]:
    """Each value gets the type of the parameter's default. With another default it is an integer if it can be."""
    name, *settings = text.split(":")
    declared = inspect.signature(component).parameters.values()
    defaults = {each.name: each.default for each in declared if each.default is not each.empty}
    values: dict[str, Any] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if key not in defaults:
            offered = f"it has {', '.join(defaults)}" if defaults else "it has none"
            raise InputError(f"the {title} {name} has no parameter {key!r}; {offered}")
        if not equals or key in values:
            raise InputError(f"the parameter {key} of the {title} {name} needs one value, as in {name}:{key}=VALUE")
        kind = type(defaults[key])
        try:
            values[key] = _TRUTHS[value.lower()] if kind is bool else kind(value) if kind in _KINDS else value
        except (KeyError, ValueError, ZeroDivisionError):
            raise InputError(f"the parameter {key} of the {title} {name} is {_KINDS[kind]}, not {value!r}") from None
        if kind not in (*_KINDS, str) and value.removeprefix("-").isdecimal():
            values[key] = int(value)
    return values
