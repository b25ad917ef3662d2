"""The value of a formula with filters or nested operators, on all the reachable states of a model.

Three files are trusted: `space` lists the states, `operators` gives `P` and `R` their values, from bounds that the
kernel's `matrix` has checked, and `evaluation` combines those. `search` proposes the bounds.
See docs/reference/properties.md.
"""
