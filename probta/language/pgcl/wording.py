"""Expressions as the source has them, for traces."""

from __future__ import annotations

from collections.abc import Mapping

from probta.language.pgcl import syntax
from probta.language.pgcl.values import brief

_LEVELS = {"||": 1, "&": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "^": 8}
_COMPARISON, _NEGATION, _TIGHTEST = 4, 7, 9


def worded(expression: syntax.Expression, known: Mapping[int, int], context: int = 0) -> str:
    """`known` has the values of counters and indices that are constant, by the offset of the name or the element."""
    level = _TIGHTEST
    match expression:
        case syntax.Literal(_, value):
            text = str(value).lower() if isinstance(value, bool) else brief(value)
            level = _LEVELS["/"] if "/" in text else level
        case syntax.Infinity():
            text = "∞"
        case syntax.Name(at, name):
            text = str(known.get(at, name))
        case syntax.Element(at, name, position):
            text = f"{name}[{known[at] if at in known else worded(position, known)}]"
        case syntax.Call(_, name, arguments):
            text = f"{name}({', '.join(worded(argument, known) for argument in arguments)})"
        case syntax.Unary(_, "[", operand):
            text = f"[{worded(operand, known)}]"
        case syntax.Unary(_, sign, operand):
            level = _LEVELS["not"] if sign == "not" else _NEGATION
            text = ("not " if sign == "not" else sign) + worded(operand, known, _NEGATION)
        case syntax.Binary(_, left, sign, right):
            level = _LEVELS.get(sign.kind, _COMPARISON)
            text = f"{worded(left, known, level + 1)} {sign.kind} {worded(right, known, level + 1)}"
        case syntax.Chain(_, first, rest):
            level = _LEVELS[rest[0][0].kind]
            text = worded(first, known, level) + "".join(f" {s.kind} {worded(e, known, level + 1)}" for s, e in rest)
        case syntax.Selection(_, condition, then, otherwise):
            level, text = 0, f"{worded(condition, known, 1)} ? {worded(then, known, 1)} : {worded(otherwise, known)}"
    return text if level >= context else f"({text})"
