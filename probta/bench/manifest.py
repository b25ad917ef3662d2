"""Manifests: one JSON object for each task, as written by a script or edited by hand."""

from __future__ import annotations

import difflib
import json
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from probta import language
from probta.errors import InputError

_FIELDS = ("file", "id", "group", "args", "threshold", "expect", "value")
# Between objects: comments, and the punctuation of a manifest that was saved as one JSON array.
_FILLER = re.compile(r"(?:[\s,\[\]\ufeff\u200b\x1a]+|(?:#|//|```).*)*")
_STRING_OR_LAST_COMMA = re.compile(r'"(?:[^"\\\n]|\\.)*"|,(?=\s*[]}])')


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A task as its suite states it."""

    file: Path
    name: str
    group: str = ""
    args: tuple[str, ...] = ()
    threshold: str | None = None
    expect: str | None = None
    value: tuple[Fraction, Fraction] | None = None
    """Encloses the true probability."""
    place: tuple[str, int] | None = None
    """The manifest and the line."""


def read_manifest(path: Path) -> list[Entry]:
    try:
        text = language.read(path)
    except InputError as error:
        raise InputError(re.sub("(pGCL )?program", "manifest", error.message), str(path)) from error
    entries = []
    for line, fields in _objects(text, str(path)):
        try:
            entries.append(_entry(_named(fields), path, line))
        except InputError as error:
            raise InputError(str(error), str(path), line) from error
    if not entries:
        raise InputError("the manifest has no tasks", str(path))
    return entries


class _Pairs(list[tuple[str, Any]]):
    """A JSON object that keeps repeated keys, so that they can be refused."""


def _objects(text: str, name: str) -> Iterator[tuple[int, _Pairs]]:
    # Numbers stay text, so that 0.1 is exactly 1/10.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=_Pairs)
    text = _STRING_OR_LAST_COMMA.sub(lambda found: " " if found[0] == "," else found[0], text)
    line, start, end = 1, 0, 0
    while (filler := _FILLER.match(text, end)) and filler.end() < len(text):
        line += text.count("\n", start, filler.end())
        start = filler.end()
        try:
            if text[start] != "{":
                raise json.JSONDecodeError(
                    'expected a task such as {"file": "a.pgcl", "threshold": "0.5"}', text, start
                )
            fields, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise _syntax_error(error, name, start) from error
        except RecursionError as error:
            raise InputError("this task is nested too deeply", name, line) from error
        yield line, fields


def _syntax_error(error: json.JSONDecodeError, name: str, start: int) -> InputError:
    text, at, message = error.doc, error.pos, error.msg.removesuffix(" at").removesuffix(" starting")
    before = text[start:at]
    if "\n" in before[len(before.rstrip()) :] and text[at : at + 1] in ("{", ""):
        # The parser notices a missing brace only on the next line, but the fault is on this one.
        at, message = start + len(before.rstrip()), "this task lacks its closing }"
    elif "escape" in message:
        message += "; write / in paths"
    place = json.JSONDecodeError(message, text, at)
    return InputError(
        message[0].lower() + message[1:], name, place.lineno, place.colno, text.split("\n")[place.lineno - 1]
    )


def _named(pairs: _Pairs) -> dict[str, Any]:
    """Other fields are notes, unless one looks like a slip that would silently switch off a check."""
    fields: dict[str, Any] = {}
    for written, value in pairs:
        key = written.strip().lower()
        if key in fields:
            raise InputError(f'the field "{key}" is given twice')
        if key in _FIELDS:
            fields[key] = value.strip() if isinstance(value, str) else value
        elif close := difflib.get_close_matches(key, _FIELDS, 1, 0.75):
            raise InputError(f'there is no field {json.dumps(written)}; did you mean "{close[0]}"?')
    return {key: value for key, value in fields.items() if value not in (None, "")}


def _entry(fields: dict[str, Any], path: Path, line: int) -> Entry:
    if "file" not in fields:
        raise InputError('this task lacks the field "file"')
    for key in ("file", "id", "group", "threshold", "expect"):
        if not isinstance(fields.get(key, ""), str):
            raise InputError(f'"{key}" must be a string')
    threshold, expect = fields.get("threshold"), fields.get("expect", "").lower() or None
    if threshold is not None:
        language.probability(threshold, '"threshold"')
    if expect not in (None, "safe", "unsafe"):
        raise InputError(f'"expect" must be "safe" or "unsafe", not {json.dumps(fields["expect"])}')
    file = _file(fields["file"], path.parent)
    return Entry(
        file=file,
        name=fields.get("id", file.stem if threshold is None else f"{file.stem}@{threshold}"),
        group=fields.get("group", ""),
        args=_args(fields.get("args", [])),
        threshold=threshold,
        expect=expect,
        value=_value(fields["value"]) if "value" in fields else None,
        place=(str(path), line),
    )


def _file(written: str, folder: Path) -> Path:
    if re.search(r"[\x00-\x1f]", written):
        raise InputError(f'JSON reads a backslash in {json.dumps(written)} as an escape; write / in "file"')
    return folder / written.replace("\\", "/")


def _args(written: Any) -> tuple[str, ...]:
    if isinstance(written, str):
        try:
            return tuple(shlex.split(written))
        except ValueError as error:
            raise InputError(f'"args": {str(error).lower()}') from error
    if type(written) is not list or not all(isinstance(item, str) for item in written):
        raise InputError('"args" must be a list of strings, such as ["--const", "N=5"]')
    return tuple(item.strip() for item in written)


def _value(written: Any) -> tuple[Fraction, Fraction]:
    ends = [written, written] if isinstance(written, str) else written
    if type(ends) is not list or len(ends) != 2 or not all(isinstance(end, str) for end in ends):
        raise InputError('"value" must be a probability or a pair of them, such as ["0.33", "0.34"]')
    low, high = (language.probability(end, '"value"') for end in ends)
    if low > high:
        raise InputError('"value" must have its lower end first')
    return low, high
