"""Tables for minima, costs and rewards until a goal: whole ones prove the value, and forged ones nothing false."""

import json
import random
from collections import deque
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from paper_support import proved, smt

import probta
from probta.certificate.explicit import sides
from probta.certificate.states import Row, States
from probta.certificate.submission import as_json, checker_of
from probta.certificate.table import Rows, compiled_bounds, translated
from probta.errors import InvalidEvidence
from probta.logic import FALSE, INFINITY, Expectation, Ratio, Var
from probta_backends.mdp.native import NativeSolver
from probta_plugins.bounders.explicit.fragment import exact_table
from probta_plugins.bounders.explicit.packed import Packed
from probta_plugins.bounders.explicit.space import Space

LOOP = "nat x; requires x = 0; {} while (x < 2) {{ {} }}".format
STEP, GAMBLE = "{ x := x + 1 } [1/2] { skip }", "{ x := 2 } [1/3] { x := 3 }"
MODEL = """mdp
module m s : [0..3];
  [wait] s=0 -> true;
  [go]   s<2 -> 1/2 : (s'=s+1) + 1/2 : true;
  [risk] s=1 -> 1/2 : (s'=2) + 1/2 : (s'=3);
  [sink] s>1 -> true;
endmodule
rewards [go] true : 1; endrewards
"""
# Seven fair coins in a row have too many paths for one block, so there is a cut point to run past.
DICE = "a := unif(1, 4); b := unif(1, 4); c := unif(1, 4); if (a = 1 || b = 1 || c = 1) { x := x + 1 }; tick(a)"
COST, LEAST = {"cost": True}, {"minimum": True}
CASES = {
    "greatest probability": (LOOP("ensures x != 2;", f"{{ skip }} [] {{ {GAMBLE} }}"), {}, Fraction(1, 3)),
    "least probability": (LOOP("ensures x != 2;", f"{{ {STEP} }} [] {{ {GAMBLE} }}"), LEAST, Fraction(1, 3)),
    "stalling is least": (LOOP("ensures x != 2;", f"{{ skip }} [] {{ {STEP} }}"), LEAST, 0),
    "a dropped run is least": (LOOP("ensures false;", f"{STEP}; {{ assume(x != 1) }} [] {{ skip }}"), LEAST, 0),
    "coin of the state": (LOOP("ensures x != 2;", "{ x := x + 1 } [(x + 1)/3] { x := 3 }"), {}, Fraction(2, 9)),
    "cost": (LOOP("", f"tick(1); {STEP}"), COST, 4),
    "free stalling": (LOOP("", f"{{ skip }} [] {{ tick(1); {STEP} }}"), COST, 4),
    "free stalling is least": (LOOP("", f"{{ skip }} [] {{ tick(1); {STEP} }}"), COST | LEAST, 0),
    "dear stalling": (LOOP("", f"tick(1); {{ skip }} [] {{ {STEP} }}"), COST, INFINITY),
    "dear stalling is avoided": (LOOP("", f"tick(1); {{ skip }} [] {{ {STEP} }}"), COST | LEAST, 4),
    "may never end": (LOOP("", "tick(1); if (x = 0) { { x := 1 } [1/2] { x := 2 } }"), COST | LEAST, INFINITY),
    "payoff": (LOOP("", f"{{ skip }} [] {{ {GAMBLE} }}"), {"expect": "x"}, Fraction(8, 3)),
    "infinite payoff": (LOOP("", GAMBLE), {"expect": "[x = 2] * \\infty"}, INFINITY),
    "least reward": (MODEL, {"name": "m.prism", "prop": "Rmin=? [F s=2]"}, 4),
    "greatest reward": (MODEL, {"name": "m.prism", "prop": "Rmax=? [F s>1]"}, INFINITY),
    "running ahead": ("nat a; nat b; nat c;" + LOOP("", DICE), COST, Fraction(320, 37)),
}


@pytest.fixture(autouse=True, params=["as small tables", "as large tables"])
def route(request, monkeypatch):
    """A small table becomes a graph if it is exact, and a large one is left to compiled code if it holds floats."""
    if request.param == "as large tables":
        monkeypatch.setattr("probta.certificate.states._MOST_NODES", -1000)
        monkeypatch.setattr("probta.certificate.table._MOST_FOR_KERNEL", -1)


@cache
def tables(name):
    """The problem, and an exact and a floating-point table with both bounds."""
    text, statement, _ = CASES[name]
    problem = probta.parse(text, **statement)
    space = Space(problem, runs_ahead=name == "running ahead")
    packed = Packed(space, [(problem.program.initial, *[0] * len(space.inputs))])
    deque(packed.expand(), maxlen=0)
    mdp, solver = packed.mdp(for_upper=False), NativeSolver()
    return problem, exact_table(packed, solver.exact(mdp), 1, {}), *packed.table(solver.bounds(mdp), 1, {})


def one_side(evidence, problem, side, bounds, commands=None, ranks=None):
    """The table with these bounds, which claims only this side."""
    is_for_all = side == sides(problem)[0]
    if isinstance(evidence, States):
        commands = commands or [row.command for row in evidence.rows]
        rows = tuple(Row(*row[:2], *new) for row, *new in zip(evidence.rows, bounds, commands, strict=True))
        return replace(evidence, rows=rows, starts=1 if is_for_all else None, initial_state=None if is_for_all else {})
    given = {"lower": None, "upper": None, side: np.array(bounds, float)}
    commands, ranks = (
        own if new is None else np.array(new)
        for own, new in [(evidence.rows.commands, commands), (evidence.rows.ranks, ranks)]
    )
    return replace(evidence, rows=Rows(evidence.rows.states, **given, commands=commands, ranks=ranks))


@pytest.mark.parametrize("name", CASES)
def test_whole_tables_prove_the_value(name):
    problem, states, table = tables(name)
    exact, rounded, value = proved(states, problem), proved(table, problem), CASES[name][2]
    assert exact.lower == exact.upper == value
    assert value * (1 - 1e-9) <= rounded.lower <= value <= rounded.upper <= value * (1 + 1e-9)


@pytest.mark.parametrize("name", CASES)
def test_no_bound_can_pass_the_value_of_its_row(name):
    problem, *both = tables(name)
    values = [row.bound for row in both[0].rows]
    for evidence in both:
        for number, value in enumerate(values):
            higher, lower = value + Fraction(1, 10**9), min(value, 10**9) - Fraction(1, 10**9)
            for side, wrong in (("lower", higher), ("lower", problem.ceiling), ("upper", lower)):
                if wrong != value:
                    own = values if evidence is both[0] else list(getattr(evidence.rows, side))
                    with pytest.raises(InvalidEvidence, match=r"row|induction|termination|infinity"):
                        proved(one_side(evidence, problem, side, [*own[:number], wrong, *own[number + 1 :]]), problem)


@pytest.mark.parametrize("name", CASES)
def test_no_forgery_proves_a_false_bound(name):
    """Few distinct bounds make many rows flat, so that only the arguments about termination refuse them."""
    problem, *both = tables(name)
    generator, value, size, accepted = random.Random(name), CASES[name][2], len(both[0].rows), 0
    numbers = [n for n in (Fraction(0), Fraction(1, 2), Fraction(1), Fraction(9), INFINITY) if n <= problem.ceiling]
    for _ in range(80):
        bounds = generator.choices(generator.choices(numbers, k=2), k=size)
        commands = [generator.choice([row.command, generator.randrange(3)]) for row in both[0].rows]
        ranks = [generator.randrange(3) + (generator.randrange(2) << 32) for _ in range(size)]
        forged = one_side(
            generator.choice(both), problem, generator.choice(["lower", "upper"]), bounds, commands, ranks
        )
        try:
            result = proved(forged, problem)
        except InvalidEvidence:
            continue
        assert result.lower <= value <= result.upper, (bounds, commands, ranks)
        accepted += 1
    assert 0 < accepted < 80


def test_half_of_infinity_proves_no_infinite_cost():
    problem, states, table = tables("cost")
    bounds = [INFINITY if row.bound else row.bound for row in states.rows]
    for evidence, obligation in ((states, "infinity"), (table, "row")):
        with pytest.raises(InvalidEvidence, match=obligation):
            proved(one_side(evidence, problem, "lower", bounds), problem)


def test_waiting_for_free_does_not_reach_the_goal():
    problem, states, table = tables("free stalling is least")
    until_goal = replace(problem, post=FALSE, question=replace(problem.question, must_end=True))
    commands = range(len(Space(problem).blocks[problem.program.initial]))
    for evidence in (states, table):
        passing = []
        for command in commands:
            bounds = [Fraction(0), *[INFINITY] * (len(states.rows) - 1)]
            forged = one_side(evidence, problem, "upper", bounds, [command] * len(bounds))
            with suppress(InvalidEvidence):
                passing.append((proved(forged, problem).upper, forged))
        upper, waiting = passing[0]
        assert upper == 0
        with pytest.raises(InvalidEvidence, match=r"circle|termination"):
            proved(waiting, until_goal)


def test_an_infinite_bound_needs_its_ranks():
    problem, _, table = tables("may never end")
    for ranks in (None, np.zeros_like(table.rows.ranks), -table.rows.ranks, table.rows.ranks[1:]):
        with pytest.raises(InvalidEvidence, match="row"):
            proved(replace(table, rows=replace(table.rows, ranks=ranks)), problem)


@pytest.mark.parametrize("wrong", [-1.0, float("nan")])
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_bound_is_a_number_that_is_not_negative(side, wrong):
    problem, states, table = tables("cost")
    for evidence in (states, table):
        with pytest.raises(InvalidEvidence, match="negative"):
            proved(one_side(evidence, problem, side, [wrong] * len(states.rows)), problem)


def test_a_table_that_runs_ahead_lacks_the_rows_in_between():
    problem, *both = tables("running ahead")
    for evidence in both:
        with pytest.raises(InvalidEvidence, match=r"row|induction"):
            proved(replace(evidence, runs_ahead=False), problem)


@pytest.mark.parametrize(("threshold", "holds"), [("4 - 2 * x", True), ("3 - x", False)])
def test_a_threshold_is_compared_at_each_input(threshold, holds):
    problem = probta.parse(CASES["cost"][0], cost=True, threshold=threshold)
    assert proved(tables("cost")[1], problem).holds is holds


def test_one_input_does_not_stand_for_all():
    _, states, table = tables("cost")
    problem = probta.parse(CASES["cost"][0], pre="x <= 1", cost=True, minimum=True)
    for evidence in (states, table):
        with pytest.raises(InvalidEvidence, match="outside"):
            proved(evidence, problem)
    assert proved(replace(states, starts=2), problem).lower == 2


def test_a_start_at_which_the_threshold_divides_by_zero_is_refused():
    _, states, table = tables("cost")
    problem = probta.parse(CASES["cost"][0], pre="x <= 1", cost=True)
    problem = replace(problem, question=replace(problem.question, limit=Expectation(Ratio(5, 1 - Var("x", "nat")))))
    for evidence in (states, table):
        with pytest.raises(InvalidEvidence, match="divides by 0"):
            proved(replace(evidence, starts=2), problem)


@pytest.mark.parametrize("name", CASES)
def test_compiled_code_and_the_kernel_agree_on_a_stored_item(name, monkeypatch):
    problem, *both = tables(name)
    for evidence in both:
        for item in json.loads(json.dumps(as_json(proved(evidence, problem).items))):
            if item["rule"] == "table":
                assert compiled_bounds(item, problem, smt) == checker_of(problem).prove(item).bounds
    wrong = item | {"lower": as_json(np.full(item["size"], 0.9 if problem.ceiling == 1 else 1e6))}
    if CASES[name][2] < INFINITY:
        with pytest.raises(InvalidEvidence, match="not inductive"):
            compiled_bounds(wrong, problem, smt)
    monkeypatch.delattr("probta.certificate.table.checker_of")
    assert compiled_bounds(item, problem, smt).lower <= CASES[name][2]


def test_only_a_listing_from_this_process_skips_the_kernel(request):
    problem, _, table = tables("cost")
    assert bool(translated(table, problem, smt).compiled) == ("large" in request.node.name)
    copy = replace(table, rows=replace(table.rows, states=replace(table.rows.states)))
    assert translated(copy, problem, smt).compiled is None
