"""The kernel's terms, regions and solvers against plain evaluation."""

from importlib.util import find_spec
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from probta.kernel.data import Invalid
from probta.kernel.reading import Reader
from probta.kernel.regions import Region, span
from probta.kernel.solver import Solver
from probta.kernel.terms import all_of, negation, substitute

SORTS = {"x": "int", "y": "nat", "b": "bool"}
STATES = [dict(zip(SORTS, values, strict=True)) for values in product(range(-3, 4), range(4), range(2))]
BOX = ["and", ["in", "x", [-3, 3]], ["in", "y", [0, 3]]]
SOLVERS = [Solver(name) for name in ("z3", "cvc5") if find_spec(name)]
small, end = st.integers(-4, 4), st.none() | st.integers(-4, 4)


def form(*parts):
    return st.tuples(*(st.just(part) if isinstance(part, str) else part for part in parts)).map(list)


term = st.deferred(
    lambda: st.one_of(
        st.sampled_from(list(SORTS)),
        small,
        form("sum", small, form(small, term), form(small, term)),
        form("product", term, term),
        form(st.sampled_from(["div", "mod"]), term, st.integers(1, 4)),
        form("clamp", term),
        form("ite", condition, term, term),
    )
)
condition = st.deferred(
    lambda: st.one_of(
        form("in", term, small.map(lambda value: [value, value])),
        form("in", term, form(end, end)),
        form("not", condition),
        form(st.sampled_from(["and", "or"]), condition, condition),
    )
)


def value(data, state):
    match data:
        case str():
            return state[data]
        case int():
            return data
        case ["sum", offset, *summands]:
            return offset + sum(k * value(part, state) for k, part in summands)
        case ["in", part, [low, high]]:
            return (low is None or low <= value(part, state)) and (high is None or value(part, state) <= high)
    a, b, c = [*(value(part, state) for part in data[1:]), 1, 1][:3]
    if data[0] in ("div", "mod"):
        return divmod(a, b)[data[0] == "mod"]
    results = {"product": a * b, "clamp": max(a, 0), "ite": b if a else c, "not": not a, "and": a and b, "or": a or b}
    return results[data[0]]


def at(read, node, state):
    return substitute(node, {read.variables[name]: number for name, number in state.items()})


@settings(max_examples=150, deadline=None, derandomize=True)
@given(term, condition)
def test_reading_keeps_the_meaning(number, holds):
    read = Reader(SORTS)
    low, high = span(read.term(number), {})
    for state in STATES:
        expected = value(number, state)
        assert at(read, read.term(number), state) == expected
        assert (low is None or low <= expected) and (high is None or expected <= high)
        assert at(read, read.condition(holds), state) is value(holds, state)
        assert at(read, negation(read.condition(holds)), state) is not value(holds, state)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(condition, condition, condition, term, st.sampled_from(SOLVERS))
def test_a_region_implies_exactly_what_holds_in_its_states(first, second, goal, number, solver):
    read = Reader(SORTS)
    region = Region(solver, all_of(map(read.condition, [BOX, first]))).where(read.condition(second))
    inside = [state for state in STATES if value(first, state) and value(second, state)]
    assert region.implies(read.condition(goal)) == all(value(goal, state) for state in inside)
    assert all(at(read, region.simplified(read.term(number)), state) == value(number, state) for state in inside)


def test_no_variable_of_the_program_can_pass_for_an_initial_value():
    with pytest.raises(Invalid, match="@"):
        Reader({"x": "int", "x@0": "int"})


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
def test_a_solver_reads_numbers_of_any_length(solver):
    read, huge = Reader(SORTS), 10**5000
    odd = ["in", ["sum", -huge, [2, "x"], [2, ["product", "y", "y"]]], [1, 1]]
    assert solver.refutes(read.condition(["and", ["in", "x", [None, -huge]], ["in", ["div", "x", 2], [0, None]]]))
    assert solver.refutes(read.condition(odd))
    assert not solver.refutes(read.condition(["in", "x", [None, -huge]]))
