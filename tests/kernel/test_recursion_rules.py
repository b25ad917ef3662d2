"""The rules `equations` and `summaries` on plain items, with each obligation broken in turn."""

from contextlib import nullcontext
from copy import deepcopy
from fractions import Fraction
from math import inf

import pytest

from probta.kernel.checker import RULES, Checker
from probta.kernel.data import Invalid, Malformed
from probta.kernel.solver import Solver

ENTRY, FIRST, SECOND, EXIT, END = 1, 3, 4, 5, 6
EARNED = -1


def proved(edges, item, variables=None, **asked):
    automaton = {"variables": variables or {}, "initial": 0, "ending": END, "edges": edges}
    question = {"pre": True, "post": False, "payoff": {"ratio": [1, 1]}, "schedulers": "max", "inputs": "max"}
    question |= {"must_end": False, "limit": None, "relation": "<=", **asked}
    return Checker(automaton | {"faults": [], "restarts": []}, question, Solver()).prove(item).bounds


def branching(dies, first=("skip",)):
    """`proc f() { first; { skip } [dies] { f(); f() } } f()`"""
    above, below = Fraction(dies).as_integer_ratio()
    edges = [[ENTRY, list(first), 2], [2, ["coin", 0, [above, below]], EXIT]]
    edges.append([2, ["coin", 0, [below - above, below]], FIRST])
    for n, (source, onward) in enumerate([(0, END), (FIRST, SECOND), (SECOND, EXIT)], 1):
        edges += [[source, ["call", n, []], ENTRY], [EXIT, ["return", n, []], onward]]
    return edges


def returning(side, chance, weights=(1, 2, 1), ranks=(2, 0, 3), level=1):
    """The chance of getting to the exit, which is node 4, from the entry and from the two calls."""
    chance = Fraction(chance)
    values = zip([ENTRY, FIRST, SECOND], [chance, chance**2, chance], ranks, weights, strict=True)
    nodes = [[0, [], None, [[EARNED, chance, 2]]]]
    nodes += [[at, [], None, [[4, value, level, rank, weight]]] for at, value, rank, weight in values]
    nodes += [[EXIT, [], None, [[4, 1]]], [END, [], None, [[EARNED, 1]]]]
    tracked = [[at, []] for at, *_ in nodes]
    return {"rule": "equations", "side": side, "tracked": tracked, "nodes": nodes, "starts": [0], "input": {}}


def changed(item, *path_and_value):
    *path, last, value = path_and_value
    part = item = deepcopy(item)
    for step in path:
        part = part[step]
    part[last] = value
    return item


@pytest.mark.parametrize("rule", [rule for rule in RULES if "calls" not in RULES[rule]])
def test_the_other_rules_refuse_calls(rule):
    with pytest.raises(Invalid, match="knows no recursion"):
        proved(branching("1/3"), {"rule": rule})


def test_the_least_root_is_a_bound_from_both_sides():
    assert proved(branching("1/3"), returning("upper", "1/2")).upper == Fraction(1, 2)
    assert proved(branching("1/3"), returning("lower", "1/2")).lower == Fraction(1, 2)


def test_a_double_root_is_a_lower_bound():
    assert proved(branching("1/2"), returning("lower", 1)).lower == 1


@pytest.mark.parametrize("weights", [(1, 2, 1), (1, 1, 1), (4, 6, 3), (3, 6, 3), (100, 1, 1), (1, 100, 100)])
@pytest.mark.parametrize("ranks", [(2, 0, 3), (0, 1, 2), (0, 0, 0)])
def test_the_greater_root_is_no_lower_bound(weights, ranks):
    with pytest.raises(Invalid, match="induction"):
        proved(branching("1/3"), returning("lower", 1, weights, ranks))


@pytest.mark.parametrize(
    ("item", "obligation"),
    [
        (returning("upper", "0.49"), "induction"),
        (returning("lower", "0.51"), "induction"),
        (returning("lower", "1/2", weights=(1, 1, 1)), "induction"),
        (returning("lower", "1/2", ranks=(2, 0, 1)), "induction"),
        (returning("lower", "1/2", level=3), "induction"),
        (returning("lower", "1/2", weights=(0, 0, 0)), "not positive"),
        (changed(returning("upper", "1/2"), "nodes", 1, 3, []), "induction"),
        (changed(returning("upper", "1/2"), "nodes", 4, 3, 0, 1, "1/2"), "induction"),
        (changed(returning("upper", "1/2"), "nodes", 4, 3, 0, 1, "-1"), "not positive"),
        (changed(returning("lower", "1/2"), "nodes", 4, 3, 0, 1, "inf"), "infinite"),
        (changed(returning("lower", "1/2"), "nodes", 1, 3, 0, 0, 5), "another procedure"),
        (changed(returning("upper", "1/2"), "nodes", 1, 2, 0), "induction"),
        (changed(returning("upper", "1/2"), "inlined", [0]), "induction"),
        (changed(returning("upper", "1/2"), "starts", []), "start"),
    ],
)
def test_damaged_equations(item, obligation):
    with pytest.raises(Invalid, match=obligation):
        proved(branching("1/3"), item)


def test_an_endless_call_returns_with_no_probability():
    edges = [[0, ["call", 1, []], ENTRY], [EXIT, ["return", 1, []], END], [ENTRY, ["skip"], SECOND]]
    edges += [[SECOND, ["call", 2, []], ENTRY], [EXIT, ["return", 2, []], EXIT]]
    item = changed(returning("lower", 1), "nodes", 2, [END, [], None, [[EARNED, 1]]])
    for ranks in ([0, 1], [1, 0], [0, 0]):
        item["nodes"][1][3][0][3], item["nodes"][3][3][0][3] = ranks
        with pytest.raises(Invalid, match="induction"):
            proved(edges, item)


def costly(dies, returns, weights, ranks=(0, 1, 2)):
    """Each call costs 1, and the three nodes of the procedure claim ∞."""
    item = returning("lower", returns)
    item["nodes"][0][3] = [[EARNED, "inf", 4]]
    item["nodes"][5][3] = []
    for node, rank, weight in zip(item["nodes"][1:], ranks, weights, strict=False):
        node[3].append([EARNED, "inf", 3, rank, weight])
    return proved(branching(dies, ["tick", [1, 1]]), item, post=True).lower


def test_a_cost_is_infinite_if_its_equations_keep_some_weights_up():
    assert costly("1/2", 1, (1, 2, 1)) == inf
    for damaged in (("2/3", 1, (1, 2, 1)), ("2/3", 1, (1, 3, 1)), ("1/2", 1, (1, 2, 1), (1, 0, 0))):
        with pytest.raises(Invalid, match="induction"):
            costly(*damaged)


def test_a_variable_that_matters_must_be_tracked():
    with pytest.raises(Invalid, match="not tracked"):
        proved(branching("1/3", ["assume", ["in", "x", [0, 0]]]), returning("upper", "1/2"), {"x": "int"})


@pytest.mark.parametrize(("least", "is_valid"), [(5, True), (6, False)])
def test_the_cap_stands_for_all_larger_values(least, is_valid):
    edges = [[0, ["assign", "x", 7], 1], [1, ["assume", ["in", "x", [least, None]]], END]]
    nodes = [[0, [], None, [[EARNED, 1, 1]]], [1, [5], None, [[EARNED, 1]]]]
    item = returning("lower", 1) | {"tracked": [[0, []], [1, ["x"]]], "nodes": nodes, "cap": 5}
    with nullcontext() if is_valid else pytest.raises(Invalid, match="not tracked"):
        assert proved(edges, item, {"x": "nat"}).lower == 1


def test_a_bound_for_every_scheduler_holds_for_every_command():
    edges = [*branching("1/3"), [ENTRY, ["skip"], EXIT]]
    assert proved(edges, returning("lower", "1/2")).lower == Fraction(1, 2)
    assert proved(edges, returning("upper", "1/2"), schedulers="min", inputs="min").upper == Fraction(1, 2)
    with pytest.raises(Invalid, match="induction"):
        proved(edges, returning("upper", "1/2"))


def test_neither_rule_speaks_of_rewards_until_a_goal():
    for item in (returning("upper", "1/2"), sizes("upper")):
        with pytest.raises(Invalid, match="question"):
            proved(branching("1/3"), item, must_end=True)


def plus(name, amount):
    return ["sum", amount, [1, name]]


def counting(first=None, kept=("n",)):
    """The branching process that dies with 2/3 and adds 1 to n in each call. The quantity is n at the end."""
    edges = branching("2/3", first or ["assign", "n", plus("n", 1)])
    return [[a, [*label[:2], list(kept)] if label[0] == "return" else label, b] for a, label, b in edges]


def sizes(side, mean=3):
    """A call adds `mean` to n, and takes 4 steps on average."""
    bounds = {0: (0, 1), ENTRY: (plus("n", mean), 6), FIRST: (mean, 8), SECOND: (0, 1), EXIT: ("n", 0)}
    nodes = [
        {"at": at, "condition": True, "bound": {"ratio": [f, 1]}, "variant": {"ratio": [3 * v, 1]}, "inside": at > 0}
        for at, (f, v) in bounds.items()
    ]
    return {"rule": "summaries", "side": side, "bound": mean, "nodes": nodes, "input": {}}


def mean_size(item, edges=None, **asked):
    asked = {"pre": ["in", "n", [0, 0]], "payoff": {"ratio": ["n", 1]}, **asked}
    return proved(edges or counting(), item, {"n": "nat"}, **asked)


def test_a_summary_is_a_bound_from_both_sides():
    assert mean_size(sizes("upper")).upper == mean_size(sizes("lower")).lower == 3


def test_a_summary_meets_a_limit_that_depends_on_the_input():
    limit = {"ratio": [plus("n", 3), 1]}
    item = sizes("upper") | {"bound": "inf", "limit": limit}
    assert mean_size(item, pre=True, limit=limit).meets_limit
    assert not mean_size(item, pre=True, limit={"ratio": [plus("n", 2), 1]}).meets_limit
    with pytest.raises(Invalid, match="at the start"):
        mean_size(item | {"limit": {"ratio": [plus("n", 2), 1]}}, pre=True)


@pytest.mark.parametrize(
    ("item", "obligation"),
    [
        (sizes("upper", 2), "induction"),
        (sizes("lower", 4), "induction"),
        (sizes("upper") | {"bound": 2}, "at the start"),
        (sizes("upper") | {"bound": 0}, "at the start"),
        (sizes("lower") | {"bound": 4}, "at the start"),
        (sizes("lower") | {"bound": "inf"}, "cannot show"),
        (sizes("lower") | {"input": {"n": 1}}, "precondition"),
        (sizes("upper") | {"nodes": sizes("upper")["nodes"][:-1]}, "missing"),
        (changed(sizes("upper"), "nodes", 2, "bound", "ratio", 0, 2), "induction"),
        (changed(sizes("upper"), "nodes", 3, "bound", "ratio", 0, -1), "negative|induction"),
        (changed(sizes("upper"), "nodes", 4, "bound", "ratio", 0, 0), "induction"),
        (changed(sizes("upper"), "nodes", 0, "condition", ["in", "n", [1, None]]), "invariant"),
        (changed(sizes("upper"), "nodes", 1, "condition", ["in", "n", [0, 0]]), "invariant"),
        (changed(sizes("upper"), "nodes", 4, "condition", ["in", "n", [None, 5]]), "invariant"),
        (changed(sizes("upper"), "nodes", 4, "condition", False), "invariant"),
        (changed(sizes("lower"), "nodes", 1, "variant", "ratio", 0, 1), "termination"),
        (changed(sizes("lower"), "nodes", 0, "variant", "ratio", 0, -1), "negative"),
        (changed(sizes("lower"), "nodes", 1, "variant", "infinite", True), "infinite"),
        (changed(sizes("lower"), "nodes", 1, "inside", False), "invariant"),
        (changed(sizes("lower"), "nodes", 0, "inside", True), "invariant"),
    ],
)
def test_damaged_summaries(item, obligation):
    with pytest.raises(Invalid, match=obligation):
        mean_size(item)


def test_a_return_restores_what_it_does_not_keep():
    with pytest.raises(Invalid, match="induction"):
        mean_size(sizes("lower"), counting(kept=()))


def test_what_is_held_back_is_lost_if_the_callee_stops():
    item = sizes("lower", 0) | {"bound": 1}
    for node in item["nodes"]:
        node["bound"] = {"ratio": [int(node["at"] == 0), 1]}
    assert mean_size(item, counting(["skip"]), payoff={"ratio": [1, 1]}).lower == 1
    with pytest.raises(Invalid, match="invariant"):
        mean_size(item, counting(["assume", False]), payoff={"ratio": [1, 1]})


def test_a_lower_bound_may_not_run_away_with_the_rare_long_runs():
    """`proc f() { { n := 0 } [1/2] { n := 2 * n; f() } }` keeps the mean of n, and yet returns with 0."""
    edges = [[0, ["call", 1, []], ENTRY], [EXIT, ["return", 1, ["n"]], END], [ENTRY, ["coin", 0, [1, 2]], 2]]
    edges += [[2, ["assign", "n", 0], EXIT], [ENTRY, ["coin", 0, [1, 2]], FIRST]]
    edges += [[FIRST, ["assign", "n", ["sum", 0, [2, "n"]]], SECOND], [SECOND, ["call", 2, []], ENTRY]]
    item = sizes("lower", 0) | {"bound": 1, "input": {"n": 1}}
    del item["nodes"][2]
    with pytest.raises(Invalid, match="growth"):
        mean_size(item, [*edges, [EXIT, ["return", 2, ["n"]], EXIT]], pre=True)


@pytest.mark.parametrize("item", [returning("both", 1), sizes("both"), {"rule": "equations"}, {"rule": "summaries"}])
def test_another_shape_is_malformed(item):
    with pytest.raises(Malformed):
        mean_size(item)
