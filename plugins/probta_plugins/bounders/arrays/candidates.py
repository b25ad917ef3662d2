"""Guesses at what holds in a set of states, from some of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product
from typing import Any

import numpy as np

from probta.logic import Clamp, Const, Formula, Node, Term, Var, atoms, conjuncts, equal, evaluate, subnodes, substitute
from probta.provisional import Every, Select, Store, for_all, rebuilt, select
from probta_plugins.bounders.arrays.plans import INDEX, Plan, draws
from probta_plugins.bounders.arrays.program import Program, about
from probta_plugins.bounders.inductive.symbolic.invariants import equalities
from probta_plugins.bounders.inductive.symbolic.samples import Sample

_SMALL = 2
"""A bound that the samples show is tried if it is at most this far from 0."""


def _unclamped(node: Any) -> Any:
    """Where `a[j - 1]` is read on purpose, the subtraction does not stop at 0."""
    return _unclamped(node.then) if isinstance(node, Clamp) else rebuilt(node, _unclamped)


class _Columns:
    """The values of terms in some states. A term that reads outside an array is NaN, which fails every test."""

    def __init__(self, states: Sequence[Sample]) -> None:
        self.states, self._columns = states, dict[Node, Any]()

    def __getitem__(self, node: Node) -> Any:
        if node not in self._columns:
            reads = [part for part in subnodes(node) if isinstance(part, Select) and part.variables <= node.variables]
            self._columns[node] = np.array(
                [
                    evaluate(node, state)
                    if all(0 <= evaluate(r.index, state) < len(state[r.array]) for r in reads)
                    else np.nan
                    for state in self.states
                ],
                dtype=float,
            )
        return self._columns[node]

    def least(self, term: Term, rows: Any = True) -> Any:
        parts, offset = term.linear
        return np.min(sum(k * self[part] for part, k in parts) + offset, where=rows, initial=np.inf)


class Candidates:
    """For one cut point."""

    def __init__(self, program: Program, plan: Plan, cut: int) -> None:
        self.program, self.plan, self.cut = program, plan, cut
        self.known = [*program.known(cut), *(ghost.name for ghost in plan.ghosts)]
        self.arrays = [var for var in self.known if var in program.problem.lengths]
        numbers = [var for var in self.known if var.sort in ("int", "nat")]
        self.control = [var for var in numbers if var not in program.data]
        widths = {var for _, _, changing in draws(program) for var in changing[1:]}
        self.counters = [var for var in numbers if var in program.indices & program.changed - widths]
        self.data = [
            var for var in numbers if var not in program.indices and (var in program.data or self._is_compared(var))
        ]
        self.margins = [k * var for var in self.data if var not in program.changed for k in (1, 2)]
        """Such as the t in `a[i] <= best + t`."""

    def _is_compared(self, var: Var) -> bool:
        tests = atoms(*self.program.tests, *self.program.goals)
        return var not in self.program.changed and any(
            var in t.variables and not self.program.is_control(t) for t in tests
        )

    def holding(self, samples: Sequence[Sample]) -> list[Formula]:
        columns = _Columns(samples)
        found = [
            *self._bounds(columns),
            *(fact for fact in about(self.known, self._stated()) if (columns[fact] == 1).all()),
        ]
        terms = [*self.data, *self._elements()] if self.plan.is_union_bound or self.plan.is_rich else []
        for one, other in permutations(terms, 2):
            found += self._comparisons(one - other, columns) if (one - other).variables & self.program.changed else ()
        return list(dict.fromkeys([*found, *self._quantified(samples)]))

    def _bounds(self, columns: _Columns) -> Iterator[Formula]:
        """On the control variables and their differences."""
        forms: list[Term] = [*self.control, *(one - other for one, other in combinations(self.control, 2))]
        for cut, _, changing in draws(self.program):
            forms += (changing[0] + changing[1] - var for var in self.control if cut == self.cut and changing[1:])
        for form in [*forms, *(-each for each in forms)]:
            yield from (form >= end for end in range(-_SMALL, int(min(columns.least(form), _SMALL)) + 1))
        for test in about(self.control, atoms(*self.program.tests, *(v <= e for v, e in self.plan.limits.values()))):
            ends = [cut + shift for cut in test.cuts for shift in (-1, 0, 1)]
            yield from (test.form >= end for end in ends if columns.least(test.form) >= end)
            yield from (test.form <= end for end in ends if columns.least(-test.form) >= -end)
        yield from equalities([*self.control, *(var for var in self.data if var not in self.control)], columns.states)

    def _stated(self) -> Iterator[Formula]:
        """What the text says, and a goal with a counter in place of a length."""
        program = self.program
        hints = (part for hint in program.hinted for part in conjuncts(hint))
        goals = (part for goal in program.goals for part in conjuncts(goal) if not program.is_control(part))
        yield from (*conjuncts(program.problem.pre), *hints, *goals)
        yield from (test for var in self.known if var.sort == "bool" for test in (var >= 1, var <= 0))
        sizes = [var for var in self.known if var in program.indices and var not in program.changed]
        for goal in (goal for goal in program.goals if not (program.is_control(goal) or goal.has_arrays)):
            yield from (substitute(goal, {n: i + step}) for n, i, step in product(sizes, self.counters, (0, -1)))

    def _elements(self) -> list[Term]:
        """The elements that the program reads, and the neighbours of those at a counter."""
        reads = [_unclamped(x) for x in self.program.nodes if isinstance(x, Select) and x.array.sort != "bool[]"]
        arrays = dict.fromkeys(read.array for read in reads)
        near = (select(array, var + step) for array in arrays for var in self.counters for step in (-1, 1))
        elements: list[Term] = about(self.known, [*reads, *near])
        return elements

    def _comparisons(self, difference: Term, columns: _Columns, rows: Any = True) -> list[Formula]:
        if (least := columns.least(difference, rows)) >= 0:
            return [difference >= 0, *([difference >= 1] if least >= 1 else [])]
        widened = (difference + margin for margin in self.margins)
        return [form >= 0 for form in widened if columns.least(form, rows) in (0, 1)][:1]

    def _quantified(self, samples: Sequence[Sample]) -> Iterator[Formula]:
        """For each body, the widest ranges in which it holds."""
        longest = max((len(state[array]) for state in samples for array in self.arrays), default=0)
        columns = _Columns([state | {INDEX: n} for state in samples for n in range(-1, longest + 1)])
        lows = [Const(0), Const(1), *(var + step for var in self.counters for step in (0, 1))]
        highs = [var + step for var in self.counters for step in (0, -1)]
        highs += (self.program.problem.lengths[array] - step for array in self.arrays for step in (1, 2))
        rows = {
            (a, b): (columns[a] <= columns[INDEX]) & (columns[INDEX] <= columns[b]) for a, b in product(lows, highs)
        }
        widest = sorted(
            (ends for ends in rows if rows[ends].any() and not all(columns[ends[0]] == columns[ends[1]])),
            key=lambda ends: -rows[ends].sum(),
        )
        bodies, differences, kept = self._bodies(), self._differences(), dict[Formula, list[Any]]()
        for ends in widest:
            holding = [body for body in bodies if (columns[body][rows[ends]] == 1).all()]
            for body in holding + [each for d in differences for each in self._comparisons(d, columns, rows[ends])]:
                if not any((wider >= rows[ends]).all() for wider in kept.setdefault(body, [])):
                    kept[body].append(rows[ends])
                    yield for_all(INDEX, *ends, body)

    def _bodies(self) -> list[Formula]:
        """Those of the text's quantifiers, and its tests and stores at any index."""
        nodes, bodies = list(subnodes(*self.program.nodes, *self.program.hinted)), list[Formula]()
        for node in nodes:
            if isinstance(node, Every):
                body = substitute(node.body, {node.variable: INDEX})
                bodies += (*conjuncts(body), ~body)
            elif isinstance(node, Store) and node.index in self.counters:
                bodies.append(substitute(equal(select(node.array, node.index), node.value), {node.index: INDEX}))
        tests = [_unclamped(test) for test in atoms(*self.program.tests) if not isinstance(test.form, Every)]
        bodies += (substitute(side, {i: INDEX}) for test in tests for side in (test, ~test) for i in self.counters)
        return [body for body in about([*self.known, INDEX], bodies) if INDEX in body.variables and body.has_arrays]

    def _differences(self) -> list[Term]:
        if not self.plan.is_rich:
            return []
        elements = [select(array, INDEX) for array in self.arrays]
        others = [*self.data, *self._elements(), *elements, *(select(array, INDEX - 1) for array in self.arrays)]
        return [way * (one - other) for one in elements for other in others if one is not other for way in (1, -1)]
