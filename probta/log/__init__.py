"""The rounds of trace abstraction, recorded. See docs/reference/reports.md."""

from probta.log.log import Log
from probta.log.records import Answer, Block, Listed, Listing, Refinement, Round, Split, Start, Step

__all__ = ["Answer", "Block", "Listed", "Listing", "Log", "Refinement", "Round", "Split", "Start", "Step"]
