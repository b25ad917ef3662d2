"""The answers that `SmtSolver` gives without its solver."""

from random import Random

import pytest

from probta.interfaces import smt as interface
from probta.logic import FALSE, TRUE, Var, all_of, any_of, between, equal
from probta.model import Assign, Assume, Coin, Skip
from probta.testing._formulas import VARIABLES, B, N, X, Y, random_formula
from probta_backends.smt.z3 import Z3Solver


class Counting(Z3Solver):
    calls = 0

    def model(self, formula):
        self.calls += 1
        return super().model(formula)


def test_shortcuts_agree_with_the_solver():
    random, smt, plain = Random(6), Counting(), Z3Solver()
    for _ in range(600):
        ranges = [
            any_of(between(var, low, low + random.choice([0, 0, 1])) for low in random.sample(range(-2, 3), pieces))
            for var in VARIABLES
            if (pieces := random.choice([0, 1, 1, 1, 2]))
        ]
        formula = all_of([*ranges, random_formula(random, 1)])
        assert smt.satisfiable(formula) == (plain.model(formula) is not None), formula
    assert 0 < smt.calls < 200


def test_easy_questions_need_no_solver():
    smt = Counting()
    assert smt.valid_triple((X > Y) & (N > 2), Assign(N, 0), X > Y)
    assert smt.valid_triple((X > Y) | (N > 2), Coin(0, "L"), (X > Y) | (N > 2))
    assert smt.valid_triple(X > 0, Assume(X < 0), FALSE)
    assert smt.valid_triple(equal(X, 1) & equal(N, 0), Assign(Y, X + N), equal(Y, 1))
    assert not smt.valid_triple(X > 5, Assign(X, X - 1), X > 5)
    assert smt.satisfiable((X < -4) & ~equal(N, 0) & (B > 0))
    assert smt.calls == 0


def test_a_model_answers_later_questions():
    smt = Counting()
    assert smt.satisfiable(equal(X + Y, 9) & equal(X - Y, 1))
    assert smt.satisfiable(equal(X + 2 * Y, 13))
    assert smt.calls == 1


def test_caches_are_bounded(monkeypatch):
    monkeypatch.setattr(interface, "_CACHE_SIZE", 10)
    smt = Z3Solver()
    assert [smt.valid_triple(X >= 19, Assign(X, X + 1), c <= X) for c in range(40)] == [True] * 21 + [False] * 19
    assert len(smt._satisfiable) <= 10 and len(smt._wlp) <= 10


def test_slicing_keeps_only_the_reason():
    z = Var("z")
    trace = [Assume((X > 0) & (z > 0)), Assign(Y, X + N), Assume(z > 1), Assume(Y < 1)]
    assert Z3Solver().sliced(z < 9, trace, z > 5) == (TRUE, (Assume(X > 0), trace[1], Skip(), trace[3]), FALSE)


def test_slicing_refuses_an_invalid_triple():
    with pytest.raises(ValueError, match="not valid"):
        Z3Solver().sliced(TRUE, [Skip()], FALSE)
