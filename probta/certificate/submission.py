"""Handing translated evidence to the kernel."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cache, lru_cache
from itertools import repeat
from typing import Any, NamedTuple

from probta._numbers import write_number
from probta.analysis.blocks import LOST, VIOLATION, Outcome
from probta.certificate.proved import Proved, Witness
from probta.errors import InvalidEvidence, Undecided
from probta.kernel import data, terms
from probta.kernel.checker import VALUE, Checker
from probta.kernel.solver import Solver
from probta.kernel.task import DROPPED, PAID, Bounds, Task
from probta.language import plain
from probta.logic import State, Var, evaluate
from probta.model import Problem

_THREADED = 500_000
"""An item with more numbers in arrays is compressed on two cores."""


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
def checker_of(problem: Problem) -> Checker:
    return Checker(plain.automaton(problem), plain.question(problem), kernel_solver())


def task_of(problem: Problem) -> Task:
    return checker_of(problem).task()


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
    checker, kernel_solver().patience = checker_of(problem), patience
    with kernel_errors():
        if translation.compiled:
            facts = [checker.compared(VALUE, True, translation.compiled)]
        else:
            facts = list(map(checker.prove, translation.items))
        bounds, holds, _ = checker.conclude(facts)
    witness = translation.witness()
    if witness is None and bounds.state is not None:
        witness = Witness(program_state(bounds.state, problem))
    is_about_inputs = holds and any(fact.bounds.meets_limit for fact in facts)
    return Proved(
        bounds.lower,
        bounds.upper,
        witness,
        holds if is_about_inputs or problem.question.limit else None,
        translation.function,
        bounds.is_faultless and bool(problem.faults),
        tuple(translation.items),
        tuple(facts),
        translation.compiled is not None,
    )


def program_state(state: Mapping[terms.Node, Any], problem: Problem) -> dict[Var, int]:
    values = {var: state.get(terms.variable(var.name, var.sort), 0) for var in problem.variables}
    for array, length in problem.lengths.items():
        values[array] = tuple(terms.select(values[array], index) for index in range(evaluate(length, values)))
    return values


def named_state(state: State) -> dict[str, int]:
    return {var.name: value if var.has_arrays else int(value) for var, value in state.items()}


def path_of(outcome: Outcome, problem: Problem) -> tuple[int, ...]:
    """The kernel's name for an outcome of a fused command."""
    numbers, last = _edge_numbers(problem), {VIOLATION: [PAID], LOST: [DROPPED]}.get(outcome.target, [])
    return (*(numbers[edge] for edge in outcome.path), *last)


@lru_cache(maxsize=4)
def _edge_numbers(problem: Problem) -> dict[Any, int]:
    return {edge: number for number, edge in enumerate(problem.program.edges)}


def as_json(value: Any, keeps_bytes: bool = False) -> Any:
    """In memory, an item may hold fractions, long integers, ∞, tuples and arrays.

    If it `keeps_bytes`, the data of arrays wait for `file.as_text` or `file.write` to put them into Base64.
    """
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int):
        return value if abs(value) < 2**53 else write_number(value)  # Other JSON readers would round it.
    if isinstance(value, list | tuple):
        return [as_json(part, keeps_bytes) for part in value]
    if isinstance(value, Mapping):
        if sum(getattr(part, "size", 0) for part in value.values()) > _THREADED:
            from concurrent.futures import ThreadPoolExecutor

            with ThreadPoolExecutor(2) as pool:
                return dict(zip(value, pool.map(as_json, value.values(), repeat(keeps_bytes)), strict=True))
        return {name: as_json(part, keeps_bytes) for name, part in value.items()}
    if isinstance(value, Fraction | float):
        return write_number(value)
    from probta.certificate.arrays import compressed, write_array

    return compressed(value) if keeps_bytes else write_array(value)
