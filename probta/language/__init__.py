"""The input languages, each of which ends in a `Problem`. Only the names below are public."""

from probta.language.loading import load, parse, queries
from probta.language.numbers import probability
from probta.language.source import read

__all__ = ["load", "parse", "probability", "queries", "read"]
