"""Syntax errors in words."""

from __future__ import annotations

from itertools import pairwise

from probta.language.pgcl.lexer import Token
from probta.language.source import Refusal

_COMPARISONS = {"=", "!=", "<", "<=", ">", ">="}
_OPERATORS = {*"+-*/%^&(?", "||", "->", "INDEX", *_COMPARISONS}
_CLOSING = {"{": "}", "(": ")", "[": "]", "QUERY": "]", "INDEX": "]"}
_DECLARATIONS = {
    "nat", "int", "bool", "const", "rparam", "nparam", "proc",
    "requires", "ensures", "threshold", "at_least", "expect", "cost", "minimum",
}  # fmt: skip
# When the first kind of token may come next, the phrase stands for all those in the set.
_PHRASES = [
    ("skip", "a statement", {"NAME", "QUERY", "EXPECTATION", "IGNORED", "$END", *_DECLARATIONS, *"{;[⊕⊛:", "else", "if",
                             "while", "loop", "for", "skip", "abort", "assert", "assume", "observe", "tick", "break",
                             "continue", "return", "RESULT"}),
    (":=", "`:=`", {":=", "+=", "-=", "(", "INDEX"}),
    ("NUMBER", "an expression", {"NAME", "NUMBER", "(", "-", "not", "true", "false", "∞", "[", "forall", "exists"}),
    ("||", "an operator", _OPERATORS),
    ("*", "an operator", _OPERATORS),
    ("NAME", "a name", {"NAME"}),
    ("$END", "the end", {"$END"}),
]  # fmt: skip


def complaint(text: str, seen: list[Token], expected: set[str]) -> Refusal:
    """What is wrong with the last token seen, given the kinds of token that could have stood there."""
    *before, found = seen
    unclosed = _innermost_bracket(before)
    if found.kind == "$END" and unclosed and _CLOSING[unclosed.kind] in expected:
        closing = _CLOSING[unclosed.kind]
        return Refusal(f"this `{unclosed.text}` is never closed: expected `{closing}`", unclosed.at)
    last = before[-1] if before else None
    what = "the end of the text" if found.kind == "$END" else f"`{found.text[:40]}`"
    at = found.at
    if last and (found.kind == "$END" or (":=" in expected and "\n" in text[last.at : at])):
        at = last.at + len(last.text)
    after = f" after `{last.text[:40]}`" if last else ""
    advice = _advice(before, found, expected)
    return Refusal(f"expected {_described(expected)}{after}, but found {what}{advice and ': '}{advice}", at)


def _described(expected: set[str]) -> str:
    phrases, left = [], expected - {"*"} if "NUMBER" in expected else set(expected)
    for witness, phrase, kinds in _PHRASES:
        if witness in left:
            phrases.append(phrase)
            left -= kinds
    *others, last = [*(f"`{kind}`" for kind in sorted(left)), *phrases]
    return f"{', '.join(others)} or {last}" if others else last


def _advice(before: list[Token], found: Token, expected: set[str]) -> str:
    declaring = len(before) > 1 and before[-2].kind in ("nat", "int", "bool")
    if declaring and found.kind == ",":
        return "declare one variable at a time"
    if declaring and found.kind in (":=", "="):
        return "give the variable its value in a statement after the declarations"
    if found.kind == "=" and ":=" in expected:
        return "an assignment is written `x := e`"
    if found.kind == ":=" and "=" in expected:
        return "equality is written `=`"
    if found.kind in _COMPARISONS and "&" in expected:
        return "join two comparisons with `&`"
    for name, bracket in pairwise([*before[-6:], found]):
        if (name.kind, bracket.kind, bracket.at) == ("NAME", "[", name.at + len(name.text)):
            return f"`{name.text[:40]}` is not an array, which is declared like `int[8] a`"
    if found.kind == "[" and len(before) > 1 and before[-1].kind == "]":
        return "an array has one dimension, so write `a[i * N + j]`"
    if found.kind == "?" and "skip" in expected:
        return "the queries are `?Pr[..]` and `?Ex[..]`"
    if found.kind == "," and before and before[-1].kind == "NUMBER":
        return "numbers are written like 1000 and 0.5"
    return ""


def _innermost_bracket(before: list[Token]) -> Token | None:
    opened = []
    for token in before:
        if token.kind in _CLOSING:
            opened.append(token)
        elif token.kind in _CLOSING.values():
            opened.pop()
    return opened[-1] if opened else None
