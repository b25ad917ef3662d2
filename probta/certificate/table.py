"""Bounds from a large table of concrete states with floating-point values, for the kernel's rule `table`."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from probta.analysis.blocks import fuse, needed_variables
from probta.certificate import states
from probta.certificate.explicit import LookUp, envelope, witness_of
from probta.certificate.proved import Solver, require
from probta.certificate.submission import Translation, checker_of, kernel_errors, kernel_solver
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.jit import calling
from probta.kernel import data
from probta.kernel import table as rule
from probta.kernel.checker import VALUE
from probta.kernel.task import Bounds, Task, read_task
from probta.language import plain
from probta.logic import Var
from probta.model import Feature, Problem
from probta.model.sides import sides
from probta.states import Graph, Listing, Merging, listing_of
from probta.states.graph import maker_of
from probta.states.packing import Field, Layout

__all__ = ["Rows", "Section", "Table"]

_MOST_FOR_KERNEL, _PER_EDGE = 20_000, 100
"""The kernel would slow `verify` notably on more transitions. An edge of the program takes it as long as many."""
_REFUSALS = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    ArithmeticError,
    zlib.error,
    data.Invalid,
    data.Malformed,
)


@dataclass(frozen=True, eq=False)
class Rows:
    """States, and for each of them an entry in every array that is given."""

    states: Listing
    lower: NDArray[np.float64] | None
    upper: NDArray[np.float64] | None
    commands: NDArray[np.int64] | None
    """The scheduler, which explains a counterexample. Without it, any command will do."""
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


def translated(
    evidence: Table,
    problem: Problem,
    smt: Solver,
    merging: Merging | None = None,
    through: Callable[[LookUp], LookUp] = lambda rows: rows,
) -> Translation:
    """The last two are for the rule `quotient`, whose module vouches for the merging."""
    evidence.compare_lengths()
    tracked, initial, (every, one) = evidence.tracked, problem.program.initial, sides(problem)
    require(initial in tracked, "cut points: the initial location is none")
    try:
        rows = evidence.rows or _rows_of_sections(evidence, problem)
        layout = Layout(rows.states.fields, rows.states.places, tracked)
    except (ValueError, ArithmeticError) as error:
        raise InvalidEvidence(f"rows: {error}") from error
    words, given = np.asarray(rows.states.words).reshape(-1, layout.width), {"lower": rows.lower, "upper": rows.upper}
    count = None if given[every] is None else evidence.starts
    state = None if given[one] is None else evidence.initial_state
    require(0 <= (count or 0) <= len(words), "starts: there are not that many rows")
    if not len(words):
        return states.translated(states.States(tracked, (), count, state), problem, smt)
    graph = maker_of(rows.states, problem, tracked, evidence.runs_ahead, merging)
    number = graph.number if graph else _finder(layout, words)

    def look_up(location: int, values: tuple[int, ...]) -> tuple[float, int | None] | None:
        if (row := number(location, values)) is None:
            return None
        return getattr(rows, one)[row], None if rows.commands is None else int(rows.commands[row])

    witness = None if state is None else witness_of(evidence, problem, state, through(look_up), len(words))
    own_row = witness and number(initial, [witness.initial_state[var] for var in tracked[initial]])
    starts = words[: count or 0].ravel()
    require((layout.cut_numbers(starts) == layout.cuts.index(initial)).all(), "starts: one is at another location")
    points = None if count is None else [point[1:] for point in layout.unpack(starts)]
    item = envelope(evidence, problem, points, None if own_row is None else state)
    item |= listed(layout, words.ravel())
    arrays = {every: given[every], one: None if own_row is None else given[one], "ranks": rows.ranks}
    item |= {name: array for name, array in arrays.items() if array is not None}
    work = len(graph.arrays[3]) + _PER_EDGE * len(problem.program.edges) if graph else 0
    if not graph or calling.notes or (work <= _MOST_FOR_KERNEL and not evidence.runs_ahead):
        return Translation([item], lambda: witness)
    inputs = np.array([*range(count or 0), own_row or 0])
    part = {name: item[name][inputs] for name in arrays.keys() & item.keys()}
    part |= {"size": len(inputs), "states": words[inputs].ravel()}
    with kernel_errors():
        compiled = _compiled(graph, item, rule.Table(_bare_task(problem), item | part, kernel_solver()))
    return Translation([item], lambda: witness, compiled=compiled)


def compiled_bounds(item: Mapping[str, Any], problem: Problem, smt: Solver) -> Bounds:
    """What the kernel derives from an item of the rule `table`, with compiled code in its place where that can do it.

    The kernel decides whatever that code does not accept, so the errors are the kernel's. The bounds are about this
    problem as it stands: the caller applies the item's `view` and `inputs`.
    """
    with suppress(*_REFUSALS):
        table = rule.Table(_bare_task(problem), item, kernel_solver())
        arrays = {"ranks": table.ranks, **table.bounds}
        is_exact = any(array.dtype == object for array in (table.listing.words, *arrays.values()))
        if not (is_exact or calling.notes) and (bounds := _compiled(_graph_of(table, problem), arrays, table)):
            return bounds
    with kernel_errors():
        return checker_of(problem).prove({**item, "view": VALUE, "inputs": True}).bounds


def _compiled(graph: Graph, arrays: Mapping[str, Any], inputs: rule.Table) -> Bounds | None:
    """The arrays speak of the graph's states. `inputs` need hold only the rows that a run can start in."""
    from probta.certificate.table_compiled import rows_hold

    problem, blocks = graph.problem, fuse(graph.problem, graph.tracked, faults=True)
    is_whole = all(needed_variables(blocks[cut], graph.tracked) <= set(own) for cut, own in graph.tracked.items())
    if not (is_whole and rows_hold(graph, {side: arrays[side] for side in inputs.bounds}, arrays.get("ranks"))):
        return None
    is_closed = graph.size == graph.expanded and sides(problem).every_input in inputs.bounds
    is_faultless = is_closed and bool(problem.faults) and not any(n.is_faulty and n.command >= 0 for n in graph.nodes)
    bounds = inputs.conclusion()
    return bounds._replace(upper=min(bounds.upper, problem.ceiling), is_faultless=is_faultless)


def _bare_task(problem: Problem) -> Task:
    """The question without the edges, which is enough to draw the conclusion from rows that hold."""
    variables, program = {var.name: var.sort for var in problem.variables}, problem.program
    automaton = {"variables": variables, "initial": program.initial, "ending": program.ending}
    task = read_task(automaton | {"edges": [], "faults": [], "restarts": []}, plain.question(problem))
    return replace(task, ceiling=problem.ceiling)


def listed(layout: Layout, words: NDArray[np.int64]) -> dict[str, Any]:
    """The fields of an item that list states."""
    return {"size": len(words) // layout.width, "width": layout.width, "fields": _fields(layout), "states": words}


def _fields(layout: Layout) -> dict[str, tuple[int, ...]]:
    used, rows = {var for own in layout.tracked.values() for var in own}, layout.table.tolist()
    return {var.name: (*rows[place][:2], *layout.fields[place]) for var, place in layout.places.items() if var in used}


def _graph_of(table: rule.Table, problem: Problem) -> Graph:
    """Raises ValueError unless the states are packed as a `Listing` packs them."""
    named, words = {var.name: var for var in problem.variables}, table.listing.words
    tracked = {cut: tuple(named[var.constants[0]] for var in own) for cut, own in table.listing.listed.items()}
    given = {var.constants[0]: field for var, field in table.listing.fields.items()}
    fields = sorted(set(given.values()))
    cut_bits = fields[0][1] if fields and fields[0][0] == 0 else len(tracked).bit_length()
    places = {named[name]: 1 + fields.index(field) for name, field in given.items()}
    listing = Listing((Field(cut_bits, 0), *(Field(*field[2:]) for field in fields)), places, words.ravel())
    layout = Layout(listing.fields, places, tracked)
    if (_fields(layout), layout.width, layout.cuts) != (given, words.shape[1], list(tracked)):
        raise ValueError("the states are packed in another way")
    return Graph.of(problem, tracked, listing, bool(table.moves.ahead))


def _finder(layout: Layout, words: NDArray[np.int64]) -> Callable[[int, Sequence[int]], int | None]:
    keys = np.ascontiguousarray(words, np.int64).view(f"V{8 * layout.width}").ravel()
    order = cache(lambda: np.argsort(keys))

    def number(location: int, values: Sequence[int]) -> int | None:
        if (key := layout.key(location, values)) is None:
            return None
        if np.array_equal(words[0], key):
            return 0
        row = int(order()[min(np.searchsorted(keys, key.view(keys.dtype), sorter=order())[0], len(keys) - 1)])
        return row if np.array_equal(words[row], key) else None

    return number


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
