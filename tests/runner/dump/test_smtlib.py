"""Each script is read by both solvers' own parsers, and must get the answer that the call gets."""

from fractions import Fraction
from random import Random

import cvc5
import pytest
import z3

from probta.interfaces import Linear
from probta.logic import FALSE, TRUE, Var, all_of, equal, ite
from probta.model import wlp
from probta.runner.dump.smtlib import smtlib
from probta.testing._formulas import N, X, Y, random_formula, random_label
from probta_backends.smt.z3 import Z3Solver


def run_z3(script):
    """Z3 does not interpolate, and complains of that option."""
    context = z3.Context()
    return z3.Z3_eval_smtlib2_string(context.ref(), script.replace("(set-option :produce-interpolants true)", ""))


def run_cvc5(script):
    solver = cvc5.Solver(cvc5.TermManager())
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "script")
    output = ""
    while not (command := parser.nextCommand()).isNull():
        output += command.invoke(solver, parser.getSymbolManager())
    return output


def is_sat(operation, *arguments):
    script = smtlib(operation, arguments)
    answer = run_cvc5(script)
    assert run_z3(script) == answer, script
    return {"sat\n": True, "unsat\n": False}[answer]


def test_generated_calls():
    random, smt, answers = Random(10), Z3Solver(), set()
    for _ in range(12):
        formulas = [random_formula(random) for _ in range(3)]
        trace = [random_label(random) for _ in range(4)]
        expected = smt.satisfiable(all_of(formulas))
        assert is_sat("model", all_of(formulas)) == is_sat("unsat_core", formulas) == expected
        valid = smt.implies(formulas[0], wlp(trace, formulas[1]))
        assert is_sat("interpolants", formulas[0], trace, formulas[1]) != valid
        answers |= {("sat", expected), ("valid", valid)}
    assert len(answers) == 4


def test_awkward_names_stay_distinct():
    names = ["x", "x'", "x@0", "div", "assert", "true", "t0", "f0", "é", "a|b", "a\\b", "a b", "a%20b"]
    variables = [*map(Var, names), Var("x", "nat")]
    assert is_sat("unsat_core", [equal(var, value) for value, var in enumerate(variables)])


def test_sorts_products_and_huge_numbers():
    assert not is_sat("model", (X >= 0) & (X + N < 0))
    assert is_sat("model", equal(X * Y, 6) & equal(X, -2))
    assert not is_sat("model", (X < -(10**5000)) & (Y < X) & (Y >= -(10**5000) - 1))
    assert is_sat("model", TRUE) and not is_sat("model", FALSE)


@pytest.mark.parametrize(
    ("formula", "logic"), [(2 * X < Y, "QF_LIA"), (X % 3 < Y, "QF_NIA"), (X // 3 < Y, "QF_NIA"), (X * Y < 1, "QF_NIA")]
)
def test_the_logic_allows_the_operators(formula, logic):
    assert f"(set-logic {logic})" in smtlib("model", (formula,))


def test_an_interpolation_query_sets_its_option():
    assert "(set-option :produce-interpolants true)" in smtlib("interpolants", (X > 1, [], X > 0))


def test_an_array_cell_keeps_its_name():
    assert "|a[2]:int|" in smtlib("model", (Var("a[2]") > 0,))
    assert is_sat("model", Var("a[2]") > Var("a[3]"))


def test_shared_terms_are_written_once():
    term = X
    for step in range(40):
        term = ite(step <= Y, term + 1, term)
    assert len(smtlib("model", (equal(N, term),))) < 20_000
    assert not is_sat("model", equal(X, 0) & equal(Y, 9) & equal(N, term) & (N < 10))


def test_rational_systems():
    third = Linear({"p": 3, ("q", 1): Fraction(-1, 2)}, "=", Fraction(-1, 3))
    assert is_sat("rational_model", [third, Linear({("q", 1): 1}, "=", 0)])
    assert not is_sat("rational_model", [third], [[[Linear({}, "<", 0)], [third._replace(relation="<")]]])


def test_the_suggested_command_works():
    script = smtlib("unsat_core", ([X > Y, N > 0, X < Y],)) + "(get-unsat-core)"
    for run in (run_z3, run_cvc5):
        assert sorted(run(script).replace("(", " ").replace(")", " ").split()) == ["f0", "f2", "unsat"]


def test_an_unknown_operation_is_refused():
    with pytest.raises(ValueError, match="no SMT operation 'prove'"):
        smtlib("prove", ())
