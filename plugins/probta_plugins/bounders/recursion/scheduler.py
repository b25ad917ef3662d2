"""One move for each node, for the bound that one scheduler is enough for.

A move must serve all of a node's unknowns at once, although it may make one exit likelier and another less so. Each
unknown counts by how much the answer grows with it. Every choice is discounted a little, so that none is put off for
ever.
"""

from __future__ import annotations

from collections.abc import Collection, Generator, Sequence
from typing import Any

from gmpy2 import context, mpfr, mpq

from probta.logic import INFINITY
from probta_plugins.bounders.recursion.bounds import Bounds
from probta_plugins.bounders.recursion.newton import total
from probta_plugins.bounders.recursion.table import EARNED, Equation, Table

_MOST_IMPROVEMENTS, _SWEEPS = 5, 12
_LEAST, _GREATEST = mpfr(10) ** -9, mpfr(10) ** 30
"""Values count as if they were between these, so that every unknown gets a positive and finite importance."""


def scheduler(table: Table, starts: Collection[int], beyond: Any, bits: int) -> Generator[None, None, dict[int, int]]:
    choices = {number: node for number, node in enumerate(table.nodes) if node.moves[1:]}
    if not choices:
        return {}
    is_greatest, discount = table.program.problem.question.strategies == "max", 1 - mpq(1, 1 << bits // 3)
    best, answers = max if is_greatest else min, [table.nodes[start].unknowns[EARNED] for start in starts]
    equations = [
        each._replace(sums=[[(discount * k, a, b) for k, a, b in products] for products in each.sums])
        if each.sums[1:]
        else each
        for each in table.equations(beyond, {})
    ]
    # The first values are each the best that any scheduler gives. Later ones are those of the last scheduler.
    current, tried = equations, list[tuple[Any, dict[int, int]]]()
    chosen: dict[int, int] = {}
    for _ in range(_MOST_IMPROVEMENTS):
        bounds = Bounds(current, is_upper=is_greatest and not chosen, is_greatest=is_greatest, bits=bits)
        yield from bounds.find()
        tried += [(sum(bounds.values[answer] for answer in answers), chosen)] if chosen else []
        with context(precision=bits):
            importance, chosen = _importance(table, equations, bounds.values, answers), {}
            for number, node in choices.items():
                scores = [
                    sum(importance[x] * total(equations[x].sums[move], bounds.values) for x in node.unknowns.values())
                    for move in range(len(node.moves))
                ]
                chosen[number] = scores.index(best(scores))
        if any(chosen == earlier for _, earlier in tried):
            break
        current = equations.copy()
        for number, move in chosen.items():
            for unknown in choices[number].unknowns.values():
                current[unknown] = equations[unknown]._replace(sums=[equations[unknown].sums[move]])
    return best(tried, key=lambda pair: pair[0])[1]


def _importance(table: Table, equations: Sequence[Equation], values: Sequence[Any], answers: list[int]) -> list[Any]:
    """Roughly, the derivative of the answers by each unknown, when all moves are equally likely."""
    rough = [_GREATEST if value == INFINITY else max(mpfr(value), _LEAST) for value in values]
    importance, fresh = [_LEAST**1000] * len(values), [mpfr(0)] * len(values)
    for answer in answers:
        fresh[answer] = mpfr(1)
    for unknown in [x for node in table.nodes for x in node.unknowns.values()] * _SWEEPS:
        share, fresh[unknown] = fresh[unknown] / len(equations[unknown].sums), mpfr(0)
        importance[unknown] += share * len(equations[unknown].sums)
        for k, a, b in (product for products in equations[unknown].sums for product in products) if share else ():
            fresh[a] += share * k * rough[b]
            fresh[b] += share * k * rough[a]
    return importance
