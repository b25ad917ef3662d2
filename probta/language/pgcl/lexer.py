"""Text to tokens."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from probta.language import limits
from probta.language.numbers import DECIMAL
from probta.language.source import Refusal

_TOKEN = re.compile(
    rf"""(?: [\s\u200b-\u200f\u2060\ufeff\x1a]+ | (?://|\#).* )*+
    (?: (?P<NAME>     [A-Za-z_][A-Za-z_0-9]* )
      | (?P<NUMBER>   {DECIMAL} )
      | (?P<QUERY>    \?Pr\s*\[ )
      | (?P<IGNORED>  \?Ex\s*\[ | !Plot\s*\[ | !Print\b )
      | (?P<symbol>   ::= | [:=!<>]= | && | \|\| | \\infty | \?[A-Za-z]+ | /\* | . )
      | \Z )""",
    re.VERBOSE,
)
_SYMBOLS = {*"{}[]();,:+-*/%^<>=&⊕⊛∞", ":=", "!=", "<=", ">=", "||"}
_SPELLINGS = {
    "::=": ":=", "≔": ":=", "⩴": ":=", "==": "=", "≠": "!=", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=",
    "&&": "&", "∧": "&", "and": "&", "∨": "||", "or": "||", "!": "not", "¬": "not", "True": "true", "False": "false",
    "−": "-", "–": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "\\infty": "∞",
}  # fmt: skip
_DECLARING = {"nat", "int", "bool", "const"}
_RESERVED = {*_DECLARING, "if", "else", "while", "skip", "true", "false", "not"}
# Other tools' programs may use the words below as names, so declaring one makes it a name.
_KEYWORDS = {"requires", "ensures", "threshold", "loop", "abort", "assert", "assume", "observe", "tick"}
_UNSUPPORTED = {
    **dict.fromkeys(["real", "float", "double"], "variables are nat, int or bool"),
    **dict.fromkeys(["rparam", "nparam"], "give the parameter a value with `const`"),
    **dict.fromkeys(["fun", "return"], "write the function's body where it is called"),
    "query": "use `observe` in the program itself",
    "for": "use `while` or `loop`",
}


class Token:
    __slots__ = ("at", "kind", "text", "type")

    type: str
    """Lark's name for the kind, which the parser fills in."""

    def __init__(self, kind: str, text: str, at: int) -> None:
        """`kind` is NAME, NUMBER, QUERY, IGNORED, $END, or the grammar's spelling of a keyword or symbol."""
        self.kind = kind
        self.text = text
        self.at = at


def tokens(text: str, names: frozenset[str] = frozenset()) -> Iterator[Token]:
    """The tokens of the text, in which `names` are already declared."""
    declared, previous, depth, position = set(names), "", 0, 0
    while (match := _TOKEN.match(text, position)) and (kind := match.lastgroup):
        word, at, position = match[kind], match.start(kind), match.end()
        if kind == "symbol":
            kind = word if word in _SYMBOLS else _other_symbol(word, at)
            depth += (kind == "{") - (kind == "}")
            if depth > limits.BLOCK_DEPTH:
                raise Refusal(f"blocks are nested deeper than the limit of {limits.BLOCK_DEPTH:,}", at)
        elif kind == "NAME":
            if previous in _DECLARING and word not in _RESERVED:
                declared.add(word)
            if word not in declared:
                kind = _undeclared_word(word, at)
        elif kind == "IGNORED" and word.endswith("["):
            position = _past_bracket(text, position)
        previous = kind
        yield Token(kind, word, at)
    yield Token("$END", "", position)


def _undeclared_word(word: str, at: int) -> str:
    if word in _UNSUPPORTED:
        raise Refusal(f"`{word}` is not supported: {_UNSUPPORTED[word]}", at)
    return word if word in _RESERVED or word in _KEYWORDS else _SPELLINGS.get(word, "NAME")


def _other_symbol(word: str, at: int) -> str:
    if word in _SPELLINGS:
        return _SPELLINGS[word]
    if word in ("?Pr", "?Ex"):
        raise Refusal(f"expected `[` after `{word}`", at + len(word))
    if word == "/*":
        raise Refusal("`/*` is not supported: comments start with `//` or `#`", at)
    if len(word) > 1:
        raise Refusal(f"`{word[:40]}` is not supported: the only query is `?Pr[..]`", at)
    if word.isascii() and word.isprintable():
        raise Refusal(f"unexpected character `{word}`" + (": 'or' is written `||`" if word == "|" else ""), at)
    described = f"U+{ord(word):04X} {unicodedata.name(word, '')}".strip()
    advice = ": names are made of ASCII letters, digits and _" if word.isalpha() else ""
    raise Refusal(f"unexpected character {described}{advice}", at)


def _past_bracket(text: str, start: int) -> int:
    """The offset after the `]` that matches the `[` before `start`."""
    depth = 1
    for match in re.compile(r"[][]|(?://|#).*").finditer(text, start):
        depth += (match[0] == "[") - (match[0] == "]")
        if depth == 0:
            return match.end()
    raise Refusal("this `[` is never closed: expected `]`", start - 1)
