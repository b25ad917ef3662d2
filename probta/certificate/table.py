"""Bounds from a large table of concrete states with floating-point values.

The obligations are those of `states`, in the form that `table_rows.py` states and checks. The transitions are not part
of the evidence: the checker derives them from the program.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from probta.certificate.explicit import Side, checked_blocks, for_every_input, for_one_input, is_chosen, sides
from probta.certificate.proved import Proved, Solver, require
from probta.certificate.table_rows import check_rows
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.logic import Var
from probta.model import Feature, Problem
from probta.states import Graph, Listing, listing_of

__all__ = ["Rows", "Section", "Table"]


@dataclass(frozen=True, eq=False)
class Rows:
    """States, and for each of them an entry in every array that is given."""

    states: Listing
    lower: NDArray[np.float64] | None
    upper: NDArray[np.float64] | None
    commands: NDArray[np.int64] | None
    """The strategy. Without it, both bounds speak of every command."""
    ranks: NDArray[np.int64] | None
    """None stands for all 0."""


@dataclass(frozen=True, eq=False)
class Section:
    """The rows at one cut point, as version 1 wrote them: not packed, and with one bound."""

    values: NDArray[np.int64]
    """The values of the first variable in every row, then those of the second, and so on."""
    bounds: NDArray[np.float64]
    """Lower ones if the table has an initial state, and otherwise upper ones."""
    commands: NDArray[np.int64] | None


@dataclass(frozen=True, eq=False)
class Table(Evidence):
    handles = Feature.ALL

    tracked: Mapping[int, tuple[Var, ...]]
    sections: Mapping[int, Section]
    """Used only if there are no `rows`."""
    starts: int
    """For the bound that speaks of every input: this many rows come first and cover the precondition."""
    initial_state: Mapping[Var, int] | None
    """For the bound that one input is enough for, such as the lower bound of a maximum."""
    rows: Rows | None = None
    runs_ahead: bool = False
    """The commands are those of `fused_ahead`, so the table needs no rows at the cut points that they pass."""

    def compare_lengths(self) -> None:
        """Raises `InvalidEvidence` unless the arrays agree on the number of rows. It reads none of their entries."""
        for location, section in self.sections.items():
            require(location in self.tracked, f"rows: location {location} is no cut point")
            count, width = len(section.bounds), len(self.tracked[location])
            require(section.values.size == count * width, "rows: values and bounds differ in number")
            agree = section.commands is None or section.commands.shape == (count,)
            require(agree, "rows: states and entries differ in number")
        if rows := self.rows:
            count, rest = divmod(len(rows.states.words), rows.states.width)
            require(not rest, "rows: the words are not those of states")
            for array in (rows.lower, rows.upper, rows.commands, rows.ranks):
                require(array is None or array.shape == (count,), "rows: states and entries differ in number")


def check(evidence: Table, problem: Problem, smt: Solver) -> Proved:
    evidence.compare_lengths()
    tracked, state, initial = evidence.tracked, evidence.initial_state, problem.program.initial
    blocks, (every, one) = checked_blocks(problem, tracked, evidence.runs_ahead), sides(problem)
    try:
        rows = evidence.rows or _rows_of_sections(evidence, problem)
        graph = Graph.of(problem, tracked, rows.states, evidence.runs_ahead)
    except (ValueError, ArithmeticError) as error:
        raise InvalidEvidence(f"rows: {error}") from error
    given: dict[Side, NDArray[np.float64] | None] = {"lower": rows.lower, "upper": rows.upper}
    bounds = {side: array for side, array in given.items() if array is not None}
    check_rows(graph, bounds, rows.commands, rows.ranks)
    proved = Proved()
    if every in bounds:
        require(0 <= evidence.starts <= graph.expanded, "starts: there are not that many rows")
        points = graph.points(0, evidence.starts)
        require(all(point[0] == initial for point in points), "starts: one is not at the initial location")
        starts, values = [point[1:] for point in points], bounds[every][: evidence.starts].tolist()
        is_faultless = graph.size == graph.expanded and not any(n.is_faulty and n.command >= 0 for n in graph.nodes)
        proved = for_every_input(problem, tracked, starts, values, is_faultless and bool(problem.faults), smt)
    if one not in bounds or state is None:
        return proved

    def look_up(location: int, values: tuple[int, ...]) -> tuple[float, int] | None:
        if (number := graph.number(location, values)) is None:
            return None
        if rows.commands is not None or not is_chosen(problem, one):
            return float(bounds[one][number]), 0 if rows.commands is None else int(rows.commands[number])
        choices, _, kinds, *_ = graph.arrays
        own = kinds[choices[number] : choices[number + 1]]
        return float(bounds[one][number]), graph.nodes[own[0]].command if len(own) else 0

    return for_one_input(proved, problem, blocks, tracked, state, look_up, graph.expanded)


def _rows_of_sections(evidence: Table, problem: Problem) -> Rows:
    initial, is_lower = problem.program.initial, evidence.initial_state is not None
    require(initial in evidence.sections, "rows: there is none at the initial location")
    sections, matrices = {initial: evidence.sections[initial], **evidence.sections}, {}
    for location, section in sections.items():
        matrices[location] = section.values.reshape(len(evidence.tracked[location]), len(section.bounds)).T
    listing, bounds = listing_of(evidence.tracked, matrices), np.concatenate([s.bounds for s in sections.values()])
    if not is_lower:
        return Rows(listing, None, bounds, None, None)
    commands = [section.commands for section in sections.values() if section.commands is not None]
    require(len(commands) == len(sections), "rows: each needs a command")
    return Rows(listing, bounds, None, np.concatenate(commands), None)
