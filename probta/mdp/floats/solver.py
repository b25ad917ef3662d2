"""Solves an MDP once for its lower bounds and once for its upper ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from probta.jit import F64, Kernel
from probta.mdp.floats.components import Adjacency, Components, decompose, space_for_components
from probta.mdp.floats.cycles import Advice, finish, largest, solve_from, space_for
from probta.mdp.floats.model import Run, fits_floats, indices, model_of
from probta.mdp.floats.sides import Side, solve_singles
from probta.mdp.problem import Bounds, Mdp

_INTERPRETED = 200
"""Python solves this many transitions in about the time that loading the machine code takes."""
_THREADED = 20_000
"""From this many transitions on, each bound gets a thread."""
_PATIENCE = 30_000_000
"""Sweeps over this many transitions take less time than a costly elimination, or than importing SciPy."""
_WIDE, _NEGLIGIBLE = 5e-7, 2.0**-900
"""Bounds are wide if they differ by half the default precision, unless the constant part of the room explains it."""
_PLATEAUS = (1e-11, 1e-7, 1e-3)
"""The tolerances that `tighten` tries in turn. Neighbours whose values differ by less share one bound."""


def float_bounds(mdp: Mdp, estimates: F64 | None = None) -> Bounds:
    """Iteration starts from the estimates. Bad ones cost time, but never soundness."""
    if not (mdp.size and fits_floats(mdp)):
        ceiling = _rounded(mdp.ceiling, 1) if mdp.ceiling < 2**1000 else math.inf
        return Bounds(np.zeros(mdp.size), np.full(mdp.size, ceiling), np.zeros(mdp.size, np.int32))
    solver = _Solver(mdp)
    start = np.empty(0) if estimates is None else np.nan_to_num(estimates, posinf=0).clip(min=0)
    lower, upper = solver.both(lambda: solver.solve(-1, start), lambda: solver.solve(1, start))
    if mdp.direction == "max":
        scheduler, upper = lower.scheduler, solver.tighten(upper, lower)
    else:
        scheduler, lower = upper.scheduler, solver.tighten(lower, upper)
    if mdp.must_end:
        np.copyto(lower.ranks, upper.ranks, where=lower.bounds < math.inf)
    return Bounds(lower.bounds, upper.bounds, scheduler, lower.ranks)


def _rounded(number: Any, sign: int) -> float:
    near = float(number)
    return math.nextafter(near, sign * math.inf) if (near < number if sign > 0 else near > number) else near


def _count_wide(one: Side, other: Side) -> int:
    lower, upper = (one.bounds, other.bounds) if one.sign < 0 else (other.bounds, one.bounds)
    return int(np.count_nonzero(upper > lower * (1 + _WIDE) + _NEGLIGIBLE))


class _Solver:
    def __init__(self, mdp: Mdp) -> None:
        self.mdp, self.has_cycles = mdp, False
        self.run: Run = Kernel.interpreted if len(mdp.targets) + mdp.size <= _INTERPRETED else Kernel.__call__
        self.model, self.components = self.both(lambda: model_of(mdp, self.run), self.decompose)

    def both(self, one: Callable[[], Any], other: Callable[[], Any]) -> tuple[Any, Any]:
        if len(self.mdp.targets) < _THREADED:
            return one(), other()
        with ThreadPoolExecutor(1) as pool:
            second = pool.submit(other)
            return one(), second.result()

    def decompose(self) -> Components:
        starts, found = indices(self.mdp.rows)[indices(self.mdp.choices)], space_for_components(self.mdp.size)
        self.run(decompose, Adjacency(starts[:-1], starts[1:], indices(self.mdp.targets)), found)
        return found._replace(waiting=indices(()), path=indices(()))

    def side(self, sign: int) -> Side:
        mdp = self.mdp
        has_scheduler, has_ranks = (sign < 0) == (mdp.direction == "max"), sign < 0 or mdp.must_end
        return Side(
            sign=float(sign),
            payoff=_rounded(mdp.payoff, sign),
            trivial=_rounded(mdp.ceiling, 1) if sign > 0 else 0.0,
            is_unbounded=mdp.ceiling == math.inf,
            bounds=np.zeros(mdp.size),
            scheduler=np.zeros(mdp.size * has_scheduler, np.int32),
            ranks=np.zeros(mdp.size * has_ranks, np.int64),
            clock=np.ones(1, np.int64),
        )

    def solve(self, sign: int, estimates: F64, tolerance: float = 0.0) -> Side:
        model, components, run, side = self.model, self.components, self.run, self.side(sign)
        size = self.mdp.size
        if (place := run(solve_singles, model, side, components, 0)) == size:
            return side
        self.has_cycles = True
        run(largest, model, components, sizes := np.zeros(3, np.int64))
        space = space_for(size, *sizes.tolist())
        advice = Advice(estimates, tolerance, _PATIENCE)
        while (pause := run(solve_from, model, side, components, place, space, advice)).place < size:
            from probta.mdp.floats.linear import iterate_with_scipy

            is_settled = iterate_with_scipy(space.task(model, side, pause), run)
            place = run(finish, model, side, components, space, pause, is_settled)
            advice = advice._replace(patience=0)
        return side

    def tighten(self, side: Side, other: Side) -> Side:
        """Let neighbours with similar values share a bound, on the side that must hold for every row."""
        if self.has_cycles and len(self.model.is_whole) > np.count_nonzero(np.diff(self.model.choices)):
            wide = _count_wide(side, other)
            for tolerance in _PLATEAUS:
                if not wide:
                    break
                new = self.solve(int(side.sign), other.bounds, tolerance)
                if (fewer := _count_wide(new, other)) < wide:
                    side, wide = new, fewer
        return side
