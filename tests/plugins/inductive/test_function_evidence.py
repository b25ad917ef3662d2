"""Functions that are written out here and then damaged, on their way through the kernel."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest
from version_two import write_evidence

import probta
from probta.analysis.blocks import VIOLATION, choose_cuts, fuse
from probta.certificate.function import Function, Piece, Power, check
from probta.certificate.kinds import read_evidence
from probta.errors import InvalidEvidence
from probta.interfaces.registry import Registry
from probta.logic import INFINITY, TRUE, Const, Expectation, Exponential, Ratio, Var, between
from probta.model import initial_value

x, goal = Var("x"), Var("goal")
ZERO, ONE, TWO = Fraction(0), Fraction(1), Fraction(2)
LOOP = "while (x > 0) {{ {{ x := x + 1 }} [{}] {{ x := x - 1 }} }}".format
ESCAPE = probta.parse("int x; requires x >= 10; ensures false;" + LOOP("2/3"))
FORTUNE = probta.parse(
    "int x; int goal; requires 0 < x & 4 * x <= goal; ensures x < goal;" + LOOP("1/2").replace("0)", "0 & x < goal)")
)
HEAD, CUTS = ESCAPE.program.initial, choose_cuts(ESCAPE)
EXIT, STEP = (
    next(n for n, command in enumerate(fuse(ESCAPE, CUTS)[HEAD]) if (command.outcomes[0].target == VIOLATION) == ends)
    for ends in (True, False)
)
HALVING = Power(ONE, TWO, -x)

UPPER = Function(
    "upper",
    Fraction(1, 1024),
    CUTS,
    (Piece(HEAD, x >= 1, powers=(HALVING,)), Piece(HEAD, x <= 0, ONE)),
    {-x: (-10,)},
)
# 2^-x − 2^-50, given up at 50.
LOWER = Function(
    "lower",
    Fraction(1, 1025),
    CUTS,
    (
        Piece(HEAD, between(x, 1, 49), -(TWO**-50), powers=(HALVING,), command=STEP, variant=x),
        Piece(HEAD, x <= 0, ONE, command=EXIT),
        Piece(HEAD, x >= 50),
    ),
    {-x: (-1,)},
    initial_state={x: 10},
    height=49,
)
RATIO = Function(
    "upper",
    Fraction(1, 4),
    choose_cuts(FORTUNE),
    (Piece(FORTUNE.program.initial, (x >= 0) & (x <= goal) & (goal >= 1), ZERO, ONE, x, goal),),
)


@pytest.fixture(scope="module", params=["z3", "cvc5"])
def smt(request):
    solver = Registry().create("smt", request.param)
    return lambda: solver


def changed(function, number=0, **fields):
    pieces = list(function.pieces)
    pieces[number] = replace(pieces[number], **fields)
    return replace(function, pieces=tuple(pieces))


@pytest.mark.parametrize(("function", "problem"), [(UPPER, ESCAPE), (LOWER, ESCAPE), (RATIO, FORTUNE)])
def test_sound_functions_pass_and_survive_json(function, problem, smt):
    assert getattr(check(function, problem, smt), function.side) == function.bound
    assert read_evidence(json.loads(json.dumps(write_evidence(function, problem))), problem) == function


DAMAGED = [
    (replace(UPPER, bound=Fraction(1, 1025)), "bound:"),
    (replace(UPPER, bound=Fraction(-1)), "cannot have that value"),
    (replace(UPPER, bits=0), "precision"),
    (replace(UPPER, bits=10**9), "precision"),
    (replace(UPPER, cuts=frozenset()), "cut points"),
    (replace(UPPER, cuts=CUTS | {10**6}), "cut points"),
    (replace(UPPER, pieces=()), "invariant"),
    (replace(UPPER, pieces=UPPER.pieces[:1]), "invariant"),
    (changed(UPPER, region=between(x, 1, 10**30)), "invariant"),
    (changed(UPPER, cut=-1), "not at a cut point"),
    (changed(UPPER, powers=(replace(HALVING, base=TWO + Fraction(1, 10**40)),)), "induction"),
    (changed(UPPER, powers=(replace(HALVING, base=ZERO),)), "base"),
    (changed(UPPER, powers=(replace(HALVING, coefficient=Fraction(99, 100)),)), "induction"),
    (changed(UPPER, powers=(replace(HALVING, exponent=-x - 10**30),)), "induction"),
    (changed(UPPER, 1, constant=Fraction(1, 2)), "induction"),
    # Inductive, and 1 at the barrier, but negative far away.
    (changed(UPPER, constant=-ONE, powers=(replace(HALVING, coefficient=TWO),)), "range"),
    (replace(LOWER, bound=Fraction(1, 1024)), "bound:"),
    (replace(LOWER, initial_state={x: 9}), "initial state"),
    (replace(LOWER, height=0), "termination"),
    # Past the height the power must vanish at the variant's pace, and 48 · -49 is above -49 · 49.
    (changed(replace(LOWER, height=48), variant=49 * x), "termination"),
    (replace(UPPER, excluded=initial_value(x) > 0, rest=UPPER), "excluded"),
    (replace(UPPER, limit=Expectation(Ratio(1), (Exponential(Ratio(1), ZERO, x),))), "base"),
    (replace(UPPER, limit=Expectation(Ratio(1), (Exponential(Ratio(1), -TWO, x),))), "base"),
    (changed(LOWER, constant=ZERO), "induction"),
    (changed(LOWER, variant=Const(1)), "termination"),
    (changed(LOWER, command=EXIT), "scheduler"),
    (changed(LOWER, command=-1), "scheduler"),
    (changed(LOWER, command=99), "scheduler"),
    (changed(LOWER, command=None), "range"),
    (changed(LOWER, 1, constant=TWO), "induction"),
    (changed(LOWER, 2, constant=ONE), "range"),
]


@pytest.mark.parametrize(("function", "obligation"), DAMAGED)
def test_damage_is_named(function, obligation, smt):
    with pytest.raises(InvalidEvidence, match=obligation):
        check(function, ESCAPE, smt)


@pytest.mark.parametrize(
    ("fields", "obligation"),
    [
        ({"denominator": goal + 1}, "induction"),
        ({"denominator": goal - 1}, "bound|range"),
        ({"denominator": Const(0)}, "bound|range"),
        ({"numerator": -x, "denominator": -goal}, "bound|range"),
        ({"region": goal >= 1}, "range"),
    ],
)
def test_damaged_ratios(fields, obligation, smt):
    with pytest.raises(InvalidEvidence, match=obligation):
        check(changed(RATIO, **fields), FORTUNE, smt)


@pytest.mark.parametrize("variant", [x, -x, Const(0), x % 5])
def test_the_constant_one_is_inductive_but_no_lower_bound(variant, smt):
    """The walk escapes with probability 1023/1024, and only the termination argument notices."""
    pieces = (Piece(HEAD, x >= 1, ONE, command=STEP, variant=variant), LOWER.pieces[1])
    with pytest.raises(InvalidEvidence, match="termination"):
        check(replace(LOWER, bound=ONE, pieces=pieces, height=10**30), ESCAPE, smt)


def test_a_mark_counts_only_where_it_bounds_the_exponent(smt):
    """Only the solver sees that x is at least 10 here."""
    problem = replace(ESCAPE, pre=(x >= goal) & (goal >= 10))
    assert check(UPPER, problem, smt).upper == UPPER.bound
    with pytest.raises(InvalidEvidence, match="bound:"):
        check(replace(UPPER, marks={-x: (-11,)}), problem, smt)


def test_a_ray_says_nothing_about_the_least_input(smt):
    problem = probta.parse("int x; requires x >= 0; tick(x)", cost=True, minimum=True)
    piece = Piece(problem.program.initial, x >= 0, ZERO, ONE, x)
    ray = Function("lower", INFINITY, choose_cuts(problem), (piece,), rate=0, direction={x: 1})
    with pytest.raises(InvalidEvidence, match="ray"):
        check(ray, problem, smt)


def test_a_function_proves_nothing_about_another_program(smt):
    for function, p in ((UPPER, "0.6666"), (LOWER, "0.6667")):
        with pytest.raises(InvalidEvidence, match="induction"):
            check(function, probta.parse("int x; requires x >= 10; ensures false;" + LOOP(p)), smt)


def test_overlapping_pieces_must_each_be_inductive(smt):
    assert check(replace(UPPER, pieces=(*UPPER.pieces, Piece(HEAD, TRUE, ONE))), ESCAPE, smt).upper == UPPER.bound
    with pytest.raises(InvalidEvidence, match="induction"):
        check(replace(UPPER, pieces=(Piece(HEAD, x >= 10), *UPPER.pieces)), ESCAPE, smt)
