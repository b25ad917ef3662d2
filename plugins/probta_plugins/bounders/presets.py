"""Two more names for the paper's algorithm, each with a strategy of its own. See docs/reference/engine.md."""

from __future__ import annotations

from probta.algorithm import Cegar
from probta.interfaces import Context, Generaliser
from probta_plugins.generalisers.best import Best

__all__ = ["Refine", "Symbolic"]


class Refine(Cegar):
    """Another name for cegar."""


class Symbolic(Cegar):
    """cegar with the strategy best, whichever is chosen."""

    def strategy(self, context: Context) -> Generaliser:
        return Best()
