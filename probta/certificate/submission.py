"""Handing translated evidence to the kernel."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any, NamedTuple

from probta._numbers import write_number
from probta.analysis.blocks import LOST, VIOLATION, Outcome
from probta.certificate import export
from probta.certificate.claim import limit_holds
from probta.certificate.proved import Proved, Witness
from probta.errors import InvalidEvidence, Undecided
from probta.kernel import data
from probta.kernel.rules import prove
from probta.kernel.solver import Solver
from probta.kernel.task import DROPPED, PAID, Bounds, Task, read_task
from probta.logic import State
from probta.model import Problem


class Translation(NamedTuple):
    """Evidence in the kernel's terms. Nothing about it is trusted."""

    items: Sequence[Mapping[str, Any]]
    witness: Callable[[], Witness | None] = lambda: None
    """How to explain the bound that one input attains. It is asked once the kernel has accepted the items."""
    function: str | None = None
    """The words for the function that the items prove."""
    compiled: Bounds | None = None
    """What compiled code has derived from a large table, in the kernel's place."""


@lru_cache(maxsize=4)
def task_of(problem: Problem) -> Task:
    return read_task(export.automaton(problem), export.question(problem))


@cache
def kernel_solver() -> Solver:
    return Solver()


@contextmanager
def kernel_errors() -> Iterator[None]:
    try:
        yield
    except (data.Invalid, data.Malformed) as error:
        raise InvalidEvidence(str(error)) from error
    except data.Undecided as error:
        raise Undecided(str(error)) from error


def submit(translation: Translation, problem: Problem, patience: float | None = None) -> Proved:
    from probta.interfaces.registry import Registry

    kernel_solver().patience = patience
    found = [translation.compiled] if translation.compiled else []
    with kernel_errors():
        for item in () if found else translation.items:
            task = task_of(problem)
            if "inputs" in item:
                task = replace(task, pre=task.read.condition(["and", export.Writer()(problem.pre), item["inputs"]]))
            found.append(prove(task, item, kernel_solver()))
    is_split = any("inputs" in item for item in translation.items)
    witness = translation.witness()
    if state := next((each.state for each in found if each.state is not None and not witness), None):
        witness = Witness({var: state[task_of(problem).read.variables[var.name]] for var in problem.variables})
    proved = Proved(
        max(each.lower for each in found),
        (max if is_split else min)(each.upper for each in found),
        witness,
        (not is_split and any(each.meets_limit for each in found)) or None,
        translation.function,
        (all if is_split else any)(each.is_faultless for each in found),
        tuple(translation.items),
    )
    return replace(proved, holds=limit_holds(problem, proved, lambda: Registry().create("smt", "z3")))


def named_state(state: State) -> dict[str, int]:
    return {var.name: int(value) for var, value in state.items()}


def path_of(outcome: Outcome, problem: Problem) -> tuple[int, ...]:
    """The kernel's name for an outcome of a fused command."""
    numbers, last = _edge_numbers(problem), {VIOLATION: [PAID], LOST: [DROPPED]}.get(outcome.target, [])
    return (*(numbers[edge] for edge in outcome.path), *last)


@lru_cache(maxsize=4)
def _edge_numbers(problem: Problem) -> dict[Any, int]:
    return {edge: number for number, edge in enumerate(problem.program.edges)}


def as_json(value: Any) -> Any:
    """In memory, an item may hold fractions, long integers, ∞, tuples and arrays."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int):
        return value if abs(value) < 2**53 else write_number(value)  # Other JSON readers would round it.
    if isinstance(value, list | tuple):
        return [as_json(part) for part in value]
    if isinstance(value, Mapping):
        return {name: as_json(part) for name, part in value.items()}
    if isinstance(value, Fraction | float):
        return write_number(value)
    from probta.certificate.arrays import write_array

    return write_array(value)
