"""The obligations that the two kinds of state table share.

A table lists concrete states at cut points. It is a Floyd-Hoare automaton whose propositions fix the value of
each tracked variable, so its triples are checked by running the program.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from math import prod
from typing import Literal, TypeAlias

from probta.analysis.blocks import Blocks, needed_variables
from probta.certificate.proved import Proved, Solver, Witness, check_cuts, check_initial_state, require
from probta.errors import InvalidEvidence
from probta.logic import FALSE, INFINITY, Extended, State, Var, all_of, any_of, between, conjuncts, equal, evaluate
from probta.model import Edge, Problem
from probta.states import fused_ahead

Side: TypeAlias = Literal["lower", "upper"]
Tracked: TypeAlias = Mapping[int, Sequence[Var]]
LookUp: TypeAlias = Callable[[int, tuple[int, ...]], tuple[Extended, int] | None]
"""From a cut point and values to the bound and the command of that row, if there is one."""


def sides(problem: Problem) -> tuple[Side, Side]:
    """The bound that speaks of every input, and the one for which one input is enough."""
    return ("upper", "lower") if problem.question.inputs == "max" else ("lower", "upper")


def is_chosen(problem: Problem, side: Side) -> bool:
    """Is one strategy enough for this bound? Otherwise it speaks of every command."""
    return (side == "lower") == (problem.question.strategies == "max")


def checked_blocks(problem: Problem, tracked: Tracked, runs_ahead: bool) -> Blocks:
    """The variables that are not tracked must have no influence."""
    blocks = check_cuts(problem, tracked, faults=True)
    declared = set(problem.variables)
    for cut, variables in tracked.items():
        require(len(declared & set(variables)) == len(variables), f"variables: strange or repeated at location {cut}")
        missing = needed_variables(blocks[cut], tracked) - set(variables)
        require(not missing, f"variables: {sorted(map(str, missing))} matter at location {cut} and are not tracked")
    try:
        return fused_ahead(problem, tracked) if runs_ahead else blocks
    except ValueError as error:
        raise InvalidEvidence(f"cut points: {error}") from error


def for_every_input(
    problem: Problem,
    tracked: Tracked,
    starts: Sequence[tuple[int, ...]],
    bounds: Sequence[Extended],
    is_faultless: bool,
    smt: Solver,
) -> Proved:
    """What follows if the bounds of these starts are right. They may be floats."""
    question, variables = problem.question, tracked[problem.program.initial]
    _check_starts(problem, variables, starts, smt)
    holds = None
    if question.limit is not None and question.limit.variables <= set(variables):
        limits = (question.limit.evaluate(dict(zip(variables, start, strict=True))) for start in starts)
        try:
            holds = all(map(question.judge, bounds, bounds, limits)) or None
        except ZeroDivisionError as error:
            raise InvalidEvidence("starts: at one the threshold divides by 0") from error
    if question.inputs == "max":
        return Proved(upper=_exact(max(bounds, default=0)), holds=holds, is_faultless=is_faultless)
    return Proved(lower=_exact(min(bounds, default=problem.ceiling)), holds=holds, is_faultless=is_faultless)


def for_one_input(
    proved: Proved, problem: Problem, blocks: Blocks, tracked: Tracked, state: State, look_up: LookUp, size: int
) -> Proved:
    """What follows in addition, if the rows' bounds are right on the side that one input is enough for."""
    state, side = check_initial_state(problem, state), sides(problem)[1]
    trivial = Fraction(0) if side == "lower" else problem.ceiling

    def row_of(location: int, state: State) -> tuple[Extended, int]:
        return look_up(location, tuple(state[var] for var in tracked[location])) or (trivial, 0)

    def follows(location: int, state: State) -> tuple[tuple[Edge, ...], ...] | None:
        bound, command = row_of(location, state) if location in tracked else (trivial, 0)
        return None if bound == trivial else tuple(outcome.path for outcome in blocks[location][command].outcomes)

    witness = Witness(state, strategy="any strategy will do")
    if is_chosen(problem, side):
        strategy = f"in each state take the choice that the certificate lists (a CFMC over {size:,} states)"
        witness = Witness(state, strategy=strategy, follows=follows)
    bound = _exact(row_of(problem.program.initial, state)[0])
    return (
        replace(proved, witness=witness, lower=bound)
        if side == "lower"
        else replace(proved, witness=witness, upper=bound)
    )


def _exact(bound: Extended) -> Extended:
    return bound if bound == INFINITY else Fraction(bound)


def _check_starts(problem: Problem, variables: Sequence[Var], starts: Collection[tuple[int, ...]], smt: Solver) -> None:
    """Every state that satisfies the precondition must agree with one of the starts."""
    pre, failure = problem.pre, "starts: the precondition allows an initial state that the table lacks"
    hull = [(min(values), max(values)) for values in zip(*starts, strict=True)]
    if starts and prod(high - low + 1 for low, high in hull) <= 1000 * len(starts):
        box = all_of(between(var, *ends) for var, ends in zip(variables, hull, strict=True))
        require(all(pre & ~side is FALSE or smt().implies(pre, side) for side in conjuncts(box)), failure)
        known = all_of(part for part in conjuncts(pre) if part.variables <= set(variables) and box & ~part is not FALSE)
        listed, points = set(starts), product(*(range(low, high + 1) for low, high in hull))
        if all(point in listed or not evaluate(known, dict(zip(variables, point, strict=True))) for point in points):
            return
    require(smt().implies(pre, any_of(all_of(map(equal, variables, start)) for start in starts)), failure)
