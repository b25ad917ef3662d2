"""What the value of a piece may be made of, at each cut point.

A fair walk needs a polynomial, such as x · (n − x) for its duration. A biased one needs a power such as 2^-x, and a
fair one between barriers that are inputs needs a quotient such as x / n.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations, islice, product
from typing import NamedTuple

from probta.analysis import reachable
from probta.logic import TRUE, Const, Expectation, Formula, Term, Var, is_linear, substitute
from probta_plugins.bounders.inductive.inequalities import conditionals
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import RegionGraph
from probta_plugins.bounders.inductive.roots import Root, roots

# Each power adds unknowns to every piece of its cut point, and each denominator costs a linear program.
_MOST_POWERS = 32
_MOST_DENOMINATORS = 6


class Exponential(NamedTuple):
    base: Fraction
    exponent: Term
    regions: tuple[Formula, ...]
    """Only the pieces that meet one of these have it."""


@dataclass(frozen=True)
class Template:
    """A constant, a polynomial over the denominator, and a multiple of each power."""

    powers: Mapping[int, Sequence[Exponential]] = field(default_factory=dict)
    denominators: Mapping[int, Term] = field(default_factory=dict)
    degree: int = 1
    has_multipliers: bool = False
    """Each power is multiplied by a linear term, and not just by a number."""
    conditionals: Sequence[Term] = ()
    """Further summands, such as max(n − x, 0)."""


def with_conditionals(limit: Expectation) -> Iterator[Template]:
    """A threshold's own conditionals as summands. They save a piece for each combination of their branches."""
    if len(parts := conditionals(limit.ratio.numerator)) > 1:
        yield Template(conditionals=parts)


def growing(program: Program, graph: RegionGraph, limit: Expectation) -> Iterator[Template]:
    """A threshold's bases tell how fast numbers such as Fibonacci's may grow in each round that a loop has left."""
    found = []
    for number, base in product(graph.cyclic, {max(base, 1 / base) for _, base, _ in limit.exponentials} - {1}):
        cut = graph.nodes[number].cut
        for rounds in (side for form in program.forms(cut) for side in (form, -form)):
            if program.changes(cut, rounds) == {Const(-1)} and graph.span([number], rounds)[0] is not None:
                found.append(Root(frozenset([number]), rounds, base, base))
    if found:
        yield replace(exponential(program, graph, found), has_multipliers=True)


def characteristic(program: Program, graph: RegionGraph, given: Iterable[Expectation] = ()) -> Template:
    """Powers of each form that a loop compares, with the bases that its steps call for, and those of the question."""
    cuts = sorted({graph.nodes[number].cut for number in graph.cyclic})
    forms = dict.fromkeys(form for cut in cuts for form in program.forms(cut) if program.changes(cut, form))
    found = [root for form in forms for root in roots(graph, form)]
    payoffs = (step.payoff for node in graph.nodes for _, case in node.moves for step in case.steps)
    for _, base, exponent in dict.fromkeys(power for each in (*given, *payoffs) for power in each.exponentials):
        found.append(Root(frozenset(graph.earning), exponent, base, base))
    return exponential(program, graph, found)


def exponential(program: Program, graph: RegionGraph, found: Iterable[Root]) -> Template:
    """Put each root's powers at its pieces' cut points, and carry them back to the code before."""
    powers: dict[int, dict[tuple[Fraction, Term], Exponential]] = {cut: {} for cut in program.blocks}

    def add(cut: int, power: Exponential) -> None:
        key = (power.base, _form(power.exponent))
        if known := powers[cut].get(key):
            # Keep the larger offset, since the enclosure of a tiny ratio includes 0.
            exponent = max(known.exponent, power.exponent, key=lambda term: term.linear[1])
            powers[cut][key] = Exponential(power.base, exponent, tuple(dict.fromkeys(known.regions + power.regions)))
        elif key[1].variables and is_linear(key[1]) and len(powers[cut]) < _MOST_POWERS:
            powers[cut][key] = power

    for root in found:
        for node in (graph.nodes[number] for number in sorted(root.nodes)):
            if (node.cut in program.loops or not program.is_plain) and root.exponent.variables <= set(
                program.live[node.cut]
            ):
                add(node.cut, Exponential(root.inner, root.exponent, (node.region,)))
                add(node.cut, Exponential(root.outer, root.exponent, (node.region,)))
    for cut, target, updates in _edges_backwards(program, graph):
        for base, exponent, _ in list(powers[target].values()):
            before = substitute(exponent, updates)
            is_new = (base, _form(before)) not in powers[cut] and not program.changes(cut, before)
            if is_new or target not in program.loops.get(cut, ()) or all(base != other for other, _ in powers[cut]):
                add(cut, Exponential(base, before, (TRUE,)))
    return Template({cut: list(powers[cut].values()) for cut in powers})


def _form(term: Term) -> Term:
    return term - term.linear[1]


def _edges_backwards(program: Program, graph: RegionGraph) -> list[tuple[int, int, Mapping[Var, Term]]]:
    """Steps between cut points, those near the end first, and those of a loop once for each of its cut points."""
    earning = set(graph.earning)
    edges = {
        (node.cut, graph.nodes[step.target].cut, frozenset(step.updates.items())): step.updates
        for node in graph.nodes
        for _, case in node.moves
        for step in case.steps
        if step.target in earning
    }
    depth = {cut: len(reachable([cut], lambda c: program.successors[c] & program.cuts)) for cut in program.blocks}
    rounds = [(turn, key) for key in edges for turn in range(len(program.loops.get(key[0], [key[0]])))]
    rounds.sort(key=lambda item: (depth[item[1][0]], item[0], depth[item[1][1]]))
    return [(key[0], key[1], edges[key]) for _, key in rounds]


def fractional(program: Program, graph: RegionGraph) -> Iterator[Template]:
    """Divide by the distance between two barriers, where it is an input that the loop leaves alone."""
    candidates = dict.fromkeys(
        pair for loop in dict.fromkeys(program.loops.values()) for pair in _widths(program, graph, loop)
    )
    for loop, width in islice(candidates, _MOST_DENOMINATORS):
        denominators = dict.fromkeys(loop, width)
        for cut, target, updates in _edges_backwards(program, graph):
            if target in denominators and is_linear(before := substitute(denominators[target], updates)):
                denominators.setdefault(cut, before)
        yield Template(denominators=denominators)


def _widths(program: Program, graph: RegionGraph, loop: frozenset[int]) -> Iterator[tuple[frozenset[int], Term]]:
    nodes = [number for number in graph.cyclic if graph.nodes[number].cut in loop]
    if not nodes:
        return
    cut = graph.nodes[nodes[0]].cut
    distances = []  # Each is 1 in the last state before its barrier, and comes with how far a step can overshoot.
    for form in program.forms(cut):
        for side in (form, -form):
            low, changes = graph.span(nodes, side)[0], program.changes(cut, side)
            if low is not None and changes:
                overshoot = max([0, *(-1 - change.value for change in changes if isinstance(change, Const))])
                distances.append((side - low + 1, overshoot))
    for (one, past_one), (other, past_other) in combinations(distances, 2):
        width = one + other
        low, high = graph.span(nodes, width)
        if (low is None or low != high) and not program.changes(cut, width):
            yield from ((loop, width + extra) for extra in (past_one, past_other, 0))
