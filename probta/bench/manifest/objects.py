"""A manifest in JSON: one object for each task, as written by a script or edited by hand."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from probta.bench.manifest.fields import Pairs
from probta.errors import InputError

# Between objects: comments, and the punctuation of a manifest that was saved as one JSON array.
_FILLER = re.compile(r"(?:[\s,\[\]\ufeff\u200b\x1a]+|(?:#|//|```).*)*")
_STRING_OR_LAST_COMMA = re.compile(r'"(?:[^"\\\n]|\\.)*"|,(?=\s*[]}])')


def is_json(text: str) -> bool:
    filler = _FILLER.match(text)
    return filler is not None and text[filler.end() : filler.end() + 1] in ("{", "")


def objects(text: str, name: str) -> Iterator[tuple[int, Pairs]]:
    # Numbers stay text, so that 0.1 is exactly 1/10.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=Pairs)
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
