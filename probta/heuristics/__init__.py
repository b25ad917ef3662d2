"""What makes the paper's algorithm fast in practice. The paper has none of it, and no verdict rests on it.

`tuning` has the limits, `standing` says when a proof is worth checking, and `conditions` where a word can run.
`listing` picks the traces for an examination, and `splits` the cells. `refuter` looks for counterexamples with too many
traces to list, among the concrete `runs` from one input.
"""
