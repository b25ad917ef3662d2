"""A function f of the state that bounds the quantity, given in pieces. See docs/reference/inductive.md.

Upper bound: f ≥ 0, and f is at least what a step earns plus the expected value of f after it.
Lower bound: f is at most that, and a termination argument shows that no part of f is carried along for ever.

For `while (x > 0) { { x := x - 1 } [3/4] { x := x + 1 }; tick(1) }`, the function 2x is both.

A `Function` is the evidence, made of `Piece`s and `Power`s, and `check` has the kernel try it.
The other names let a search set up the inequalities that the kernel will test: `Cases` splits a region into `Case`s
made of `Step`s, `equations` and `expanded` simplify terms, and `grouped` sorts powers into `Group`s.
"""

from probta.certificate.function.cases import Case, Cases, Step, equations
from probta.certificate.function.data import Function, Piece, Power
from probta.certificate.function.polynomials import expanded
from probta.certificate.function.powers import Group, grouped
from probta.certificate.function.translation import check
from probta.certificate.function.translation import translated as translated

__all__ = ["Case", "Cases", "Function", "Group", "Piece", "Power", "Step", "check", "equations", "expanded", "grouped"]
