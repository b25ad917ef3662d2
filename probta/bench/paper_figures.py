"""The figures of the paper's motivating example, as models.

The paper's Figure 1 and its expression π put the increment on the right side of coin 1, and its program and
Figure 3 put it on the left. It is on the left throughout here.
"""

from __future__ import annotations

from collections.abc import Iterable

from probta.logic import FALSE, TRUE, Var, equal
from probta.model import CFMDP, PCFA, Assign, Assume, Coin, Edge, FloydHoare, Label, Skip, Trace

X, C = Var("X"), Var("C")
CLEAR_X, CLEAR_C, INCREMENT, DECREMENT = Assign(X, 0), Assign(C, 0), Assign(X, X + 1), Assign(C, C - 1)
ENTER, LEAVE, SKIP = Assume(C > 0), Assume(~(C > 0)), Skip()
L0, R0, L1, R1 = Coin(0, "L"), Coin(0, "R"), Coin(1, "L"), Coin(1, "R")


def _edges(*arrows: tuple[int, Iterable[Label], int]) -> tuple[Edge, ...]:
    return tuple(Edge(source, label, target) for source, labels, target in arrows for label in labels)


PROGRAM = CFMDP(
    (
        *_edges((0, [CLEAR_X], 1), (1, [L0], 2), (1, [R0], 3), (2, [CLEAR_C], 4), (3, [SKIP], 4)),
        *_edges((4, [ENTER], 5), (5, [L1], 6), (5, [R1], 7), (6, [INCREMENT], 8), (7, [SKIP], 8)),
        *_edges((8, [DECREMENT], 4), (4, [LEAVE], 9)),
    ),
    initial=0,
    ending=9,
)
"""Figure 1."""

_ALL = PROGRAM.alphabet


def _all_but(excluded: Label) -> list[Label]:
    return [label for label in _ALL if label != excluded]


A1 = FloydHoare(
    (TRUE, equal(X, 0)),
    _edges((0, _ALL, 0), (0, [CLEAR_X], 1), (1, _all_but(INCREMENT), 1), (1, _ALL, 0)),
    initial=0,
    accepting=frozenset([1]),
)
"""Figure 2a: X ends as 0."""

A2 = FloydHoare(
    (TRUE, C <= 0, FALSE),
    (
        *_edges((0, _ALL, 0), (0, [LEAVE, CLEAR_C], 1), (1, _ALL, 1), (1, _ALL, 0), (1, [ENTER], 2)),
        *_edges((2, _ALL, 2), (2, _ALL, 1), (2, _ALL, 0)),
    ),
    initial=0,
    accepting=frozenset([2]),
)
"""Figure 2b: the trace cannot run."""

A3 = FloydHoare(
    (TRUE, equal(X, 0), X > 0),
    (
        *_edges((0, _ALL, 0), (0, [CLEAR_X], 1), (1, _all_but(INCREMENT), 1), (1, _ALL, 0), (1, [INCREMENT], 2)),
        *_edges((2, _all_but(CLEAR_X), 2), (2, [CLEAR_X], 1), (2, _ALL, 0)),
    ),
    initial=0,
    accepting=frozenset([2]),
)
"""Figure 2c: X ends above 0."""

PRE: Trace = (CLEAR_X, R0, SKIP)
INC: Trace = (ENTER, L1, INCREMENT, DECREMENT)
PASS: Trace = (ENTER, R1, SKIP, DECREMENT)
"""The paper's ρ_Skip."""


def _spelled(*arrows: tuple[int, Trace, int], ending: int) -> PCFA:
    """An automaton whose arrows carry whole traces."""
    edges: list[Edge] = []
    for source, trace, target in arrows:
        fresh = ending + 1 + len(edges)
        stops = [source, *range(fresh, fresh + len(trace) - 1), target]
        edges += map(Edge, stops, trace, stops[1:])
    return PCFA(tuple(edges), 0, ending)


PI = _spelled(
    (0, PRE, 1), (1, PASS, 1), (1, INC, 1), (1, INC, 2), (2, PASS, 2), (2, INC, 2), (2, (LEAVE,), 3), ending=3
)
"""The expression π, followed by the loop's exit, which the paper leaves out."""


def game(*rounds: Trace) -> Trace:
    return (*PRE, *(label for one in rounds for label in one), LEAVE)


COUNTEREXAMPLE = (game(INC, INC), game(INC, PASS), game(PASS, INC))
"""Figure 3."""
