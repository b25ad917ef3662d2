"""The rule `graph` on items that are written out here. Damage claims something false, or drops a needed reason."""

import json
import random
from copy import deepcopy
from fractions import Fraction

import pytest

from probta.kernel import graph
from probta.kernel.data import INFINITY, Invalid, Malformed
from probta.kernel.inequalities import enclose
from probta.kernel.solver import Solver
from probta.kernel.task import DROPPED, PAID, read_task

SOLVER = Solver()


def plus(offset, k=1, name="x"):
    return ["sum", offset, [k, name]]


def x_in(low, high):
    return ["in", "x", [low, high]]


def linear(offset, k, below=1):
    return {"ratio": [plus(offset, k), below]}


def power(base, exponent):
    return {"ratio": [0, 1], "powers": [[[1, 1], base, exponent]]}


def check(item, edges, pre=True, faults=(), solver=SOLVER, **asked):
    automaton = {"variables": {"x": "int", "n": "nat"}, "initial": 0, "ending": 9, "edges": edges}
    question = {"pre": pre, "post": False, "payoff": {"ratio": [1, 1]}, "must_end": False, "limit": None}
    question |= {"schedulers": "max", "inputs": "max", **asked}
    task = read_task(automaton | {"faults": faults, "restarts": []}, question)
    return graph.check(task, json.loads(json.dumps(item)), solver)


def changed(item, *changes):
    """Each change is a path into the item and a new value. `...` deletes."""
    item = deepcopy(item)
    for *path, last, value in changes:
        part = item
        for key in path:
            part = part[key]
        if value is ...:
            del part[last]
        else:
            part[last] = value
    return item


def walk(up, stop=None, cost=0):
    """while (0 < x < stop) { tick(cost); { x := x + 1 } [up] { x := x - 1 } }"""
    goes_on = x_in(1, stop and stop - 1)
    return [
        [0, ["assume", goes_on], 1],
        [1, ["tick", [cost, 1]] if cost else ["skip"], 2],
        [2, ["coin", 0, list(up)], 3],
        [2, ["coin", 0, [["sum", 0, [1, up[1]], [-1, up[0]]], up[1]]], 4],
        [3, ["assign", "x", plus(1)], 0],
        [4, ["assign", "x", plus(-1)], 0],
        [0, ["assume", ["not", goes_on]], 9],
    ]


TOSS, UP, DOWN, PAY, DROP = range(5)
PATHS = [[0, 1, 2], [0, 1, 2, 4], [0, 1, 3, 5], [6, PAID], [6, DROPPED]]
ALWAYS, FIRST, SECOND, THIRD, FOURTH = range(5)


def item(side, bound, nodes, conditions=(), **fields):
    tables = {"cuts": [0], "paths": PATHS, "conditions": [True, *conditions], "forms": [["x"]]}
    return {"rule": "graph", "side": side, "bound": bound, "start": 0, "nodes": nodes, **tables, **fields}


def toss(up, down, case=ALWAYS):
    return [TOSS, case, [[UP, up], [DOWN, down]]]


def at(x, bound, *moves, **fields):
    return {"at": 0, "forms": 0, "values": [x], "bound": bound, "moves": list(moves), **fields}


def region(condition, bound, *moves, **fields):
    return {"at": 0, "conditions": [condition], "bound": bound, "moves": list(moves), **fields}


END = [PAY, ALWAYS, [[PAY, None]]]
NO_PAYOFF = {"payoff": {"ratio": [0, 1]}}

# From 1, a walk that goes up with probability 1/3 reaches 3 before 0 with probability 1/7.
RUIN = {"edges": walk((1, 3), 3), "pre": x_in(1, 1), "post": x_in(None, 0)}
STATES = [at(1, "1/7", toss(1, 3), variant=1), at(2, "3/7", toss(2, 0), variant=1), at(3, 1, END), at(0, 0)]
ABOVE, BELOW = item("upper", "1/7", STATES), item("lower", "1/7", STATES, input={"x": 1})

# From x ≥ 10, one that goes up with probability 2/3 ends with probability 2^-x.
ESCAPE = {"edges": walk((2, 3)), "pre": x_in(10, None)}
HALVING = power(2, plus(0, -1))
CASES = [x_in(1, None), x_in(None, 0), x_in(2, None), x_in(1, 1)]
STEPS = toss(0, 0, THIRD), toss(0, 1, FOURTH)
POWER = item("upper", "1/1024", [region(FIRST, HALVING, *STEPS), region(SECOND, 1, END)], CASES)
VANISHING = changed(POWER, ("side", "lower"), ("input", {"x": 10}), ("height", 1), ("nodes", 0, "variant", "x"))

# One that goes up with probability 1/4 takes 2x steps.
HOME = {"edges": walk((1, 4), cost=1), "pre": x_in(0, 10), **NO_PAYOFF}
DURATION = [region(FIRST, linear(0, 2), *STEPS, variant=plus(0, 2)), region(SECOND, 0, END)]
COST = item("upper", 20, DURATION, CASES, start=[FIRST, 0, 1], rate=0)
RANKED = changed(COST, ("side", "lower"), ("input", {"x": 10}), ("nodes", 0, "rise", 1))
RAY = changed(RANKED, ("bound", "inf"), ("direction", {"x": 1}))
FAR = HOME | {"pre": x_in(0, None)}

# A fair one takes infinitely many.
FAIR = HOME | {"edges": walk((1, 2), cost=1)}
SCALED = changed(RANKED, ("bound", "inf"), ("rate", 1), ("nodes", 0, "bound", linear(0, 1)), ("nodes", 0, "variant", 0))

# Between 0 and n, a fair one takes x · (n − x) steps.
GAP = ["in", ["sum", 0, [1, "n"], [-1, "x"]], [0, None]]
GOES_ON = ["and", x_in(1, None), ["in", GAP[1], [1, None]]]
BOUNDED = {"edges": changed(FAIR["edges"], (0, 1, 1, GOES_ON), (6, 1, 1, 1, GOES_ON)), **NO_PAYOFF}
BOUNDED["pre"] = ["and", x_in(0, None), GAP]
PARABOLA = {"ratio": [["product", "x", GAP[1]], 1]}
QUADRATIC = item("upper", "inf", [region(FIRST, PARABOLA, toss(0, 0), END)], [BOUNDED["pre"]], limit=PARABOLA)

# The coin's probability is x/4.
VARYING = RUIN | {"edges": walk(("x", 4), 3)}
VALUES = changed(BELOW, ("nodes", 1, "bound", "4/7"))
# It is x/n here, which only the solver can see to be 1/4.
HIDDEN = {"edges": walk(("x", "n"), 2), "pre": ["and", x_in(1, 1), ["in", "n", [4, 4]]], "post": x_in(None, 0)}
QUARTER = ["or", ["in", "n", [4, 4]], ["in", ["mod", ["sum", 0, [2, "n"]], 4], [1, 1]]]
ODDS = [at(1, "1/4", [TOSS, ALWAYS, [[UP, 1, "1/4"]]], conditions=[FIRST]), at(2, 1, END)]
NAMED = item("lower", "1/4", ODDS, [QUARTER], input={"x": 1, "n": 4})


# while (x = 0) { skip [] x := 1 }, where the first side may have a cost.
def stalling(label=("skip",)):
    edges = [[0, ["assume", x_in(0, 0)], 1], [1, list(label), 0], [1, ["assign", "x", 1], 0]]
    return {"edges": [*edges, [0, ["assume", ["not", x_in(0, 0)]], 9]], "pre": x_in(0, 0)}


WAIT, LEAVE, FINISH = ([n, ALWAYS, [[n, target]]] for n, target in enumerate([0, 1, None]))
CHOICE = item("lower", 1, [at(0, 1, LEAVE, variant=1), at(1, 1, FINISH)], input={}, paths=[[0, 1], [0, 2], [3, PAID]])
WAITING, BOTH = (changed(CHOICE, ("nodes", 0, "moves", moves)) for moves in ([WAIT], [WAIT, LEAVE]))
LEAST = {"schedulers": "min", "inputs": "min"}
ENDING = changed(CHOICE, ("side", "upper"))

SOUND = {
    "states from above": (ABOVE, RUIN),
    "states from below": (BELOW, RUIN),
    "a power": (POWER, ESCAPE),
    "a power that vanishes": (VANISHING, ESCAPE),
    "a cost": (COST, HOME),
    "a cost that must end": (COST, HOME | {"must_end": True}),
    "a ranking": (RANKED, HOME),
    "a ray": (RAY, FAR),
    "every multiple": (SCALED, FAIR),
    "a polynomial": (QUADRATIC, BOUNDED),
    "probabilities that are constant in a node": (VALUES, VARYING),
    "a named probability": (NAMED, HIDDEN),
    "one scheduler": (CHOICE, stalling()),
    "a cost as progress": (BOTH, stalling(["tick", [1, 2]]) | LEAST),
    "no need for progress": (BOTH, stalling() | LEAST | {"must_end": True}),
    "one scheduler that ends": (ENDING, stalling() | LEAST | {"must_end": True}),
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_items_prove_their_bound(name):
    evidence, problem = SOUND[name]
    expected = INFINITY if evidence["bound"] == "inf" else Fraction(evidence["bound"])
    assert getattr(check(evidence, **problem), evidence["side"]) == expected


def node(number, field, value):
    return "nodes", number, field, value


def claim(bound, *numbers):
    return [("bound", bound), *(node(number, "bound", bound) for number in numbers)]


HALF, TINY = {"ratio": [1, 2]}, {"ratio": [-1, 2**20], "powers": [[[2**20 + 1, 2**20], "1/2", "x"]]}
DAMAGED = [
    # The start.
    (ABOVE, RUIN, [("bound", "1/8")], "bound: the graph"),
    (BELOW, RUIN, [("bound", "1/6")], "bound: the graph"),
    (ABOVE, RUIN, [("bound", 0), ("start", 3)], "invariant"),
    (ABOVE, RUIN, [("bound", 0), ("start", "none")], "start"),
    (ABOVE, RUIN, [("start", None)], "bound: the graph"),
    (ABOVE, RUIN | {"pre": x_in(1, 2)}, [], "invariant"),
    (ABOVE, RUIN, [("bound", 0), ("nodes", [at(1, 0) | {"at": 4}])], "invariant"),
    (BELOW, RUIN, [("bound", "3/7"), ("start", 1), ("input", {"x": 2})], "input"),
    (BELOW, RUIN, [("bound", 2)], "cannot have that value"),
    (COST, HOME, [("bound", 0), ("start", [FIRST, "none", 1])], "start"),
    (QUADRATIC, BOUNDED, [("limit", linear(0, 1000))], "limit"),
    (POWER, ESCAPE, [("bound", "1/1025")], "bound: the graph"),
    (VANISHING, ESCAPE, [("bound", "1/1023")], "bound: the graph"),
    # The moves.
    (ABOVE, RUIN, claim("1/8", 0), "induction"),
    (BELOW, RUIN, claim("1/6", 0), "induction"),
    (ABOVE, RUIN, [*claim(0, 0), node(0, "moves", [toss(3, 3)])], "invariant"),
    (ABOVE, RUIN, [*claim(0, 0), node(0, "moves", [[TOSS, ALWAYS, [[DOWN, 3]]]])], "left out"),
    (ABOVE, RUIN, [*claim(0, 0), node(0, "moves", [])], "lacks one"),
    (ABOVE, RUIN, [*claim(0, 0), node(0, "moves", ...)], "range: no moves"),
    (ABOVE, RUIN, [*claim(0, 0), node(0, "moves", [toss(None, 3)])], "induction"),
    (BELOW, RUIN, [*claim(1, 0), node(0, "moves", ...)], "range: no moves"),
    (BELOW, RUIN, [*claim(1, 0), node(0, "moves", [END])], "scheduler"),
    (BELOW, RUIN, [*claim("2/7", 0), node(0, "moves", [[TOSS, ALWAYS, [[UP, 1], [UP, 1]]]])], "induction"),
    (BELOW, RUIN, [node(2, "bound", "inf")], "may be infinite"),
    (BELOW, RUIN, [node(2, "bound", {"ratio": [1, 1], "infinite": True})], "may be infinite"),
    (POWER, ESCAPE, [node(0, "moves", [STEPS[0]]), *claim(0, 0)], "lacks one"),
    (POWER, ESCAPE, [("nodes", 0, "bound", "powers", 0, 1, "201/100")], "induction"),
    (POWER, ESCAPE, [node(1, "bound", HALF), ("nodes", 0, "bound", "powers", 0, 0, [1, 2])], "induction"),
    (POWER, ESCAPE, [node(0, "bound", TINY)], "range: the bound is not shown to be at least 0"),
    (COST, HOME, [node(0, "bound", linear(0, 19, 10))], "induction"),
    (QUADRATIC, BOUNDED, [("limit", ...), ("nodes", 0, "bound", "ratio", 1, 2)], "induction"),
    (COST, HOME, [node(0, "bound", {"ratio": [plus(0, -2), -1]})], "bound: the graph"),
    (NAMED, HIDDEN, [*claim("1/3", 0), ("nodes", 0, "moves", 0, 2, 0, 2, "1/3")], "another probability"),
    (VALUES, VARYING, [node(1, "bound", "5/7")], "induction"),
    (CHOICE, stalling() | LEAST, [], "lacks one"),
    # Termination.
    (WAITING, stalling(), [], "no outcome need lower"),
    (BOTH, stalling() | LEAST, [], "no outcome need lower"),
    (BOTH, stalling() | {"must_end": True}, [("side", "upper")], "no outcome need lower"),
    (WAITING, stalling(["tick", [0, 1]]), [], "no outcome need lower"),
    (VANISHING, ESCAPE, claim(1, 0), "between 0 and the height"),
    (VANISHING, ESCAPE, [*claim(1, 0), node(0, "variant", plus(0, -1))], "between 0 and the height"),
    (VANISHING, ESCAPE, [*claim(1), node(0, "bound", power(2, 0))], "height"),
    (VANISHING, ESCAPE, [*claim(1), node(0, "bound", power(1, plus(0, -1)))], "height"),
    (RANKED, HOME, [("rate", ...), ("height", 10**9)], "cap"),
    (RANKED, HOME, [("rate", -1)], "rate"),
    (COST, HOME | {"must_end": True}, [node(0, "variant", "x")], "need not lower the ranking"),
    (VANISHING, ESCAPE, [*claim(1, 0), ("rate", 0), node(0, "variant", plus(0, -3))], "ranking may be negative"),
    # Infinity.
    (RAY, HOME, [], "leaves the precondition"),
    (RAY, FAR, [("direction", {"n": -1})], "leaves the precondition"),
    (RAY, FAR, [("direction", {"n": 1})], "bound: the graph"),
    (RAY, FAR | LEAST, [], "only shows an infinite supremum"),
    (RANKED, HOME, [("bound", "inf")], "induction"),
    (SCALED, FAIR, [("input", {"x": 0})], "bound: the graph"),
]


@pytest.mark.parametrize(("evidence", "problem", "changes", "obligation"), DAMAGED)
def test_damage_is_named(evidence, problem, changes, obligation):
    with pytest.raises(Invalid, match=obligation):
        check(changed(evidence, *changes), **problem)


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ():
        yield (key,)
        yield from ((key, *rest) for rest in places(data[key]))


@pytest.mark.parametrize("name", ["states from above", "states from below", "a power that vanishes", "a ranking"])
def test_no_further_damage_makes_up_for_a_false_bound(name):
    """Their bounds are exact, so a slightly better one is false."""
    rng, (evidence, problem) = random.Random(0), SOUND[name]
    is_upper = evidence["side"] == "upper"
    false = evidence | {"bound": str(Fraction(evidence["bound"]) * Fraction(99 if is_upper else 101, 100))}
    inner = [place for place in places(evidence) if place[0] not in ("side", "bound")]
    for _ in range(200):
        changes = [(*rng.choice(inner), rng.choice([..., None, [], -1, 0, 1, 2, 3, "1/2"])) for _ in range(2)]
        with pytest.raises((Invalid, Malformed, LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError)):
            check(changed(false, *changes), **problem)


def test_a_function_that_outgrows_its_ranking_is_no_lower_bound():
    """while (coin) { x := 2x } costs nothing, yet x keeps its expected value."""
    edges = [[0, ["coin", 0, [1, 2]], 1], [0, ["coin", 0, [1, 2]], 9], [1, ["assign", "x", plus(0, 2)], 0]]
    doubling = region(FIRST, linear(0, 1), [0, ALWAYS, [[1, 0]]], variant=2)
    evidence = item("lower", 1, [doubling], CASES, paths=[[0], [0, 2]], input={"x": 1}, rate=0)
    for rise, obligation in ((10**9, "by more than is allowed"), ("x", "may raise `rise`")):
        with pytest.raises(Invalid, match=obligation):
            check(changed(evidence, node(0, "rise", rise)), edges, **NO_PAYOFF)


def test_only_an_upper_bound_may_count_an_outcome_that_need_not_happen():
    edges, post = [[0, ["coin", 0, [1, 2]], 9]], ["in", "n", [1, None]]
    nodes = [{"at": 0, "bound": "1/2", "moves": [[0, ALWAYS, [[1, None]]]]}]
    evidence = item("upper", "1/2", nodes, paths=[[0], [0, PAID]])
    assert check(evidence, edges, post=post).upper == Fraction(1, 2)
    with pytest.raises(Invalid, match="may not happen"):
        check(evidence | {"side": "lower", "input": {"n": 1}}, edges, post=post)


def test_a_coin_that_lacks_a_side_keeps_runs_from_ending():
    edges, evidence = [[0, ["coin", 0, [plus(1), 4]], 9]], item("upper", 1, [at(0, 1, [0, ALWAYS, [[0, None]]])])
    with pytest.raises(Invalid, match="lacks one"):
        check(evidence | {"paths": [[0, PAID]]}, edges, pre=x_in(0, 0), must_end=True)


def test_the_greatest_successor_bounds_a_coin_whose_probability_is_unknown():
    edges = [[0, ["coin", 0, [1, plus(1, name="n")]], 1], [0, ["coin", 0, ["n", plus(1, name="n")]], 1]]
    edges += [[1, ["coin", 1, [1, 3]], 9]]
    last = {"at": 1, "bound": "1/3", "moves": [[2, ALWAYS, [[3, None]]]]}
    nodes = [{"at": 0, "bound": "1/3", "moves": [[0, ALWAYS, [[0, 1], [1, 1]]]]}, last]
    evidence = item("upper", "1/3", nodes, cuts=[0, 1], paths=[[0], [1], [2], [2, PAID]])
    assert check(evidence, edges).upper == Fraction(1, 3)
    with pytest.raises(Invalid):
        check(changed(evidence, *claim("1/4", 0)), edges)


def test_a_limit_is_met_only_if_it_is_the_questions_own():
    assert check(QUADRATIC, **BOUNDED, limit=PARABOLA).meets_limit
    bounds = check(QUADRATIC, **BOUNDED, limit=linear(0, 1))
    assert bounds.function is not None and not bounds.meets_limit


def test_only_a_closed_graph_that_avoids_the_faults_is_faultless():
    """The edge 7 is a fault at x = 4, which no run reaches, or at x = 3."""

    def is_faultless(evidence, fault=4):
        edges = [*RUIN["edges"], [0, ["assume", x_in(fault, fault)], 8]]
        return check(evidence, **RUIN | {"edges": edges, "faults": [7]}).is_faultless

    assert is_faultless(ABOVE)
    assert not is_faultless(ABOVE, fault=3)
    assert not is_faultless(BELOW)
    assert not is_faultless(changed(ABOVE, node(2, "moves", ...)))
    assert not is_faultless(changed(ABOVE, node(2, "moves", [])))
    assert not is_faultless(changed(ABOVE, node(1, "moves", [toss(None, 0)])))


def test_concrete_states_need_no_solver():
    solver = Solver()
    for evidence, problem in ((ABOVE, RUIN), (BELOW, RUIN), (VALUES, VARYING), (CHOICE, stalling())):
        check(evidence, **problem, solver=solver)
    assert not solver.is_trusted


@pytest.mark.parametrize(
    "change",
    [
        ("side", "both"),
        ("start", -1),
        ("bound", 0.2),
        node(0, "values", []),
        node(0, "values", [True]),
        node(0, "forms", -1),
        node(0, "moves", [toss(-1, 3)]),
    ],
)
def test_a_wrong_shape_is_refused(change):
    with pytest.raises((Malformed, LookupError, ValueError)):
        check(changed(ABOVE, change), **RUIN)


def test_enclosures_hold_the_exact_power():
    rng = random.Random(0)
    for _ in range(300):
        base = 1 + Fraction(rng.randint(1, 1000), rng.choice([1, 7, 1000, 10**12]))
        exponent, bits = rng.randint(-300, 300), rng.choice([1, 8, 64])
        low, high = enclose(base, exponent, bits)
        assert low <= base**exponent and (base**exponent <= high if high else exponent > 0)


def test_huge_exponents_are_enclosed_tightly():
    two, (low, high) = Fraction(2), enclose(1 + Fraction(1, 10**20), -(10**20), 256)
    assert float(low) == float(high) == 0.36787944117144233
    assert enclose(two, -(10**40), 64) == (0, two**-64)
    assert enclose(two, 10**40, 64) == (two**64, None)
