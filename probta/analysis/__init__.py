"""What every technique asks of a program. Only the names below are public."""

from probta._graphs import components, reachable
from probta._numbers import logarithm
from probta.analysis.blocks import (
    FAULT,
    LOST,
    VIOLATION,
    Blocks,
    Command,
    Outcome,
    choose_cuts,
    fuse,
    live_at_cuts,
)
from probta.analysis.letters import Alphabet, Letter
from probta.analysis.live_terms import LiveTerms
from probta.analysis.liveness import live_at_locations
from probta.analysis.ranges import box_of, hull, meet
from probta.analysis.slicing import sliced

__all__ = [
    "FAULT", "LOST", "VIOLATION", "Alphabet", "Blocks", "Command", "Letter", "LiveTerms", "Outcome", "box_of",
    "choose_cuts", "components", "fuse", "hull", "live_at_cuts", "live_at_locations", "logarithm", "meet", "reachable",
    "sliced",
]  # fmt: skip
