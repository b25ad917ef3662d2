"""Networks of automata: what the PRISM and JANI readers produce, and its one translation to a `Problem`.

`values` types expressions, and `model` is the form that both readers end in. The translation then runs through
`monitoring` (rewards and bounds), `faults`, `slicing`, `composition` and `translation`. See docs/reference/prism.md.
"""
