"""The paper's refutationally complete variant.

A only collects the violating traces that the main loop has met. It is finite, so each examination ends, and the
main loop gets past every length of trace. A counterexample is a finite set of traces, so it is found.
"""

from __future__ import annotations

from probta.algorithm.cegar import Cegar
from probta.algorithm.valuing import Valuing

__all__ = ["VARIANTS", "Complete"]


class Complete(Cegar):
    """The paper's refutationally complete variant."""

    name = "complete"
    _is_complete = True


VARIANTS = {variant.name: variant for variant in (Valuing, Complete)}
"""What `--algorithm` runs alone."""
