"""Concrete states and the transitions between them. See docs/reference/states.md.

`Graph`, `Listing` and `listing_of` load NumPy and llvmlite when they are first asked for.
"""

from typing import TYPE_CHECKING

from probta._lazy import lazy
from probta.states.ahead import fused_ahead
from probta.states.effects import LARGEST_EXPONENT, Effect, Effects, plus
from probta.states.merging import Merging

if TYPE_CHECKING:
    from probta.states.graph import Graph, listing_of
    from probta.states.packing import Listing
else:
    __getattr__, __dir__ = lazy(
        __name__, {"probta.states.graph": ["Graph", "listing_of"], "probta.states.packing": ["Listing"]}
    )

__all__ = ["LARGEST_EXPONENT", "Effect", "Effects", "Graph", "Listing", "Merging", "fused_ahead", "listing_of", "plus"]
