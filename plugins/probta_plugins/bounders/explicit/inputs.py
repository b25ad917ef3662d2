"""Initial states: all of them where they are few, and promising ones where they are not."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import combinations, islice, product
from math import prod
from typing import TypeGuard

from probta import Undecided
from probta.interfaces import Context
from probta.logic import (
    FALSE,
    TRUE,
    Atom,
    Formula,
    Interval,
    Var,
    all_of,
    atoms,
    between,
    conjuncts,
    evaluate,
    substitute,
    value_range,
)
from probta.model import Assume
from probta_plugins.bounders.explicit.space import Point, Space
from probta_plugins.bounders.models import all_listed

_FAR = 2**256
"""An input that can be this large counts as unbounded."""
_MOST_SOLVED_FOR = 400
"""Each initial state that the solver has to find makes its next query longer."""
_SCALES = 64
_MOST_PAIRS = 15
"""Of inputs that are large together, as the limits of two nested loops are: all pairs of six."""
_PATIENCE = 2.0
"""Seconds for a question about the precondition. Other techniques cope better with one that is harder."""


def all_starts(context: Context, space: Space, most: int) -> list[Point]:
    """Every combination of live inputs that the precondition allows. Raises `Undecided` if they are too many."""
    pre, inputs, initial = context.problem.pre, space.inputs, context.problem.program.initial
    if pre is FALSE:
        return []
    ranges = []
    for var in inputs:
        if _is_possible(context, _concerning(pre, var) & ~between(var, -_FAR, _FAR)):
            raise Undecided(f"the input {var} is unbounded")
        low, high = (_nearest(context, pre, var, end) for end in (-_FAR, _FAR))
        ranges.append(range(low, high + 1))
    related = [part for part in conjuncts(pre) if not part.variables.isdisjoint(inputs)]
    if prod(r.stop - r.start for r in ranges) <= most and all(part.variables <= set(inputs) for part in related):
        holes = all_of(part for part in related if not (_is_plain(part) and len(part.intervals) == 1))
        points = product([initial], *ranges)
        return [p for p in points if holes is TRUE or evaluate(holes, dict(zip(inputs, p[1:], strict=True)))]
    if not all(map(_is_plain, related)):
        with context.smt.limited(_PATIENCE):
            models = all_listed(context.smt, pre, inputs, min(most, _MOST_SOLVED_FOR))
        if models is not None:
            return sorted((initial, *(model.get(var, 0) for var in inputs)) for model in models)
    raise Undecided("there are too many initial states to list")


def promising_starts(context: Context, space: Space) -> Iterator[Point]:
    """The allowed inputs nearest to small values first, then to the program's constants and ever larger values."""
    seen: set[Point] = set()
    for target in _targets(space):
        state = nearest_state(context, target)
        start = (context.problem.program.initial, *(state[var] for var in space.inputs))
        if start not in seen:
            seen.add(start)
            yield start


def _targets(space: Space) -> Iterator[dict[Var, int]]:
    inputs, problem = space.inputs, space.problem
    guards = [label.condition for label in problem.program.alphabet if isinstance(label, Assume)]
    cuts = sorted({cut for atom in atoms(problem.pre, problem.post, *guards) for cut in atom.cuts}, key=abs)
    constants = [value for cut in cuts[-8:] for value in (cut - 1, cut)]
    powers = [sign * 2**exponent for exponent in range(_SCALES) for sign in (1, -1)]
    values = (0, *powers[:8], *constants, *powers[8:])
    for value in values if any(var.sort == "int" for var in inputs) else (value for value in values if value >= 0):
        yield dict.fromkeys(inputs, value)
        for var in inputs if len(inputs) > 1 else ():
            # Values are fixed in order, so the one that comes first gets its wish.
            for own, others in ((value, 0), (0, value), (value // 2, value)):
                yield {var: own} | {other: others for other in inputs if other is not var}
        for pair in islice(combinations(inputs, 2), _MOST_PAIRS) if len(inputs) > 3 else ():
            yield dict.fromkeys(pair, value) | {other: 0 for other in inputs if other not in pair}


def nearest_state(context: Context, target: Mapping[Var, int]) -> dict[Var, int]:
    """A state that satisfies the precondition, with each variable in turn as near to its target as it can be."""
    pre, state = context.problem.pre, {}
    for var in dict.fromkeys([*target, *context.problem.variables]):
        state[var] = _nearest(context, pre, var, target.get(var, 0))
        pre = substitute(pre, {var: state[var]})
    return state


def _nearest(context: Context, pre: Formula, var: Var, target: int) -> int:
    relevant = _concerning(pre, var)
    if relevant is TRUE or _is_plain(relevant):
        intervals = relevant.intervals if isinstance(relevant, Atom) else [(None, None)]
        options = (_clip(_clip(target, interval), value_range(var)) for interval in intervals)
        return min(options, key=lambda value: abs(value - target))
    with context.smt.limited(_PATIENCE):
        if (model := context.smt.model(pre)) is None:
            raise Undecided("no state satisfies the precondition")
        best, too_near = model.get(var, 0), -1
        tries = 0
        while too_near + 1 < abs(best - target):
            # The target itself and the value just found are the likely answers; after those, bisect.
            radius = (0, abs(best - target) - 1, (too_near + abs(best - target)) // 2)[min(tries, 2)]
            tries += 1
            if (model := context.smt.model(pre & between(var, target - radius, target + radius))) is None:
                too_near = radius
            else:
                best = model.get(var, 0)
    return best


def _clip(value: int, interval: Interval) -> int:
    low, high = interval
    return low if low is not None and value < low else high if high is not None and value > high else value


def _concerning(pre: Formula, var: Var) -> Formula:
    """The conjuncts that can restrict the variable."""
    own = all_of(part for part in conjuncts(pre) if var in part.variables)
    return own if own is TRUE or _is_plain(own) else pre


def _is_plain(formula: Formula) -> TypeGuard[Atom]:
    return isinstance(formula, Atom) and isinstance(formula.form, Var)


def _is_possible(context: Context, formula: Formula) -> bool:
    if formula is FALSE or _is_plain(formula):
        return formula is not FALSE
    with context.smt.limited(_PATIENCE):
        return context.smt.satisfiable(formula)
