"""Each operation of the SMT interface on each backend: `pytest benchmarks/test_smt_speed.py`."""

from fractions import Fraction

import pytest

from probta.interfaces import Linear
from probta.interfaces.registry import Registry
from probta.logic import Var, equal
from probta.model import Assign, Assume

a, b, i, n = map(Var, "abin")
BODY = [Assume(i < n), Assign(a, a + 1), Assign(i, i + 1)]


@pytest.fixture(params=["z3", "cvc5"])
def smt(request):
    return Registry().create("smt", request.param)


@pytest.mark.benchmark(group="smt: model")
def test_model(benchmark, smt):
    assert benchmark(smt.model, equal(a + b, i) & (i < n) & ((a > 5) | (b % 3 > 1))) is not None


@pytest.mark.benchmark(group="smt: unsat core of 21 formulas")
def test_unsat_core(benchmark, smt):
    chain = [Var(f"x{index}") for index in range(21)]
    cycle = [chain[index - 1] < chain[index] for index in range(21)]
    assert len(benchmark(smt.unsat_core, cycle)) == 21


@pytest.mark.benchmark(group="smt: 300 Hoare triples on a new solver")
def test_triples(benchmark, smt):
    propositions = [(a + b <= i + slack) & (i <= n) for slack in range(5)] + [a + b <= n + slack for slack in range(5)]
    triples = [(pre, label, post) for pre in propositions for label in BODY for post in propositions]

    def count_valid():
        solver = type(smt)()  # A used solver would answer from its cache.
        return sum(solver.valid_triple(*triple) for triple in triples)

    assert 0 < benchmark(count_valid) < len(triples)


@pytest.mark.parametrize("iterations", [3, 30])
@pytest.mark.benchmark(group="smt: interpolants")
def test_interpolants(benchmark, smt, iterations):
    trace = [Assign(i, 0), Assign(a, 0), Assign(b, 0), *BODY * iterations, Assume(i >= n)]
    assert benchmark(smt.interpolants, n >= 0, trace, equal(a + b, n))[3] is equal(a + b, i)


@pytest.mark.benchmark(group="smt: rational model of 51 equations")
def test_rational_model(benchmark, smt):
    walk = [Linear({at - 1: 1, at: -2, at + 1: 1}, "=", 0) for at in range(1, 50)]
    ends = [Linear({0: 1}, "=", 0), Linear({50: 1}, "=", 1)]
    assert benchmark(smt.rational_model, walk + ends)[1] == Fraction(1, 50)
