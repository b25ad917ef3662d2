"""The rule `counter` on plain items, and a false bound for each of its obligations."""

from copy import deepcopy
from fractions import Fraction
from math import comb

import pytest
from flint import ctx

from probta.kernel import counter_chain
from probta.kernel.checker import Checker
from probta.kernel.data import INFINITY, Invalid
from probta.kernel.solver import Solver

SOLVER, TINY = Solver(), Fraction(1, 10**12)
BELOW, STEP = ["in", "x", [None, 99]], ["assign", "x", ["sum", 1, [1, "x"]]]
AT_ZERO = ["in", "x", [0, 0]]


def task(edges, post=False, pre=AT_ZERO, payoff=1, least=False, **question):
    automaton = {"variables": {"x": "int", "s": "int"}, "initial": 0, "ending": 9, "edges": edges}
    direction = "min" if least else "max"
    asked = {"pre": pre, "post": post, "payoff": {"ratio": [payoff, 1]}, "schedulers": direction, "inputs": direction}
    asked |= {"must_end": False, "limit": None, "relation": "<=", "threshold": None} | question
    return Checker(automaton | {"faults": [], "restarts": []}, asked, SOLVER)


def prove(checker, evidence):
    return checker.prove(evidence).bounds


def move(path, probability=1, to=None, gain=0, relative=True, shift=0):
    return [path, probability, gain, to, relative, shift]


def item(paths, phases, cases, steps, segments, bound, **more):
    """Path 0 is that of the start, which enters phase 1 with the counter at 0."""
    start = [0, None, None, True, 1, [[0, True, [move(0, to=[1, 0], relative=False)]]]]
    return {
        "rule": "counter", "bound": bound, "cuts": [0], "paths": [[], *paths], "phases": phases,
        "cases": [start, *cases], "steps": [[node, 0] for node in ([0, 0], *steps)], "segments": segments,
        "inner": [], "anchors": [], "boost": 0, "huge": 2**400, "precision": [400, 100], **more,
    }  # fmt: skip


def changed(data, **changes):
    """A name such as `cases_1_2` leads to data["cases"][1][2]."""
    data = deepcopy(data)
    for name, value in changes.items():
        *way, last = (int(step) if step.isdigit() else step for step in name.split("_"))
        parent = data
        for step in way:
            parent = parent[step]
        parent[last] = value
    return data


# while (x < 100) { { abort } [1/100] or [2/100] { x := x + 1 } }, and then the run violates.
LOOP = [[0, ["assume", BELOW], 1], [0, ["assume", ["not", BELOW]], 9], [2, STEP, 0]]
RISKY = [*LOOP, [1, ["coin", 0, [99, 100]], 2]]
CHOICE = [*LOOP, [3, ["coin", 0, [99, 100]], 2], [4, ["coin", 1, [98, 100]], 2], [1, ["skip"], 3], [1, ["skip"], 4]]
MOST, LEAST = Fraction(99, 100) ** 100, Fraction(98, 100) ** 100
COUNTING = [[0, True, ["x"], [0, 1]]]
EXIT = [1, 100, None, True, 1, [[1, True, [move(1, relative=False)]]]]
ROUNDS = [[1, [[[1, 0], 0]], [[1, 0]], [[0, 100]]]]
PLAIN = item(
    [[1, -1], [0, 3], [0, 3, 2]],
    COUNTING,
    [[1, None, 99, True, 1, [[2, True, [move(3, "99/100", [1, 1])]]]], EXIT],
    [[1, 100]],
    ROUNDS,
    MOST + TINY,
)
ATTAINED = changed(PLAIN, input={}, bound=MOST - TINY)
OPTIONS = [[2, True, [move(3, "99/100", [1, 1])]], [4, True, [move(5, "98/100", [1, 1])]]]
CHOSEN = changed(PLAIN, paths=[[], [1, -1], [0, 5, 3], [0, 5, 3, 2], [0, 6, 4], [0, 6, 4, 2]], cases_1_5=OPTIONS)
CHOSEN_LEAST = changed(CHOSEN, segments_0_1_0_1=1, boost=TINY / 1000, bound=LEAST - TINY)
ANCHORED = changed(
    CHOSEN, segments=[], anchors=[[[1, n], Fraction(99, 100) ** (100 - n) + TINY / (n + 1)] for n in range(100)]
)

# while (x < 100) { s := s + 3; x := x + 1 }, whose payoff is s, or which costs 3 in each round.
ADDING, TICKING = ([*LOOP, [1, label, 2]] for label in (["assign", "s", ["sum", 3, [1, "s"]]], ["tick", [3, 1]]))
BOTH_ZERO = ["and", AT_ZERO, ["in", "s", [0, 0]]]
COSTS = changed(PLAIN, cases_1_5=[[3, True, [move(3, 1, [1, 1], gain=3)]]], bound=300)
PREPAID = changed(COSTS, phases_0_3=["s", 1])

# while (true) { skip [] skip }, where the second side may also end the run with a violation.
STALLING = [[0, ["skip"], 0], [0, ["skip"], 9]]
STALLS = item(
    [[0], [1, -1]],
    [[0, True, [0], [0, 1]]],
    [[1, None, None, True, 1, [[1, True, [move(1, to=[1, 0])]], [2, True, [move(2)]]]]],
    [],
    [],
    1,
    anchors=[[[1, 0], 1]],
)

# while (x < 100) { { s := s + 1 } [1/2] { skip }; x := x + 1 }, as an inner loop that adds to the counter s.
TOSSING = [
    *LOOP,
    [1, ["coin", 0, [1, 2]], 3],
    [1, ["coin", 0, [1, 2]], 2],
    [3, ["assign", "s", ["sum", 1, [1, "s"]]], 2],
]
FEW, TAIL = ["in", "s", [None, 59]], Fraction(sum(comb(100, k) for k in range(60, 101)), 2**100)
SUMS = item(
    [[1], [0, 3], [0, 3, 5, 2], [0, 4, 2], [-1]],
    [[0, True, ["s", "x"], [0, 1]], [9, True, ["s"], [0, 1]]],
    [
        [1, None, 99, True, 1, [[2, True, [move(3, "1/2", [1, 1], shift=1), move(4, "1/2", [1, 1])]]]],
        [1, 100, None, True, 1, [[1, True, [move(1, to=[2, 0])]]]],
        [2, None, 59, True, 1, [[0, False, []]]],
        [2, 60, None, True, 1, [[5, True, [move(5, relative=False)]]]],
    ],
    [[2, n] for n in range(61)],
    [],
    TAIL + TINY,
    cuts=[0, 9],
    inner=[{"entry": [1, 0], "steps": [[[1, 100], 0]], "segments": [[1, [[[1, 0], 0]], [], [[0, 100]]]]}],
)

TASKS = {
    "risky": task(RISKY),
    "any start": task(RISKY, pre=["in", "x", [0, 50]]),
    "must end": task(RISKY, must_end=True),
    "safe": task(RISKY, post=True),
    "choice": task(CHOICE),
    "least": task(CHOICE, least=True),
    "ticks": task(TICKING, payoff=0),
    "payoff": task(ADDING, pre=BOTH_ZERO, payoff="s"),
    "stalling": task(STALLING),
    "least stalling": task(STALLING, least=True),
    "sums": task(TOSSING, post=FEW, pre=BOTH_ZERO),
}
PICKING = changed(
    PLAIN,
    cases_0_5_0_2_0_3=[1, 0, 50],
    segments=[],
    steps=[[[0, 0], 0], [[1, 50, 50], 0], *([[1, n], 0] for n in range(101))],
    anchors=[[[1, n, 50], Fraction(99, 100) ** 50 + TINY] for n in range(50)],
    bound=Fraction(99, 100) ** 50 + 2 * TINY,
)


@pytest.mark.parametrize(
    ("name", "evidence", "side"),
    [
        ("risky", PLAIN, "upper"),
        ("risky", ATTAINED, "lower"),
        ("any start", PICKING, "upper"),
        ("choice", CHOSEN, "upper"),
        ("choice", changed(ANCHORED, bound=MOST + 2 * TINY), "upper"),
        ("least", CHOSEN_LEAST, "lower"),
        ("least", changed(CHOSEN_LEAST, input={}, bound=LEAST + TINY), "upper"),
        ("ticks", COSTS, "upper"),
        ("payoff", PREPAID, "upper"),
        ("payoff", changed(PREPAID, input={}), "lower"),
        ("sums", SUMS, "upper"),
        ("sums", changed(SUMS, input={}, bound=TAIL - TINY), "lower"),
    ],
)
def test_a_tight_bound_is_proved_and_none_beyond_it(name, evidence, side):
    assert getattr(prove(TASKS[name], evidence), side) == evidence["bound"]
    beyond = evidence["bound"] + (3 * TINY if side == "lower" else -3 * TINY)
    with pytest.raises(Invalid, match="bound"):
        prove(TASKS[name], changed(evidence, bound=beyond))


EVEN = ["in", ["mod", "n", 2], [0, 0]]
DAMAGE = [
    ("must end", PLAIN, "question"),
    ("risky", changed(PLAIN, boost="-1/10", bound=0), "boost"),
    ("risky", changed(ATTAINED, input={"x": 100}, bound=1), "precondition"),
    ("risky", changed(ATTAINED, anchors=[[[1, 0], 1]], bound=1), "one scheduler"),
    ("risky", changed(PLAIN, cases_0_5=[[1, True, []]], bound=0), "cover"),
    ("risky", changed(PLAIN, cases_1_5_0_1=False, cases_1_5_0_2=[], bound=0), "cover"),
    ("risky", changed(PLAIN, cases_1_5_0_2=[], bound=0), "left out"),
    ("risky", changed(PLAIN, cases_1_5_0_2_0_1="98/100", bound=LEAST + TINY), "wrong probability"),
    ("risky", changed(PLAIN, cases_1_5_0_2_0_2=-1, bound=0), "a probability has a gain"),
    ("risky", changed(PLAIN, cases_1_5_0_2_0_5=1, cases_1_5_0_2_0_3=[1, 0], bound=0), "shift outside"),
    ("risky", changed(PLAIN, cases_1_5_0_2_0_3=[1, 0], bound=0), "misses its node"),
    ("risky", changed(PLAIN, phases_0_0=9, bound=0), "wrong cut point"),
    ("risky", changed(PLAIN, phases_0_1=False, bound=0), "misses its node"),
    ("risky", changed(PLAIN, segments_0_3=[[0, 200]], steps_1_0=[1, 200], bound=MOST**2 + TINY), "change along"),
    ("risky", changed(PLAIN, cases_1_3=EVEN, cases_1_4=2), "change along"),
    ("risky", changed(PLAIN, cases_1_3=EVEN), "bound"),
    ("risky", changed(PLAIN, cases_1_4=-1), "period"),
    ("risky", changed(PLAIN, segments_0_3=[[0, 0]]), "empty"),
    ("risky", changed(PLAIN, segments_0_0=2, segments_0_3=[[0, 50]]), "no node of one"),
    ("risky", changed(ATTAINED, cases_2_1=0, cases_1_2=-1, steps_1_0=[1, 0], segments=[], bound=1), "always enabled"),
    ("risky", changed(ATTAINED, cases_1_5_0_2_0_3=None, segments=[], steps_1_0=[1, 0], bound="99/100"), "does not end"),
    ("safe", ATTAINED, "always enabled"),
    ("any start", changed(PICKING, input={}), "one scheduler"),
    ("any start", changed(PICKING, input={}, anchors=[]), "not fixed"),
    ("any start", PLAIN, "misses its node"),
    ("choice", changed(CHOSEN, cases_1_5=OPTIONS[1:], bound=LEAST + TINY), "cover"),
    ("choice", changed(CHOSEN, segments_0_1_0_1=1, bound=LEAST + TINY), "may not be best"),
    ("choice", changed(CHOSEN, segments=[], steps=[[[0, 0], 0], *([[1, n], -1] for n in range(101))]), "has a choice"),
    ("choice", changed(ANCHORED, anchors_0_1=0, bound=0), "may pass the value"),
    ("least", changed(CHOSEN_LEAST, segments_0_1_0_1=0, bound=MOST - TINY), "may not be best"),
    ("least", changed(CHOSEN_LEAST, boost=0), "no boost"),
    ("least", changed(CHOSEN_LEAST, input={}, cases_1_5=[[0, False, []]] * 2, bound=0), "always enabled"),
    ("least stalling", STALLS, "may pass the value"),
    ("stalling", changed(STALLS, anchors_0_1=-1, bound=0), "negative"),
    ("ticks", changed(COSTS, cases_1_5_0_2_0_2=2, bound=200), "wrong gain"),
    ("ticks", changed(COSTS, phases_0_3=[0, 0], bound=0), "wrong gain"),
    ("ticks", changed(COSTS, segments=[], bound=0), "bound"),
    ("ticks", changed(COSTS, input={}, bound=INFINITY), "bound"),
    ("payoff", changed(PREPAID, input={}, steps=[[[0, 0], 0]]), "bound"),
    ("sums", changed(SUMS, cases_1_5_0_2_0_5=0, bound=0), "misses its node"),
    ("sums", changed(SUMS, precision_1=20), "bound"),
    ("sums", changed(SUMS, inner=[], bound=0), "bound"),
    ("sums", changed(SUMS, inner_0_steps=[[[1, 100], 0], [[2, 0], 0]]), "outside its loop"),
    ("sums", changed(SUMS, cases_1_5=SUMS["cases"][1][5] * 2), "a loop has a choice"),
]


@pytest.mark.parametrize(("name", "evidence", "obligation"), DAMAGE)
def test_damage_is_refused_by_name(name, evidence, obligation):
    with pytest.raises(Invalid, match=obligation):
        prove(TASKS[name], evidence)


def test_a_run_that_is_dropped_earns_nothing():
    assert prove(task(RISKY, payoff=2), changed(PLAIN, cases_2_5_0_2_0_2=2, bound=2 * MOST + TINY)).upper < 1


def test_a_negative_gain_does_not_count_where_the_run_may_be_dropped_instead():
    """s is 0 or 4, and then `assume(s = 4); tick(1)`. The value is 1/2, and all gains are right."""
    coin, four = ["coin", 0, [1, 2]], ["in", "s", [4, 4]]
    edges = [[0, coin, 1], [0, coin, 2], [2, ["assign", "s", 4], 1], [1, ["assume", four], 3], [3, ["tick", [1, 1]], 9]]
    tosses = [move(1, "1/2", [2, 0]), move(2, "1/2", [2, 0], gain=4)]
    evidence = item(
        [[0], [1, 2], [3, 4, -1]],
        [[0, BOTH_ZERO, [0], [0, 1]], [1, True, [0], ["s", 1]]],
        [[1, None, None, True, 1, [[1, True, tosses]]], [2, None, None, True, 1, [[3, True, [move(3, gain=-3)]]]]],
        [[1, 0], [2, 0]],
        [],
        0,
        cuts=[0, 1],
    )
    with pytest.raises(Invalid, match="cover"):
        prove(task(edges, pre=BOTH_ZERO, payoff=0), evidence)


def test_a_node_that_stands_for_several_sums_cannot_take_a_case_that_holds_for_its_own_alone():
    """The first case of phase 2 lets s = 0 stand for every sum. A segment then reads s = 0 by the second case."""
    negative, natural = ["in", "s", [None, -1]], ["in", "s", [0, None]]
    edges = [LOOP[0], [0, ["assume", ["not", BELOW]], 5], *TOSSING[2:]]
    edges += [[5, ["assume", negative], 5], [5, ["assume", ["not", negative]], 9]]
    every_sum = [2, 0, None, True, 1, [[5, True, [move(5, relative=False)]]]]
    only_zero = [2, None, 0, True, 1, [[6, False, [move(6, TINY, [2, 1])]]]]
    evidence = item(
        [*SUMS["paths"][1:5], [7, -1], [6]],
        [[0, natural, ["s", "x"], [0, 1]], [5, natural, ["s"], [0, 1]]],
        [*SUMS["cases"][1:3], every_sum, only_zero],
        [],
        [[1, [[[2, 0], 0]], [], [[-1, 1], [0, 1]]]],
        TAIL / 2,
        cuts=[0, 5],
        inner=SUMS["inner"],
    )
    with pytest.raises(Invalid, match="several sums"):
        prove(task(edges, post=FEW, pre=BOTH_ZERO), evidence)


@pytest.mark.parametrize("bits", [80, 120])
def test_a_sum_keeps_its_probability_if_another_thread_changes_the_precision(monkeypatch, bits):
    """FLINT has one precision for the whole process. Here it changes just before each chain is solved."""
    absorb = counter_chain.absorb

    def disturbed(rows):
        ctx.prec = bits
        return absorb(rows)

    monkeypatch.setattr(counter_chain, "absorb", disturbed)
    with pytest.raises(Invalid, match="bound"):
        prove(TASKS["sums"], changed(SUMS, input={}, bound=TAIL + TINY))
    assert prove(TASKS["sums"], changed(SUMS, input={}, bound=TAIL - TINY)).lower == TAIL - TINY
    assert prove(TASKS["sums"], SUMS).upper == TAIL + TINY


def test_a_cost_without_end_is_infinite():
    endless = changed(STALLS, paths=[[], [0]], cases_1_5=[[1, True, [move(1, to=[1, 0], gain=1)]]], anchors=[])
    endless["steps"].append([[1, 0], 0])
    ticking = task([[0, ["tick", [1, 1]], 0]], payoff=0)
    assert prove(ticking, changed(endless, input={}, bound="inf")).lower == INFINITY
    with pytest.raises(Invalid, match="bound"):
        prove(ticking, changed(endless, bound=2**500))


def test_a_cost_may_be_larger_than_the_stand_in_for_infinity():
    costly = task([*LOOP, [1, ["tick", [10**150, 1]], 2]], payoff=0)
    evidence = changed(COSTS, cases_1_5_0_2_0_2=10**150, input={}, bound=99 * 10**150)
    assert prove(costly, evidence).lower == 99 * 10**150
