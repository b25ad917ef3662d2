"""Networks of automata: what the PRISM and JANI readers produce, and its one translation to a `Problem`.

`values` types expressions, and `model` and `formulas` are the forms that both readers end in. `properties` finds the
formulas that are one question about one program, with `automaton` and `memory` for LTL. Their translation runs through
`monitoring` (rewards and bounds), `faults`, `slicing`, `composition` and `translation`. See docs/reference/prism.md.
"""
