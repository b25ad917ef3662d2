"""Levels, roots and guarded outcomes of the rule `graph`. Each damaged item claims something false about its loop."""

from fractions import Fraction

import pytest

from probta.kernel import graph
from probta.kernel.data import Invalid
from probta.kernel.solver import Solver
from probta.kernel.task import PAID, read_task

SOLVER = Solver()
HALF = (1, 2)


def total(offset, x=1, n=0):
    return ["sum", offset, [x, "x"], [n, "n"]]


def x_in(low, high=None):
    return ["in", "x", [low, high]]


UP, DOWN, SQUARE = total(1), total(-1), ["product", "x", "x"]


class Loop:
    """while (x > 0) { { x := left } [chance] { x := right }; n := n + 1 }"""

    def __init__(self, left, chance, right, start=1):
        above, below = chance
        self.pre = x_in(start)
        self.edges = [
            [0, ["assume", x_in(1)], 2],
            [1, ["assign", "n", total(1, 0, 1)], 0],
            [2, ["coin", 0, [above, below]], 3],
            [2, ["coin", 0, [["sum", 0, [1, below], [-1, above]], below]], 4],
            [3, ["assign", "x", left], 1],
            [4, ["assign", "x", right], 1],
            [0, ["assume", x_in(None, 0)], 9],
        ]
        self.left, self.right = left, right

    def check(self, side, bound, nodes, conditions, payoff=1, **fields):
        paths = [[0, 2], [0, 2, 4, 1], [0, 3, 5, 1], [6, PAID]]
        item = {"side": side, "bound": bound, "start": 0, "cuts": [0], "paths": paths, "forms": [], "nodes": nodes}
        automaton = {"variables": {"x": "int", "n": "nat"}, "initial": 0, "ending": 9, "edges": self.edges}
        question = {"pre": self.pre, "post": False, "payoff": {"ratio": [payoff, 1]}, "must_end": False, "limit": None}
        way = "min" if side == "lower" else "max"
        task = read_task(automaton | {"faults": [], "restarts": []}, question | {"schedulers": way, "inputs": way})
        return graph.check(task, item | {"conditions": conditions, **fields}, SOLVER)

    def ends(self, *levels):
        """The claim that it ends with probability 1, by nodes for x > 0 and x ≤ 0. A level is a term and a room."""
        sides = [[["in", term, [1, None]], ["in", term, [None, 0]]] for term in (self.left, self.right)]
        cases = [(left, right) for left in (0, 1) for right in (0, 1)]
        conditions = [x_in(1), x_in(None, 0), True, *(["and", sides[0][a], sides[1][b]] for a, b in cases)]
        moves = [[0, number, [[1, a], [2, b]]] for number, (a, b) in enumerate(cases, 3)]
        stated = [[number, *level] for number, level in enumerate(levels)]
        inside = {"at": 0, "conditions": [0], "bound": 1, "moves": moves, "levels": stated}
        outside = {"at": 0, "conditions": [1], "bound": 1, "moves": [[3, 2, [[3, None]]]]}
        return self.check("lower", 1, [inside, outside], conditions, levels=len(levels))

    def escapes(self, k, bound, root, **fields):
        """The claim that it ends with probability at most `bound`, by a root of k / x. Up to x = k, it gives up."""
        moves = [[0, 1, [[1, 0], [2, 0]]], [0, 2, [[1, None], [2, None]]]]
        node = {"at": 0, "conditions": [0], "bound": {"ratio": [k, "x"]}, "moves": moves}
        return self.check("upper", bound, [node], [x_in(1), x_in(k + 1), x_in(None, k)], root=root, **fields)


def counter(limit):
    return ["clamp", total(limit, 0, -1)], limit


FAIR, BIASED = Loop(UP, HALF, DOWN), Loop(UP, (2, 3), DOWN)
STAKE = ["product", "n", total(-1, 0, 1)]
ENDING = {
    "a fair walk": (FAIR, ("x", 1)),
    "fair in the limit": (Loop(DOWN, ("x", total(1, 2)), UP), ("x", 1)),
    "a drift that the room allows for": (Loop(UP, (total(1, 4), total(-2, 8)), DOWN), ("x", 6)),
    "fair in scale": (Loop(total(1, 2), HALF, ["div", DOWN, 2]), ("x", 1)),
    "an exit that gets rare": (Loop(0, (1, total(0, 3)), UP), ("x", 3)),
    "a fall that gets rare": (Loop(DOWN, (1, UP), "x"), ("x", 1)),
    "a fall on both sides": (Loop(DOWN, (total(1, 0, 1), total(2, 0, 2)), total(-2)), ("x", 0)),
    "steps that grow from 0": (
        Loop(["sum", 0, [1, "x"], [1, STAKE]], HALF, ["sum", 0, [1, "x"], [-1, STAKE]]),
        ("x", 1),
        counter(2),
    ),
    "a drift below the room": (Loop(["ite", x_in(9), DOWN, UP], (9, 10), DOWN), ("x", 9)),
}


@pytest.mark.parametrize("name", ENDING)
def test_levels_show_that_a_loop_ends(name):
    loop, *levels = ENDING[name]
    assert loop.ends(*levels).lower == 1


SWAP = ["ite", x_in(1, 1), 2, 1]
ENDLESS = {
    "no level": (BIASED, [], "no outcome need lower"),
    "a level that never falls": (Loop("x", HALF, "x"), [("x", 1)], "no outcome need lower"),
    "steps that remain": (BIASED, [counter(100)], "no outcome need lower"),
    "falling for ever": (Loop(UP, HALF, UP), [(total(0, -1), 1)], "negative"),
    "a room that grows along": (BIASED, [("x", "x")], "raise its room"),
    "two levels that undo each other": (
        Loop(SWAP, HALF, SWAP),
        [(["ite", x_in(1, 1), 0, 1], 1), (["ite", x_in(1, 1), 1, 0], 1)],
        "without a chance to lower",
    ),
    "a drift": (BIASED, [("x", 1000)], "drift away"),
    "a drift of 1 / x": (Loop(DOWN, ("x", total(2, 2)), UP), [("x", 1000)], "drift away"),
    "long jumps": (Loop(total(0, 9), HALF, DOWN), [("x", 1000)], "drift away"),
    "a drift in scale": (Loop(total(1, 2), (2, 3), ["div", DOWN, 2]), [("x", 1)], "drift away"),
    "a drift in scale that the state hides": (
        Loop(total(0, 2), (total(0, 9), total(1, 10)), ["div", "x", 4]),
        [("x", 10)],
        "drift away",
    ),
    "an exit that gets too rare": (Loop(0, (1, ["sum", 1, [1, SQUARE]]), UP), [(0, 1000)], "no outcome need lower"),
    "a fall that gets too rare": (
        Loop(DOWN, (1, ["sum", 2, [1, ["product", "n", "n"]]]), "x"),
        [("x", 1000)],
        "no outcome need lower",
    ),
    "a rise beside an exit that gets too rare": (
        Loop(0, (1, ["sum", 1, [1, SQUARE]]), UP),
        [("x", 1000)],
        "without a chance to lower",
    ),
}


@pytest.mark.parametrize("name", ENDLESS)
def test_levels_do_not_pass_for_a_loop_that_may_not_end(name):
    loop, levels, obligation = ENDLESS[name]
    with pytest.raises(Invalid, match=obligation):
        loop.ends(*levels)


def test_no_step_may_come_back_to_a_level():
    """A run goes to and fro between two nodes. It leaves the level in one step, and lowers the variant in the other."""
    loop = Loop(SWAP, HALF, SWAP)
    loop.pre = x_in(1, 1)
    nodes = [{"at": 0, "conditions": [n], "bound": 1, "moves": [[0, 2, [[1, 1 - n], [2, 1 - n]]]]} for n in (0, 1)]
    nodes[0]["levels"], nodes[1]["variant"] = [[0, 0, 0]], 1
    with pytest.raises(Invalid, match="may enter it"):
        loop.check("lower", 1, nodes, [x_in(1, 1), x_in(2, 2), True], levels=1)


# Its drift is 3 / (4x + 3), which is too weak for 1 / x itself.
FADING = Loop(UP, (total(3, 2), total(3, 4)), DOWN, 128)


def test_a_root_shows_that_a_weak_drift_may_escape():
    assert FADING.escapes(64, "31/32", 16).upper == Fraction(31, 32)


@pytest.mark.parametrize(
    ("loop", "bound", "root", "fields", "obligation"),
    [
        (FADING, "31/32", 1, {}, "induction"),
        (FADING, "1/2", 16, {}, "at the start"),
        (Loop(UP, HALF, DOWN, 128), "31/32", 16, {}, "induction"),
        (Loop(DOWN, ("x", total(1, 2)), UP, 2**20), "1023/1024", 64, {}, "induction"),
        (FADING, 1, 16, {"limit": {"ratio": [64, "x"]}}, "root"),
        (FADING, "1/2", -1, {}, "root"),
    ],
)
def test_a_root_does_not_pass_for_a_false_bound(loop, bound, root, fields, obligation):
    with pytest.raises(Invalid, match=obligation):
        loop.escapes(64, bound, root, **fields)


def test_a_root_allows_no_long_fall():
    """The moments would do. But between two falls to x / 64, the logarithm of x rises by only 4 on average."""
    loop = Loop(["div", "x", 64], (1, total(0, 4)), UP, 128)
    with pytest.raises(Invalid, match="induction"):
        loop.escapes(64, "31/32", 16)


def test_a_root_needs_one_numerator():
    """With 0 / x at the start, the bound would be 0."""
    moves = [[0, 2, [[1, 1], [2, 1]]], [0, 3, [[1, None], [2, None]]]]
    nodes = [{"at": 0, "conditions": [n], "bound": {"ratio": [64 * n, "x"]}, "moves": moves} for n in (0, 1)]
    with pytest.raises(Invalid, match=r"induction.*node 0"):
        FADING.check("upper", 0, nodes, [x_in(128), x_in(1), x_in(65), x_in(None, 64)], root=16)


def test_only_an_upper_bound_of_a_probability_has_a_root():
    paid = {"at": 0, "bound": 4, "moves": [[0, 0, [[1, 0], [2, 0]]], [3, 0, [[3, None]]]]}
    with pytest.raises(Invalid, match="root"):
        FAIR.check("upper", 2, [paid], [True], payoff=4, root=2)
    with pytest.raises(Invalid, match="root"):
        FAIR.check("lower", "1/2", [{"at": 0, "bound": 0}], [], root=2)


def cost_after_a_coin(bound):
    """{ if (x > 0) { tick(1 / x) } else { tick(1) } } [1/2] { skip }, with one move that names both branches."""
    edges = [[0, ["coin", 0, [1, 2]], 1], [0, ["coin", 0, [1, 2]], 9], [1, ["assume", x_in(1)], 2]]
    edges += [[1, ["assume", x_in(None, 0)], 3], [2, ["tick", [1, "x"]], 9], [3, ["tick", [1, 1]], 9]]
    automaton = {"variables": {"x": "int"}, "initial": 0, "ending": 9, "edges": edges, "faults": [], "restarts": []}
    question = {"pre": True, "post": False, "payoff": {"ratio": [0, 1]}, "must_end": False, "limit": None}
    task = read_task(automaton, question | {"schedulers": "max", "inputs": "max"})
    paths = [[0], [0, 2, 4, PAID], [0, 3, 5, PAID], [1, PAID]]
    node = {"at": 0, "bound": bound, "moves": [[0, 0, [[1, None], [2, None], [3, None]]]]}
    item = {"side": "upper", "bound": bound, "start": 0, "cuts": [0], "paths": paths, "forms": [], "nodes": [node]}
    return graph.check(task, item | {"conditions": [True]}, SOLVER).upper


def test_an_outcome_counts_where_its_guard_holds():
    assert cost_after_a_coin("1/2") == Fraction(1, 2)
    with pytest.raises(Invalid, match="induction"):
        cost_after_a_coin("49/100")
