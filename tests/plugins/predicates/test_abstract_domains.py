import random
from fractions import Fraction as F
from itertools import islice, product

import pytest

import probta
from probta.logic import TRUE, Const, Var, equal, evaluate
from probta.model import weight
from probta.model.problem import initial_value
from probta_backends.mdp.native import NativeSolver
from probta_backends.smt.z3 import Z3Solver
from probta_plugins.bounders._abstraction.flow import Flow
from probta_plugins.bounders._abstraction.unfolding import Unfolding
from probta_plugins.bounders.refine.heaviest import heaviest_traces
from probta_plugins.bounders.refine.predicates import Predicates, Triples
from probta_plugins.bounders.refine.seeds import affine_relations, continued, seeds
from probta_plugins.bounders.symbolic.stores import Stores
from probta_plugins.bounders.symbolic.values import Value, Widening
from probta_plugins.bounders.symbolic.values import tested_moduli as moduli_of

x, y, z = Var("x"), Var("y"), Var("z")
y0 = initial_value(y)
STATES = [{x: value, y0: start} for value, start in product(range(-30, 31), (-3, 0, 4))]


def any_value(draw):
    base = draw.choice([0, 0, 1, 2]) * y0 + draw.randint(-9, 9)
    if draw.random() < 0.5:
        return Value(base)
    low = draw.randint(-4, 3)
    return Value.of(base, draw.randint(1, 4), draw.choice([low, None]), draw.choice([low + draw.randint(0, 4), None]))


def members(value):
    described = value.describes(x)
    return {index for index, state in enumerate(STATES) if evaluate(described, state)}


@pytest.mark.parametrize(("budget", "modulus"), [(0, 1), (0, 6), (5, 1), (5, 4)])
def test_widening_loses_no_value(budget, modulus):
    draw, widening = random.Random(budget + modulus), Widening(x, budget, modulus, {})
    for value in (any_value(draw) for _ in range(60)):
        assert members(value) <= members(widening(value))


def test_widening_leaves_finitely_many_values_and_their_remainders():
    widening = Widening(x, 4, 3, {})
    results = {widening(Value(Const(count))).describes(x) for count in range(500)}
    assert len(results) == 4 + 3
    assert {equal(x, 3), (x >= 4) & equal((x + 2) % 3, 0)} <= results


def test_a_value_covers_only_its_subsets():
    draw = random.Random(1)
    values = [any_value(draw) for _ in range(70)]
    sets = {value: members(value) for value in values}
    pairs = [(one, other) for one, other in product(values, values) if one != other and one.covers(other, x)]
    assert len(pairs) > 50
    assert all(sets[other] <= sets[one] for one, other in pairs)


def test_moduli_follow_assignments_and_divisions():
    problem = probta.parse("int x; int y; int z; ensures y % 3 = 0; y := x / 2; z := z + y")
    assert moduli_of(problem) == {y: {3}, x: {6}}


def test_only_live_variables_that_feed_themselves_grow():
    text = "int x; int y; int z; ensures y = 0; while (x > 0) { x := x - 1; y := x; z := z + 1 }"
    assert list(Flow(probta.parse(text)).growing.values()) == [{x}]


def test_solving_the_precondition_keeps_the_sorts():
    problem = probta.parse("nat a; int b; requires a = b - 4; skip")
    store, known = Flow(problem).inputs(TRUE)
    a, b = problem.variables
    assert store[a] is store[b] - 4
    assert known is (store[b] >= 4)


def test_affine_relations_hold_for_any_number_of_iterations():
    text = "int x; int y; int z; ensures x + y = z; x := 0; y := 5; z := 0;"
    loop = "while (z < 9) { { x := x + 2 } [1/2] { y := y - 3 }; z := z + 1 }"
    assert equal(3 * x - 2 * y + 10, 6 * z) in affine_relations(Flow(probta.parse(text + loop)))


def test_a_growing_run_of_predicates_is_doubled():
    old = [x >= 50, x >= 0, x >= 2]
    assert set(continued(old, [*old, x >= 4, x >= 6])) == {x >= 8, x >= 10, x >= 12, x >= 14}
    assert not set(continued(old, [*old, x >= 4, x >= 7]))


def test_the_predicates_that_follow_are_found_exactly():
    goals = [x >= bound for bound in range(40)] + [equal(x % 2, 0), equal(x % 2, 1), x <= 30, z >= 0]
    implied = Triples(Z3Solver()).implied(equal(x, 2 * y) & (y >= 9), goals)
    assert implied == [*goals[:19], equal(x % 2, 0)]


def test_traces_come_by_falling_weight():
    problem = probta.parse("nat n; ensures n % 2 = 0; n := geometric(1/3)")
    flow = Flow(problem)
    graph = Unfolding(problem.program, Predicates(flow, Triples(Z3Solver()), problem.pre, seeds(flow)))
    list(graph.build(NativeSolver(), 100))
    assert graph.upper == F(2, 5)
    assert [weight(trace) for trace in islice(heaviest_traces(graph), 3)] == [F(2, 3) ** n / 3 for n in (1, 3, 5)]


def test_long_fractions_count_towards_the_size_limit():
    def expanded(odds):
        problem = probta.parse(
            f"nat n; ensures n < 9000; n := 0; while (n < 9000) {{ {{ n := n + 1 }} [{odds}] {{ abort }} }}"
        )
        stores = Stores(Flow(problem), Z3Solver(), TRUE, {problem.variables[0]: 9000}, {}, {})
        graph = Unfolding(problem.program, stores)
        list(graph.build(NativeSolver(), 1000))
        assert 0 < graph.upper < 1
        return len(graph.actions)

    assert 2 * expanded("0." + "9" * 100) < expanded("1/2")
