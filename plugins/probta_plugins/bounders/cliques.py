"""Incompatible traces, many at a time: of a group that exclude each other in pairs, only the heaviest can count.

The paper splits on one mainstream after another, which takes too long where very many sets of traces are compatible.
Here the inputs are split only by their signs. See docs/reference/engine.md.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations, product
from random import Random

from probta import Undecided
from probta.analysis import box_of, hull, meet
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import FALSE, Atom, Formula, Interval, Var, between, conjuncts, value_range
from probta.provisional import Cases, Cliques, Split, as_one_command
from probta_plugins.bounders.forward import in_loops

_MOST_EDGES, _MOST_TRACES, _MOST_SPLITS = 200, 256, 8
_SHUFFLES, _PROGRAMS = 200, 40
_X, _Y = Var("x"), Var("y")


class IncompatibleTraces(Bounder):
    """Groups the violating traces of a short program with unknown inputs, so that each group counts once."""

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        problem = context.problem
        if len(problem.program.edges) > _MOST_EDGES or in_loops(problem) or problem.observations:
            raise Undecided("it needs a short program without loops")
        if (command := as_one_command(problem)) is None:
            raise Undecided("it needs a program with few paths, which begins with a coin and makes no choice")
        outcomes = command.outcomes
        if not 1 < len(outcomes) <= _MOST_TRACES:
            raise Undecided(f"it needs between 2 and {_MOST_TRACES} violating traces")
        search = _Search([each.probability for each in outcomes], [each.guard for each in outcomes])
        bound, cases = yield from search.cover(context, problem.pre, search.variables[:_MOST_SPLITS])
        if context.wants(upper=bound):
            yield Cliques(bound, cases)


class _Search:
    def __init__(self, weights: Sequence[Fraction], conditions: Sequence[Formula]) -> None:
        self._weights, self._random = weights, Random(0)
        self._pairs = defaultdict[Formula, list[tuple[int, int]]](list)
        """For a condition, the pairs of traces that cannot both violate without it."""
        for (one, first), (other, second) in combinations(enumerate(conditions), 2):
            for needed in _consequences(first, second):
                self._pairs[needed].append((one, other))
        self.variables = sorted({var for needed in self._pairs for var in needed.variables}, key=lambda var: var.key)

    def cover(
        self, context: Context, case: Formula, unsplit: Sequence[Var]
    ) -> Generator[None, None, tuple[Fraction, Cases]]:
        """Splits until the bound would settle the run. If one case cannot get there, the search is given up."""
        excluded, box = [0] * len(self._weights), box_of(case)
        for needed, pairs in self._pairs.items():
            for one, other in pairs if not _is_possible(needed, box) else ():
                excluded[one] |= 1 << other
                excluded[other] |= 1 << one
        unsplit = [var for var in unsplit if FALSE not in (case & (var > 0), case & (var <= 0))]
        groups = [[trace] for trace in sorted(range(len(excluded)), key=lambda trace: excluded[trace].bit_count())]
        for _ in range(1 if unsplit else _SHUFFLES):
            groups = _first_fit([trace for group in groups for trace in group], excluded)
            bound = sum((max(self._weights[n] for n in own) for own in groups), Fraction(0))
            if context.settles(upper=bound):
                return bound, groups
            self._random.shuffle(groups)  # With the groups kept together, first fit never needs more of them.
        if not unsplit:
            bound, groups = _overlapping(self._weights, excluded, groups)
            if context.settles(upper=bound):
                return bound, groups
            raise Undecided("too many of the violating traces are compatible in pairs")
        yield
        test, rest = unsplit[0] > 0, unsplit[1:]
        high, then = yield from self.cover(context, case & test, rest)
        low, otherwise = yield from self.cover(context, case & ~test, rest)
        return max(high, low), Split(test, then, otherwise)


def _overlapping(
    weights: Sequence[Fraction], excluded: Sequence[int], groups: list[list[int]]
) -> tuple[Fraction, list[list[int]]]:
    """Traces of different weights need to be in several groups, each of which then bears a share of the weight.

    A linear program finds the shares. Its solution also shows which groups are missing.
    """
    import numpy as np
    from scipy.optimize import linprog

    traces, known = range(len(weights)), dict.fromkeys(map(frozenset, groups))
    for _ in range(_PROGRAMS):
        matrix = np.array([[trace in group for trace in traces] for group in known])
        solved = linprog([-float(weight) for weight in weights], matrix, np.ones(len(matrix)))
        used, order = dict(zip(known, -solved.ineqlin.marginals, strict=True)), np.argsort(-solved.x).tolist()
        grown = (_first_fit([trace, *(n for n in order if n != trace)], excluded, 1)[0] for trace in traces)
        known.update(dict.fromkeys(frozenset(group) for group in grown if solved.x[group].sum() > 1 + 1e-7))
        if len(known) == len(used):
            break
    shares = {group: Fraction(share).limit_denominator(10**9) for group, share in used.items() if share > 1e-12}
    lacking = (weights[n] - sum(share for group, share in shares.items() if n in group) for n in traces)
    bound = sum([*shares.values(), *(rest for rest in lacking if rest > 0)], Fraction(0))
    return bound, [sorted(group) for group in shares]


def _consequences(first: Formula, second: Formula) -> Iterator[Formula]:
    """Sums and differences of a comparison from each, in which a variable cancels."""
    if first & second is FALSE:
        yield FALSE
        return
    for one, other, sign in product(conjuncts(first), conjuncts(second), (1, -1)):
        if isinstance(one, Atom) and isinstance(other, Atom):
            form = one.form + sign * other.form
            if form.variables < one.variables | other.variables:
                yield between(form, *value_range(_X + sign * _Y, {_X: hull(one), _Y: hull(other)}))


def _is_possible(condition: Formula, box: Mapping[Var, Interval]) -> bool:
    if not isinstance(condition, Atom):
        return condition is not FALSE
    low, high = meet(hull(condition), value_range(condition.form, box))
    return low is None or high is None or low <= high


def _first_fit(traces: Sequence[int], excluded: Sequence[int], most: int = _MOST_TRACES) -> list[list[int]]:
    groups, open_to = list[list[int]](), list[int]()
    for trace in traces:
        place = next((n for n, others in enumerate(open_to) if others >> trace & 1), len(groups))
        if place == most:
            continue
        if place == len(groups):
            groups.append([])
            open_to.append(-1)
        groups[place].append(trace)
        open_to[place] &= excluded[trace]
    return groups
