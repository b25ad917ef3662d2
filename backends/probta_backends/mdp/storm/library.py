"""Handing a model and a query to stormpy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import stormpy

from probta import Undecided
from probta.interfaces.mdp import Mdp
from probta.model import Feature


def query_for(mdp: Mdp) -> str:
    """Beyond a plain probability, the payoff is part of the rewards."""
    is_probability = mdp.features in Feature.MINIMUM
    path = 'F "goal"' if mdp.must_end or is_probability else "C"
    return f"{'P' if is_probability else 'R'}{mdp.direction}=? [{path}]"


@cache
def parsed(query: str) -> Any:
    return stormpy.parse_property(query)


def model_from(
    kind: type, groups: Sequence[int], entries: Sequence[Sequence[Any]], rewards: Sequence[Any], goal: int
) -> Any:
    """`groups` has each state's first row. `entries` are the rows, targets and probabilities, in ascending order."""
    size = len(groups)
    builder = stormpy.datastructures.SparseMatrixBuilder[kind](force_dimensions=False, has_custom_row_grouping=True)
    builder.add_next_values(*entries, groups)
    labels = stormpy.models.StateLabeling(size)
    for label, state in ("init", 0), ("goal", goal):
        labels.add_label(label)
        labels.add_label_to_state(label, state)
    earnings = {"": stormpy.models.SparseRewardModel[kind](None, rewards)}
    components = stormpy.models.SparseModelComponents[kind](builder.build(len(rewards), size, size), labels, earnings)
    return stormpy.models.SparseMdp[kind](components)


@contextmanager
def quietly() -> Iterator[None]:
    """Storm logs to standard output, which belongs to the verdict."""
    level = stormpy.developer.get_log_level()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    try:
        yield
    except RuntimeError as error:
        raise Undecided(f"Storm gave up: {error}") from error
    finally:
        stormpy.developer.set_log_level(level)
