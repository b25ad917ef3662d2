"""Maximum reachability with the Storm model checker."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from typing import Any, TypeAlias

import stormpy
from gmpy2 import mpq

from probta import Undecided
from probta.interfaces.mdp import Bounds, Mdp, MdpSolver, Values
from probta_backends.mdp.exact.numbers import fraction

_Answer: TypeAlias = tuple[Sequence[Any], Sequence[int]]
_ITERATIONS = 100_000


class StormSolver(MdpSolver):
    """The Storm model checker: its rational engine, and its floats widened into rigorous bounds."""

    libraries = ("stormpy",)

    def bounds(self, mdp: Mdp) -> Bounds:
        """Storm finds the values and the strategy. Its floats carry no proof, so they are corrected until they do."""
        import numpy as np

        from probta_backends.mdp.arrays import Model
        from probta_backends.mdp.stages import Proposal, staged_bounds

        environment = stormpy.Environment()
        environment.solver().min_max().precision = stormpy.Rational("1/1000000000")
        environment.solver().min_max().maximal_number_of_iterations = _ITERATIONS
        try:
            values, strategy = _check(mdp, float, float, environment)
        except Undecided:  # A probability that rounds to 0 or 1 can upset Storm's graph analysis.
            values, strategy = self.exact(mdp)
        return staged_bounds(Model.of(mdp), Proposal(np.array(values, np.float64), np.array(strategy, np.intp)))

    def exact(self, mdp: Mdp) -> Values:
        # Numbers cross as text through gmpy2, because Python's own conversion refuses long ones.
        rational = cache(lambda p: stormpy.Rational(str(mpq(p.numerator, p.denominator))))
        values, strategy = _check(mdp, stormpy.Rational, rational, stormpy.environments.exact())
        return Values([fraction(mpq(str(value))) for value in values], strategy)


def _check(mdp: Mdp, kind: type, number: Callable[[Fraction], Any], environment: Any) -> _Answer:
    with _quietly():
        model = _build(mdp, kind, number)
        result = stormpy.model_checking(model, _query(), extract_scheduler=True, environment=environment)
        scheduler = result.get_scheduler()
        strategy = [scheduler.get_choice(state).get_deterministic_choice() for state in range(mdp.size)]
        return [result.get_value(state) for state in range(mdp.size)], strategy


@cache
def _query() -> Any:
    return stormpy.parse_property('Pmax=? [F "goal"]')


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


def _build(mdp: Mdp, kind: type, number: Callable[[Fraction], Any]) -> Any:
    builder = stormpy.datastructures.SparseMatrixBuilder[kind](force_dimensions=False, has_custom_row_grouping=True)
    row = 0
    for choices in mdp.distributions():
        builder.new_row_group(row)
        for choice in choices:
            for target, probability in choice.items():
                builder.add_next_value(row, target, number(probability))
            row += 1
    size = mdp.size + 2
    labels = stormpy.models.StateLabeling(size)
    for label, state in ("init", 0), ("goal", mdp.size):
        labels.add_label(label)
        labels.add_label_to_state(label, state)
    components = stormpy.models.SparseModelComponents[kind](builder.build(row, size, size), labels)
    return stormpy.models.SparseMdp[kind](components)
