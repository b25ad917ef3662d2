"""The obligations that the two kinds of state table share.

A table lists concrete states at cut points. It is a Floyd-Hoare automaton whose propositions fix the value of
each tracked variable, so its triples are checked by running the program.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from math import prod

from probta.analysis.blocks import Blocks, needed_variables
from probta.certificate.proved import Solver, Witness, check_cuts, require
from probta.logic import FALSE, State, Var, all_of, any_of, between, conjuncts, equal, evaluate
from probta.model import Edge, Problem


def checked_blocks(problem: Problem, tracked: Mapping[int, Sequence[Var]]) -> Blocks:
    """The variables that are not tracked must have no influence."""
    blocks = check_cuts(problem, tracked)
    declared = set(problem.variables)
    for cut, variables in tracked.items():
        require(len(declared & set(variables)) == len(variables), f"variables: strange or repeated at location {cut}")
        missing = needed_variables(blocks[cut], tracked) - set(variables)
        require(not missing, f"variables: {sorted(map(str, missing))} matter at location {cut} and are not tracked")
    return blocks


def check_starts(problem: Problem, variables: Sequence[Var], starts: Collection[tuple[int, ...]], smt: Solver) -> None:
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


def table_witness(
    state: State,
    blocks: Blocks,
    tracked: Mapping[int, Sequence[Var]],
    command_at: Callable[[int, tuple[int, ...]], int | None],
    size: int,
) -> Witness:
    def follows(location: int, state: State) -> tuple[tuple[Edge, ...], ...] | None:
        number = command_at(location, tuple(state[var] for var in tracked[location]))
        return None if number is None else tuple(outcome.path for outcome in blocks[location][number].outcomes)

    strategy = f"in each state take the choice that the certificate lists (a CFMC over {size:,} states)"
    return Witness(state, strategy=strategy, follows=follows)
