"""Piecewise linear and exponential bounds, found by linear programming. See docs/inductive.md.

`regions` finds the pieces and their invariants, `templates` (with `roots` and `tails`) what a piece's value
may be made of, `coefficients` the best such function, and `termination` the variant for a lower bound.
"""

from probta_plugins.bounders.inductive.bounder import InductiveBounds

__all__ = ["InductiveBounds"]
