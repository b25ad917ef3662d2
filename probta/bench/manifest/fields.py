"""What the fields of a task mean, whichever kind of file they came from."""

from __future__ import annotations

import dataclasses
import difflib
import json
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from probta.errors import InputError
from probta.language import limits
from probta.language.numbers import DECIMAL, decimal
from probta.logic import INFINITY, Extended
from probta.runner.options import Options

_OWN = ("file", "id", "group", "args", "threshold", "expect", "value")
_FLAGS = {"pre": "pre", "post": "post", "init": "init", "prop": "prop", "expectation": "expect", "at_least": "at-least"}
"""Fields that stand for an option with a value. `expect` is taken: it is the verdict that a task should get."""
_SWITCHES = ("cost", "min")
_FIELDS = (*_OWN, *_FLAGS, *_SWITCHES, "const", "props")
NUMERIC = ("threshold", "at_least", "value")

_RUN_OPTIONS = {field.name for field in dataclasses.fields(Options)} | {
    "plugin", "memory_limit", "relative", "certificate", "report", "dump", "record", "json", "jobs", "repeat",
}  # fmt: skip
_SYNONYMS = {
    "precondition": "pre", "requires": "pre", "postcondition": "post", "ensures": "post", "constants": "const",
    "constant": "const", "property": "prop", "properties": "props", "query": "prop", "minimum": "min",
    "options": "args", "arguments": "args",
}  # fmt: skip
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_VERDICTS = ("safe", "unsafe", "refused")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1(?:19|20)\d\d|(?:19|20)\d\d([-/.])\d\d\2\d\d|\d\d?[-. ]+[A-Z][a-z]{2}")


class Pairs(list[tuple[str, Any]]):
    """A task's fields as written. Unlike a dict it keeps repeated names, so that they can be refused."""


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A task as its suite states it."""

    file: Path
    name: str
    group: str = ""
    props: Path | None = None
    args: tuple[str, ...] = ()
    threshold: str | None = None
    expect: str | None = None
    value: tuple[Extended, Extended] | None = None
    """Encloses the true value."""
    place: tuple[str, int] | None = None
    """The manifest and the line."""
    is_claim: bool | None = None
    """Whether it asks for a verdict, if the suite vouches for that. Such a task is not parsed before it runs."""
    states: int | None = None


def entry(pairs: Pairs, path: Path, line: int, remarks: list[str]) -> Entry:
    fields = _named(pairs, remarks)
    if "file" not in fields:
        raise InputError('this task lacks the field "file"')
    for key in ("pre", "post"):
        if isinstance(fields.get(key), bool) or str(fields.get(key)) in ("TRUE", "FALSE"):
            fields[key] = str(fields[key]).lower()
    for key in ("file", "id", "group", "threshold", "expect", "props", *_FLAGS):
        if not isinstance(fields.get(key, ""), str):
            raise InputError(f'"{key}" must be a string')
    fields |= {key: _plain(fields[key], key) for key in ("threshold", "at_least") if key in fields}
    threshold, expect = fields.get("threshold"), fields.get("expect", "").lower() or None
    if expect not in (None, *_VERDICTS):
        found = json.dumps(fields["expect"], ensure_ascii=False)
        raise InputError(f'"expect" must be "safe", "unsafe" or "refused", not {found}; --expect is "expectation"')
    file = _file(fields, "file", path.parent)
    name = "@".join(filter(None, [file.stem, fields.get("prop"), threshold or fields.get("at_least")]))
    return Entry(
        file=file,
        name=fields.get("id", name),
        group=fields.get("group", ""),
        props=_file(fields, "props", path.parent) if "props" in fields else None,
        args=_with_options(_args(fields.get("args", [])), fields, remarks),
        threshold=threshold,
        expect=expect,
        value=_value(fields["value"]) if "value" in fields else None,
        place=(str(path), line),
    )


def field_name(written: str) -> str:
    return re.sub(r"[-\s]+", "_", written.strip().lower().removeprefix("--"))


def _named(pairs: Pairs, remarks: list[str]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for written, value in pairs:
        key, value = field_name(written), value.strip() if isinstance(value, str) else value
        if key in fields:
            raise InputError(f'the field "{key}" is given twice')
        if key in _FIELDS:
            fields[key] = value
        elif (remark := _about_note(written)) and value not in (None, ""):
            remarks.append(remark)
    return {key: value for key, value in fields.items() if value not in (None, "")}


@cache
def _about_note(written: str) -> str | None:
    """Other fields are notes. But one that looks like a slip, or like an option, must not be dropped in silence."""
    key, shown = field_name(written), json.dumps(written, ensure_ascii=False)
    if key in _RUN_OPTIONS:
        return f"the field {shown} is ignored: a manifest states problems, and the command line says how to run them"
    if close := difflib.get_close_matches(key, _OWN, 1, 0.75):
        raise InputError(f'there is no field {shown}; did you mean "{close[0]}"?')
    if close := [_SYNONYMS[key]] if key in _SYNONYMS else difflib.get_close_matches(key, _FIELDS, 1, 0.75):
        return f'the field {shown} is ignored; did you mean "{close[0]}"?'
    return None


def _file(fields: dict[str, Any], key: str, folder: Path) -> Path:
    written: str = fields[key]
    if re.search(r"[\x00-\x1f]", written):
        raise InputError(f'JSON reads a backslash in {json.dumps(written)} as an escape; write / in "{key}"')
    return folder / written.replace("\\", "/")


def _args(written: Any) -> tuple[str, ...]:
    if isinstance(written, str) and written.startswith("["):
        with suppress(ValueError, RecursionError):
            written = json.loads(written)
    if isinstance(written, str):
        try:
            return tuple(shlex.split(written))
        except ValueError as error:
            raise InputError(f'"args": {str(error).lower()}') from error
    if type(written) is not list or not all(isinstance(item, str) for item in written):
        raise InputError('"args" must be a list of strings, such as ["--const", "N=5"]')
    return tuple(item.strip() for item in written)


def _with_options(args: tuple[str, ...], fields: dict[str, Any], remarks: list[str]) -> tuple[str, ...]:
    """The arguments, followed by those that other fields stand for."""
    flags = {"threshold": "threshold", "props": "props", **_FLAGS}
    for key in (key for key in flags if key in fields):
        if any(word.partition("=")[0] == f"--{flags[key]}" for word in args):
            raise InputError(f'--{flags[key]} is given twice, in "{key}" and in "args"')
    options = [f"--{flag}={fields[key]}" for key, flag in _FLAGS.items() if key in fields]
    options += (f"--const={setting}" for setting in _constants(fields.get("const", [])))
    for key in (key for key in _SWITCHES if key in fields):
        if (is_on := _TRUTHS.get(str(fields[key]).lower())) is None:
            remarks.append(f'the field "{key}" is ignored, as it is neither true nor false')
        elif is_on:
            options.append(f"--{key}")
    return (*args, *options)


def _constants(written: Any) -> Iterator[str]:
    """From {"N": 5}, ["N=5"] or "N=5, p=0.1"."""
    if isinstance(written, str) and written.startswith("{"):
        with suppress(ValueError, RecursionError):
            written = json.loads(written, parse_float=str, parse_int=str, object_pairs_hook=Pairs)
    if isinstance(written, str):
        written = re.split(r"[,;\s]+(?=\w+\s*=)", written)
    if type(written) is list and all(isinstance(item, str) and "=" in item for item in written):
        written = Pairs(item.split("=", 1) for item in written)
    if not isinstance(written, Pairs) or not all(isinstance(value, str | bool) for _, value in written):
        raise InputError('"const" must give each constant a value, as in {"N": 5} or "N=5, p=0.1"')
    for name, value in written:
        yield f"{name.strip()}={str(value).lower() if isinstance(value, bool) else _plain(value.strip(), 'const')}"


def _plain(text: str, key: str) -> str:
    """A number as a spreadsheet shows it, in the notation of the command line. Any other text stays as it is."""
    if _DATE.fullmatch(text):
        raise InputError(f'"{key}": {text} looks like a fraction that a spreadsheet took for a date; write it again')
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        raise InputError(f'"{key}": the comma in {text} may group thousands or mark decimals; write it without one')
    if found := re.fullmatch(r"([1-9]\d{0,2}([,.\s])\d{3}(?:\2\d{3})*)(?!\2)[.,](\d+)", text):
        return f"{found[1].replace(found[2], '')}.{found[3]}"
    if found := re.fullmatch(r"(-?\d*)[.,]?(\d*(?:[eE][-+]?\d+)?)(\s*%)?", text):
        number = text.removesuffix(found[3] or "").replace(",", ".")
        return f"{number}/100" if found[3] else number
    return text


def _value(written: Any) -> tuple[Extended, Extended]:
    if isinstance(written, str):
        is_pair = written.startswith("[") and written.endswith("]")
        ends = re.split(r'"?(?:\s*;\s*|,\s+|(?<="),)"?', written.strip('[]" ')) if is_pair else [written, written]
        written = ends if len(ends) == 2 else ends[0].split(",")
    if type(written) is not list or len(written) != 2 or not all(isinstance(end, str) for end in written):
        raise InputError('"value" must be a number or a pair of them, such as ["0.33", "0.34"]')
    low, high = (_number(_plain(end.strip(), "value")) for end in written)
    if low > high:
        raise InputError('"value" must have its lower end first')
    return low, high


def _number(text: str) -> Extended:
    if text.lower() in ("inf", "infinity", "\\infty", "∞"):
        return INFINITY
    if found := re.fullmatch(rf"\+?({DECIMAL})(?:\s*/\s*({DECIMAL}))?", text):
        above, below = (decimal(part or "1", limits.THRESHOLD_DIGITS) for part in found.groups())
        if above is not None and below:
            return above / below
    raise InputError(f'"value": expected a number such as 0.25, 1/4, 30 or inf, not {json.dumps(text[:60])}')
