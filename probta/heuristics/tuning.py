"""The limits within which `probta.algorithm` works. Each trades time for progress."""

from probta.interfaces import Share

SHARE = Share(early=6, late=3)
"""The engine's share of the time. It mostly wins or declines at once, but some of its answers take long."""

BATCH = 8
"""Refine after this many rejected traces. With β at the answer, their weight reaches p - β only in the limit."""
CELLS_PER_ROUND = 4
MOST_CELLS = 2_000
STATES_PER_ROUND = 4_000
"""Each module costs a pass over P \\ Q, so the states that one round passes over are limited."""
STATES_PER_LETTER = 10
"""Generalising a word costs about as much as passing over this many states for each letter."""

LONGEST_GENERALISED, LARGEST_GENERALISED = 100, 300
"""A violating trace with more letters, or with more nodes in its error precondition, goes into A by itself."""
LARGEST_DIVIDED = 300
"""Keeping A apart doubles the work on automata. Past this many states A is all of P \\ Q, which the rule allows."""

MOST_PAIRED = 32
"""Trying an edge between every pair of propositions would take cubic time on a long trace."""
SECONDS_PER_EDGE = 0.5
"""A module is sound without any one edge, so no hard triple is worth waiting for."""
