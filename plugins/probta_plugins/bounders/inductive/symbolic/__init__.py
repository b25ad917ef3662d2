"""Bounds for every size and every probability, in closed form. See docs/reference/theorems.md.

- `expressions`: functions of the state as sums of guarded monomials, and `summation`: their sums over a draw.
- `equations`: the function at each cut point, from those at the heads of loops.
- `samples` and `invariants`: some states, and what holds in all.
- `predicates`, `features` and `fitting`: what a function may be made of, and its coefficients. `chernoff` is
  a guess of another shape.
- `proofs`, `ending`, `cases` and `hints`: from guesses and hints to evidence, or to a warning.
- `states`: concrete states with open parameters, for `single_inputs`, and for `boxes` with its `rational` functions.
  `values` solves a graph of such states.
- `plan`: the order of all this.
"""
