"""The loops of a program, from a search in depth."""

from __future__ import annotations

from probta._graphs import leading_to
from probta.model import CFMDP, Edge


def postorder_and_back_edges(program: CFMDP) -> tuple[list[int], list[Edge]]:
    """A back edge leads to the head of a loop."""
    order, back_edges = [], []
    is_open = {program.initial: True}
    stack = [(program.initial, iter(program.outgoing[program.initial]))]
    while stack:
        location, edges = stack[-1]
        edge = next(edges, None)
        if edge is None:
            is_open[location] = False
            order.append(stack.pop()[0])
        elif edge.target not in is_open:
            is_open[edge.target] = True
            stack.append((edge.target, iter(program.outgoing[edge.target])))
        elif is_open[edge.target]:
            back_edges.append(edge)
    return order, back_edges


def natural_loops(program: CFMDP) -> dict[int, frozenset[int]]:
    """For each loop's head, its locations."""
    sources: dict[int, list[int]] = {}
    for source, _, head in postorder_and_back_edges(program)[1]:
        sources.setdefault(head, []).append(source)
    return {
        head: frozenset(leading_to(own, (edge for edge in program.edges if edge.target != head)))
        for head, own in sources.items()
    }
