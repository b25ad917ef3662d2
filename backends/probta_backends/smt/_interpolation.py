"""Sequence interpolants from a solver's unsat cores and rational models.

The triple is sliced to an unsat core and refuted with Farkas' lemma. Where that takes reasoning about
divisibility or products, or too many cases, the weakest preconditions of the slice serve instead.
"""

from __future__ import annotations

import time
from collections.abc import Hashable, Sequence
from contextlib import suppress
from fractions import Fraction

from probta.errors import Undecided
from probta.interfaces import Linear, SmtSolver
from probta.logic import FALSE, TRUE, Clamp, Formula, all_of, conjuncts
from probta.model import Assign, Assume, Trace, wlp
from probta.model.slicing import sliced
from probta.model.transformers import wlp_sequence
from probta_backends.smt._farkas import farkas_interpolants

_MOST_GOALS = 8


class _Budget:
    """Makes all the queries of one call share its patience."""

    def __init__(self, smt: SmtSolver) -> None:
        self._smt = smt
        self._deadline = None if smt.patience is None else time.monotonic() + smt.patience

    def unsat_core(self, formulas: Sequence[Formula]) -> list[int] | None:
        with self._smt.limited(self._left()):
            return self._smt.unsat_core(formulas)

    def rational_model(self, constraints: Sequence[Linear]) -> dict[Hashable, Fraction] | None:
        with self._smt.limited(self._left()):
            return self._smt.rational_model(constraints)

    def _left(self) -> float | None:
        return None if self._deadline is None else self._deadline - time.monotonic()


def interpolate(smt: SmtSolver, pre: Formula, trace: Trace, post: Formula) -> list[Formula]:
    budget, guards = _Budget(smt), _guards(trace)
    original = trace
    with suppress(Undecided):
        pre, trace, post = sliced(pre, trace, post, budget.unsat_core)
    # Each conjunct of the postcondition has a reason of its own, and one hard reason should not spoil the others.
    goals = conjuncts(post) if 1 < len(conjuncts(post)) <= _MOST_GOALS else (post,)
    sequences = []
    for goal in goals:
        triple = pre, trace, goal
        try:
            if len(goals) > 1:
                triple = sliced(*triple, budget.unsat_core)
            sequence = farkas_interpolants(*triple, guards, budget.rational_model)
            sequences.append(_with_guards(sequence, original, guards))
        except Undecided:
            sequences.append(wlp_sequence(*triple[1:]))
    return _trimmed([all_of(column) for column in zip(*sequences, strict=True)])


def _guards(trace: Trace) -> dict[int, tuple[int, Formula]]:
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


def _with_guards(sequence: list[Formula], trace: Trace, guards: dict[int, tuple[int, Formula]]) -> list[Formula]:
    """Carry each guard to its assignment, unless the proof holds without it."""
    guarded = list(sequence)
    for index, (start, guard) in guards.items():
        if sequence[index] & ~guard & ~wlp((trace[index],), sequence[index + 1]) is not FALSE:
            for point in range(start + 1, index + 1):
                guarded[point] &= guard
    return guarded


def _trimmed(sequence: list[Formula]) -> list[Formula]:
    """Nothing is needed before the last `true`, or after the next `false`."""
    start = max((index for index, formula in enumerate(sequence) if formula is TRUE), default=0)
    end = sequence.index(FALSE, start) if FALSE in sequence[start:] else len(sequence)
    return [TRUE] * start + sequence[start:end] + [FALSE] * (len(sequence) - end)
