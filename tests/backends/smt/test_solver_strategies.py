"""The strategies `spacer` and `cvc5` prove what they can, and no fault of their libraries ends a run."""

import itertools
import os
from fractions import Fraction
from random import Random

import pytest

import probta
from probta.interfaces.registry import Registry
from probta.logic import FALSE, TRUE, Var, equal
from probta.model import Assign, Assume
from probta.runner.session import solve_here
from probta.testing._formulas import VARIABLES, random_formula
from probta_backends._guarded import in_child
from probta_backends.smt import cvc5_interpolants, spacer
from probta_backends.smt._text import Text

x, y, z, u = map(Var, "xyzu")
GUESS = "int x; int y; ensures y > x; { y := x + 1 } [3/4] { y := x }"
LOOP = """
int i; int a; int n;
requires n >= 0;
ensures a <= n;
i := 0; a := 0;
while (i < n) { { a := a + 1 } [1/2] { skip }; i := i + 1 }
"""
ASKED = {"spacer": (spacer.Spacer, "generalise"), "cvc5": (cvc5_interpolants.Cvc5Interpolants, "propositions")}


@pytest.fixture
def smt():
    return Registry().create("smt", "z3")


def answers(monkeypatch, owner, method):
    """A list of what the real method returns."""
    given, real = [], getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *arguments: given.append(real(*arguments)) or given[-1])
    return given


def solved(text, threshold, strategy, **options):
    problem = probta.parse(text, threshold=threshold)
    result = solve_here(
        problem, probta.Options(algorithm="cegar", strategy=strategy, certify=True, timeout=60, **options)
    )
    assert probta.check(problem, result.certificate)
    return result


def test_spacer_finds_an_invariant_of_an_unbounded_loop(monkeypatch):
    modules = answers(monkeypatch, spacer.Spacer, "generalise")
    assert solved(LOOP, "0", "spacer:seconds=10").verdict == "safe"
    assert modules and all(modules)


def test_cvc5_interpolates_a_run(monkeypatch):
    sequences = answers(monkeypatch, cvc5_interpolants.Cvc5Interpolants, "propositions")
    assert solved(GUESS, "1/4", "cvc5:seconds=10").verdict == "safe"
    assert sequences and all(sequences)


def test_cvc5_forgets_an_overwritten_value(smt):
    trace = [Assume(x > 0), Assign(x, x + 1), Assign(y, x), Assume(y < 0)]
    found = cvc5_interpolants.Cvc5Interpolants(10).propositions(TRUE, trace, FALSE, smt)
    assert all(map(smt.valid_triple, found, trace, found[1:]))
    assert (found[0], found[-1]) == (TRUE, FALSE)
    assert all(each.variables <= {x, y} for each in found)


def test_cvc5_is_stopped_where_it_runs_on(smt):
    trace = [Assume(equal(x, 2 * z)), Assume(equal(x, 2 * u + 1))]
    assert cvc5_interpolants.Cvc5Interpolants(0.1).propositions(TRUE, trace, FALSE, smt) is None
    with pytest.raises(probta.Undecided, match="no answer within"):
        in_child(lambda: cvc5_interpolants._sequence(TRUE, tuple(trace), FALSE), 0.1, "cvc5")


@pytest.mark.parametrize(("strategy", "text", "threshold"), [("spacer", LOOP, "0"), ("cvc5", GUESS, "1/4")])
def test_a_repeatable_attempt_is_limited_by_resource_units(monkeypatch, strategy, text, threshold):
    given = answers(monkeypatch, *ASKED[strategy])
    assert solved(text, threshold, strategy, steps=10**5).verdict == "safe"
    assert given and all(given)
    given.clear()
    monkeypatch.setattr(spacer if strategy == "spacer" else cvc5_interpolants, "_UNITS_PER_SECOND", 1)
    solved(text.replace("n >= 0", "n = 1"), threshold, strategy, steps=10**5)
    assert not all(given)


FAULTS = {
    "aborts": lambda count: os.abort(),
    "hangs": lambda count: sum(itertools.repeat(0)),
    "raises": lambda count: 1 / 0,
    "lies": lambda count: [TRUE] * count,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("strategy", ["spacer", "cvc5"])
def test_a_run_survives_a_library_that(monkeypatch, strategy, fault):
    monkeypatch.setattr(spacer, "_solved", lambda variables, pre, edges, units: FAULTS[fault](edges[-1][2]))
    monkeypatch.setattr(cvc5_interpolants, "_sequence", lambda pre, trace, post, units: FAULTS[fault](len(trace) + 1))
    given = answers(monkeypatch, *ASKED[strategy])
    result = solved(LOOP.replace("n >= 0", "n = 1"), "0", f"{strategy}:seconds=0.05")
    assert (result.verdict, result.upper) == ("safe", Fraction(0))
    assert given and not any(given)


@pytest.mark.parametrize("seconds", ["0", "-1", "nan", "inf", "1e30"])
@pytest.mark.parametrize("strategy", ["spacer", "cvc5"])
def test_a_senseless_limit_is_refused(strategy, seconds):
    with pytest.raises(probta.InputError, match=f"seconds of the strategy {strategy} is above 0"):
        Registry().create("strategy", f"{strategy}:seconds={seconds}")


def test_formulas_survive_the_way_through_text(smt):
    random, text = Random(3), Text(VARIABLES)
    for formula in (random_formula(random) for _ in range(60)):
        assert smt.implies(formula, read := text.read(text.encode(formula))) and smt.implies(read, formula)


def test_text_with_shared_terms_is_read():
    assert Text([x, y]).read("(let ((a!1 (- v0 v1 (- 2)))) (=> (> a!1 0) (distinct a!1 1)))") is ~equal(x - y, -1)
