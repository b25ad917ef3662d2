"""Tokens to a syntax tree, with Lark's LALR parser."""

from __future__ import annotations

import os
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from probta.language.pgcl import syntax
from probta.language.pgcl.builder import Builder
from probta.language.pgcl.complaints import complaint
from probta.language.pgcl.lexer import Token, tokens

if TYPE_CHECKING:
    from lark import Lark


def parse_program(text: str) -> syntax.Program:
    program: syntax.Program = _parse(text, "program", frozenset())
    return program


def parse_expression(text: str, names: frozenset[str]) -> syntax.Expression:
    expression: syntax.Expression = _parse(text, "formula", names)
    return expression


def _parse(text: str, start: str, names: frozenset[str]) -> Any:
    from lark.exceptions import UnexpectedToken

    lark = _lark()
    terminals = {terminal.pattern.value: terminal.name for terminal in lark.terminals}
    parser = lark.parse_interactive("", start)
    feed = parser.parser_state.feed_token
    seen: list[Token] = []
    try:
        for token in tokens(text, names):
            seen.append(token)
            token.type = terminals.get(token.kind, token.kind)
            result = feed(token, token.kind == "$END")  # type: ignore[arg-type]
    except UnexpectedToken:
        kinds = {name: kind for kind, name in terminals.items()}
        expected = {kinds.get(name, name) for name in parser.accepts()}  # type: ignore[no-untyped-call]
        raise complaint(text, seen, expected) from None
    return result


@cache
def _lark() -> Lark:
    """Building the tables takes longer than reading most programs, so they are kept on disk where possible."""
    import lark

    def build(file: Path | None) -> Lark:
        options = {"parser": "lalr", "lexer": "basic", "start": ["program", "formula"], "keep_all_tokens": True}
        return lark.Lark(grammar, transformer=Builder(), cache=str(file) if file else False, **options)

    grammar = Path(__file__).with_name("pgcl.lark").read_text(encoding="utf-8")
    folder = _private_cache()
    if folder is None:
        return build(None)
    tables = folder / f"pgcl-{zlib.crc32(grammar.encode()):08x}-{lark.__version__}-{sys.implementation.cache_tag}"
    if os.path.exists(tables):
        return build(tables)
    # Lark writes in place, so a process that starts meanwhile must not see the file yet.
    draft = folder / f"draft-{os.urandom(8).hex()}"
    parser = build(draft)
    with suppress(OSError):
        draft.replace(tables)
    return parser


def _private_cache() -> Path | None:
    """A folder that nobody else can write to. Lark's cache is a pickle, and loading one runs code."""
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        folder = (base if base.is_absolute() else Path.home() / ".cache") / "probta"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        owners = (os.getuid(), 0)
        private = all(s.st_uid in owners and not s.st_mode & 0o022 for s in (folder.lstat(), folder.parent.stat()))
    except (OSError, RuntimeError, AttributeError):  # No home folder, or no user ids to check.
        return None
    return folder if private else None
