"""The texts of programs, models and options: decoding them, and pointing into them."""

from __future__ import annotations

import codecs
import os
import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from probta.errors import InputError
from probta.language import limits

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_LINE_END = re.compile("\r{0,2}\n|[\r\u2028\u2029]")


class Refusal(Exception):
    """A fault at an offset in some text. `Source.blamed` turns it into an `InputError`."""

    def __init__(self, message: str, at: int) -> None:
        super().__init__(message, at)
        self.message = message
        self.at = at


class Unsupported(Refusal):
    """Valid input that ProbTA does not handle. It does no harm in a formula or a property that goes unused."""


class Missing(Refusal):
    """A constant without a value. That does no harm until something needs it."""

    @classmethod
    def constant(cls, name: str, at: int) -> Missing:
        return cls(f"the constant `{name}` has no value; give it one with --const {name}=...", at)


class Remark(NamedTuple):
    """A warning about a place in the texts."""

    message: str
    at: int


class Source:
    """The text of a file or an option, with the name that errors give it."""

    def __init__(self, text: str, name: str, limit: int = limits.FILE_BYTES) -> None:
        _require_within(len(text), limit, name)
        self.text = _clean(text)
        self.name = name
        self._starts = [0, *(match.end() for match in re.finditer("\n", self.text))]

    def line(self, at: int) -> int:
        return bisect_right(self._starts, at)

    def placed(self, message: str, at: int) -> str:
        """A warning that begins with its place, as errors do."""
        line = self.line(at)
        return f"{self.name}:{line}:{at - self._starts[line - 1] + 1}: {message}"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            line = self.line(refusal.at)
            start = self._starts[line - 1]
            shown = self.text[start:].partition("\n")[0]
            raise InputError(refusal.message, self.name, line, refusal.at - start + 1, shown) from None


class Sources:
    """Lays the texts end to end, so that one offset says both which text and where. The model comes first."""

    def __init__(self, model: Source) -> None:
        self.model = model
        self.warnings: list[Remark] = []
        """The warnings that apply whichever property is asked."""
        self._sources, self._starts = [model], [0]

    def add(self, source: Source) -> int:
        """The offset of the new text's first character."""
        self._starts.append(self._starts[-1] + len(self._sources[-1].text) + 1)
        self._sources.append(source)
        return self._starts[-1]

    def line(self, at: int) -> int | None:
        """The line in the model, if the offset lies there."""
        return self.model.line(at) if 0 <= at <= len(self.model.text) else None

    def placed(self, remark: Remark) -> str:
        index = bisect_right(self._starts, remark.at) - 1
        return self._sources[index].placed(remark.message, remark.at - self._starts[index])

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            index = bisect_right(self._starts, refusal.at) - 1
            with self._sources[index].blamed():
                raise Refusal(refusal.message, refusal.at - self._starts[index]) from None


def read(path: str | os.PathLike[str], limit: int = limits.FILE_BYTES) -> str:
    """The text of a program file, whichever common encoding and line ends it was saved with."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("no such file", name) from None
    except (OSError, ValueError) as error:
        reason = "it is a directory" if os.path.isdir(name) else getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the program: {reason}", name) from None
    _require_within(len(data), limit, name)
    text = _decode(data)
    if text is None:
        raise InputError("this is not a text file, or it is cut short", name)
    source = Source(text, name, limit)
    with source.blamed():
        if (at := source.text.find("\0")) >= 0:
            raise Refusal("this is not a text file: it has a NUL byte", at)
    return source.text


def _require_within(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise InputError(f"the program is larger than the limit of {limit // 10**6:,} MB", name)


def _decode(data: bytes) -> str | None:
    encoding = _wide_encoding(data)
    if encoding is not None:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            return None
    # Byte by byte, so that one Latin-1 comment does not garble a ≤ elsewhere in the file.
    text = data.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _wide_encoding(data: bytes) -> str | None:
    for encoding in _WIDE_ENCODINGS:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    if b"\0" not in data:
        return None

    def ascii_share(encoding: str) -> float:
        text = data[:65536].decode(encoding, "replace")
        return sum(" " <= character <= "~" or character in "\t\r\n" for character in text) / len(text)

    best = max(_WIDE_ENCODINGS, key=ascii_share)
    return best if ascii_share(best) > 0.25 else None


def _clean(text: str) -> str:
    return _LINE_END.sub("\n", text.lstrip("\ufeff"))
