"""Another name for `probta.states`, which released plugins import."""

from typing import TYPE_CHECKING

from probta._lazy import lazy

__all__ = ["LARGEST_EXPONENT", "Effect", "Effects", "Graph", "Listing", "fused_ahead", "listing_of", "plus"]

if TYPE_CHECKING:
    from probta.states import LARGEST_EXPONENT, Effect, Effects, Graph, Listing, fused_ahead, listing_of, plus
else:
    __getattr__, __dir__ = lazy(__name__, {"probta.states": __all__})
