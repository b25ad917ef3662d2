"""A few rules in place of a table of decisions.

The first rule whose condition holds and whose action is enabled decides. Each condition is grown greedily, by the gain
of Quinlan's FOIL, until it holds in no state where its action is enabled and would be wrong.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from operator import eq, ge, le, ne
from typing import Any, NamedTuple

import numpy as np

from probta.logic import TRUE, Formula, Term, Var, all_of, equal

_MOST_CONDITIONS = 30
"""The most rules that have a condition. A longer list would not be read."""
_ACTIONS_TRIED, _MOST_PAIRED, _MOST_EXAMPLES = 4, 8, 200_000
_RELATIONS: dict[Any, Any] = {le: le, ge: ge, eq: equal, ne: lambda term, value: ~equal(term, value)}
"""Maps each relation on numbers to the same relation on terms."""


class Rule(NamedTuple):
    action: int
    condition: Formula
    applies: Any
    """A mask of the states to which the rule applies."""


class _Feature(NamedTuple):
    term: Term
    values: Any
    """The term's distinct values, in rising order."""
    ranks: Any
    """For each state, the position of its value."""
    weight: float


def learnt(columns: Mapping[Var, Any], enabled: Any, allowed: Any, examples: Any) -> list[Rule] | None:
    """Rules that pick an allowed action in each example, or None if that takes too many.

    `enabled` and `allowed` have a row for each action and a column for each state, and `examples` marks states.
    """
    if examples.sum() > _MOST_EXAMPLES:
        return None
    numbers = [var for var in columns if var.sort != "bool"]
    terms: list[tuple[Term, Any, float]] = [(var, column, 1.0) for var, column in columns.items()]
    if len(numbers) <= _MOST_PAIRED:  # A difference is harder to read, so it has to do better.
        terms += [(one - other, columns[one] - columns[other], 0.9) for one, other in combinations(numbers, 2)]
    features = [_Feature(term, *np.unique(column, return_inverse=True), weight) for term, column, weight in terms]
    rules, left = list[Rule](), examples.copy()
    while left.any():
        if sum(rule.condition is not TRUE for rule in rules) >= _MOST_CONDITIONS:
            return None
        right, wrong = allowed & left, enabled & ~allowed & left
        useful, harmful = right.sum(axis=1), wrong.sum(axis=1)
        tried = sorted(np.flatnonzero(useful).tolist(), key=lambda a: (harmful[a] / useful[a], -useful[a]))
        tried = tried[: _ACTIONS_TRIED if harmful[tried[0]] else 1]
        grown = (_grown(action, features, enabled[action], right[action], wrong[action]) for action in tried)
        rules.append(max(grown, key=lambda rule: (rule.applies & left).sum() / (3 + rule.condition.size)))
        left &= ~rules[-1].applies
    return rules


def _grown(action: int, features: list[_Feature], enabled: Any, right: Any, wrong: Any) -> Rule:
    tests: list[tuple[Formula, Any]] = []

    def applies(parts: list[tuple[Formula, Any]]) -> Any:
        return np.logical_and.reduce([enabled, *(holds for _, holds in parts)])

    while (bad := np.flatnonzero(wrong & applies(tests))).size:
        good = np.flatnonzero(right & applies(tests))
        _, feature, relation, rank = max((_best_test(f, good, bad) for f in features), key=lambda test: test[0])
        formula = _RELATIONS[relation](feature.term, int(feature.values[rank]))
        tests.append((formula, relation(feature.ranks, rank)))
    for test in list(tests):
        if not (wrong & applies(others := [other for other in tests if other is not test])).any():
            tests = others
    return Rule(action, all_of(formula for formula, _ in tests), applies(tests))


def _best_test(feature: _Feature, good: Any, bad: Any) -> tuple[float, _Feature, Any, int]:
    """A test must keep a good state and exclude a bad one. As states differ, some variable has one that does."""
    counts = np.array([np.bincount(feature.ranks[rows], minlength=len(feature.values)) for rows in (good, bad)])
    below, total = counts.cumsum(axis=1), counts.sum(axis=1, keepdims=True)
    kept, stray = np.stack([below, total - below + counts, counts, total - counts], axis=1)
    with np.errstate(all="ignore"):
        gains = kept * (np.log(kept / (kept + stray)) - np.log(len(good) / (len(good) + len(bad))))
    gains = np.where((kept > 0) & (stray < len(bad)), gains * feature.weight, -np.inf)
    relation, rank = np.unravel_index(gains.argmax(), gains.shape)
    return gains[relation, rank], feature, list(_RELATIONS)[relation], int(rank)
