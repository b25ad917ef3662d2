"""Text to tokens."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Set
from dataclasses import dataclass

from probta.language import limits
from probta.language.numbers import DECIMAL
from probta.language.source import Refusal

_TOKEN = re.compile(
    rf"""(?: [\s\u200b-\u200f\u2060\ufeff\x1a]+ | (?://|\#).* )*+
    (?: (?P<NAME>         [A-Za-z_][A-Za-z_0-9]* )
      | (?P<NUMBER>       [0-9]+(?=\.\.) | {DECIMAL} )
      | (?P<QUERY>        \?Pr\s*\[ )
      | (?P<EXPECTATION>  \?Ex\s*\[ )
      | (?P<IGNORED>      !Plot\s*\[ | !Print\b )
      | (?P<symbol>       ::= | ==> | [-+:=!<>]= | -> | \.\. | && | \|\| | \\infty | \?(?:Pr|Ex|Opt)\b | /\* | . )
      | \Z )""",
    re.VERBOSE,
)
_RESULT_TYPE = re.compile(r"->\s*(?:nat|int|bool)\b")
_DECLARATION = re.compile(
    r"""(?://|\#).*
      | \b(?:nat|int|bool|const|[rn]param|proc)\b (?: \s+ | (?://|\#).* )*+ (\[[^][]*\])? \s* (\w+)""",
    re.VERBOSE,
)
_RANGE = re.compile(r"\[[^][(]*,")
_NO_VALUE = re.compile(r"(?:\s+|(?://|\#).*)*+(?:[;}⊕⊛]|\Z|\[[^]]*\]\s*\{)")
_SYMBOLS = {*"{}[]();,:?+-*/%^<>=&⊕⊛∞", ":=", "+=", "-=", "!=", "<=", ">=", "||", "->", ".."}
_SPELLINGS = {
    "::=": ":=", "≔": ":=", "⩴": ":=", "==": "=", "≠": "!=", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=",
    "&&": "&", "∧": "&", "and": "&", "∨": "||", "or": "||", "!": "not", "¬": "not", "True": "true", "False": "false",
    "−": "-", "–": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "\\infty": "∞",
    "==>": "->", "→": "->", "⇒": "->", "⟹": "->",
}  # fmt: skip
_SORTS = {"nat", "int", "bool"}
_RESERVED = {*_SORTS, "const", "if", "else", "while", "skip", "true", "false", "not"}
_DECLARING = {*_SORTS, "const", "rparam", "nparam", "proc"}
# Other tools' programs may use the words below as names. Declaring one of the first set makes it a name from there
# on, and declaring one of the second set makes it a name in the whole program.
_KEYWORDS = {"requires", "ensures", "threshold", "loop", "abort", "assert", "assume", "observe", "tick"}
_SOFT_KEYWORDS = {
    "expect", "cost", "at_least", "minimum", "proc", "return", "for", "in", "break", "continue", "rparam", "nparam",
    "invariant", "bound", "forall", "exists",
}  # fmt: skip
_UNSUPPORTED = {
    **dict.fromkeys(["real", "float", "double"], "variables are nat, int or bool"),
    "fun": "declare a procedure with `proc`",
    "query": "use `observe` in the program itself",
}


@dataclass(slots=True, eq=False)
class Token:
    kind: str
    """$END, a name that the grammar declares, or the grammar's spelling of a keyword or symbol."""
    text: str
    at: int


def tokens(text: str, names: Set[str] = frozenset(), arrays: Set[str] = frozenset(), start: int = 0) -> Iterator[Token]:
    """The tokens from `start` on, where `names` and `arrays` are already declared."""
    scalars_here, arrays_here = _declared_in(text[start:])
    arrays, depth, position = arrays | arrays_here, 0, start
    declared = {*names, *arrays_here - _RESERVED, *scalars_here & _SOFT_KEYWORDS}
    earlier = previous = Token("", "", 0)
    while (match := _TOKEN.match(text, position)) and (kind := match.lastgroup):
        word, at, position = match[kind], match.start(kind), match.end()
        if kind == "symbol":
            kind = word if word in _SYMBOLS else _other_symbol(word, at)
            depth += (kind == "{") - (kind == "}")
            if depth > limits.BLOCK_DEPTH:
                raise Refusal(f"blocks are nested deeper than the limit of {limits.BLOCK_DEPTH:,}", at)
            if kind == "[" and previous.text in arrays and not _RANGE.match(text, at):
                kind = "INDEX"
        elif kind == "NAME":
            if previous.kind in _DECLARING and earlier.kind != "->" and word not in _RESERVED:
                declared.add(word)
            if word not in declared:
                kind = _undeclared_word(word, at)
            if kind == "return" and not _NO_VALUE.match(text, position):
                kind = "RESULT"
        elif kind == "EXPECTATION":
            position = _past_bracket(text, position)
            word = text[at:position]
        elif kind == "IGNORED" and word.endswith("["):
            position = _past_bracket(text, position)
        earlier, previous = previous, Token(kind, word, at)
        yield previous
    yield Token("$END", "", position)


def _declared_in(text: str) -> tuple[set[str], set[str]]:
    """The names of scalars and of arrays. A procedure or a specification may use one before its declaration."""
    found = _DECLARATION.findall(_RESULT_TYPE.sub("", text))
    return {name for length, name in found if not length}, {name for length, name in found if length}


def _undeclared_word(word: str, at: int) -> str:
    if word in _UNSUPPORTED:
        raise Refusal(f"`{word}` is not supported: {_UNSUPPORTED[word]}", at)
    return word if word in _RESERVED or word in _KEYWORDS or word in _SOFT_KEYWORDS else _SPELLINGS.get(word, "NAME")


def _other_symbol(word: str, at: int) -> str:
    if word in _SPELLINGS:
        return _SPELLINGS[word]
    if word in ("?Pr", "?Ex"):
        raise Refusal(f"expected `[` after `{word}`", at + len(word))
    if word == "/*":
        raise Refusal("`/*` is not supported: comments start with `//` or `#`", at)
    if len(word) > 1:
        raise Refusal(f"`{word[:40]}` is not supported: the queries are `?Pr[..]` and `?Ex[..]`", at)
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
