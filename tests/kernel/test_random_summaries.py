"""Guessed items of the rule `summaries` on tiny random recursive automata. Whatever the kernel accepts must be true.

The guesses are fixed points that are approached from any side, so many are inductive and yet false. The true values
come from iterating the equations of each scheduler without memory, with no help from the kernel.
"""

import math
import os
import random
from contextlib import suppress
from copy import copy
from fractions import Fraction
from itertools import product

import numpy as np
from plain_automata import IS_ONE, actions, evaluate

from probta.kernel.checker import Checker
from probta.kernel.data import Invalid
from probta.kernel.solver import Solver

TRIALS = range(5 * int(os.environ.get("PROBTA_EXAMPLES", "12")))
END, ENTRY, EXIT, XS, GRID = 1, 2, 6, (0, 1), 8
STATES = list(product(range(EXIT + 1), XS))
VALUES = [0, 1, ["sum", 1, [-1, "x"]]]


class Program:
    """It calls one procedure and ends. The payoff is 1 if x is 1 then."""

    def __init__(self, rng):
        self.edges, self.calls, self.x = [], {}, rng.choice(XS)
        self._call(rng, 0, END)
        for at in range(ENTRY, EXIT):
            one, other = (rng.choice([at + 1, EXIT, rng.randint(ENTRY, EXIT)]) for _ in range(2))
            match rng.choice(["call", "call", "coin", "coin", "choice", "assume", "tick"][2 * (at == ENTRY) :]):
                case "call":
                    self._call(rng, at, one)
                case "coin":
                    self.edges += [[at, ["coin", at, [1, 4]], one], [at, ["coin", at, [3, 4]], other]]
                case "choice":
                    self.edges += [[at, ["assign", "x", rng.choice(VALUES)], one], [at, ["skip"], other]][
                        : rng.randint(1, 2)
                    ]
                case "assume":
                    self.edges += [[at, ["assume", IS_ONE], one], [at, ["assume", ["not", IS_ONE]], other]][
                        : rng.randint(1, 2)
                    ]
                case "tick":
                    self.edges.append([at, ["tick", [rng.choice([1, "x"]), 1]], one])
        self.actions = {
            (at, x): self._actions(at, x) for at, x in STATES if ENTRY <= at < EXIT and at not in self.calls
        }

    def _call(self, rng, at, onward):
        argument, keeps = rng.choice(["x", *VALUES]), rng.random() < 0.6
        self.edges += [[at, ["call", at, [["x", argument]]], ENTRY], [EXIT, ["return", at, ["x"] * keeps], onward]]
        self.calls[at] = argument, keeps, onward

    def _actions(self, at, x):
        found = actions(self.edges, at, {"x": x})
        return [[(p, cost, (self.edges[n][2], store["x"])) for p, cost, n, store in each] for each in found] or [[]]

    def called(self, at, x):
        """The callee's first x, and for each of its last ones the state in which the caller goes on."""
        argument, keeps, onward = self.calls[at]
        return evaluate(argument, {"x": x}), [(onward, last if keeps else x) for last in XS]

    def misread(self, rng):
        """With one call that restores x where it should keep it, or the reverse."""
        other, at = copy(self), rng.choice(list(self.calls))
        argument, keeps, onward = self.calls[at]
        other.calls = self.calls | {at: (argument, not keeps, onward)}
        return other

    def values(self):
        """For each scheduler, a value just below the true one, and the true one if the iteration has settled, or ∞."""
        for picks in product(*self.actions.values()):
            # For each state: the chance that its frame is left with x = 0, with x = 1, and its expected earnings.
            known = (
                dict.fromkeys(STATES, np.zeros(3)) | {(EXIT, x): np.eye(3)[x] for x in XS} | {(END, 1): np.eye(3)[2]}
            )
            for _ in range(300):
                before = np.array(list(known.values()))
                for state, action in zip(self.actions, picks, strict=True):
                    known[state] = sum(
                        (p * (known[to] + np.array([0, 0, cost])) for p, cost, to in action), np.zeros(3)
                    )
                for at, x in product(self.calls, XS):
                    first, onward = self.called(at, x)
                    *shares, cost = known[ENTRY, first]
                    known[at, x] = np.array([0, 0, cost]) + np.dot(shares, [known[to] for to in onward])
                if is_settled := np.allclose(before, list(known.values()), rtol=0, atol=1e-13):
                    break
            yield known[0, self.x][2], known[0, self.x][2] if is_settled else math.inf


def fixed_point(rng, program, best, start, prices, each_step):
    """A value for each x@0, location and x. Without `each_step` it counts the earnings, and else that for each step."""
    f = dict.fromkeys(product(XS, STATES), start) | {(x0, (EXIT, x)): prices[x0, x] for x0 in XS for x in XS}
    f |= {(x0, (END, x)): each_step or x for x0 in XS for x in XS}
    rounding = math.ceil if best is max else math.floor

    def total(x0, state):
        first = program.called(*state)[0] if state[0] in program.calls else None
        return f[x0, state] + (0 if first is None else f[first, (ENTRY, first)])

    for _, x0 in product(range(40), XS):
        for state, options in program.actions.items():
            worths = (sum(p * (total(x0, to) + cost * (not each_step)) for p, cost, to in each) for each in options)
            f[x0, state] = min(rounding(GRID * (best(worths) + each_step)) / GRID, 999)
        for state in product(program.calls, XS):
            first, onward = program.called(*state)
            held = each_step + best(total(x0, to) - prices[first, x] for x, to in enumerate(onward))
            f[x0, state] = min(max(held, 0 if best is max else -999), 999)
    if rng.random() < 0.3:
        f[rng.choice(list(f))] += rng.choice([-1, 1]) / rng.choice([1, GRID])
    return f


def guessed(rng, program):
    side = rng.choice(["lower", "upper"])
    prices = {pair: rng.choice([0, 1, pair[1], pair[1]]) for pair in product(XS, XS)}
    bound = fixed_point(rng, program, max if side == "upper" else min, rng.choice([0, 1, 4]), prices, 0)
    variant = fixed_point(rng, program, max, 0, dict.fromkeys(prices, 0), rng.choice([1, 8, 8]))

    def function(f, at):
        rows = [["ite", IS_ONE, *(int(GRID * f[x0, (at, x)]) for x in XS[::-1])] for x0 in XS[::-1]]
        return {"ratio": [["ite", ["in", "x@0", [1, 1]], *rows], GRID]}

    condition = ["and", ["in", "x", [0, 1]], ["in", "x@0", [0, 1]]]
    nodes = [
        {"at": at, "condition": condition, "bound": function(bound, at), "variant": function(variant, at)}
        | {"inside": at >= ENTRY and rng.random() < 0.97}
        for at in range(EXIT + 1)
        if at in (ENTRY, EXIT, *program.calls) or rng.random() < 0.9
    ]
    first = program.called(0, program.x)[0]
    claim = Fraction(bound[program.x, (0, program.x)] + bound[first, (ENTRY, first)]) + rng.choice([0, 0, 0, 0, -1, 1])
    return {"rule": "summaries", "side": side, "bound": claim, "nodes": nodes, "input": {"x": program.x}}


def test_what_is_accepted_is_true():
    useful = {"lower": 0, "upper": 0}
    for seed in TRIALS:
        rng = random.Random(seed)
        program = Program(rng)
        automaton = {"variables": {"x": "int"}, "initial": 0, "ending": END, "edges": program.edges}
        question = {
            "pre": ["in", "x", [program.x] * 2],
            "post": ["not", IS_ONE],
            "payoff": {"ratio": [1, 1]},
            "limit": None,
        }
        question |= {"schedulers": "max", "inputs": "max", "must_end": False, "relation": "<="}
        checker, values = (
            Checker(automaton | {"faults": [], "restarts": []}, question, Solver()),
            list(program.values()),
        )
        for _ in range(8):
            with suppress(Invalid):
                item = guessed(rng, program.misread(rng) if rng.random() < 0.3 else program)
                lower, upper = checker.prove(item).bounds[:2]
                assert all(lower - 1e-9 <= above and below <= upper + 1e-9 for below, above in values), (seed, item)
                useful[item["side"]] += lower > 0 or upper < checker.ceiling
    assert min(useful.values()) > len(TRIALS) / 10, useful
