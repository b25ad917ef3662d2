"""The values that --const and --range give to a model's constants."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction

from probta._numbers import write_number
from probta.errors import InputError
from probta.language.network.values import Type, Value, compare, literal
from probta.language.numbers import bounded, number
from probta.language.reading import Given, Options
from probta.language.source import Source
from probta.logic import Formula, Ratio, Var


def listed(names: Iterable[str], what: str) -> str:
    names = list(names)
    return f"its {what} are {', '.join(names[:20])}{', ...' * (len(names) > 20)}" if names else f"it has no {what}"


def given_constants(options: Options, declared: Mapping[str, Type]) -> dict[str, Value]:
    values = {}
    for name, given in (options.get("const") or {}).items():
        if name not in declared:
            raise InputError(f"the model declares no constant `{name}`: {listed(declared, 'constants')}", "--const")
        option = f"--const {name}"
        if declared[name] == "bool":
            text = str(given).strip()
            if text.lower() not in ("true", "false"):
                raise InputError("expected true or false", option, source_line=text)
            values[name] = literal(text.lower() == "true")
            continue
        with Source("", option).blamed():
            value = bounded(given_number(given, option), 0)
        if declared[name] == "int" and value.denominator != 1:
            raise InputError("expected an integer", option, source_line=write_number(value))
        values[name] = literal(int(value) if declared[name] == "int" else value)
    for variable in given_ranges(options):
        if declared.get(variable.name) != "real":
            real = listed((name for name, kind in declared.items() if kind == "real"), "real constants")
            raise InputError(f"the model declares no real constant `{variable}`: {real}", "--range")
        if variable.name in values:
            raise InputError(f"`{variable}` has both a value and a range", "--range")
        values[variable.name] = Value(Ratio(variable))
    return values


def given_ranges(options: Options) -> dict[Var, Formula]:
    """The constants that --range leaves open, each with the condition that it lies in its range."""
    ranges = {}
    for name, text in (options.get("range") or {}).items():
        option, variable, ends = f"--range {name}", Var(name, "real"), str(text).split("..")
        if len(ends) != 2:
            raise InputError("expected a range such as 0.1..0.9", option, source_line=str(text))
        low, high = (given_number(end, option) for end in ends)
        if low > high:
            raise InputError("this range is empty", option, source_line=str(text))
        ranges[variable] = compare("<=", low, Ratio(variable)) & compare("<=", Ratio(variable), high)
    return ranges


def given_number(given: Given, option: str) -> Fraction:
    value = None if isinstance(given, bool) else number(given, option)
    if value is None:
        raise InputError("expected a number such as 3, 0.25 or 1/4", option, source_line=str(given))
    return value
