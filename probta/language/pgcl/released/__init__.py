"""The translation of `x := *` and `observe` that certificates of versions 1 and 2 count the edges of.

Nothing else uses it, and it must not change. A pick is a loop that counts or a tree of choices, a failed observation
restarts the program, and `termination` proves that loops end where that matters.
"""
