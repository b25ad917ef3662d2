"""The bound that must hold for every input: one plan after another, until the kernel accepts a graph."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

from probta import Undecided
from probta.analysis import VIOLATION, reachable
from probta.interfaces import Bounder, Context
from probta.logic import Extended, Ratio
from probta.model import Feature
from probta.provisional import Region, Regions, objection
from probta_plugins.bounders.arrays.abstraction import Abstraction
from probta_plugins.bounders.arrays.hints import check_hints
from probta_plugins.bounders.arrays.inputs import PATIENCE, Inputs
from probta_plugins.bounders.arrays.plans import plans
from probta_plugins.bounders.arrays.program import Program
from probta_plugins.bounders.inductive.symbolic.values import row, solved

_SIZES, _INPUTS_OF_A_SIZE = 7, 20


class PredicateAbstraction(Bounder):
    """Upper bounds for arrays of any length, with quantified invariants and ghost indices."""

    handles = Feature.STATE_COINS | Feature.COST | Feature.PAYOFF | Feature.REALS | Feature.ARRAYS

    def bounds(self, context: Context) -> Iterator[Regions | None]:
        program = Program(context.problem)
        inputs = Inputs(program, context.smt)
        starts = inputs.some(_SIZES, _INPUTS_OF_A_SIZE)
        yield from check_hints(context, inputs, starts)
        for plan in plans(program):
            context.next_round()
            with suppress(Undecided):
                graph = Abstraction(inputs, starts, plan)
                yield from graph.build()
                yield from _attempts(context, graph)
        raise Undecided("its predicates and invariants gave no better bound: a loop's `invariant` or `bound` may help")


def _attempts(context: Context, graph: Abstraction) -> Iterator[Regions | None]:
    """First with numbers, then with functions."""
    problem, nodes = context.problem, graph.nodes
    with suppress(KeyError):  # A probability, cost or payoff depends on the state.
        values, _ = solved(context, "upper", [[row(context, "upper", m.targets, {}) for m in n.moves] for n in nodes])
        bound = max((values[number or 0] for _, number in graph.starts), default=Fraction(0))
        if bound < context.upper:
            yield _checked(context, graph, values, bound)
    if problem.has_claim:
        from probta_plugins.bounders.arrays.functions import Functions

        bound = problem.ceiling if problem.threshold is None else problem.threshold
        for functions in Functions(graph, _harmless(graph)).guesses():
            yield None if functions is None else _checked(context, graph, functions, bound)


def _harmless(graph: Abstraction) -> set[int]:
    """The nodes from which no run earns anything."""
    sources, earning = {number: set[int]() for number in range(len(graph.nodes))}, []
    for number, node in enumerate(graph.nodes):
        for outcome, target in (pair for move in node.moves for pair in move.targets):
            is_paid = outcome.target == VIOLATION or (outcome.target >= 0 and target is None)
            earning += [number] * (is_paid or outcome.cost.constant != 0)
            sources.get(-1 if target is None else target, set()).add(number)
    return sources.keys() - reachable(earning, sources.__getitem__)


def _checked(
    context: Context, graph: Abstraction, values: Sequence[Ratio | Extended], bound: Extended
) -> Regions | None:
    """Samples may mislead, and a solver may give up. Neither must end the search."""
    limit = graph.inputs.problem.question.limit if any(isinstance(value, Ratio) for value in values) else None
    constants = [
        value.constant if isinstance(value, Ratio) and value.constant is not None else value for value in values
    ]
    regions = [Region(n.cut, graph.condition(n), x, n.moves) for n, x in zip(graph.nodes, constants, strict=True)]
    evidence = Regions("upper", bound, graph.equations.cuts, regions, graph.starts, limit, ghosts=graph.plan.ghosts)
    return None if objection(evidence, context, PATIENCE) else evidence
