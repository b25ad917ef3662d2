"""pGCL, read and translated to the paper's automata. See docs/language.md.

The stages are source, lexer, parser (to `syntax`), expressions and statements (the type check, to `core`)
and translation. Only the names below are public.
"""

from probta.language.numbers import probability
from probta.language.problems import load, parse, queries
from probta.language.source import read

__all__ = ["load", "parse", "probability", "queries", "read"]
