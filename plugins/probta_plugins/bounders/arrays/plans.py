"""What an abstraction tells apart. There are two kinds of plan.

One for a **union bound** gives up on each run that has a *fault*: it takes the unlikely side of a coin, or a
geometric draw passes its limit. The other runs must not violate, and the bound counts the chances of a fault.

The other kind follows all runs, and tracks the postcondition at a few indices. One of them may be a **ghost**: an index
that the input determines, such as that of the greatest element.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count
from typing import Any, NamedTuple

from probta.analysis import Outcome
from probta.logic import (
    Const,
    Formula,
    Term,
    Var,
    all_of,
    atoms,
    conjuncts,
    equal,
    is_linear,
    ite,
    subnodes,
    substitute,
)
from probta.model import Coin, StateCoin
from probta.provisional import Every, Ghost, Power, Select, bound_variable
from probta_plugins.bounders.arrays.program import Program, about
from probta_plugins.bounders.inductive.symbolic.expressions import of

INDEX, GHOST = bound_variable("index"), Var("ghost'")
_MOST_GHOSTS, _MOST_ROUNDS = 4, 12
_RARE = Fraction(1, 1000)
"""What a parameter is taken for, to tell which side of a coin is the fault."""


class Plan(NamedTuple):
    predicates: Mapping[int, Sequence[Formula]]
    """By cut point."""
    ghosts: Sequence[Ghost] = ()
    faults: frozenset[Outcome] = frozenset()
    limits: Mapping[int, tuple[Var, Term]] = {}
    """By the cut point of a geometric draw: its variable, and the greatest value that is no fault."""
    is_rich: bool = False
    """The candidates for invariants compare elements with any other data."""

    @property
    def is_union_bound(self) -> bool:
        return bool(self.faults or self.limits)


def plans(program: Program) -> list[Plan]:
    """The likeliest first."""
    cuts, counting = program.equations.cuts, _counting(program)

    def tracked(*ghosts: Ghost) -> Plan:
        tests = list(_tracked(program, ghosts))
        names = [ghost.name for ghost in ghosts]
        return Plan({cut: about([*program.known(cut), *names], counting + tests) for cut in cuts}, ghosts)

    exact = [*map(tracked, list(dict.fromkeys(_ghosts(program)))[:_MOST_GHOSTS]), tracked()]
    union = Plan({cut: about(program.known(cut), counting) for cut in cuts}, (), _faults(program), _limits(program))
    if not (union.is_union_bound and program.problem.ceiling == 1):
        return [*exact, exact[-1]._replace(is_rich=True)]
    first = [union, union._replace(is_rich=True), *exact] if program.problem.question.limit else [*exact, union]
    return [*first, exact[-1]._replace(is_rich=True)]


def draws(program: Program) -> Iterator[tuple[int, Outcome, list[Var]]]:
    """Each with an outcome that goes on drawing, and the variables that change: one if it is geometric, else two."""
    for cut in sorted(program.equations.draws):
        outcome = [each for _, each in program.equations.outcomes(cut) if each.target == cut][-1]
        yield cut, outcome, [var for var in outcome.updates if var in program.equations.live[cut]]


def _counting(program: Program) -> list[Formula]:
    """The tests on control variables, those of the hints, and whether a loop is in its first round."""
    equations, counters = program.equations, _counters(program, program.indices - program.data)
    widths = {var for _, _, changing in draws(program) for var in changing[1:]}
    tests: list[Formula] = [t for t in atoms(*program.tests) if program.is_control(t) and t.form not in widths]
    for cut in sorted(equations.cuts):
        for _, outcome in equations.outcomes(cut):
            if (
                outcome.target in equations.loops.keys() - equations.draws
                and cut not in equations.loops[outcome.target]
            ):
                starts = ((var, outcome.updates[var]) for var in counters if var in outcome.updates)
                tests += (equal(var, x) for var, x in starts if var not in x.variables and program.is_control(x))
    return tests + [test for test in atoms(*program.cases) if program.is_control(test)]


def _tracked(program: Program, ghosts: Sequence[Ghost]) -> Iterator[Formula]:
    variables, goals = program.problem.variables, list(program.goals)
    quantifiers = [node for node in subnodes(*goals) if isinstance(node, Every)]
    goals += (substitute(node.body, {node.variable: ghost.name}) for node in quantifiers for ghost in ghosts)
    tests = [test for test in atoms(*goals) if not isinstance(test.form, Every)]
    yield from (*tests, *atoms(*program.cases))
    yield from (var >= 1 for var in variables if var.sort == "bool")
    places = [node.index for node in subnodes(*tests) if isinstance(node, Select)] + [ghost.name for ghost in ghosts]
    places = [place for place in dict.fromkeys(places) if place.variables.isdisjoint(program.changed)]
    named = [var for var in variables if var in _in_range(program) and any(var in test.variables for test in tests)]
    yield from (
        test
        for place in places or named
        for var in _counters(program, program.indices)
        for test in (var <= place, var >= place)
    )
    for _, _, (low, *width) in draws(program):
        targets = [place for place in [*places, *named] if place.variables and width]
        yield from (test for place in targets for test in (low <= place, low + width[0] > place))
    for var in _counters(program, variables):  # Each round of a short loop.
        ends = [test.cuts[-1] for test in atoms(*program.tests) if test.form is var and test.cuts[-1] <= _MOST_ROUNDS]
        yield from (var >= value for end in ends for value in range(1, end))


def _in_range(program: Program) -> set[Var]:
    """The variables that the precondition compares with a length."""
    sizes = {var for length in program.problem.lengths.values() for var in length.variables}
    tests = (test for test in atoms(program.lasting) if is_linear(test.form) and test.variables & sizes)
    return {var for test in tests for var in test.variables} - sizes


def _counters(program: Program, among: Collection[Var]) -> list[Var]:
    """Those that move by a constant."""
    steps = (label for label in program.assignments if label.variable in among)
    moved = (label.variable for label in steps for node in subnodes(label.value) if _is_step(node, label.variable))
    return list(dict.fromkeys(moved))


def _is_step(node: object, var: Var) -> bool:
    return isinstance(node, Term) and node is not var and isinstance(node - var, Const)


def _ghosts(program: Program) -> Iterator[Ghost]:
    """An index that the precondition promises, the worst one for a goal, and the last one that passes a test."""

    def ghost(low: Term, high: Term, score: Term) -> Iterator[Ghost]:
        variables = (low.variables | high.variables | score.variables) - {INDEX}
        if INDEX in score.variables and variables <= set(program.problem.variables) - program.changed:
            yield Ghost(GHOST, INDEX, low, high, score)

    for test in atoms(program.lasting):
        if isinstance(node := test.form, Every) and test.starts:
            yield from ghost(node.low, node.high, ite(substitute(node.body, {node.variable: INDEX}), 0, 1))
    for node in (node for node in subnodes(*program.goals) if isinstance(node, Every)):
        for test in atoms(substitute(node.body, {node.variable: INDEX})):
            moving = sum(k * part for part, k in test.form.linear[0] if INDEX in part.variables)
            if isinstance(moving, Term) and moving.has_arrays and len(test.cuts) == 1:
                yield from ghost(node.low, node.high, moving if test.starts else -moving)
    stated = [all_of(part for part in conjuncts(each) if part.has_arrays) for each in (program.lasting, *program.tests)]
    for formula in stated:
        reads = [node for node in subnodes(formula) if isinstance(node, Select) and node.index in program.indices]
        for read in reads[:1]:
            passes = substitute(formula, {read.index: INDEX})  # type: ignore[dict-item]
            yield from ghost(Const(0), program.problem.lengths[read.array] - 1, ite(passes, INDEX, -1))


def _faults(program: Program) -> frozenset[Outcome]:
    equations = program.equations
    rare: dict[Var, Any] = dict.fromkeys(program.problem.parameters, _RARE)
    drawing = {location for cut in equations.draws for location in equations.loops[cut]}

    def is_unlikely(label: object) -> bool:
        if isinstance(label, StateCoin):
            return label.probability.variables <= rare.keys() and label.probability.evaluate(rare) < Fraction(1, 2)
        return isinstance(label, Coin) and label.probability < Fraction(1, 3)

    outcomes = (outcome for cut in equations.cuts for _, outcome in equations.outcomes(cut))
    return frozenset(o for o in outcomes if any(is_unlikely(e.label) and e.source not in drawing for e in o.path))


def _limits(program: Program) -> dict[int, tuple[Var, Term]]:
    """The threshold's exponent, or else the least constant at which the chance of a fault fits its coefficient."""
    geometric = [
        (cut, changing[0], outcome.probability) for cut, outcome, changing in draws(program) if not changing[1:]
    ]
    summands = of(program.claim).summands if program.claim else []
    if not (geometric and summands and (share := abs(summands[0][2]))):
        return {}
    exponents = [-atom.arguments[2] for _, monomial, _ in summands for atom, _ in monomial if isinstance(atom, Power)]

    def limit(ratio: Fraction) -> Term:
        return (
            exponents[0] if exponents else Const(next(n for n in count() if len(geometric) * ratio ** (n + 1) <= share))
        )

    return {cut: (var, limit(ratio)) for cut, var, ratio in geometric}
