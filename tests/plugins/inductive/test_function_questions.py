"""The checker for functions on other questions than the paper's, with evidence that is written out and damaged."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest
from version_two import write_evidence

import probta
from probta.analysis import choose_cuts, fuse
from probta.certificate import InvalidEvidence
from probta.certificate.function import Function, Piece, Power
from probta.certificate.kinds import check_evidence, read_evidence
from probta.certificate.vacuous import Vacuous
from probta.interfaces.registry import Registry
from probta.logic import INFINITY, TRUE, Const, Expectation, Ratio, Var, equal

x, n = Var("x", "nat"), Var("n", "nat")
ZERO, ONE = Fraction(0), Fraction(1)
WALK = "nat x; while (x > 0) {{ {{ x := x - 1 }} [{}] {{ x := x + 1 }}; tick(1) }}".format
HOME, FAIR = WALK("3/4"), WALK("1/2")
IDLE = "nat x; while (x > 0) { { skip } [] { x := x - 1; tick(1) } }"
GAME = "nat x; nat n; requires x <= n; while (0 < x & x < n) { { x := x + 1 } [1/2] { x := x - 1 }; tick(1) }"
ESCAPE = "nat x; ensures false; while (x > 0) { { x := x + 1 } [2/3] { x := x - 1 } }"
# The stake doubles until it is lost, so x keeps its expected value although it ends as 0.
DOUBLING = "nat x; while (x > 0) { { x := 2 * x } [1/2] { x := 0 } }"


@pytest.fixture(scope="module", params=["z3", "cvc5"])
def smt(request):
    solver = Registry().create("smt", request.param)
    return lambda: solver


def cost(text, **options):
    return probta.parse(text, cost=True, **options)


def looping(problem):
    """The numbers of the commands that stay in the loop."""
    commands = fuse(problem, choose_cuts(problem))[problem.program.initial]
    return [number for number, command in enumerate(commands) if command.outcomes[0].target >= 0]


def function(problem, side, value, *, inside=x >= 1, outside=ZERO, piece=(), **fields):
    """The value in the loop and a constant outside it. By default it claims the problem's limit."""
    head = problem.program.initial
    pieces = (replace(Piece(head, inside, ZERO, ONE, value), **dict(piece)), Piece(head, ~inside, outside))
    fields = {"bound": problem.ceiling if side == "upper" else ZERO, "limit": problem.question.limit, **fields}
    return Function(side, cuts=choose_cuts(problem), pieces=pieces, **fields)


def proved(evidence, problem, smt):
    stored = read_evidence(json.loads(json.dumps(write_evidence(evidence, problem))), problem)
    assert stored == evidence
    return check_evidence(stored, problem, smt)


def rejects(evidence, problem, smt, obligation):
    with pytest.raises(InvalidEvidence, match=obligation):
        check_evidence(evidence, problem, smt)


def test_an_upper_bound_pays_for_each_tick_and_meets_the_limit(smt):
    problem = cost(HOME, threshold="2 * x")
    assert proved(function(problem, "upper", 2 * x), problem, smt).holds
    rejects(function(problem, "upper", x), problem, smt, "induction")
    rejects(function(problem, "upper", 2 * x + 1), problem, smt, "limit")
    rejects(function(problem, "upper", 2 * x, bound=Fraction(10**9)), problem, smt, "bound")


def test_another_limit_is_printed_but_proves_no_claim(smt):
    problem = cost(HOME, threshold="x")
    answer = proved(function(problem, "upper", 2 * x, limit=Expectation(Ratio(3 * x))), problem, smt)
    assert (answer.holds, answer.function) == (None, "3 * x")


def test_an_infinite_limit_excuses_only_its_own_inputs(smt):
    problem = cost(HOME, threshold="[x <= 3] * 6 + [x > 3] * \\infty")
    assert proved(function(problem, "upper", 2 * x), problem, smt).holds
    problem = cost(HOME, threshold="[x <= 4] * 6 + [x > 4] * \\infty")
    rejects(function(problem, "upper", 2 * x), problem, smt, "limit")
    problem = cost(HOME, at_least="[x > 4] * \\infty")
    rejects(function(problem, "lower", 2 * x, rate=2), problem, smt, "limit")


def test_an_infinite_payoff_has_no_finite_bound(smt):
    problem = probta.parse(HOME.replace("; tick(1)", ""), expect="[x = 0] * \\infty + x")
    rejects(function(problem, "upper", Const(5), outside=Fraction(5), bound=Fraction(5)), problem, smt, "induction")


def test_a_quadratic_bound_must_not_be_negative(smt):
    problem, inside = cost(GAME, threshold="x * (n - x)"), (x >= 1) & (x < n)
    assert proved(function(problem, "upper", x * (n - x), inside=inside), problem, smt).holds
    rejects(function(problem, "upper", x * (n - x), inside=x >= 1), problem, smt, "range")
    rejects(function(problem, "upper", x * (n - x - 1), inside=inside), problem, smt, "induction")


def test_a_lower_bound_needs_its_termination_argument(smt):
    problem = cost(HOME, at_least="2 * x")
    assert proved(function(problem, "lower", 2 * x, rate=2), problem, smt).holds
    assert proved(function(problem, "lower", 2 * x, rate=0, piece={"variant": 4 * x}), problem, smt).holds
    rejects(function(problem, "lower", 2 * x), problem, smt, "range")
    rejects(function(problem, "lower", 2 * x, rate=0), problem, smt, "termination")
    rejects(function(problem, "lower", 2 * x, rate=1), problem, smt, "growth")
    rejects(function(problem, "lower", 2 * x, rate=-2), problem, smt, "rate")
    rejects(function(problem, "lower", 2 * x, rate=9, piece={"variant": -x}), problem, smt, "termination")
    rejects(function(problem, "lower", 3 * x, rate=3), problem, smt, "induction")


@pytest.mark.parametrize("argument", [{"rate": 0}, {"rate": 100}, {"cap": Fraction(9), "height": 9}])
@pytest.mark.parametrize("variant", [Const(0), x, x * x])
def test_idling_keeps_the_function_but_earns_nothing(argument, variant, smt):
    problem = cost(IDLE, at_least="x", pre="x <= 3")
    inside = (x >= 1) & (x <= 3)
    for command in (None, *looping(problem)):
        evidence = function(problem, "lower", x, inside=inside, piece={"variant": variant, "command": command})
        rejects(replace(evidence, **argument), problem, smt, "termination")


@pytest.mark.parametrize(("variant", "rise"), [(2, 0), (2, 10**9), (2, x), (x + 2, 0), (x + 2, 2 * x)])
def test_a_function_that_doubles_is_no_lower_bound_although_the_loop_ends(variant, rise, smt):
    problem = probta.parse(DOUBLING, expect="x", at_least="x")
    piece = {"variant": x * 0 + variant, "rise": x * 0 + rise}
    rejects(function(problem, "lower", x, rate=0, piece=piece), problem, smt, "growth")
    rejects(function(problem, "lower", x, piece=piece, cap=Fraction(10**9), height=2), problem, smt, "range")


def test_a_rise_may_depend_on_what_never_grows(smt):
    problem, inside = cost(GAME, at_least="x * (n - x)"), (x >= 1) & (x < n)
    evidence = function(problem, "lower", x * (n - x), inside=inside, rate=1, piece={"rise": n})
    assert proved(evidence, problem, smt).holds
    rejects(function(problem, "lower", x * (n - x), inside=inside, rate=10**9), problem, smt, "growth")


def test_a_walk_may_escape_only_where_the_function_vanishes(smt):
    problem = probta.parse(ESCAPE, at_least="(1/2)^x")
    leaving = {"variant": x, "factor": ZERO, "powers": (Power(ONE, Fraction(2), -x),)}

    def evidence(**changes):
        return function(problem, "lower", x, outside=ONE, piece=leaving | changes, height=1)

    assert proved(evidence(), problem, smt).holds
    rejects(replace(evidence(), height=-1), problem, smt, "termination")
    rejects(evidence(constant=ONE, powers=()), problem, smt, "termination")
    rejects(evidence(powers=(Power(ONE, Fraction(2), Const(0)),)), problem, smt, "termination")
    rejects(evidence(variant=x * 0), problem, smt, "termination")


def test_a_coin_that_depends_on_the_state_is_no_progress_of_a_variant(smt):
    """The chances 1/x² have a finite sum, so the loop may go on for ever."""
    text = (
        "nat x; nat n; requires x = 2 & n = 1; ensures false; while (n > 0) { { n := 0 } [1/(x * x)] { x := x + 1 } }"
    )
    problem = probta.parse(text, minimum=True)
    inside = (n >= 1) & (n <= 1) & (x >= 2)
    evidence = function(problem, "lower", Const(1), inside=inside, piece={"variant": n}, bound=ONE, height=1)
    evidence = replace(evidence, pieces=(evidence.pieces[0], Piece(problem.program.initial, equal(n, 0), ONE)))
    rejects(evidence, problem, smt, "termination")


def test_one_strategy_is_enough_only_for_the_upper_bound_of_a_minimum(smt):
    least, greatest = cost(IDLE, minimum=True, pre="x = 3"), cost(IDLE, pre="x = 3")
    idle = {"command": looping(least)[0]}
    evidence = function(least, "upper", Const(0), piece=idle, bound=ZERO, initial_state={x: 3})
    assert proved(evidence, least, smt).upper == 0
    rejects(evidence, greatest, smt, "induction")
    rejects(replace(evidence, initial_state={x: 4}), least, smt, "initial state")


def test_a_reward_until_a_goal_needs_a_termination_argument_above_too(smt):
    for text, obligation in ((HOME, None), (IDLE, "termination")):
        problem = cost(text, expect="x", pre="x = 3")
        problem = replace(problem, question=replace(problem.question, must_end=True))
        evidence = function(problem, "upper", 2 * x, bound=Fraction(6), rate=1)
        rejects(replace(evidence, rate=None), problem, smt, "termination")
        if obligation:
            rejects(evidence, problem, smt, obligation)
        else:
            assert proved(evidence, problem, smt).upper == 6


def test_an_infinite_lower_bound_cannot_count_on_the_costs(smt):
    fair, home = cost(FAIR), cost(HOME)
    fields = {"bound": INFINITY, "rate": 1, "initial_state": {x: 1}, "piece": {"command": looping(fair)[0]}}
    assert proved(function(fair, "lower", x, **fields), fair, smt).lower == INFINITY
    rejects(function(home, "lower", x, **fields), home, smt, "induction")
    rejects(function(fair, "lower", x, **fields | {"initial_state": {x: 0}}), fair, smt, "bound")


def test_a_ray_must_stay_among_the_inputs_and_the_function_must_grow(smt):
    problem = cost(HOME)
    evidence = function(problem, "lower", x, bound=INFINITY, rate=1, piece={"command": looping(problem)[0]})
    evidence = replace(evidence, direction={x: 1})
    assert proved(evidence, problem, smt).lower == INFINITY
    rejects(replace(evidence, direction={x: 0}), problem, smt, "bound")
    rejects(replace(evidence, direction={x: -1}), problem, smt, "the ray leaves")
    rejects(evidence, cost(HOME, pre="x <= 1000000"), smt, "the ray leaves")


def test_excluded_inputs_need_evidence_of_their_own(smt):
    problem = cost(HOME, pre="x <= 10")
    whole = function(problem, "upper", 2 * x, bound=Fraction(20))
    few = replace(whole, bound=Fraction(6), excluded=x > 3)
    assert proved(replace(few, rest=whole), problem, smt).upper == 20
    rejects(few, problem, smt, "bound")
    rejects(replace(few, rest=replace(whole, bound=Fraction(19))), problem, smt, "bound")
    rejects(replace(few, excluded=TRUE, rest=Vacuous()), problem, smt, "precondition")
    rejects(replace(few, rest=whole), cost(HOME, minimum=True), smt, "exclude")


def test_the_certificate_of_a_ray_refutes_every_threshold():
    certificate = probta.bound(cost(HOME), probta.Options(bounders=("inductive",), certify=True)).certificate
    assert any("direction" in item for item in certificate["evidence"])
    assert probta.check(cost(HOME, threshold=10**30), certificate).proves == "unsafe"
