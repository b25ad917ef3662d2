"""The kernel's arrays, quantifiers and ghost indices."""

import json
from copy import deepcopy
from fractions import Fraction
from random import Random

import pytest

import probta
from probta.certificate.submission import as_json
from probta.kernel import terms
from probta.kernel.checker import RULES, Checker
from probta.kernel.data import Invalid, Malformed
from probta.kernel.reading import Reader
from probta.kernel.regions import Region
from probta.kernel.solver import Solver
from probta.language import plain
from probta.logic import evaluate
from probta.logic.data import Writer
from probta.runner.session import solve_here
from probta.testing._formulas import N, X, array_states, random_array_formula

SORTS = {"a": "int[]", "bits": "bool[]", N.name: N.sort, X.name: X.sort}
LAST = ["sum", -1, [1, N.name]]
GREATEST = ["argmax", "j", 0, LAST, ["select", "a", "j"]]
SCAN = """nat n; nat[n] a; nat best; requires n >= 1; ensures forall j in 0..n - 1 : a[j] <= best;
best := 0; for i in 0..n - 1 { { if (a[i] > best) { best := a[i] } } [0.99] { skip } }"""


def at_least(one, other):
    return ["in", ["sum", 0, [1, one], [-1, other]], [0, None]]


def implies(premise, goal, solver="z3"):
    read = Reader(SORTS)
    return Region(Solver(solver), read.condition(premise)).implies(read.condition(goal))


@pytest.mark.parametrize("number", range(60))
def test_what_a_state_satisfies_is_not_refuted_and_has_its_value(number):
    formula, read = random_array_formula(random := Random(number)), Reader(SORTS)
    condition = read.condition(Writer()(formula))
    for state in random.sample(list(array_states()), 3):
        values = {}
        for var, value in state.items():
            values[read.variables[var.name]] = 0 if var.has_arrays else value
            for index, element in enumerate(value) if var.has_arrays else ():
                values[read.variables[var.name]] = terms.store(values[read.variables[var.name]], index, element)
        holds = bool(evaluate(formula, state))
        assert terms.substitute(condition, values) is holds
        cells = [terms.select(read.variables[name], n) for name in ("a", "bits") for n in range(3)]
        pinned = [terms.equal(x, terms.substitute(x, values)) for x in (*cells, *map(read.variable, (N.name, X.name)))]
        assert not Solver().refutes(terms.all_of([condition if holds else terms.negation(condition), *pinned]))


@pytest.mark.parametrize("solver", ["z3", "cvc5"])
def test_an_argmax_is_greatest_within_its_range_only(solver):
    pytest.importorskip(solver)
    top, inside = ["select", "a", GREATEST], ["and", at_least(X.name, 0), at_least(LAST, X.name)]
    assert implies(inside, at_least(top, ["select", "a", X.name]), solver)
    assert implies(True, ["forall", "m", 0, LAST, at_least(top, ["select", "a", "m"])], solver)
    assert not implies(True, at_least(top, ["select", "a", X.name]), solver)
    assert not implies(True, at_least(LAST, GREATEST), solver)
    assert not implies(inside, at_least(["select", "a", X.name], top), solver)


def test_elements_have_their_sort():
    assert implies(True, at_least(1, ["sum", 0, [1, ["select", "bits", X.name]], [-1, ["select", "bits", 0]]]))
    assert not implies(True, at_least(["select", "a", X.name], 0))


def test_a_quantifier_that_is_substituted_into_another_keeps_its_variable():
    read = Reader(SORTS)
    positive = read.condition(["forall", "j", 0, LAST, at_least(["select", "a", "j"], 1)])
    outer = read.condition(["forall", "j", 0, N.name, at_least(X.name, ["select", "a", "j"])])
    nested = terms.substitute(outer, {read.variable(X.name): terms.ite(positive, 1, 0)})
    assert positive in terms.subterms(terms.instance(nested, 5))


@pytest.mark.parametrize(
    "condition",
    [
        at_least("j", 0),
        ["and", ["forall", "j", 0, LAST, shared := at_least(["select", "a", "j"], 0)], shared],
        ["forall", "j", 0, "j", True],
        at_least("a", 0),
        at_least(["select", X.name, 0], 0),
        at_least(["store", "a", 0, 0], 0),
    ],
)
def test_a_free_index_and_an_array_in_place_of_a_number_are_refused(condition):
    with pytest.raises((Invalid, Malformed)):
        Reader(SORTS).condition(condition)


def evidence(threshold, bounder):
    problem = probta.parse(SCAN, threshold=Fraction(threshold))
    result = solve_here(problem, probta.Options(bounders=(bounder,), smt="z3", mdp="native", certify=True))
    [item] = as_json(result.certificate["evidence"])
    return problem, item


def proved(problem, item):
    return Checker(plain.automaton(problem), plain.question(problem), Solver()).prove(item).bounds


@pytest.fixture(scope="module")
def proof():
    return evidence("1/100", "predicates")


@pytest.fixture(scope="module")
def refutation():
    return evidence("1/101", "short_arrays")


def test_the_undamaged_evidence_is_accepted(proof, refutation):
    assert proved(*proof).upper == proved(*refutation).lower == Fraction(1, 100)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('["select", "a", "index@"]]', '["sum", 0, [-1, ["select", "a", "index@"]]]]'),
        ('"argmax", "index@", 0', '"argmax", "index@", 1'),
        ('"1/100"', '"1/101"'),
    ],
)
def test_a_damaged_proof_is_refused(proof, old, new):
    problem, item = proof
    assert old in json.dumps(item)
    with pytest.raises(Invalid):
        proved(problem, json.loads(json.dumps(item).replace(old, new)))


@pytest.mark.parametrize("elements", [[0], [], [-1], 5, [[1]]])
def test_a_damaged_input_is_refused(refutation, elements):
    problem, item = refutation[0], deepcopy(refutation[1])
    item["input"]["a"] = elements
    with pytest.raises((Invalid, Malformed)):
        proved(problem, item)


@pytest.mark.parametrize("change", [{"direction": {"a": 1}}, *({"rule": rule} for rule in RULES if rule != "graph")])
@pytest.mark.parametrize("text", [SCAN, "nat n; ensures forall j in 0..n : j * j != 7; skip"])
def test_other_rules_refuse_arrays_and_quantifiers(refutation, change, text):
    with pytest.raises(Invalid, match="no arrays"):
        proved(probta.parse(text), refutation[1] | change)
