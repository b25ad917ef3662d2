"""The input languages, each of which ends in a `Problem`. Only the names below are public."""

from probta.language.loading import load, parse, queries, read
from probta.language.numbers import probability

__all__ = ["load", "parse", "probability", "queries", "read"]
