"""Changes to the shape of a PCFA that keep its language."""

from __future__ import annotations

from typing import TypeVar

from probta._graphs import leading_to, reachable
from probta.model.pcfa import CFMDP, PCFA, Edge

_Kind = TypeVar("_Kind", bound=PCFA)


def trim(automaton: _Kind) -> _Kind:
    """Drop the locations that no accepted trace visits. The others keep their order."""
    forwards = reachable([automaton.initial], lambda at: (edge.target for edge in automaton.outgoing[at]))
    backwards = leading_to([automaton.ending], automaton.edges)
    edges = [edge for edge in automaton.edges if edge.source in forwards and edge.target in backwards]
    kept = sorted({automaton.initial, automaton.ending, *(edge.source for edge in edges)})
    if len(edges) == len(automaton.edges) and len(kept) == automaton.size:
        return automaton
    number = {location: index for index, location in enumerate(kept)}
    renamed = tuple(Edge(number[source], label, number[target]) for source, label, target in edges)
    return type(automaton)(renamed, number[automaton.initial], number[automaton.ending])


def is_normalised(cfmdp: CFMDP) -> bool:
    """Do the sides of each coin lead to different locations? Both may lead to the ending one, which is unique."""
    return not _twins(cfmdp)


def normalise(cfmdp: CFMDP) -> CFMDP:
    """Send the second side of each offending coin to a copy of its target. A location is copied at most once."""
    twins = _twins(cfmdp)
    if not twins:
        return cfmdp
    copies = {target: cfmdp.size + index for index, target in enumerate(sorted({edge.target for edge in twins}))}
    edges = [edge._replace(target=copies[edge.target]) if edge in twins else edge for edge in cfmdp.edges]
    edges += [edge._replace(source=copies[edge.source]) for edge in edges if edge.source in copies]
    return type(cfmdp)(tuple(edges), cfmdp.initial, cfmdp.ending)


def _twins(cfmdp: CFMDP) -> set[Edge]:
    """The second side of each coin whose sides lead to one location, other than the ending one."""
    branching = (location for location, edges in enumerate(cfmdp.outgoing) if len(edges) > 1)
    coins = (sides for location in branching for sides in cfmdp.actions(location).values() if len(sides) > 1)
    return {sides[1] for sides in coins if sides[0].target == sides[1].target != cfmdp.ending}
