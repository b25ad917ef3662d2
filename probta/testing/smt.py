"""The conformance suite for SMT backends.

class TestMine(SmtConformance):
    @pytest.fixture
    def smt(self):
        return MySolver()
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations
from random import Random

import pytest

from probta.errors import Undecided
from probta.interfaces import Linear, SmtSolver
from probta.logic import FALSE, TRUE, Formula, Term, Var, all_of, between, clamp, equal, evaluate, ite
from probta.logic.arrays import bound_variable, for_all, select, store
from probta.model import Assign, Assume, Label, execute, reads, wlp
from probta.testing._formulas import (
    BOX,
    B,
    N,
    X,
    Y,
    array_states,
    random_array_formula,
    random_formula,
    random_label,
    states,
)

__all__ = ["SmtConformance"]

_HUGE = 10**5000 + 7


class SmtConformance:
    """Subclass this in a pytest module, and give the subclass a fixture `smt` that builds the solver."""

    @pytest.fixture
    def smt(self) -> SmtSolver:
        raise NotImplementedError("override the fixture `smt` with one that returns your solver")

    def test_constants(self, smt: SmtSolver) -> None:
        assert smt.model(TRUE) == {}
        assert smt.model(FALSE) is None
        assert smt.unsat_core([]) is None
        assert smt.unsat_core([TRUE, FALSE, TRUE]) == [1]

    def test_sorts_restrict_values(self, smt: SmtSolver) -> None:
        below_zero = [X >= 0, X + N < 0]
        assert smt.model(all_of(below_zero)) is None
        assert smt.unsat_core(below_zero) == [0, 1]
        assert smt.model((X >= 2) & (B >= X)) is None
        assert smt.model((X < 0) & (B <= X)) is None
        assert smt.model(equal(X, -3) & equal(X + N + B, -3)) == {X: -3, N: 0, B: 0}

    def test_any_name_is_a_variable_of_its_own(self, smt: SmtSolver) -> None:
        variables = [Var(name) for name in ("x", "x'", "x@0", "div", "true", "0", "é", "a|b")] + [Var("x", "nat")]
        expected = {var: value for value, var in enumerate(variables)}
        assert smt.model(all_of(equal(var, value) for var, value in expected.items())) == expected

    def test_values_are_integers(self, smt: SmtSolver) -> None:
        assert smt.model(equal(X + Y, 1) & equal(X, Y)) is None

    def test_division_rounds_down(self, smt: SmtSolver) -> None:
        assert smt.model(equal(X, -7) & equal(Y, X // 2) & equal(N, X % 4)) == {X: -7, Y: -4, N: 1}

    def test_products(self, smt: SmtSolver) -> None:
        assert smt.model(equal(X * Y, 35) & between(X, 2, 6)) == {X: 5, Y: 7}
        assert smt.model(X * X < 0) is None
        assert smt.unsat_core([X >= 2, Y >= 2, X * Y <= 3]) == [0, 1, 2]

    def test_huge_integers(self, smt: SmtSolver) -> None:
        assert smt.model(equal(X, _HUGE) & equal(X + Y, 0)) == {X: _HUGE, Y: -_HUGE}
        assert smt.model((X > _HUGE) & (X < Y) & (Y <= _HUGE + 1)) is None
        assert smt.rational_model([Linear({"p": _HUGE}, "=", -3)]) == {"p": Fraction(-3, _HUGE)}

    def test_shared_terms_are_not_unfolded(self, smt: SmtSolver) -> None:
        term: Term = X
        for step in range(40):
            term = ite(step <= Y, term + 1, term)
        assert term.size > 2**40
        assert smt.model(equal(X, 0) & equal(Y, 9) & equal(N, term)) == {X: 0, Y: 9, N: 10}

    def test_deep_terms(self, smt: SmtSolver) -> None:
        term: Term = N
        for _ in range(1100):
            term = clamp(term - 1)
        assert smt.model(equal(N, 1105) & equal(X, term)) == {N: 1105, X: 5}

    def test_models_agree_with_enumeration(self, smt: SmtSolver) -> None:
        random = Random(1)
        for _ in range(120):
            formula = BOX & random_formula(random, 2, 2)
            model = smt.model(formula)
            assert (model is not None) == any(evaluate(formula, state) for state in states()), formula
            assert smt.satisfiable(formula) == (model is not None), formula
            if model is not None:
                assert model.keys() == formula.variables
                assert all(type(value) is int for value in model.values())
                assert evaluate(formula, model) and model[N] >= 0 and model.get(B, 0) in (0, 1), formula

    def test_cores_agree_with_enumeration(self, smt: SmtSolver) -> None:
        random = Random(2)
        for _ in range(40):
            formulas = [BOX & random_formula(random, 1) for _ in range(4)]
            formulas.append(formulas[0])
            core = smt.unsat_core(formulas)
            chosen = all_of(formulas if core is None else (formulas[index] for index in core))
            assert any(evaluate(chosen, state) for state in states()) == (core is None), formulas
            assert core is None or core == sorted(set(core))

    def test_triples_agree_with_enumeration(self, smt: SmtSolver) -> None:
        random = Random(3)
        for _ in range(120):
            pre, label, post = BOX & random_formula(random), random_label(random), random_formula(random, 1)
            ends = (execute([label], state) for state in states() if evaluate(pre, state))
            expected = all(end is None or evaluate(post, end) for end in ends)
            assert smt.valid_triple(pre, label, post) == expected, (pre, label, post)

    def test_interpolants_of_the_empty_trace(self, smt: SmtSolver) -> None:
        self._check_interpolants(smt, (X > Y) & (Y > 0), [], X > 1)
        self._check_interpolants(smt, FALSE, [], FALSE)
        self._check_interpolants(smt, TRUE, [], TRUE)

    def test_interpolants_of_an_infeasible_trace(self, smt: SmtSolver) -> None:
        body: list[Label] = [Assume(N > 0), Assign(N, N - 1)]
        self._check_interpolants(smt, TRUE, [Assign(N, 2), *body * 4], FALSE)
        self._check_interpolants(smt, TRUE, [Assume(FALSE), Assign(X, 1)], X < 0)

    def test_interpolants_over_variables_that_are_never_assigned(self, smt: SmtSolver) -> None:
        start = Var("x@0")
        self._check_interpolants(smt, equal(X, start) & (Y > 3), [Assign(X, X + Y)] * 2, start + 7 < X)

    def test_interpolants_that_need_divisibility(self, smt: SmtSolver) -> None:
        self._check_interpolants(smt, TRUE, [Assign(X, 2 * Y), Assign(Y, 0), Assign(X, X + 2)], equal(X % 2, 0))
        self._check_interpolants(smt, TRUE, [Assign(X, 2 * Y), Assign(Y, N), Assume(equal(X, 2 * Y + 1))], FALSE)

    def test_interpolants_with_products(self, smt: SmtSolver) -> None:
        self._check_interpolants(smt, X >= 2, [Assign(Y, X * X), Assign(X, 0)], Y >= 4)

    def test_interpolants_of_generated_traces(self, smt: SmtSolver) -> None:
        random, checked = Random(4), 0
        while checked < 40:
            pre, post = random_formula(random, 1), random_formula(random, 1)
            trace = [random_label(random) for _ in range(random.randint(1, 6))]
            if smt.implies(pre, wlp(trace, post)):
                self._check_interpolants(smt, pre, trace, post)
                checked += 1

    def test_rational_models_are_exact(self, smt: SmtSolver) -> None:
        system = [Linear({"p": 3}, "=", 1), Linear({"p": 1, ("q", 0): Fraction(1, 10)}, "=", Fraction(-2, 7))]
        assert smt.rational_model(system) == {"p": Fraction(1, 3), ("q", 0): Fraction(-130, 21)}

    def test_strict_inequalities(self, smt: SmtSolver) -> None:
        model = smt.rational_model([Linear({0: -1}, "<", 0), Linear({0: 10**30}, "<", 1)])
        assert model is not None and 0 < model[0] < Fraction(1, 10**30)
        assert smt.rational_model([Linear({0: -1}, "<", 0), Linear({0: 1}, "<=", 0)]) is None

    def test_alternatives(self, smt: SmtSolver) -> None:
        either = [[Linear({"p": 1}, "=", 1), Linear({"q": 1}, "=", 5)], [Linear({"p": 1}, "=", 2)]]
        assert smt.rational_model([Linear({"p": 1}, "<", 2)], [either]) == {"p": Fraction(1), "q": Fraction(5)}
        assert smt.rational_model([Linear({"p": 1}, "<", 1)], [either]) is None

    def test_empty_systems(self, smt: SmtSolver) -> None:
        assert smt.rational_model([]) == {}
        assert smt.rational_model([Linear({}, "<", 0)]) is None
        assert smt.rational_model([], [[]]) is None
        assert smt.rational_model([], [[[]]]) == {}
        assert (smt.rational_model([Linear({"p": 0}, "<=", 0)]) or {}).keys() == {"p"}

    def test_patience_runs_out_and_the_solver_goes_on(self, smt: SmtSolver) -> None:
        pigeons = [Var(f"pigeon{index}") for index in range(24)]
        hard = [between(p, 1, 23) for p in pigeons] + [~equal(p, q) for p, q in combinations(pigeons, 2)]
        # A solver that does finish must be right.
        with smt.limited(0.05), suppress(Undecided):
            assert not smt.satisfiable(all_of(hard))
        with smt.limited(0.05), suppress(Undecided):
            assert smt.unsat_core(hard) is not None
        assert smt.patience is None
        assert smt.model(equal(pigeons[0], 99) & equal(*pigeons[:2])) == dict.fromkeys(pigeons[:2], 99)

    def test_unknown_is_not_an_answer(self, smt: SmtSolver) -> None:
        # The smallest known solution has 16 digits.
        z = Var("z")
        cubes = equal(X * X * X + Y * Y * Y + z * z * z, 33)
        with smt.limited(0.05), suppress(Undecided):
            assert smt.satisfiable(cubes)
        assert smt.model(equal(X * X, 49) & (X < 0)) == {X: -7}

    def test_arrays(self, smt: SmtSolver) -> None:
        a, counts = Var("a", "int[]"), Var("counts", "nat[]")
        assert not smt.satisfiable(equal(X, Y) & (select(a, X) < select(a, Y)))
        assert not smt.satisfiable(equal(select(counts, X) + N, -1))
        assert smt.valid_triple(~equal(X, Y) & (select(a, Y) > 0), Assign(a, store(a, X, 0)), select(a, Y) > 0)
        assert not smt.valid_triple(select(a, Y) > 0, Assign(a, store(a, X, 0)), select(a, Y) > 0)
        formula = equal(select(a, select(a, 0)), -7) & equal(select(a, 0), 2)
        assert (model := smt.array_model(formula)) is not None and model[a][::2] == (2, -7)

    def test_quantifiers(self, smt: SmtSolver) -> None:
        a, j = Var("a", "int[]"), bound_variable("j")
        positive = for_all(j, 0, N - 1, select(a, j) > 0)
        assert smt.implies(positive & between(X, 0, N - 1), select(a, X) > 0)
        assert smt.implies(positive & (select(a, N) > 0), for_all(j, 0, N, select(a, j) > 0))
        assert not smt.implies(positive, select(a, N) > 0)
        rising = for_all(j, 1, N - 1, select(a, j - 1) < select(a, j)) & (N >= 4) & ~positive
        assert (model := smt.array_model(rising)) is not None and evaluate(rising, model)

    def test_array_models_against_enumeration(self, smt: SmtSolver) -> None:
        random = Random(5)
        for _ in range(40):
            formula = random_array_formula(random) & between(N, 0, 2) & between(X, 0, 2)
            if (model := smt.array_model(formula)) is None:
                assert not any(evaluate(formula, state) for state in array_states()), formula
            else:
                assert evaluate(formula, model), (formula, model)

    @staticmethod
    def _check_interpolants(smt: SmtSolver, pre: Formula, trace: Sequence[Label], post: Formula) -> None:
        sequence = smt.interpolants(pre, trace, post)
        assert len(sequence) == len(trace) + 1
        assigned = (label.variable for label in trace if isinstance(label, Assign))
        known = pre.variables.union(post.variables, assigned, *map(reads, trace))
        assert all(formula.variables <= known for formula in sequence), sequence
        assert smt.model(pre & ~sequence[0]) is None, (pre, sequence)
        for before, label, after in zip(sequence, trace, sequence[1:], strict=False):
            assert smt.model(before & ~wlp([label], after)) is None, (before, label, after)
        assert smt.model(sequence[-1] & ~post) is None, (sequence, post)
