"""The choices outside leaps as a finite MDP for the backend."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from probta.certificate.counter.balls import Ball, Row, leaving
from probta.certificate.counter.bounds import Chain, Worth
from probta.certificate.counter.evidence import Node
from probta.interfaces.mdp import GOAL, Mdp

GOAL_WORTH = 2
"""The most that a stop is worth, and so what the MDP's values are to be multiplied by."""


def anchor_mdp(chain: Chain, anchors: Sequence[Node], worth: Worth, bits: int) -> Mdp:
    """Its first states are the anchors, and their values pass the checker although the probabilities are rounded.

    What rounding takes from a row goes to a spare state, which moves on to the best of that row's targets.
    Counting it as a violation instead would ruin every cycle that is seldom left.
    """
    numbers = {node: number for number, node in enumerate(anchors)}
    spares: dict[tuple[Node, ...], int] = {}
    unit = Fraction(1, 1 << bits)

    def branch(probability: Fraction, node: Node) -> tuple[Fraction, int]:
        return (probability, numbers[node]) if node in numbers else (probability * worth[node] / GOAL_WORTH, GOAL)

    def rounded(row: Row[Node]) -> list[tuple[Fraction, int]]:
        if len(row) < 2:
            return [branch(Fraction(1), node) for node in row]
        shares = {node: max(rounded_down(p, bits), unit) - unit for node, p in row.items()}
        spare = spares.setdefault(tuple(sorted(row, key=str)), len(numbers) + len(spares))
        return [*(branch(share, node) for node, share in shares.items()), (Fraction(1) - sum(shares.values()), spare)]

    states = [[rounded(leaving(node, row)) for row in chain.options(node)] for node in anchors]
    return Mdp.build(states + [[[branch(Fraction(1), node)] for node in targets] for targets in spares])


def rounded_down(value: Ball, bits: int) -> Fraction:
    """A multiple of 2^-bits at or below the whole ball."""
    return Fraction(int((value * (1 << bits)).lower().floor().unique_fmpz()), 1 << bits)
