"""Bounds by a function of the state that no step can break, found by linear programming.

See docs/reference/inductive.md.

In `while (x < n) { { x := x + 1 } [1/2] { skip }; tick(1) }`, try a·x + b·n + c for the cost that is still to come.
"It is at least 1 plus its expected value after a step" is linear in a, b and c, and the least solution is 2(n − x).

`regions` and `refinement` find the function's pieces, and `templates` what a piece may be made of. `inequalities` and
`coefficients` set up the linear program for one of the `aims`, and `termination` and `levels` add what a lower
bound needs. `search` tries all that for one aim, `driver` runs searches, and `bounder` chooses the aims. `escape`
refutes termination, and `unfolding` and `small_inputs` sharpen a function with concrete states.
"""

from probta_plugins.bounders.inductive.bounder import InductiveBounds

__all__ = ["InductiveBounds"]
