"""How large a PRISM or JANI model may be. docs/reference/prism.md lists these."""

FILE_BYTES = 600_000_000
"""The benchmark set's largest model, rectangle-tireworld.30, has some 810,000 edges of about 600 bytes."""
NESTING = 2_000
"""Of an expression with its formulas and functions written out. A chain of one operator counts once."""
TOO_DEEP = f"this expression is nested deeper than the limit of {NESTING:,} levels"
JSON_NESTING = 5_000
"""JANI writes a chain of n operands as n nested objects."""
EXPRESSION_SIZE = 1_000_000
TERM_DEPTH = 100
"""Terms are walked as trees and recursively. Past either of these two, `sharing` names their parts."""
CASES = 4_096
"""The values of a divisor or an exponent that depends on the state."""
COMBINATIONS = 100_000
"""The updates of one synchronisation whose automata must be multiplied out."""
