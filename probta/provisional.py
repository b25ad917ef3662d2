"""Internals that plugins and backends may borrow. Any release may change or remove them.

See docs/reference/provisional.md. Each name is loaded when it is first asked for.
"""

from typing import TYPE_CHECKING

from probta._lazy import lazy

__all__ = [
    "F64", "I32", "I64", "KERNEL_LIBRARIES", "LARGEST_EXPONENT", "U8", "Applied", "Cases", "Child", "Cliques",
    "Diagrams", "Effect", "Effects", "Equations", "Every", "Exp", "Factors", "Ghost", "Graph", "Integers", "Kernel",
    "KernelError", "Layers", "Level", "Listed", "Listing", "Logarithm", "MergedTable", "Merging", "Move", "Power",
    "Prover", "Region", "Regions", "Select", "Shape", "Side", "Sign", "Split", "Store", "Summaries", "Unrolled",
    "applied", "as_one_command", "attaining", "best_first", "bound_variable", "claimed_bound", "compile_source",
    "cycles", "ending_of", "exact_values", "far_left", "fits_sort", "float_bounds", "fold", "for_all", "fraction",
    "fused_ahead", "input_ranges", "is_chosen", "keeps_values", "kernel", "leading_to", "listing_of", "natural_loops",
    "nodes_of", "objection", "plus", "prefetch", "rebuilt", "select", "sides", "trivial_bound", "unrolled",
]  # fmt: skip

if TYPE_CHECKING:
    from probta._graphs import best_first, cycles, leading_to
    from probta.analysis.loops import natural_loops
    from probta.certificate.cliques import Cases, Cliques, Split, as_one_command
    from probta.certificate.diagrams import Diagrams, ending_of
    from probta.certificate.equations import Equations
    from probta.certificate.factors import Factors, Shape, Unrolled, unrolled
    from probta.certificate.function.data import Level, Listed
    from probta.certificate.itinerary import input_ranges
    from probta.certificate.kinds import objection
    from probta.certificate.layers import Layers
    from probta.certificate.quotient import MergedTable, keeps_values
    from probta.certificate.regions import Ghost, Move, Prover, Region, Regions
    from probta.certificate.summaries import Summaries
    from probta.jit import F64, I32, I64, U8, Integers, Kernel, KernelError, compile_source, kernel, prefetch
    from probta.kernel.bits import KERNEL_LIBRARIES
    from probta.logic.arrays import bound_variable, for_all, select
    from probta.logic.nodes import Applied, Every, Exp, Logarithm, Power, Select, Sign, Store
    from probta.logic.projection import far_left
    from probta.logic.ranges import fits_sort
    from probta.logic.terms import applied
    from probta.logic.walk import fold, rebuilt
    from probta.mdp.exact.numbers import fraction
    from probta.mdp.exact.solver import attaining, exact_values
    from probta.mdp.floats.solver import float_bounds
    from probta.model.problem import nodes_of
    from probta.model.sides import Side, claimed_bound, is_chosen, sides, trivial_bound
    from probta.processes.child import Child
    from probta.states import LARGEST_EXPONENT, Effect, Effects, Graph, Listing, Merging, fused_ahead, listing_of, plus
else:
    __getattr__, __dir__ = lazy(
        __name__,
        {
            "probta._graphs": ["best_first", "cycles", "leading_to"],
            "probta.analysis.loops": ["natural_loops"],
            "probta.certificate.cliques": ["Cases", "Cliques", "Split", "as_one_command"],
            "probta.certificate.diagrams": ["Diagrams", "ending_of"],
            "probta.certificate.equations": ["Equations"],
            "probta.certificate.factors": ["Factors", "Shape", "Unrolled", "unrolled"],
            "probta.certificate.function.data": ["Level", "Listed"],
            "probta.certificate.itinerary": ["input_ranges"],
            "probta.certificate.kinds": ["objection"],
            "probta.certificate.layers": ["Layers"],
            "probta.certificate.quotient": ["MergedTable", "keeps_values"],
            "probta.certificate.regions": ["Ghost", "Move", "Prover", "Region", "Regions"],
            "probta.certificate.summaries": ["Summaries"],
            "probta.jit": [
                "F64", "I32", "I64", "U8", "Integers", "Kernel", "KernelError", "compile_source", "kernel", "prefetch",
            ],
            "probta.kernel.bits": ["KERNEL_LIBRARIES"],
            "probta.logic.arrays": ["bound_variable", "for_all", "select"],
            "probta.logic.nodes": ["Applied", "Every", "Exp", "Logarithm", "Power", "Select", "Sign", "Store"],
            "probta.logic.projection": ["far_left"],
            "probta.logic.ranges": ["fits_sort"],
            "probta.logic.terms": ["applied"],
            "probta.logic.walk": ["fold", "rebuilt"],
            "probta.mdp.exact.numbers": ["fraction"],
            "probta.mdp.exact.solver": ["attaining", "exact_values"],
            "probta.mdp.floats.solver": ["float_bounds"],
            "probta.model.problem": ["nodes_of"],
            "probta.model.sides": ["Side", "claimed_bound", "is_chosen", "sides", "trivial_bound"],
            "probta.processes.child": ["Child"],
            "probta.states": [
                "LARGEST_EXPONENT", "Effect", "Effects", "Graph", "Listing", "Merging", "fused_ahead", "listing_of",
                "plus",
            ],
        },
    )  # fmt: skip
