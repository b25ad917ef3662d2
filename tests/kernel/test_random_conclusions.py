"""True facts about the views of tiny random automata with picks and observations. What follows must be true too."""

import math
import os
import random
from contextlib import suppress
from fractions import Fraction
from functools import partial

from plain_automata import IS_ONE, TooLarge, actions, chains, earnings, evaluate, ratio

from probta.kernel.checker import Checker, Fact
from probta.kernel.data import INFINITY, Invalid
from probta.kernel.solver import Solver
from probta.kernel.task import Bounds
from probta.kernel.views import View, doubtful_and_owing

TRIALS = range(10 * int(os.environ.get("PROBTA_EXAMPLES", "12")))
END, REJECTED = 10, "rejected"
GUARDS, IS_INPUT = [IS_ONE, ["not", IS_ONE]], ["in", "x", [0, 1]]


def random_program(rng):
    """A pick has the odd location after it to itself, for the `assume` that bounds it."""
    edges = []
    for at in range(0, END, 2):
        one, other = (rng.choice([at + 2, at + 2, rng.randrange(0, END + 1, 2)]) for _ in range(2))
        guard, value = rng.choice(GUARDS), rng.choice([0, 1, ["ite", IS_ONE, 0, 1]])
        edges += rng.choice(
            [
                [[at, ["coin", at, [1, 4]], one], [at, ["coin", at, [3, 4]], other]],
                [
                    [at, ["coin", at, [1, 2]], at + 1],
                    [at + 1, ["assign", "x", value], one],
                    [at, ["coin", at, [1, 2]], other],
                ],
                [[at, ["skip"], one], [at, ["assign", "x", value], other]],
                [[at, ["assume", guard], one], [at, ["assume", ["not", guard]], other]][: rng.randint(1, 2)],
                [[at, ["tick", [rng.choice([1, "x"]), rng.randint(1, 2)]], one]],
                [[at, ["pick", "x"], at + 1], [at + 1, ["assume", IS_INPUT], one]],
                *[[[at, ["observe", guard], one]]] * 2,
            ]
        )
    best = rng.choice(["max", "min"])
    automaton = {"variables": {"x": "nat"}, "initial": 0, "ending": END, "edges": edges, "restarts": []}
    question = {"pre": IS_INPUT, "post": rng.choice([False, *GUARDS]), "must_end": rng.random() < 0.25, "limit": None}
    question |= {"payoff": {"ratio": [rng.choice([1, 1, 0, ["sum", 1, [1, "x"]]]), 1]}, "threshold": None}
    question |= {"schedulers": best, "inputs": best, "relation": "<=" if best == "max" else ">="}
    return automaton | {"faults": [rng.randrange(len(edges))]}, question


def is_rejected(label, store):
    return label[0] == "observe" and not evaluate(label[1], store)


def successors(automaton, question, doubtful, state):
    """A state is a location and a store. Beyond 2 the values of x do not differ, since an `assume` drops them all."""
    if state == REJECTED:
        return [[(1, 0, None)]]
    (location, items), edges, lost = state, automaton["edges"], math.inf if question["must_end"] else 0
    store, payoff = dict(items), question["payoff"]
    if location == automaton["ending"]:
        return [[(1, lost if evaluate(question["post"], store) else ratio(payoff["ratio"], store), None)]]

    def outcome(p, cost, n, after):
        _, label, target = edges[n]
        # The best scheduler may depend on what a rejection would void.
        after = after | {"x": min(after["x"], 2), "owed": after["owed"] + cost if target in doubtful else 0}
        return p, cost, REJECTED if is_rejected(label, store) else (target, tuple(after.items()))

    found = [[outcome(*each) for each in action] for action in actions(edges, location, store)]
    return found or [[(1, lost, None)]]


def value(automaton, question, x):
    """The expected earnings given that the run is not rejected, or None if every run is."""
    start = automaton["initial"], tuple((dict.fromkeys(automaton["variables"], 0) | {"x": x, "owed": 0}).items())
    (doubtful, _), values = doubtful_and_owing(automaton["edges"]), []
    for states, picks in chains(start, partial(successors, automaton, question, doubtful)):
        rejected = earnings(states, [[(p, to == REJECTED, to) for p, _, to in action] for action in picks])
        passes = dict(zip(states, (1 - rejected).round(12), strict=True)) | {None: 1, REJECTED: 0}
        if passes[start]:
            kept = [[(p, cost * passes[to], to) for p, cost, to in action] for action in picks]
            values.append(earnings(states, kept, question["must_end"])[0] / passes[start])
    return {"max": max, "min": min}[question["schedulers"]](values, default=None)


def can_fault(automaton):
    edges, found = automaton["edges"], [(0, 0), (0, 1)]
    for at, x in found:
        for _, _, n, after in (each for action in actions(edges, at, {"x": x}) for each in action):
            if n in automaton["faults"]:
                return True
            _, label, target = edges[n]
            if not is_rejected(label, after) and (target, after["x"]) not in found:
                found.append((target, after["x"]))
    return False


def views(rng, edges):
    ranges = [[n, 0, 1] for n, (_, label, _) in enumerate(edges) if label[0] == "pick"]
    back = [n for n, (source, _, target) in enumerate(edges) if target <= source]
    found = [{"about": "value"}, *({"about": "value", "stalling": price} for price in ("1/2", "inf"))]
    found += [{"about": name} for name in ("faults", "rejected", "passed")] + [{"about": "rounds", "edges": back}]
    found += [{"about": "rounds", "edges": [n], "anywhere": True} for n in back]
    return [view | {"ranges": ranges} if ranges and rng.random() < 0.6 else view for view in found]


def true_facts(checker, view):
    """One for each input, and one for all of them."""
    shown, xs = View(checker.automaton, checker.question, view, Solver()), range(3 if view.get("anywhere") else 2)
    floats = [value(shown.automaton, shown.question, x) for x in xs]
    values = [INFINITY if v == math.inf else Fraction(v).limit_denominator(10**6) for v in floats]
    best = values.index({"max": max, "min": min}[shown.question["inputs"]](values))
    about = [(best, True), *((x, checker.read.condition(["in", "x", [x, x]])) for x in xs)]
    return [Fact(view, inputs, Bounds(values[x], values[x], {checker.read.variables["x"]: x})) for x, inputs in about]


def test_what_follows_from_true_facts_is_true():
    exact = 0
    for seed in TRIALS:
        rng, facts = random.Random(seed), []
        automaton, question = random_program(rng)
        try:
            values = {x: found for x in range(2) if (found := value(automaton, question, x)) is not None}
        except TooLarge:
            continue
        checker, is_max = Checker(automaton, question, Solver()), question["inputs"] == "max"
        for view in views(rng, automaton["edges"]):
            with suppress(TooLarge, Invalid):
                facts += true_facts(checker, view)
        for share in (1, 0.7, 0.5, 0.5, 0.3, 0.3):
            bounds, _, is_defined = checker.conclude([fact for fact in facts if rng.random() < share])
            assert values or not is_defined, seed
            assert not (bounds.is_faultless and can_fault(automaton)), seed
            if values:
                assert bounds.lower - 1e-6 <= (max if is_max else min)(values.values()) <= bounds.upper + 1e-6, seed
                exact += share == 1 and bounds.lower == bounds.upper
            if bounds.state is not None:
                [x] = bounds.state.values()
                assert x in values, seed
                assert bounds.lower - 1e-6 <= values[x] if is_max else values[x] <= bounds.upper + 1e-6, seed
    assert exact > len(TRIALS) / 3
