"""Guessed items of the rules `graph` and `table` on tiny random automata. Whatever the kernel accepts must be true.

The true values come from solving the Markov chain of every scheduler, with no help from the kernel.
"""

import math
import random
from contextlib import suppress
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from plain_automata import IS_ONE, earnings

from probta.kernel.checker import Checker
from probta.kernel.data import INFINITY, Invalid
from probta.kernel.inequalities import is_nonnegative
from probta.kernel.reading import Reader
from probta.kernel.regions import Region
from probta.kernel.solver import Solver
from probta.kernel.steps import commands
from probta.kernel.task import ONE
from probta.kernel.terms import substitute

END, XS = 4, (0, 1)
STATES = list(product(range(END + 1), XS))
FLIPPED = ["sum", 1, [-1, "x"]]
# Each label, with its value as a function of x.
GUARDS = [(IS_ONE, lambda x: x == 1), (["not", IS_ONE], lambda x: x == 0)]
VALUES = [(0, lambda x: 0), (1, lambda x: 1), (FLIPPED, lambda x: 1 - x)]
COINS = [
    [([1, 2], lambda x: 1 / 2), ([1, 2], lambda x: 1 / 2)],
    [([1, 4], lambda x: 1 / 4), ([1, 2], lambda x: 1 / 2)],
    [(["x", 2], lambda x: x / 2), ([["sum", 2, [-1, "x"]], 2], lambda x: 1 - x / 2)],
    [([["sum", 1, [1, "x"]], 2], lambda x: (1 + x) / 2)],
]


class Game:
    """`actions` holds, for each state, lists of (probability, cost, next state, edge). None drops the run."""

    def __init__(self, rng):
        self.edges, self.actions = [], {state: [] for state in STATES}
        self.must_end, self.has_costs, self.payoff = rng.random() < 0.3, rng.random() < 0.5, rng.choice([0, 1, 1])
        for location in range(END):
            for _ in range(rng.choice([1, 1, 2])):
                self._add(rng, location)
        self.best, self.fault = rng.choice([max, min]), rng.randrange(len(self.edges))
        automaton = {"variables": {"x": "int"}, "initial": 0, "ending": END, "edges": self.edges}
        question = {"pre": ["in", "x", [0, 0]], "post": GUARDS[1][0], "payoff": {"ratio": [self.payoff, 1]}}
        question |= dict.fromkeys(["schedulers", "inputs"], self.best.__name__)
        question |= {"must_end": self.must_end, "limit": None, "relation": "<="}
        self.checker = Checker(automaton | {"faults": [self.fault], "restarts": []}, question, Solver())

    def _add(self, rng, at):
        def edge(label):
            self.edges.append([at, label, rng.randrange(END + 1)])
            return self.edges[-1][2], len(self.edges) - 1

        kind = rng.choice(["assume", "assign", "coin", "coin", "tick" if self.has_costs else "assign"])
        if kind == "coin":
            name = len(self.edges)
            sides = [(share, *edge(["coin", name, ratio])) for ratio, share in rng.choice(COINS)]
            for x in XS:
                taken = [(share(x), 0, (to, x), n) for share, to, n in sides if share(x)]
                rest = 1 - sum(p for p, *_ in taken)
                self.actions[at, x].append(taken + [(rest, 0, None, None)] * (rest > 0))
            return
        data, value = rng.choice(GUARDS if kind == "assume" else VALUES)
        to, n = edge({"assume": ["assume", data], "assign": ["assign", "x", data], "tick": ["tick", [data, 1]]}[kind])
        for x in XS:
            if kind != "assume" or value(x):
                self.actions[at, x].append(
                    [(1, value(x) * (kind == "tick"), (to, value(x) if kind == "assign" else x), n)]
                )

    def values(self):
        options = [self.actions[state] or [None] for state in STATES]
        return dict(zip(STATES, map(self.best, zip(*map(self._chain, product(*options)), strict=True)), strict=True))

    def _chain(self, picks):
        def outcome(state, p, cost, after, _):
            stopping = self.payoff if state == (END, 1) else math.inf if self.must_end else 0
            return p, cost if after else stopping, after

        picks = zip(STATES, (action or [(1, 0, None, None)] for action in picks), strict=True)
        return earnings(STATES, [[outcome(state, *each) for each in action] for state, action in picks], self.must_end)

    def can_fault(self):
        found = [(0, 0)]
        for state in found:
            found += {after for action in self.actions[state] for _, _, after, _ in action} - {None, *found}
        return any(n == self.fault for state in found for action in self.actions[state] for *_, n in action)


def guessed(rng, values, ceiling):
    """The true values, of which some are replaced by one and the same guess. Cycles often need that to seem right."""
    guess, share = rng.choice([0, 0.25, 0.5, 1, 2, 8, ceiling, ceiling]), rng.choice([0, 0.3, 0.7, 1])
    chosen = {state: min(guess if rng.random() < share else value, ceiling) for state, value in values.items()}
    return {state: INFINITY if x == INFINITY else Fraction(x).limit_denominator(999) for state, x in chosen.items()}


def table(rng, task, side, cuts, bounds):
    edges = [(at, edge.target) for at, actions in task.actions.items() for action in actions for edge in action]
    ahead = [cut for cut in cuts[1:] if rng.random() < 0.4 and not any(0 < to <= cut <= at for at, to in edges)]
    rows = [(at, x) for at, x in bounds if at in cuts and (at == 0 or rng.random() < (0.3 if at in ahead else 0.95))]
    item = {"rule": "table", "cuts": [[cut, ["x"]] for cut in cuts], "fields": {"x": [0, 3, 1, 0]}, "ahead": ahead}
    item |= {"size": len(rows), "width": 1, "states": [cuts.index(at) + 8 * x for at, x in rows], "boxes": [[[0, 0]]]}
    item |= {side: [bounds[row] for row in rows], "ranks": [rng.randrange(4) + (rng.randrange(3) << 32) for _ in rows]}
    kinds = {side: float, "ranks": np.int64} if rng.random() < 0.5 else {}
    return item | {name: np.array(item[name], kind) for name, kind in kinds.items()}


def graph(rng, task, side, cuts, bounds):
    rows, paths, nodes, var = [state for state in bounds if state[0] in cuts], [], [], task.read.variables["x"]

    def named(path):
        paths.append(path)
        return len(paths) - 1

    def target(outcome, state):
        after = outcome.target, substitute(outcome.updates.get(var, var), state)
        return [named(outcome.path), rows.index(after) if after in rows and rng.random() < 0.98 else None]

    for at, x in rows:
        state, moves = {var: x}, []
        enabled = [command for command in commands(task, at, cuts) if substitute(command.guard, state)]
        for path, _, outcomes in [rng.choice(enabled)] if task.is_chosen(side) or rng.random() < 0.05 else enabled:
            possible = [each for each in outcomes if substitute(each.guard, state) != (rng.random() < 0.03)]
            moves.append([named(path), 0, [target(each, state) for each in possible]])
        bound = 64 if side == "lower" and bounds[at, x] == INFINITY else bounds[at, x]
        fields = {"variant": rng.randrange(12), "rise": rng.choice([0, 99]), "moves": moves}
        nodes.append({"at": at, "forms": 0, "values": [x], "bound": bound, **fields})
    item = {"rule": "graph", "side": side, "cuts": cuts, "paths": paths, "conditions": [True], "forms": [["x"]]}
    item |= {"nodes": nodes, "start": 0, "bound": rng.choice([nodes[0]["bound"]] * 4 + [task.ceiling])}
    return item | ({"rate": rng.randrange(3)} if rng.random() < 0.3 else {})


@pytest.mark.parametrize("rule", [graph, table])
def test_what_is_accepted_is_true(rule):
    useful = 0
    for seed in range(70):
        rng = random.Random(seed)
        game = Game(rng)
        values, task = game.values(), game.checker.task()
        for _ in range(20):
            cuts, side = [0, *(at for at in range(1, END + 1) if rng.random() < 0.8)], rng.choice(["lower", "upper"])
            with suppress(Invalid):
                item = rule(rng, task, side, cuts, guessed(rng, values, task.ceiling)) | {"input": {}}
                bounds = game.checker.prove(item).bounds
                assert bounds.lower - 1e-9 <= values[0, 0] <= bounds.upper + 1e-9, (seed, item)
                assert not (bounds.is_faultless and game.can_fault()), (seed, item)
                useful += bounds.lower > 0 or bounds.upper < task.ceiling
    assert useful > 50


def test_a_sum_that_is_shown_not_to_be_negative_is_not():
    """A constant brings the least value just below 0, which must be refused, or well above it."""
    rng, read, solver, shown = random.Random(0), Reader({"x": "int", "y": "nat"}), Solver(), 0

    def line():
        return ["sum", rng.randint(-3, 3), *([rng.randint(-2, 2), name] for name in "xy")]

    def function():
        ratio = [rng.choice([line(), ["product", line(), line()]]), rng.choice([1, 3, ["sum", 1, [1, "y"]]])]
        powers = [[[rng.randint(-2, 2), 3], rng.choice(["1/2", "2", "7/5"]), line()] for _ in range(rng.randrange(3))]
        return read.function({"ratio": ratio if rng.random() < 0.5 else [0, 1], "powers": powers})

    for _ in range(150):
        low = rng.randint(-4, 2)
        inside = read.condition(
            ["and", ["in", "x", [low, low + rng.randrange(3)]], ["in", "y", [1, rng.randint(1, 3)]]]
        )
        states = (dict(zip(read.variables.values(), each, strict=True)) for each in product(range(-4, 5), range(4)))
        region, weighted = Region(solver, inside), [(Fraction(rng.choice([-2, 1])), function()) for _ in range(2)]
        least = min(sum(k * f.at(state) for k, f in weighted) for state in states if substitute(inside, state))
        summands, bits = [(k, ONE, f.map(region.simplified)) for k, f in weighted], rng.choice([1, 4, 64])
        assert not is_nonnegative([*summands, (1, ONE, -least - Fraction(1, 10**30))], region, bits)
        shown += is_nonnegative([*summands, (1, ONE, 10 - least)], region, bits)
    assert shown > 50
