"""A manifest as CSV or TSV: a row of field names, and then a row for each task."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise

from probta.bench.manifest.fields import NUMERIC, Pairs, field_name
from probta.errors import InputError

_DELIMITERS = "\t;,|"
_MOST_TITLE_ROWS = 50


def sheet_rows(text: str, name: str) -> Iterator[tuple[int, Pairs]]:
    delimiter, header_line, header = _header(text, name)
    for line, fields in _rows(text, delimiter, name):
        if line <= header_line or not any(fields) or fields == header:
            continue
        if fields[0] == "```" or (fields[0].startswith(("#", "//")) and field_name(header[0]) != "id"):
            continue
        if _spills(fields, header, delimiter):
            advice = f"put quotes round a cell that holds a {delimiter!r}"
            raise InputError(f"this row has a cell under no heading; {advice}", name, line)
        pairs = Pairs((heading, field) for heading, field in zip(header, fields, strict=False) if heading)
        for heading, field in pairs:
            # Where the comma is the decimal mark, the point groups thousands.
            if delimiter == ";" and field_name(heading) in NUMERIC and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", field):
                message = f'"{heading}": {field} may be {field.replace(".", "")} or a decimal; write that, or {field}0'
                raise InputError(message, name, line)
        yield line, pairs


def _header(text: str, name: str) -> tuple[str, int, list[str]]:
    """The row that names the field `file`. It tells the delimiter, and whatever is above it is a title."""
    found = []
    for delimiter in _DELIMITERS:
        with suppress(InputError):
            for line, fields in islice(_rows(text, delimiter, name), _MOST_TITLE_ROWS):
                if "file" in map(field_name, fields):
                    found.append((delimiter, line, fields))
                    break
    if not found:
        example = '{"file": "a.pgcl", "threshold": "0.5"}'
        raise InputError(f'expected a task such as {example}, or a row of headings with "file" among them', name, 1)
    return max(found, key=lambda candidate: len(candidate[2]))


def _rows(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for fields in reader:
            if any("\n" in field and delimiter in field for field in fields) and _has_open_quote(text, line):
                raise InputError("a quote in this row is never closed", name, line)
            yield line, [field.strip().strip("\ufeff\u200b\x1a") for field in fields]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"cannot read this row: {error}", name, line) from error


def _has_open_quote(text: str, line: int) -> bool:
    """A quote that is never closed makes one field of all the rows after it."""
    return "\n".join(text.split("\n")[line - 1 :]).count('"') % 2 == 1


def _spills(fields: list[str], header: list[str], delimiter: str) -> bool:
    """An unquoted 0,25 is two fields, and pushes the rest of its row to the right."""
    is_split = delimiter == "," and any(left.isdigit() and right.isdigit() for left, right in pairwise(fields))
    is_unheaded = any(field and not heading for heading, field in zip(header, fields, strict=False))
    return any(fields[len(header) :]) or (is_split and (len(fields) > len(header) or (is_unheaded and not header[-1])))
