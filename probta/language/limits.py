"""How large a program or a model may be. docs/reference/language.md and prism.md list these."""

# pGCL programs. The limits on numbers hold for models too.
FILE_BYTES = 4_000_000
BLOCK_DEPTH = 20_000
"""Generous, because an else-if chain written with braces nests once per case."""
EXPRESSION_DEPTH = 100
"""Terms are walked recursively everywhere, and this keeps the walks within Python's stack."""
EDGES = 500_000
STATEMENTS = 50_000
"""The statements that all inlined calls come to. Unlike their edges, they can be counted before any is inlined."""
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

# PRISM and JANI models.
MODEL_BYTES = 600_000_000
"""The benchmark set's largest model, rectangle-tireworld.30, has some 810,000 edges of about 600 bytes."""
NESTING = 2_000
"""The depth of an expression with its formulas and functions written out. A chain of one operator counts once."""
TOO_NESTED = f"this expression is nested deeper than the limit of {NESTING:,} levels"
JSON_NESTING = 5_000
"""JANI writes a chain of n operands as n nested objects."""
TERM_SIZE = 1_000_000
TERM_DEPTH = 100
"""Terms are walked as trees and recursively. Past either of these two, `sharing` names their parts."""
CASES = 4_096
"""The values of a divisor or an exponent that depends on the state."""
COMBINATIONS = 100_000
"""The updates of one synchronisation whose automata must be multiplied out."""
