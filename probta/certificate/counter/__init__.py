"""A bound for a program that is a one-counter MDP: a finite state and one number that moves by constants.

Take `while (x < 10^9 & c = 0) { { c := 1 } [p] { skip }; x := x + 1 }`. One round acts on c as a 2 × 2 matrix,
whatever x is, so 30 squarings give the effect of the whole loop. See docs/reference/counter.md. A bounder builds
evidence from the data types, and finds good choices with `Automaton` and `Chain`.

The kernel's rule `counter` checks it, once `translation` has put it in the kernel's terms.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from probta._lazy import lazy
from probta.certificate.counter.evidence import (
    START,
    Cell,
    Counter,
    InnerLoop,
    Move,
    Phase,
    Rule,
    blocks_from_start,
    period,
)
from probta.certificate.counter.translation import translated as translated
from probta.kernel.counter_nodes import End, Fixed, Node, Segment

if TYPE_CHECKING:
    from probta.certificate.counter.automaton import Automaton, Chain
else:
    # These two load FLINT, which a bounder that declines should not pay for.
    __getattr__, __dir__ = lazy(__name__, {f"{__name__}.automaton": ["Automaton", "Chain"]})

__all__ = [
    "START", "Automaton", "Cell", "Chain", "Counter", "End", "Fixed", "InnerLoop", "Move", "Node", "Phase", "Rule",
    "Segment", "blocks_from_start", "period",
]  # fmt: skip
