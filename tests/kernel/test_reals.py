"""What the kernel knows about real terms is true, and enough for the usual inequalities."""

import json
from decimal import Decimal, localcontext
from fractions import Fraction
from random import Random

import pytest

import probta
from probta.errors import InputError
from probta.kernel import terms
from probta.kernel.data import Malformed, Undecided
from probta.kernel.reading import Reader
from probta.kernel.regions import Region
from probta.kernel.solver import Solver
from probta.logic.data import Writer
from probta.runner.session import solve_here

DECLARATIONS = "rparam p; int x; int y; nat n;"


def is_proved(pre, difference, solver="z3"):
    """Does the kernel see that the difference is never negative?"""
    problem = probta.parse(f"{DECLARATIONS} skip", pre=pre, threshold=f"{difference} + 0 * p")
    read, write = Reader({var.name: var.sort for var in problem.variables}), Writer()
    above, below = read.ratio(write.ratio(problem.question.limit.finite))
    goal = terms.all_of([terms.has_sign(above, 0), terms.has_sign(below, 1)])
    try:
        return Region(Solver(solver, 2), read.condition(write(problem.pre))).implies(goal)
    except Undecided:
        return False


@pytest.mark.parametrize(
    ("pre", "difference"),
    [
        ("true", "exp(p) - 1 - p"),
        ("x >= 2", "log(x) - log(x - 1) - 1/x"),
        ("x >= 2 * y & y >= 1", "log(x) - log(y) - log(2)"),
        ("x >= 10", "2^x - 1024"),
        ("x >= y + 3", "2^x - 8 * 2^y"),
        ("true", "2^(x + 1) - 2 * 2^x"),
        ("0 <= p & p <= 1", "p^n + -(p^(n + 1))"),
        ("0 <= p & p <= 1", "1 + -(p^n)"),
        ("true", "(1/3)^n + -(1/4)^n"),
        ("true", "2.72 * exp(x) - exp(x + 1)"),
        ("true", "log(3) - 1.0986"),
    ],
)
def test_a_true_inequality_is_proved(pre, difference):
    assert is_proved(pre, difference)


def test_cvc5_reads_real_terms(all_backends):
    assert is_proved("0 <= p & p <= 1 & x >= 1", "(x > 5 ? p : 1) * 2^x - 2 * p", "cvc5")
    assert not is_proved("0 <= p & p <= 1 & x >= 0", "(x > 5 ? p : 1) * 2^x - 2 * p", "cvc5")


@pytest.mark.parametrize(
    ("pre", "difference"),
    [
        ("0 < p & p < 1", "p - 1/2"),  # Not for want of integers between 0 and 1.
        ("p * p = 2", "1 - p"),  # Nor for want of a rational root.
        ("x >= 10", "2^x - 1025"),
        ("true", "2^x - 1"),
        ("p >= 0", "1 + -(p^n)"),
        ("p <= 1", "p^n"),
        ("0 <= p & p <= 1", "p * p^(x - 1) - p^x"),  # 0^0 is 1.
        ("true", "(1/4)^n + -(1/3)^n"),
        ("true", "2.718 * exp(x) - exp(x + 1)"),
        ("true", "log(3) - 1.0987"),
        ("true", "p - 1 - log(p)"),
        ("x >= 2", "log(x) - log(x - 1) - 1/(x - 1)"),
    ],
)
def test_a_false_inequality_is_not(pre, difference):
    assert not is_proved(pre, difference)


@pytest.mark.parametrize("seed", range(40))
def test_no_fact_excludes_a_true_state(seed):
    """Random terms are pinned to intervals around their values in one state, which must then remain possible."""
    random = Random(seed)
    x, y, p = terms.variable("x", "int"), terms.variable("y", "int"), terms.variable("p", "real")
    at_x, at_y, at_p = random.randint(-3, 4), random.randint(-3, 4), Fraction(random.randint(0, 8), 4)
    facts = [
        terms.equal(x, at_x),
        terms.equal(y, at_y),
        terms.has_sign(terms.weighted_sum([(4, p)], -int(4 * at_p)), 0, 0),
    ]
    for _ in range(3):
        j, k, offset = (random.randint(-2, 2) for _ in range(3))
        whole, at_whole = terms.weighted_sum([(j, x), (k, y)], offset), j * at_x + k * at_y + offset
        above, below, base = random.choice([(2, 1, 2), (1, 2, 0.5), (3, 2, 1.5), (p, 1, at_p), (p, 2, at_p / 2)])
        with localcontext(prec=30):
            base = Decimal(float(base))
            options = [(terms.exp(whole, 3), (Decimal(at_whole) / 3).exp()), (terms.exp(above, below), base.exp())]
            options += [(terms.logarithm(whole, 2), (Decimal(at_whole) / 2).ln())] if at_whole > 0 else []
            options += (
                [(terms.power(above, below, whole), base**at_whole if at_whole else 1)] * 3
                if base or at_whole >= 0
                else []
            )
        term, value = random.choice(options)
        scaled = terms.weighted_sum([(10**12, term)], -round(Fraction(value) * 10**12))
        facts += terms.has_sign(terms.minus(scaled, -1), 0), terms.has_sign(terms.minus(scaled, 1), None, 0)
    try:
        is_excluded = Region(Solver(patience=0.3), True).implies(terms.negation(terms.all_of(facts)))
    except Undecided:
        is_excluded = False
    assert not is_excluded


@pytest.mark.parametrize(
    "data", [["in", "p", [1, None]], ["in", ["div", "p", 2], [0, 0]], ["in", ["exp", 1, 1], [2, 3]]]
)
def test_a_real_term_is_never_read_as_whole(data):
    with pytest.raises(Malformed):
        Reader({"p": "real"}).condition(data)


COIN = "rparam p; bool a; requires 0 < p & p <= 1/2; ensures a; a := bernoulli(1 - p)"


def certificate_of(problem):
    result = solve_here(problem, probta.Options(bounders="inductive", certify=True))
    assert probta.check(problem, result.certificate)
    return json.loads(json.dumps(result.certificate))


@pytest.mark.parametrize("parameters", [{"p": "3/4"}, {"p": "0"}, {"p": "1/4"}, {}, {"p": "1/2", "a": 0}])
def test_a_counterexample_holds_only_for_its_parameters(parameters):
    problem = probta.parse(COIN, threshold="0.45")
    certificate = certificate_of(problem)
    assert [item["parameters"] for item in certificate["evidence"]] == [{"p": "1/2"}]
    certificate["evidence"][0]["parameters"] = parameters
    assert not probta.check(problem, certificate)


def test_a_proof_for_one_value_is_none_for_all():
    fixed = certificate_of(probta.parse(COIN, pre="p = 1/4", threshold="1/4"))
    for item in fixed["evidence"]:
        item["parameters"] = {"p": "1/4"}
    assert probta.check(probta.parse(COIN, pre="p = 1/4", threshold="1/4"), fixed)
    assert "threshold" in probta.check(probta.parse(COIN, threshold="1/4"), fixed).failed


@pytest.mark.parametrize("rule", ["table", "counter", "draws"])
def test_other_rules_need_the_values_of_the_parameters(rule):
    problem = probta.parse(COIN, threshold="1/2")
    assert "parameters" in probta.check(problem, certificate_of(problem) | {"evidence": [{"rule": rule}]}).failed


def test_a_refutation_beats_the_threshold_by_exact_arithmetic():
    program = "nat n; bool a; requires n = 1; ensures a; a := bernoulli(1 - 0.36787944117144233)"
    certificate = certificate_of(probta.parse(program, threshold="exp(-n)"))  # exp(-1) = 0.36787944117144232159...
    assert certificate["claim"] == "unsafe"
    assert not probta.check(probta.parse(program, threshold="exp(-n) + 1e-17"), certificate)


def test_a_threshold_without_a_value_is_a_fault():
    with pytest.raises(InputError, match="n is not positive, so it has no logarithm"):
        probta.verify(probta.parse("nat n; cost; tick(1)", threshold="log(n) + 5"))


@pytest.mark.parametrize(("threshold", "holds"), [("n", True), ("log(n)", False), ("exp(n / 9)", False)])
def test_a_table_does_not_meet_a_real_threshold_that_it_exceeds(threshold, holds):
    program = "nat n; requires n = 3; cost; tick(n)"
    certificate = certificate_of(problem := probta.parse(program, threshold="n"))
    item = {"rule": "table", "cuts": [[problem.program.initial, ["n"]]], "fields": {"n": [0, 0, 2, 0]}}
    certificate["evidence"] = [item | {"size": 1, "width": 1, "states": [3], "upper": [3], "boxes": [[[3, 3]]]}]
    assert bool(probta.check(probta.parse(program, threshold=threshold), certificate)) == holds
