"""`probta bench`: every task of a suite under every configuration of a matrix. See docs/reference/bench.md.

Only `probta.bench.benchexec` is public here. The command and the files that it writes are the interface.
"""

__all__: list[str] = []
