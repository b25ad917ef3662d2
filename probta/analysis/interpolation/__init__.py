"""Sequence interpolants from a solver's unsat cores and rational models.

The triple is sliced to an unsat core and refuted with Farkas' lemma. Where that takes reasoning about
divisibility or products, or too many cases, the weakest preconditions of the slice serve instead.

The smallest reason is not always the most general: a core may just count a loop's iterations. Then a second
search, on the whole trace, looks for interpolants that each iteration preserves.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise
from typing import TypeAlias

from probta.analysis.interpolation.farkas import Iteration, Solve, farkas_interpolants
from probta.analysis.slicing import UnsatCore, sliced
from probta.errors import Undecided
from probta.logic import FALSE, TRUE, Clamp, Formula, all_of, conjuncts
from probta.model import Assign, Assume, Trace, wlp, wlp_sequence

_Guards: TypeAlias = dict[int, tuple[int, Formula]]

_MOST_GOALS = 8
# Short traces come first, so a loop that has a linear invariant shows it by then.
_LONGEST_RETRIED = 60


def interpolate(pre: Formula, trace: Trace, post: Formula, unsat_core: UnsatCore, solve: Solve) -> list[Formula]:
    """See `SmtSolver.interpolants`."""
    guards = _guards(trace)
    sequence = _from_core(pre, trace, post, guards, unsat_core, solve)
    iterations = _iterations(trace) if len(trace) <= _LONGEST_RETRIED else []
    if any(sequence[end] & ~sequence[start] is not FALSE for start, end in iterations):
        with suppress(Undecided):
            proofs = [farkas_interpolants(pre, trace, goal, guards, solve, iterations) for goal in _goals(post)]
            sequence = _conjoined([_with_guards(proof, trace, guards) for proof in proofs])
    return sequence


def _from_core(
    pre: Formula, trace: Trace, post: Formula, guards: _Guards, unsat_core: UnsatCore, solve: Solve
) -> list[Formula]:
    core = pre, trace, post
    with suppress(Undecided):
        core = sliced(*core, unsat_core)
    goals, proofs = _goals(core[2]), []
    for goal in goals:
        triple = core[0], core[1], goal
        try:
            if len(goals) > 1:
                triple = sliced(*triple, unsat_core)
            proofs.append(_with_guards(farkas_interpolants(*triple, guards, solve), trace, guards))
        except Undecided:
            proofs.append(wlp_sequence(*triple[1:]))
    return _conjoined(proofs)


def _goals(post: Formula) -> tuple[Formula, ...]:
    """Each conjunct has a reason of its own, and one hard reason should not spoil the others."""
    return conjuncts(post) if 1 < len(conjuncts(post)) <= _MOST_GOALS else (post,)


def _iterations(trace: Trace) -> list[Iteration]:
    """Take an assumption that comes again for the guard of a loop. A wrong guess costs only generality."""
    iterations: list[Iteration] = []
    for index, label in enumerate(trace):
        if isinstance(label, Assume) and (not iterations or index > iterations[-1][1]):
            iterations += pairwise(point for point in range(index, len(trace)) if trace[point] == label)
    return iterations


def _guards(trace: Trace) -> _Guards:
    """For each assignment of max(t, 0) that an assumption protects: the index of that assumption, and t ≥ 0.

    In `while (x > 0) { x := x - 1 }` on a `nat`, this saves one case split in each iteration.
    """
    guards = {}
    for index, label in enumerate(trace):
        if not (isinstance(label, Assign) and isinstance(label.value, Clamp)):
            continue
        needed = label.value.condition
        for earlier in reversed(range(index)):
            other = trace[earlier]
            if isinstance(other, Assign) and other.variable in needed.variables:
                break
            if isinstance(other, Assume) and other.condition & ~needed is FALSE:
                guards[index] = earlier, needed
                break
    return guards


def _with_guards(sequence: list[Formula], trace: Trace, guards: _Guards) -> list[Formula]:
    """Carry each guard to its assignment, unless the proof holds without it."""
    guarded = list(sequence)
    for index, (start, guard) in guards.items():
        if sequence[index] & ~guard & ~wlp((trace[index],), sequence[index + 1]) is not FALSE:
            for point in range(start + 1, index + 1):
                guarded[point] &= guard
    return guarded


def _conjoined(proofs: list[list[Formula]]) -> list[Formula]:
    sequence = [all_of(column) for column in zip(*proofs, strict=True)]
    # Nothing is needed before the last `true`, or after the next `false`.
    start = max((index for index, formula in enumerate(sequence) if formula is TRUE), default=0)
    end = sequence.index(FALSE, start) if FALSE in sequence[start:] else len(sequence)
    return [TRUE] * start + sequence[start:end] + [FALSE] * (len(sequence) - end)
