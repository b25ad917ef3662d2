"""Bounds for programs with arrays of any length. See docs/reference/arrays.md.

- `program`: what the searches need to know of the text, and `inputs`: random short inputs.
- `short`: the bounder that refutes, from the `states` of one short input at a time. `hints` uses those too.
- `proofs`: the bounder that proves. It tries one `abstraction` after another, with the `plans` and `candidates` for it.
- `functions`: functions of the counters for the nodes of an abstraction, where numbers will not do.
"""

from probta.interfaces import Share

PROBTA_SHARES = {
    # Most counterexamples turn up within a second, while a proof takes several.
    "predicates": Share(early=3, late=3, is_symbolic=True),
}
