"""A bound on steps, time or energy need not multiply the states: list them once, and solve one layer at a time.

See docs/reference/reductions.md.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from probta import Undecided
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import FALSE, Atom, Const, Ite, Node, Term, Var, subnodes, substitute
from probta.model import Feature
from probta.provisional import Merging
from probta_plugins.bounders.explicit.inputs import all_starts, nearest_state
from probta_plugins.bounders.explicit.space import Point, Space
from probta_plugins.bounders.forward import require_loop

if TYPE_CHECKING:
    from probta.provisional import Listing

_FEWEST_LAYERS, _MOST_LAYERS = 16, 100_000
_LAYERS_PER_TEST = 8
"""The fewest layers for each test of the counter. With fewer, too many layers have transitions of their own."""
_MOST_TRANSITIONS, _MOST_WORK = 10_000_000, 30_000_000_000
"""The most transitions in one layer, and in all layers together."""
_MOST_STARTS = 100_000


class LayerByLayer(Bounder):
    """Every reachable state but for a counter that only runs one way, such as that of a bound on steps or rewards."""

    libraries = ("numpy",)
    handles = Feature.ALL

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        require_loop(context.problem)
        space = Space(context.problem)
        tested = _tests(space)
        starts = all_starts(context, space, _MOST_STARTS) if tested else []
        counters = [found for var, cuts in tested.items() if starts and (found := _counter(space, var, cuts, starts))]
        if not counters:
            raise Undecided("it needs a counter that runs one way, up to a constant")
        from probta.provisional import Layers

        counter = max(counters, key=lambda counter: counter.layers)
        try:
            states = yield from _listed(space, counter, starts)
        except OverflowError as error:
            raise Undecided("its numbers are too long to pack") from error
        context.next_round()
        inputs, state = [start[1:] for start in starts], nearest_state(context, space.state(starts[0]))
        yield Layers(space.tracked, states, counter.variable, counter.first, counter.last, inputs, state)
        raise Undecided("a run can circle within a layer, or meet a fault, or floats are too coarse")


class _Counter(NamedTuple):
    variable: Var
    first: int
    last: int
    phases: list[int]
    """The first value, then those at which some test of the counter changes its answer, in the order of counting."""

    @property
    def layers(self) -> int:
        return abs(self.last - self.first) + 1


def _tests(space: Space) -> dict[Var, set[int]]:
    """For each variable that affects others only through comparisons with constants, where their answers change."""
    roots = dict[Var | None, list[Node]]()
    for command in (command for block in space.blocks.values() for command in block if command.guard is not FALSE):
        roots.setdefault(None, []).append(command.guard)
        for outcome in command.outcomes:
            ratios = outcome.factor, outcome.cost, outcome.payoff.ratio
            roots[None] += [outcome.guard, *(term for ratio in ratios for term in (ratio.numerator, ratio.denominator))]
            for var in outcome.updates.keys() & space.tracked.get(outcome.target, ()):
                roots.setdefault(var, []).append(outcome.updates[var])
    cuts = {var: set[int]() for var, own in roots.items() if var and any(var in term.variables for term in own)}
    spoilt = set[Node]()
    for owner, own in roots.items():
        for node in subnodes(*(root for root in own if not root.variables.isdisjoint(cuts.keys() - {owner}))):
            if isinstance(node, Atom) and node.form in cuts and node.form is not owner:
                cuts[node.form].update(node.cuts)
            elif not isinstance(node, Atom):
                spoilt.update(child for child in node.children if child is not owner)
        spoilt.update(root for root in own if root is not owner)
    return {var: own for var, own in cuts.items() if own and var not in spoilt}


def _leaves(term: Term) -> list[Term]:
    return [*_leaves(term.then), *_leaves(term.otherwise)] if isinstance(term, Ite) else [term]


def _counter(space: Space, var: Var, cuts: set[int], starts: Sequence[Point]) -> _Counter | None:
    """The variable as a counter. None unless it starts with one value, and then only moves away from that."""
    firsts: set[Term] = {Const(space.state(start)[var]) for start in starts if var in space.inputs}
    leaves = set[Term]()
    for cut, block in space.blocks.items():
        for outcome in (outcome for command in block if command.guard is not FALSE for outcome in command.outcomes):
            if var in space.tracked.get(outcome.target, ()):
                (leaves if var in space.tracked[cut] else firsts).update(_leaves(outcome.updates.get(var, var)))
    if len(firsts) != 1 or not isinstance(start := firsts.pop(), Const):
        return None
    first = start.value
    sign = 1 if max(cuts) - first > first - min(cuts) else -1
    # Distances from the first value. A cut is the least value on its upper side.
    tests = sorted(distance for cut in cuts if (distance := sign * (cut - (sign < 0) - first)) > 0)
    jumps = [sign * (leaf.value - first) for leaf in leaves if isinstance(leaf, Const)]
    steps = [sign * (leaf - var) for leaf in leaves if not isinstance(leaf, Const)]
    if not tests or any(jump < tests[-1] - 1 for jump in jumps) or any(var in step.variables for step in steps):
        return None
    if any(isinstance(step, Const) and step.value < 0 for step in steps):
        return None
    span = max([tests[-1] - 1 + max(map(_largest, steps), default=0), *jumps])
    if not max(_FEWEST_LAYERS, _LAYERS_PER_TEST * len(tests)) <= span <= _MOST_LAYERS:
        return None
    return _Counter(var, first, first + sign * span, [first + sign * distance for distance in [0, *tests]])


def _largest(term: Term) -> int:
    """An estimate of the term's magnitude, in which each variable counts as 1."""
    if isinstance(term, Ite):
        return max(map(_largest, _leaves(term)))
    parts, offset = term.linear
    return abs(offset) + sum(abs(k) * (_largest(part) if isinstance(part, Ite) else 1) for part, k in parts)


def _listed(space: Space, counter: _Counter, starts: Sequence[Point]) -> Generator[None, None, Listing]:
    """The states apart from the counter. For each phase it is held fixed, and all states so far are explored again."""
    from probta.provisional import Graph, listing_of

    var, most = counter.variable, min(_MOST_TRANSITIONS, _MOST_WORK // counter.layers)
    listing = listing_of(space.tracked, {starts[0][0]: [start[1:] for start in starts]}, shares=False)
    for count in (count for count in counter.phases if count == counter.first or _goes_on(space, var, count)):
        graph = Graph(space.problem, space.tracked, listing, merging=Merging({var: count}))
        for _ in graph.expand():
            if len(graph.arrays[3]) > most or graph.widest > _MOST_LAYERS:
                raise Undecided(f"there are too many states beside the counter {var}")
            yield
        listing, held = graph.listing(), count
    fields, place = list(listing.fields), listing.places[var]
    # Shift the field, so that the counter reads as its first value in every state.
    fields[place] = fields[place]._replace(low=fields[place].low + counter.first - held)
    return replace(listing, fields=tuple(fields))


def _goes_on(space: Space, var: Var, count: int) -> bool:
    commands = (command for block in space.blocks.values() for command in block)
    guards = (command.guard for command in commands if any(outcome.target >= 0 for outcome in command.outcomes))
    return any(substitute(guard, {var: count}) is not FALSE for guard in guards)
