"""MDPs solved by the Storm model checker.

Storm's floats carry no proof. So Storm is asked twice: for the values, and then on each cyclic component for the
expected sum of the margins that the rows lack. That sum widens the values into bounds, which one native sweep checks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeAlias

import stormpy
from gmpy2 import mpq

from probta import Undecided
from probta.interfaces.mdp import Bounds, Mdp, MdpSolver, Values
from probta.logic import INFINITY
from probta.model import Feature
from probta_backends.mdp.exact.numbers import fraction
from probta_backends.mdp.exact.solver import attaining

if TYPE_CHECKING:
    from probta_backends.mdp.floats.iteration import Task
    from probta_backends.mdp.floats.model import Run

_State: TypeAlias = list[tuple[Any, dict[int, Any]]]
"""For each choice its reward, and its distribution with ascending targets."""

_PRECISION, _ITERATIONS = "1/1000000000000", 10_000
"""What the sound solver is to reach, and when it gives way to policy iteration with direct solves."""
_AGREEMENT = 1e-6
"""Values that are further than this share outside the proved bounds count as wrong."""
_TIES = 1e-7
"""A row that is worse than its state's value by more than this share needs no widening."""
_SCALE = 2.0**40
"""Margins are scaled up to the size of values, which Storm's tolerances are made for."""
_FAINT = 2.0**-45
"""A probability that floats can hardly tell from 0 or 1 makes Storm's float solvers corrupt their memory."""
_SMALL = 8
"""A component of this many states is widened natively, since there may be far too many to call Storm for each."""


class StormSolver(MdpSolver):
    """The Storm model checker: its rational engine, and its sound solver for floats."""

    libraries = ("stormpy",)
    handles = Feature.ALL

    def __init__(self) -> None:
        self.notes: list[str] = []
        """Each result that native code had to redo."""

    def exact(self, mdp: Mdp) -> Values:
        # Numbers cross as text through gmpy2, because Python's own conversion refuses long ones.
        rational = cache(lambda p: stormpy.Rational(str(mpq(p.numerator, p.denominator))))
        with _quietly():
            model = _build(_states(mdp, rational), stormpy.Rational, mdp.size)
            result = stormpy.model_checking(
                model, _parse(_query(mdp)), extract_scheduler=True, environment=stormpy.environments.exact()
            )
            found = (result.get_value(state) for state in range(mdp.size))
            values = [INFINITY if isinstance(value, float) else fraction(mpq(str(value))) for value in found]
            if not result.has_scheduler():  # Storm has none for the greatest total reward.
                return Values(values, attaining(mdp, values))
            scheduler = result.get_scheduler()
            return Values(values, [scheduler.get_choice(state).get_deterministic_choice() for state in range(mdp.size)])

    def bounds(self, mdp: Mdp) -> Bounds:
        import numpy as np

        from probta_backends.mdp.floats.solver import Helper, float_bounds

        try:
            values = np.array(self._estimates(mdp), np.float64)
        except (Undecided, OverflowError) as error:
            self._note(f"native code solved an MDP in floats ({error})")
            return float_bounds(mdp)
        bounds = float_bounds(mdp, Helper(values, _SMALL, self._widen))
        if not ((values >= bounds.lower * (1 - _AGREEMENT)) & (values <= bounds.upper * (1 + _AGREEMENT))).all():
            self._note("native code corrected values of Storm's that were outside the proved bounds")
        return bounds

    def _estimates(self, mdp: Mdp) -> Sequence[Any]:
        if not any(p < _FAINT or 0 < 1 - p < _FAINT for p in mdp.probabilities):
            with _quietly():
                if values := _solve(_build(_states(mdp, float), float, mdp.size), _query(mdp)):
                    return values[: mdp.size]
        return self.exact(mdp).values

    def _widen(self, task: Task, run: Run) -> bool:
        from probta_backends.mdp.floats.iteration import clip, sweep
        from probta_backends.mdp.floats.solver import solve_densely

        run(clip, task)
        size, margins = task.part.size(), [INFINITY]
        if (task.part.probabilities >= _FAINT).all():
            with suppress(Undecided), _quietly():
                margins = (_solve(_build(_lacking(task), float, size), 'Rmax=? [F "goal"]') or margins)[:size]
        if all(margin < INFINITY for margin in margins):
            task.values[:] += [task.sign * margin / _SCALE for margin in margins]
            run(clip, task)
            if not run(sweep, task, task.margin(0), False, True)[0]:
                return True
        self._note("native code solved part of an MDP again, since Storm's floats could not be widened into bounds")
        return solve_densely(task, run)

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _is_probability(mdp: Mdp) -> bool:
    return mdp.features in Feature.MINIMUM


def _query(mdp: Mdp) -> str:
    path = 'F "goal"' if mdp.must_end or _is_probability(mdp) else "C"
    return f"{'P' if _is_probability(mdp) else 'R'}{mdp.direction}=? [{path}]"


@cache
def _parse(text: str) -> Any:
    return stormpy.parse_property(text)


def _states(mdp: Mdp, number: Callable[[Any], Any]) -> Iterator[_State]:
    """The payoff becomes a reward. Storm has no infinite reward, so such a row leads to a state that earns for ever."""
    goal, endless, one, rewards = mdp.size, mdp.size + 2, number(Fraction(1)), mdp.row_rewards()
    for state, choices in enumerate(mdp.distributions()):
        rows: _State = []
        for choice, reward in zip(choices, rewards, strict=False):
            if reward == INFINITY:
                rows.append((one, {endless: one}))
                continue
            paid = reward + mdp.payoff * choice[goal] if goal in choice and state != goal else reward
            rows.append((number(paid), {target: number(p) for target, p in choice.items()}))
        yield rows
    yield [(one, {endless: one})]


def _lacking(task: Task) -> Iterator[_State]:
    """The rows that the bound has to hold for, each with the margin that it lacks as its reward."""
    part, values, (factor, shift) = task.part, task.values.tolist(), task.margin(0)
    rows, targets, probabilities = part.rows.tolist(), part.targets.tolist(), part.probabilities.tolist()
    constants, goal = part.constants.tolist(), part.size()
    for value, (first, last) in zip(values, pairwise(part.choices.tolist()), strict=True):
        options: _State = []
        for row in range(first, last):
            steps: dict[int, float] = {}
            for transition in range(rows[row], rows[row + 1]):
                steps[targets[transition]] = steps.get(targets[transition], 0.0) + probabilities[transition]
            total = sum((p * values[target] for target, p in steps.items()), constants[row])
            if part.leaves(row):
                steps[goal] = max(1 - sum(steps.values()), _FAINT)
            options.append((task.sign * (total * factor + shift - value), dict(sorted(steps.items()))))
        if task.maximise == (task.sign > 0):
            options = [option for option in options if option[0] >= -_TIES * value]
        else:
            options = [min(options, key=lambda option: option[0])]
        yield [(max(0.0, lack) * _SCALE, steps) for lack, steps in options] or [(0.0, {goal: 1.0})]
    yield [(0.0, {goal: 1.0})]


def _solve(model: Any, query: str) -> list[float] | None:
    """Storm's sound topological solver, then its policy iteration if that has not converged. None if neither serves."""
    environment = stormpy.environments.sound()
    solver = environment.solver()
    solver.min_max().precision = stormpy.Rational(_PRECISION)
    solver.min_max().maximal_number_of_iterations = _ITERATIONS
    result = stormpy.model_checking(model, _parse(query), environment=environment)
    if not _has_converged(result):
        if query.startswith("Rmin"):  # On end components without reward, its policy iteration errs or crashes.
            return None
        solver.min_max().method = stormpy.environments.MinMaxMethod.POLICY_ITERATION
        solver.set_linear_equation_solver_type(stormpy.environments.EquationSolverType.EIGEN)
        result = stormpy.model_checking(model, _parse(query), environment=environment)
    return [result.get_value(state) for state in range(model.nr_states)]


def _has_converged(result: Any) -> bool:
    if not (result.has_lower_bounds() and result.has_upper_bounds()):
        return False
    ends = zip(result.get_lower_bound_vector(), result.get_upper_bound_vector(), strict=True)
    return all(upper <= lower * (1 + 4 * float(Fraction(_PRECISION))) for lower, upper in ends)


@contextmanager
def _quietly() -> Iterator[None]:
    """Storm logs to standard output, which belongs to the verdict."""
    level = stormpy.developer.get_log_level()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    try:
        yield
    except RuntimeError as error:
        raise Undecided(f"Storm gave up: {error}") from error
    finally:
        stormpy.developer.set_log_level(level)


def _build(states: Iterable[_State], kind: type, goal: int) -> Any:
    builder = stormpy.datastructures.SparseMatrixBuilder[kind](force_dimensions=False, has_custom_row_grouping=True)
    rewards: list[Any] = []
    size = 0
    for choices in states:
        builder.new_row_group(len(rewards))
        size += 1
        for reward, distribution in choices:
            for target, probability in distribution.items():
                builder.add_next_value(len(rewards), target, probability)
            rewards.append(reward)
    labels = stormpy.models.StateLabeling(size)
    for label, state in ("init", 0), ("goal", goal):
        labels.add_label(label)
        labels.add_label_to_state(label, state)
    earnings = {"": stormpy.models.SparseRewardModel[kind](None, rewards)}
    components = stormpy.models.SparseModelComponents[kind](builder.build(len(rewards), size, size), labels, earnings)
    return stormpy.models.SparseMdp[kind](components)
