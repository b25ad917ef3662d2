"""The rule `table` on items that are written out as plain data. Each false one is stopped by one obligation alone."""

import base64
import json
import tracemalloc
import zlib
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

from probta.certificate.submission import as_json
from probta.kernel.checker import Checker
from probta.kernel.data import INFINITY, Invalid, Malformed
from probta.kernel.solver import Solver

END, LEVEL, THIRD = 9, 2**32, Fraction(1, 3)


def equals(name, value):
    return ["in", name, [value, value]]


def branch(source, condition, then, otherwise):
    return [[source, ["assume", condition], then], [source, ["assume", ["not", condition]], otherwise]]


def coin(source, above, below, heads, tails):
    rest = ["sum", 0, [1, below], [-1, above]]
    return [[source, ["coin", source, [above, below]], heads], [source, ["coin", source, [rest, below]], tails]]


def task(edges, faults=(), **asked):
    automaton = {"variables": {"x": "int", "y": "int"}, "initial": 0, "ending": END, "edges": edges}
    question = {"pre": equals("x", 0), "post": ["not", equals("x", 1)], "payoff": {"ratio": [1, 1]}, "limit": None}
    question |= {"schedulers": "max", "inputs": "max", "must_end": False, "relation": "<="}
    return Checker(automaton | {"faults": faults, "restarts": []}, question | asked, Solver())


def item(values=(0, 1, 2), **fields):
    """Rows at location 0 with these values of x."""
    rows = {"size": len(values), "width": 1, "states": list(values), "fields": {"x": [0, 0, 2, 0]}}
    return {"rule": "table", "cuts": [[0, ["x"]]], "boxes": [[[0, 0]]], "input": {}, **rows, **fields}


@pytest.fixture(params=["exact", "floats"])
def check(request):
    def check(task, item):
        if request.param == "floats":
            kinds = {"lower": float, "upper": float, "ranks": np.int64, "states": np.int64}
            item = item | {name: np.array(item[name], kind) for name, kind in kinds.items() if name in item}
        return task.prove(json.loads(json.dumps(as_json(item)))).bounds

    return check


# while (x = 0) { {x := 1} [1/4] {x := 2} }, and the same with the choice to wait.
LOOP = branch(0, equals("x", 0), 1, END)
GAMBLE = [*LOOP, *coin(1, 1, 4, 2, 3), [2, ["assign", "x", 1], 0], [3, ["assign", "x", 2], 0]]
WAITING = [*GAMBLE, [1, ["skip"], 0]]
# while (x = 0) { tick(1); {x := 1} [1/4] {skip} }
RETRY = [*LOOP, [1, ["tick", [1, 1]], 2], *coin(2, 1, 4, 3, 0), [3, ["assign", "x", 1], 0]]
COST, QUARTER = {"post": False, "payoff": {"ratio": [0, 1]}}, Fraction(1, 4)
LEAST = {"schedulers": "min", "inputs": "min"}


def test_both_bounds_are_proved(check):
    bounds = check(task(WAITING), item(lower=[QUARTER, 1, 0], upper=[QUARTER, 1, 0]))
    assert (bounds.lower, bounds.upper, set(bounds.state.values())) == (QUARTER, QUARTER, {0})
    bounds = check(task(RETRY, **COST), item((0, 1), lower=[4, 0], upper=[4, 0]))
    assert bounds.lower == bounds.upper == 4


@pytest.mark.parametrize(("side", "wrong"), [("lower", np.nextafter(0.25, 1)), ("upper", np.nextafter(0.25, 0))])
def test_the_last_bit_counts(check, side, wrong):
    with pytest.raises(Invalid, match="not inductive"):
        check(task(GAMBLE), item(**{side: [Fraction(wrong), 1, 0]}))


def test_a_rounded_probability_proves_no_more_than_the_true_one(check):
    thirds = task([*LOOP, *coin(1, 1, 3, 2, 3), *GAMBLE[-2:]])
    assert check(thirds, item(lower=[Fraction(1 / 3), 1, 0])).lower < THIRD
    with pytest.raises(Invalid, match="not inductive"):
        check(thirds, item(upper=[Fraction(1 / 3), 1, 0]))


def test_a_probability_below_every_float_is_not_lost(check):
    rare = task([*LOOP, *coin(1, 1, 10**400, 2, 3), *GAMBLE[-2:]])
    assert check(rare, item(upper=[Fraction(1e-300), 1, 0])).upper < 1e-299
    with pytest.raises(Invalid, match="not inductive"):
        check(rare, item(upper=[0, 1, 0]))


def test_a_minimum_obliges_the_other_commands(check):
    assert check(task(WAITING, **LEAST), item(upper=[0, 1, 0])).upper == 0
    with pytest.raises(Invalid, match="circle"):
        check(task(WAITING, **LEAST), item(lower=[QUARTER, 1, 0]))
    with pytest.raises(Invalid, match="not inductive"):
        check(task(WAITING), item(upper=[0, 1, 0]))


def test_waiting_attains_nothing(check):
    with pytest.raises(Invalid, match="circle"):
        check(task(WAITING), item(lower=[1, 1, 0], ranks=[5, 0, 0]))
    with pytest.raises(Invalid, match="circle"):
        check(task(WAITING, must_end=True, **COST, **LEAST), item(upper=[0, INFINITY, INFINITY]))


def test_a_flat_step_needs_a_lower_rank(check):
    certain = task([*LOOP, [1, ["assign", "x", 1], 0]])
    assert check(certain, item((0, 1), lower=[1, 1], ranks=[1, 0])).lower == 1
    with pytest.raises(Invalid, match="circle"):
        check(certain, item((0, 1), lower=[1, 1]))


def test_a_dropped_run_earns_infinity_if_runs_must_end(check):
    dropping = task(GAMBLE, must_end=True, payoff=COST["payoff"])
    assert check(dropping, item(lower=[INFINITY, 0, INFINITY], ranks=[LEVEL, 0, 0])).lower == INFINITY
    with pytest.raises(Invalid, match="not inductive"):
        check(dropping, item(upper=[7, 7, 7], ranks=[1, 0, 0]))


def test_a_coin_drops_the_runs_for_which_it_has_no_side(check):
    lonely = task([[0, ["coin", 0, [["sum", 1, [1, "x"]], 4]], END]], post=False)
    assert check(lonely, item((0,), lower=[QUARTER], upper=[QUARTER]))[:2] == (QUARTER, QUARTER)
    with pytest.raises(Invalid, match="not inductive"):
        check(lonely, item((0,), lower=[1]))


def test_ranks_may_be_a_list_beside_bounds_that_are_floats():
    endless = task([*LOOP, [1, ["tick", [1, 1]], 0]], **COST)
    assert endless.prove(item((0,), lower=np.array([INFINITY]), ranks=[0])).bounds.lower == INFINITY


def test_half_of_infinity_is_no_proof(check):
    with pytest.raises(Invalid, match="not inductive"):
        check(task(RETRY, **COST), item((0, 1), lower=[INFINITY, 0]))
    assert check(task([*LOOP, [1, ["tick", [1, 1]], 0]], **COST), item((0,), lower=[INFINITY])).lower == INFINITY
    with pytest.raises(Invalid, match="circle"):
        check(task([*LOOP, [1, ["tick", [0, 1]], 0]], **COST), item((0,), lower=[INFINITY]))


def test_levels_cannot_be_climbed(check):
    """x = 0 ends or goes to x = 2, which goes back at a cost."""
    back = [*branch(4, equals("x", 2), 5, END), [5, ["tick", [1, 1]], 6], [6, ["assign", "x", 0], 0]]
    with pytest.raises(Invalid, match="not inductive"):
        forged = item(lower=[INFINITY, 0, INFINITY], ranks=[LEVEL, 0, 0])
        check(task([*branch(0, equals("x", 0), 1, 4), *GAMBLE[2:], *back], **COST), forged)


def test_a_state_without_a_row_has_the_trivial_bound(check):
    assert check(task(GAMBLE), item((0, 2), upper=[QUARTER, 0])).upper == QUARTER
    for side, rows in (("upper", (0, 1)), ("lower", (0, 2))):
        with pytest.raises(Invalid, match="not inductive"):
            check(task(GAMBLE), item(rows, **{side: [QUARTER, rows[1] % 2]}))


@pytest.mark.parametrize("value", [6, -2, 2**64 + 2, ["product", *[["sum", 2**32, [1, "x"]]] * 2]])
def test_a_value_outside_its_field_does_not_wrap_round(check, value):
    """The run ends with the value or with 1, and all but 2 violate."""
    edges = [*GAMBLE[:-1], [3, ["assign", "x", value if isinstance(value, int) else ["sum", 2, [1, value]]], 0]]
    with pytest.raises(Invalid, match="not inductive"):
        check(task(edges, post=equals("x", 2)), item(upper=[QUARTER, 1, 0]))


def test_states_may_be_long_or_take_several_words(check):
    both = {"cuts": [[0, ["x", "y"]]], "boxes": [[[0, 0], [7, 7]]], "upper": [QUARTER, 1, 0], "size": 3}
    asked = task(GAMBLE, pre=["and", equals("x", 0), equals("y", 7)])
    wide = item((0, 7, 1, 7, 2, 7), width=2, fields={"x": [0, 0, 2, 0], "y": [1, 0, 3, 0]}, **both)
    assert asked.prove(wide | {"states": np.array(wide["states"])}).bounds.upper == QUARTER
    long = item([x + (7 << 99) for x in range(3)], fields={"x": [0, 0, 2, 0], "y": [0, 99, 3, 0]}, **both)
    assert asked.prove(long).bounds.upper == QUARTER
    with pytest.raises(Invalid, match="overlap"):
        check(asked, item(fields={"x": [0, 0, 2, 0], "y": [0, 1, 3, 7]}, **both))


def test_a_variable_that_matters_must_be_listed(check):
    with pytest.raises(Invalid, match="not tracked"):
        check(task([*GAMBLE[:-1], [3, ["assign", "x", ["sum", 2, [1, "y"]]], 0]]), item(upper=[QUARTER, 1, 0]))
    with pytest.raises(Invalid, match="not tracked"):
        check(task(GAMBLE, post=["not", ["or", equals("x", 1), equals("y", 1)]]), item(upper=[QUARTER, 1, 0]))


def test_a_variable_that_only_seems_to_matter_need_not_be(check):
    senseless = [*branch(3, ["and", ["in", "y", [1, None]], ["in", "y", [None, 0]]], 2, 4), [4, ["assign", "x", 2], 0]]
    assert check(task([*GAMBLE[:-1], *senseless]), item(upper=[QUARTER, 1, 0])).upper == QUARTER
    dropped = task([*GAMBLE[:-1], *coin(3, "y", 5, 4, 5)])
    assert check(dropped, item(lower=[QUARTER, 1, 0], upper=[QUARTER, 1, 0]))[:2] == (QUARTER, QUARTER)
    with pytest.raises(Invalid, match="not inductive"):
        check(dropped, item(lower=[THIRD, 1, 0]))


def test_the_boxes_must_cover_the_precondition_and_the_rows_the_boxes(check):
    asked, rows = task(GAMBLE, pre=["in", "x", [0, 0], [2, 2]]), item((0, 2), upper=[QUARTER, 0])
    assert check(asked, rows | {"boxes": [[[0, 2]]]}).upper == QUARTER
    with pytest.raises(Invalid, match="outside the boxes"):
        check(asked, rows)
    with pytest.raises(Invalid, match="the table lacks"):
        check(task(GAMBLE, pre=["in", "x", [0, 2]]), rows | {"boxes": [[[0, 2]]]})
    with pytest.raises(Invalid, match="precondition"):
        check(task(GAMBLE), item(lower=[QUARTER, 1, 0], input={"x": 1}))


@pytest.mark.parametrize(
    ("above", "is_met"), [(["sum", 1, [3, "x"]], True), (["sum", 1, [2, "x"]], False), (["sum", 4, [1, "y"]], False)]
)
def test_a_limit_is_compared_at_each_input(check, above, is_met):
    asked = task(GAMBLE, pre=["in", "x", [0, 1]], limit={"ratio": [above, 4]})
    assert check(asked, item(upper=[QUARTER, 1, 0], boxes=[[[0, 1]]])).meets_limit is is_met


def test_faults_are_ruled_out_by_a_closed_table_alone(check):
    guarded = [*GAMBLE[:-1], [3, ["assign", "x", 2], 4], *branch(4, equals("x", 3), 5, 0)]
    assert check(task(guarded, faults=[6]), item(upper=[1, 1, 1])).is_faultless
    assert not check(task(guarded, faults=[7]), item(upper=[1, 1, 1])).is_faultless
    assert not check(task(guarded, faults=[6]), item((0, 1), upper=[1, 1])).is_faultless
    assert not check(task(guarded, faults=[6]), item(lower=[0, 0, 0])).is_faultless


def test_paths_that_run_ahead_merge(check):
    """Sixty coins that each may add 1 to x, which violates if x ends at 1."""
    cuts, edges = [0, *range(10, 130, 2), END], [[0, ["skip"], 10]]
    for at, following in pairwise(cuts[1:]):
        edges += [*coin(at, 1, 2, at + 1, following), [at + 1, ["assign", "x", ["sum", 1, [1, "x"]]], following]]
    rows = item((0,), cuts=[[cut, ["x"]] for cut in cuts], fields={"x": [0, 6, 1, 0]}, ahead=cuts[1:])
    value = Fraction(60, 2**60)
    assert check(task(edges), rows | {"lower": [value], "upper": [value]})[:2] == (value, value)
    for damage in ({"upper": [value / 2]}, {"upper": [value], "ahead": cuts[2:]}):
        with pytest.raises(Invalid, match="not inductive"):
            check(task(edges), rows | damage)


def test_a_step_runs_ahead_through_a_choice(check):
    edges = [*coin(0, 1, 2, 1, END), [1, ["assign", "x", 1], END], [1, ["skip"], END]]
    rows = item((0,), cuts=[[0, ["x"]], [1, ["x"]]], fields={"x": [0, 1, 1, 0]}, ahead=[1])
    assert check(task(edges), rows | {"lower": [2 * QUARTER], "upper": [2 * QUARTER]})[:2] == (0.5, 0.5)
    for asked, damage in ((task(edges), {"upper": [QUARTER]}), (task(edges, **LEAST), {"lower": [QUARTER]})):
        with pytest.raises(Invalid, match="not inductive"):
            check(asked, rows | damage)


@pytest.mark.parametrize(
    "damage",
    [
        {"upper": [-1, -1, -1]},
        {"upper": np.array([np.nan, 1, 0])},
        {"upper": [QUARTER, 1]},
        {"ahead": [-1]},
        {"cuts": [[1, ["x"]]]},
        {"fields": {"x": [-1, 0, 2, 0]}},
        {"fields": {"x": [0, 62, 2, 0]}, "states": np.arange(3)},
        {"states": np.arange(3.0)},
        {"states": {"type": "int8", "length": 3, "data": "AAAA"}},
        {"boxes": [[]]},
    ],
    ids=str,
)
def test_senseless_data_is_refused(damage):
    with pytest.raises((Invalid, Malformed)):
        task(GAMBLE).prove(item(upper=[QUARTER, 1, 0]) | damage)


@pytest.mark.parametrize("length", [3, 10**7])
def test_a_short_text_is_not_unpacked_to_a_long_array(length):
    bomb = {"type": "int8", "length": length, "data": base64.b64encode(zlib.compress(bytes(10**7))).decode()}
    asked = task(GAMBLE)
    tracemalloc.start()
    with pytest.raises((Invalid, Malformed)):
        asked.prove(item(upper=[QUARTER, 1, 0], states=bomb))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 10**6
