"""JSON with exact numbers, in which each object knows where it stands in the text."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NoReturn, TypeVar

from probta.language import limits
from probta.language.numbers import TOO_MANY_DIGITS, decimal
from probta.language.reading import recursion_allowed
from probta.language.source import Refusal

_T = TypeVar("_T")
_UP_TO_BRACE = re.compile(r'(?:[^"{}]++|"(?:[^"\\]++|\\.)*+")*+([{}])')
_KINDS: dict[type, str] = {str: "a string", bool: "true or false", int: "an integer", list: "a list"}
_TOO_DEEP = f"the JSON is nested deeper than the limit of {limits.JSON_NESTING:,} levels"


class Object(dict[str, Any]):
    """Its methods take a field and check its kind, so that a malformed file gets an error with a line."""

    __slots__ = ("at",)
    at: int

    def __missing__(self, key: str) -> NoReturn:
        raise Refusal(f'this object needs the field "{key}"', self.at)

    def only(self, *keys: str) -> Object:
        """A misspelt field would silently change the model. Tools mark their own fields with x-."""
        for key in self:
            if key not in keys and key != "comment" and not key.startswith("x-"):
                raise Refusal(f'the field "{key[:40]}" is unknown here; expected {", ".join(keys)}', self.at)
        return self

    def field(self, key: str, kind: type[_T], default: _T | None = None) -> _T:
        value = self[key] if default is None else self.get(key, default)
        if type(value) is not kind:
            raise Refusal(f'"{key}" must be {_KINDS.get(kind, "an object")}', self.at)
        return value

    def each(self, key: str, kind: type[_T], *, required: bool = False) -> list[_T]:
        items = self.field(key, list, None if required else [])
        if required and not items:
            raise Refusal(f'"{key}" must not be empty', self.at)
        if any(type(item) is not kind for item in items):
            raise Refusal(f'each item of "{key}" must be {_KINDS.get(kind, "an object")}', self.at)
        return items

    def named(self, key: str, *, required: bool = False) -> dict[str, Object]:
        found: dict[str, Object] = {}
        for item in self.each(key, Object, required=required):
            if found.setdefault(item.field("name", str), item) is not item:
                raise Refusal(f'"{key}" has `{item["name"]}` twice', item.at)
        return found


def parse_document(text: str) -> Object:
    if not text or text.isspace():
        raise Refusal("expected a JANI model, but the text is empty", 0)
    starts = _starts(text)

    def as_object(pairs: list[tuple[str, Any]]) -> Object:
        result = Object(pairs)
        result.at = next(starts)
        if len(result) < len(pairs):
            raise Refusal("this object has a field twice", result.at)
        return result

    def as_number(digits: str) -> int | Fraction:
        value = decimal(digits.lstrip("-"), limits.CONSTANT_DIGITS)
        if value is None:
            raise Refusal(TOO_MANY_DIGITS, text.find(digits))
        value = -value if digits[0] == "-" else value
        return value.numerator if value.denominator == 1 else value

    def as_integer(digits: str) -> int | Fraction:
        return int(digits) if len(digits) < limits.CONSTANT_DIGITS else as_number(digits)

    def refuse(word: str) -> NoReturn:
        raise Refusal(f"{word} is not a JSON number", text.find(word))

    try:
        hooks: dict[str, Any] = {"parse_float": as_number, "parse_int": as_integer, "parse_constant": refuse}
        with recursion_allowed(limits.JSON_NESTING):
            document = json.loads(text, object_pairs_hook=as_object, **hooks)
    except json.JSONDecodeError as error:
        reason = error.msg.removesuffix(" at").removesuffix(" starting")
        if not (found := text[error.pos : error.pos + 1]).isprintable():
            reason += f", found the invisible character U+{ord(found):04X} {unicodedata.name(found, '')}".rstrip()
        raise Refusal(f"this is not valid JSON: {reason[0].lower()}{reason[1:]}", error.pos) from None
    except RecursionError:
        raise Refusal(_TOO_DEEP, 0) from None
    if not isinstance(document, Object):
        raise Refusal("expected a JANI model, which is a JSON object", 0)
    return document


def _starts(text: str) -> Iterator[int]:
    """Where each object opens, in the order in which they close, which is how the JSON reader hands them over."""
    opened: list[int] = []
    for match in _UP_TO_BRACE.finditer(text):
        if match[1] == "}":
            yield opened.pop()
        elif len(opened) < limits.JSON_NESTING:
            opened.append(match.start(1))
        else:
            raise Refusal(_TOO_DEEP, match.start(1))
