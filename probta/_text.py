"""Other people's text and our numbers, made fit to show."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from probta._numbers import rounded, write_bound, write_number

_RELATIONS = {
    "<=": ("is at most", "exceeds"),
    "<": ("is below", "is not below"),
    ">=": ("is at least", "falls short of"),
    ">": ("exceeds", "does not exceed"),
}
"""How to say that a claim holds, and that it does not."""


def printable(text: str) -> str:
    """Control characters and stray bytes of file names become visible escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def clipped(value: object, longest: int) -> str:
    text = write_number(value) if isinstance(value, int | Fraction) and not isinstance(value, bool) else str(value)
    return printable(text if len(text) <= longest else f"{text[: longest - 1]}…")


def decimal(value: Fraction | float, up: bool | None, digits: int = 17) -> str:
    """The only float is ∞."""
    return "inf" if isinstance(value, float) else f"{rounded(value, digits, up):g}"


def bound(value: Fraction | float, up: bool, threshold: Fraction | None = None) -> str:
    """Exact if it is short, and otherwise rounded outwards."""
    return write_bound(value, up, threshold, longest=12)


def as_typed(value: Fraction) -> str:
    """0.186 and not 93/500, but 1/3 and 3/8."""
    is_decimal = value.denominator >= 10 and rounded(value, 12, up=True) == value
    return decimal(value, up=True) if is_decimal else write_number(value)


def claim_in_words(quantity: str, relation: str, holds: bool) -> str:
    """Up to the threshold. Words take an article, and a query or a property does not."""
    article = "the " * quantity.startswith(("violation ", "expected ", "cost", "least "))
    return f"{article}{quantity} {_RELATIONS[relation][not holds]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines whose first column is flush left, and the others flush right."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, rest, others)]) for name, *rest in rows]


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row holds the headings."""
    from html import escape

    tags = ["th"] + ["td"] * (len(rows) - 1)
    entries = (
        "".join(f"<{t}>{escape(printable(text))}</{t}>" for text in row) for t, row in zip(tags, rows, strict=True)
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in entries)}</table>"


def in_base64(data: bytes) -> str:
    from pybase64 import b64encode_as_string

    return b64encode_as_string(data)
