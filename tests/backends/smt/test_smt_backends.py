"""What the built-in backends promise beyond the conformance suite."""

import signal
import subprocess
import sys
from itertools import combinations
from random import Random

import pytest

from probta.errors import Undecided
from probta.interfaces import Linear
from probta.interfaces.registry import Registry
from probta.logic import FALSE, TRUE, Var, all_of, between, equal
from probta.model import Assign, Assume, Coin, wlp
from probta.testing._formulas import VARIABLES, random_formula, random_label
from probta_backends.smt import _backend

a, b, i, n, x, y = map(Var, "abinxy")
k = Var("k", "nat")
CUBES = equal(x * x * x + y * y * y + a * a * a, 33)


@pytest.fixture(params=["z3", "cvc5"])
def smt(request):
    return Registry().create("smt", request.param)


def pigeonhole():
    pigeons = [Var(f"p{index}") for index in range(24)]
    return all_of([between(p, 1, 23) for p in pigeons] + [~equal(p, q) for p, q in combinations(pigeons, 2)])


def assert_proves(smt, sequence, pre, trace, post):
    assert smt.implies(pre, sequence[0]) and smt.implies(sequence[-1], post)
    assert all(map(smt.valid_triple, sequence, trace, sequence[1:]))


def test_running_out_of_patience_says_so_and_prints_nothing(smt, capfd):
    with smt.limited(0.02), pytest.raises(Undecided, match=r"(z3|cvc5) found no answer within 0\.02 s"):
        smt.model(pigeonhole())
    with smt.limited(0), pytest.raises(Undecided, match="no time"):
        smt.model(x > y)
    assert smt.model(equal(x, 1) & equal(x, y)) == {x: 1, y: 1}
    assert capfd.readouterr() == ("", "")


def test_a_repeatable_solver_counts_resource_units_afresh_for_each_query(smt):
    assert smt.model(x > y)
    smt.is_repeatable = True
    with smt.limited(0.02):
        for _ in range(2):
            with pytest.raises(Undecided, match=r"found no answer within [\d,]+ resource units"):
                smt.model(pigeonhole())
            assert smt.model(equal(x, 1) & equal(x, y)) == {x: 1, y: 1}


def test_repeatable_interpolants_read_no_clock(smt, monkeypatch):
    monkeypatch.delattr("probta.interfaces.smt.time")
    smt.is_repeatable, trace = True, [Assign(x, y), Assign(x, x + 1)]
    with smt.limited(1):
        assert_proves(smt, smt.interpolants(TRUE, trace, x > y), TRUE, trace, x > y)


def test_a_nonlinear_query_ends_without_patience(smt, monkeypatch):
    monkeypatch.setattr(_backend, "_NONLINEAR_PATIENCE", 0.05)
    with pytest.raises(Undecided):
        smt.model(CUBES)


def test_an_error_of_the_library_is_undecided(smt, capfd):
    with pytest.raises(Undecided, match=r"failed: (?!b['\"])\w"), smt._engine() as engine:
        engine.apply("and", engine.integer(1), engine.integer(2))
    assert smt.model(equal(x, 1)) == {x: 1}
    assert capfd.readouterr() == ("", "")


def test_an_unknown_relation_is_refused(smt):
    with pytest.raises(ValueError, match="'>='"):
        smt.rational_model([Linear({0: 1}, ">=", 0)])


def test_ctrl_c_during_a_z3_check_reaches_python():
    script = """
import os, signal, threading
from itertools import combinations
import z3
from probta.logic import Var, all_of, between, equal
from probta_backends.smt.z3 import Z3Solver

signal.signal(signal.SIGINT, signal.default_int_handler)
check = z3.Z3_solver_check_assumptions
def interrupted(*arguments):
    threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
    return check(*arguments)
z3.Z3_solver_check_assumptions = interrupted
ps = [Var(f"p{i}") for i in range(24)]
smt = Z3Solver()
smt.patience = 0.5
smt.model(all_of([between(p, 1, 23) for p in ps] + [~equal(p, q) for p, q in combinations(ps, 2)]))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert run.returncode == -signal.SIGINT, run.stderr


def test_models_are_small_when_they_can_be(smt):
    model = smt.model(((x >= 10**9) | equal(x + y, 3)) & ((y <= -(10**6)) | (y - x >= 5)))
    assert max(map(abs, model.values())) <= 64


def test_the_same_queries_get_the_same_answers(smt):
    random = Random(5)
    formulas = [random_formula(random) for _ in range(40)]
    other = type(smt)()
    assert [smt.model(formula) for formula in formulas] == [other.model(formula) for formula in formulas]


def test_a_full_engine_is_replaced(smt, monkeypatch):
    monkeypatch.setattr(smt._engine_type, "capacity", 50)
    for value in range(40):
        assert smt.model(equal(x, value) & equal(x + y, 0)) == {x: value, y: -value}
    assert len(smt._current.encoded) < 50


def test_interpolants_relate_variables(smt):
    body = [Assume(i < n), Coin(0, "L"), Assign(a, a + 1), Assign(i, i + 1)]
    trace = [Assign(i, 0), Assign(a, 0), Assign(b, 0), *body * 3, Assume(i >= n)]
    sequence = smt.interpolants(n >= 0, trace, equal(a + b, n))
    assert sequence[3] is sequence[7] is equal(a + b, i)
    assert_proves(smt, sequence, n >= 0, trace, equal(a + b, n))


def test_interpolants_ignore_a_counter_that_does_not_matter(smt):
    trace = [Assign(i, 0), Assign(x, 0), Assume(i < 100), Assign(i, i + 1), Assume(i >= 100)]
    assert smt.interpolants(TRUE, trace, x <= 0) == [TRUE, TRUE, *[x <= 0] * 4]


def test_interpolants_prefer_an_invariant_to_counting(smt):
    done, left, right = (Var(name, "nat") for name in ("done", "left", "right"))
    body = [Assume(done < 1000), Assign(left, left + 1), Assign(done, done + 1)]
    trace = [Assign(done, 0), Assign(left, 0), Assign(right, 0), *body * 3, Assume(done >= 1000)]
    sequence = smt.interpolants(TRUE, trace, equal(left + right, 1000))
    assert sequence[3:10:3] == [equal(left + right, done)] * 3
    assert_proves(smt, sequence, TRUE, trace, equal(left + right, 1000))


def test_interpolants_of_generated_loops(smt):
    random, checked = Random(11), 0
    while checked < 12:
        start = [Assign(var, random.randint(0, 2)) for var in VARIABLES if random.random() < 0.8]
        guard, post = random_formula(random, 0, 0), random_formula(random, 1, 0)
        trace = [*start, *[Assume(guard), random_label(random), random_label(random)] * 3, Assume(~guard)]
        if smt.implies(TRUE, wlp(trace, post)):
            assert_proves(smt, smt.interpolants(TRUE, trace, post), TRUE, trace, post)
            checked += 1


def test_a_guarded_decrement_keeps_a_sum(smt):
    trace = [Assign(x, 0), Assign(n, k), *[Assume(k > 0), Assign(k, k - 1), Assign(x, x + 1)] * 30, Assume(k <= 0)]
    sequence = smt.interpolants(TRUE, trace, x <= n)
    assert set(sequence[2:-2:3]) == {x + k <= n}
    assert_proves(smt, sequence, TRUE, trace, x <= n)


def test_parity_does_not_spoil_a_linear_conjunct(smt):
    trace = [Assign(y, 2 * n), Assign(i, 0), Assign(a, 0), *[Assign(a, a + 1), Assign(y, y + 2), Assign(i, i + 1)] * 2]
    post = equal(y % 2, 0) & (a <= i)
    assert smt.interpolants(TRUE, trace, post)[3::3] == [post] * 3


def test_interpolants_need_no_time(smt):
    trace = [Assume(x > y), Assign(x, x + 1)]
    with smt.limited(0):
        assert smt.interpolants(TRUE, trace, x > y + 1)[1] is wlp(trace[1:], x > y + 1)


def test_interpolants_of_a_long_trace(smt):
    trace = [Assign(k, 200), *[Assign(k, k - 1), Assign(x, x + 1)] * 100, Assume(k <= 0)]
    assert_proves(smt, smt.interpolants(TRUE, trace, FALSE), TRUE, trace, FALSE)


def test_a_chain_of_assignments_makes_a_small_linear_program(smt):
    sizes, solve = [], smt.rational_model
    smt.rational_model = lambda constraints: sizes.append(len(constraints)) or solve(constraints)
    sequence = smt.interpolants(k <= n, [Assign(k, k + 1)] * 300, k <= n + 300)
    assert sequence == [k <= n + step for step in range(301)]
    assert len(sizes) == 1 and sizes[0] < 10


def test_an_invalid_triple_has_no_interpolants(smt):
    with pytest.raises(ValueError, match="not valid"):
        smt.interpolants(TRUE, [Assign(x, x + 1)], x > 0)
