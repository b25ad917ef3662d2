"""How large a program may be. docs/reference/language.md lists these."""

FILE_BYTES = 4_000_000
BLOCK_DEPTH = 20_000
"""Generous, because an else-if chain written with braces nests once per case."""
EXPRESSION_DEPTH = 100
"""Terms are walked recursively everywhere, and this keeps the walks within Python's stack."""
EDGES = 500_000
STATEMENTS = 50_000
"""Of inlined calls. It is lower than the limit on edges since it can be told at once, before any is inlined."""
ELEMENTS = 10_000
INDEXED_ELEMENTS = 30_000
"""An access with a computed index is a case for each element."""
EXPRESSION_SIZE = 10_000_000
CONSTANT_DIGITS = 3_000
"""Python refuses to print integers that are much longer."""
DEGREE = 64
UNIF_DIGITS = 30
THRESHOLD_DIGITS = 100_000
"""An exact answer can be very long, and should be usable as a threshold."""
