"""Manifests: lists of tasks, in JSON or as a spreadsheet saves them."""

from __future__ import annotations

import re
from pathlib import Path

from probta import language
from probta.bench.manifest.fields import Entry, entry
from probta.bench.manifest.objects import is_json, objects
from probta.bench.manifest.sheets import sheet_rows
from probta.errors import InputError


def read_manifest(path: Path, warnings: list[str]) -> list[Entry]:
    text, entries = _text(path, warnings), []
    is_sheet = path.suffix.lower() in (".csv", ".tsv") or not (is_json(text) or ".json" in path.suffix.lower())
    first_lines: dict[str, int] = {}
    for line, pairs in sheet_rows(text, str(path)) if is_sheet else objects(text, str(path)):
        remarks: list[str] = []
        try:
            entries.append(entry(pairs, path, line, remarks))
        except InputError as error:
            raise InputError(str(error), str(path), line) from error
        for remark in remarks:
            first_lines.setdefault(remark, line)
    if not entries:
        raise InputError("the manifest has no tasks", str(path))
    warnings += (f"{path}:{line}: {remark}" for remark, line in first_lines.items())
    return entries


def _text(path: Path, warnings: list[str]) -> str:
    """A file that is not Unicode does not say which code page it has, so the guess is shown."""
    try:
        text = language.read(path)
    except InputError as error:
        raise InputError(re.sub("(pGCL )?program", "manifest", error.message), str(path)) from error
    data = path.read_bytes() if path.is_file() else b""
    is_guessed = b"\0" not in data and data.decode(errors="ignore").encode() != data
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in line:
            message = "a character of this line cannot be read; save the manifest as UTF-8"
            raise InputError(message, str(path), number, line.index("\ufffd") + 1, line)
        if is_guessed and (word := re.search(r"\w*[^\x00-\x7f]+\w*", line)) and word[0].encode() not in data:
            guess = f'this is not UTF-8, and was read as Windows-1252: "{word[0]}"'
            warnings.append(f"{path}:{number}: {guess}. If that is wrong, save the manifest as UTF-8")
            is_guessed = False
    return text
