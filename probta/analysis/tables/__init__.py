"""Concrete states and the transitions between them. See docs/states.md. Only the names below are public.

`Graph`, `Listing` and `listing_of` load NumPy and llvmlite when they are first asked for.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from probta.analysis.tables.ahead import fused_ahead
from probta.analysis.tables.effects import LARGEST_EXPONENT, Effect, Effects, plus

if TYPE_CHECKING:
    from probta.analysis.tables.graph import Graph, listing_of
    from probta.analysis.tables.packing import Listing

__all__ = ["LARGEST_EXPONENT", "Effect", "Effects", "Graph", "Listing", "fused_ahead", "listing_of", "plus"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.graph"), name)
