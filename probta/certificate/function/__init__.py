"""A piecewise linear and exponential function f that bounds the violation probability. See docs/inductive.md.

Upper bound: f ≥ 0, and no command raises the expected value of f.
Lower bound: f ≤ 1, the chosen commands do not lower the expected value of f, and a bounded variant shows
that the run almost surely ends or gives up.

In both, a violation counts as 1 and any other ending as 0.
"""

from probta.certificate.function.data import Function, Piece, Power
from probta.certificate.function.rule import check

__all__ = ["Function", "Piece", "Power", "check"]
