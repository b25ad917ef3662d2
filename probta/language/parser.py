"""Tokens to a syntax tree, with Lark's LALR parser."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from probta.language import syntax
from probta.language.builder import Builder
from probta.language.lexer import Token, tokens
from probta.language.source import Refusal

if TYPE_CHECKING:
    from lark import Lark


def parse_program(text: str) -> syntax.Program:
    program: syntax.Program = _parse(text, "program", frozenset())
    return program


def parse_expression(text: str, names: frozenset[str]) -> syntax.Expression:
    expression: syntax.Expression = _parse(text, "formula", names)
    return expression


class _Fed(Token):
    type: str


@cache
def _lark() -> Lark:
    from lark import Lark

    grammar = Path(__file__).with_name("pgcl.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", start=["program", "formula"], keep_all_tokens=True,
                transformer=Builder())


def _parse(text: str, start: str, names: frozenset[str]) -> Any:
    from lark.exceptions import UnexpectedToken

    lark = _lark()
    types = {terminal.pattern.value: terminal.name for terminal in lark.terminals}
    parser = lark.parse_interactive("", start)
    token = Token("", "", 0)
    try:
        for token in tokens(text, names):
            fed = _Fed(*token)
            fed.type = types.get(token.kind, token.kind)
            parser.feed_token(fed)
        return parser.feed_eof()
    except UnexpectedToken as error:
        raise Refusal(f"expected one of {sorted(error.expected)}", token.at) from None
