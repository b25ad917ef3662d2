"""The rules `factors`, `diagrams` and `draws` on random automata and arbitrary items, against running the chain."""

from collections import Counter
from contextlib import suppress
from itertools import product
from random import Random

import pytest

from probta.kernel.checker import Checker
from probta.kernel.data import Invalid, Undecided
from probta.kernel.factors import Factorisation
from probta.kernel.forward import END, Forward
from probta.kernel.network import Network
from probta.kernel.solver import Solver
from probta.kernel.task import PAID
from probta.kernel.terms import substitute

NAMES, SOLVER = ["a", "b", "c"], Solver()
PARITY = ["mod", "a", 2]
COINS = [[[1, 2], [1, 2]], [[1, 3], [2, 3]], [[1, 4], [1, 4], [1, 3]], [[PARITY, 1], [["sum", 1, [-1, PARITY]], 1]]]


def term(random, depth=2):
    if depth == 0 or random.random() < 0.3:
        return random.choice([*NAMES, *NAMES, 0, 1, 2, -1, random.choice([3, 2**62, -(2**63), 2**64])])
    one, other = term(random, depth - 1), term(random, depth - 1)
    return random.choice(
        [
            ["sum", random.randint(-1, 2), [random.choice([1, -1, 2**61]), one], [1, other]],
            ["product", one, other],
            [random.choice(["div", "mod"]), one, random.choice([2, 3, 2**63])],
            ["ite", condition(random, 0), one, other],
        ]
    )


def condition(random, depth=1):
    k = random.randint(-1, 2)
    return ["in", term(random, depth), random.choice([[k, k], [k, None], [None, k], [k, k + 1]])]


def program(random):
    """Its loops need not have an exit."""
    size, asks = random.randint(3, 9), random.choice(["probability", "payoff", "cost"])
    edges, faults, restarts = [], [], []

    def onward(at):
        return random.randint(0, size) if random.random() < 0.2 else random.randint(at + 1, min(size, at + 2))

    for at in range(size):
        kind = random.choice(["coin", "assign", "test", "tick" if asks == "cost" else "assign"])
        if kind == "coin":
            edges += ([at, ["coin", 0, side], onward(at)] for side in random.choice(COINS))
        elif kind == "assign":
            edges.append([at, ["assign", random.choice(NAMES), ["sum", -1, [1, ["mod", term(random), 4]]]], onward(at)])
        elif kind == "tick":
            edges.append([at, ["tick", [["mod", term(random, 1), 3], 2]], random.randint(at + 1, size)])
        else:
            test, otherwise = condition(random), random.choice(["restart", "fault", "drop", "else", "else"])
            edges.append([at, ["assume", test], onward(at)])
            if otherwise == "restart" and asks != "cost":
                restarts.append(len(edges))
            elif otherwise == "fault":
                faults.append(len(edges))
            target = 0 if len(edges) in restarts else size + 1 if len(edges) in faults else onward(at)
            edges += [[at, ["assume", ["not", test]], target]] * (otherwise != "drop")
    ranges = random.choice([{"a": [-1, 1], "b": [0, 2]}, {"a": [0, 0], "b": [1, 1]}]) | {"c": [0, 0]}
    related = random.choice([True, ["in", ["sum", 0, [1, "a"], [1, "b"]], [1, None]]])
    question = {"pre": ["and", related, *(["in", *pair] for pair in ranges.items())], "post": condition(random)}
    question |= {"payoff": {"ratio": [1, 1] if asks == "probability" else [["mod", term(random, 1), 5], 3]}}
    question |= dict.fromkeys(["schedulers", "inputs"], random.choice(["max", "min"]))
    automaton = {"variables": dict.fromkeys(NAMES, "int"), "initial": 0, "ending": size, "edges": edges}
    return automaton | {"faults": faults, "restarts": restarts}, question | {
        "must_end": False,
        "limit": None,
        "relation": "<=",
    }


def transitions(task, at, state):
    def number(ratio):
        return substitute(ratio.above, state) / substitute(ratio.below, state)

    [action] = (action for action in task.actions[at] if substitute(action[0].guard, state))
    for edge in (edge for edge in action if number(edge.probability)):
        earned = number(edge.cost) + (number(task.payoff.ratio) if edge.target == PAID else 0)
        yield edge, number(edge.probability), earned, tuple(substitute(edge.update.get(v, v), state) for v in state)


def truth(task, start):
    """Two bounds on the value, and whether a fault is met. The upper one is ∞ unless the value has settled."""
    masses, known, totals = {(0, *start.values()): 1.0}, {}, []
    earned = rejected = is_faulty = 0
    for _ in range(300):
        masses, before = Counter(), masses
        for point, mass in before.items():
            if point not in known:
                known[point] = list(transitions(task, point[0], dict(zip(start, point[1:], strict=True))))
            for edge, chance, amount, values in known[point]:
                earned += mass * chance * amount
                is_faulty |= edge.number in task.faults
                if edge.number in task.restarts:
                    rejected += mass * chance
                elif edge.target >= 0 and edge.number not in task.faults:
                    masses[edge.target, *values] += mass * chance
        totals.append(earned + rejected)
    if rejected > 1 - 1e-6:
        return 0, float("inf"), is_faulty
    value = earned / (1 - rejected)
    return value, value if totals[-1] - totals[200] < 1e-9 else float("inf"), is_faulty


def items(random, task):
    forward, locations = Forward(task, SOLVER), list(task.actions)
    levels = [at for at in locations for _ in range(random.randint(0, 4))]
    for var in forward.inputs:
        low, high = forward.range(var)
        levels += [var.constants[0]] * (high - low).bit_length()
    order = random.choice([locations, random.sample(locations, len(locations))])
    diagrams = {"levels": random.sample(levels, len(levels)), "locations": order, "apart": random.sample(NAMES, 1)}
    yield {"rule": "diagrams", "steps": random.choice([5, 80]), "nodes": 2**14, "library": "cudd", **diagrams}
    yield {"rule": "draws", "draws": [], "steps": random.choice([5, 60]), "negligible": 0}
    with suppress(Undecided):
        network, steps = Network(forward), []
        while len(steps) < 15 and (waiting := sorted(network.waiting.keys() - {END})):
            steps.append([random.choice([waiting[0], random.choice(waiting)]), random.choice([0, 1, 2, -1, *[9] * 8])])
            network.step(*steps[-1])
        left, pairs = list(range(count := len(Factorisation(network).tables))), []
        while len(left) > 1:
            random.shuffle(left)
            pairs.append([left.pop(), left.pop()])
            left.append(count + len(pairs) - 1)
        if count < 14:
            yield {"rule": "factors", "steps": steps, "pairs": pairs, "exact": random.random() < 0.5}


@pytest.mark.parametrize("first", [0, 500])
def test_what_is_accepted_is_true(first):
    tight = Counter()
    for seed in range(first, first + 500):
        checker = Checker(*program(random := Random(seed)), SOLVER)
        task = checker.task()
        states = (dict(zip(task.read.variables.values(), x, strict=True)) for x in product([-1, 0, 1], range(3), [0]))
        inputs = [state for state in states if substitute(task.pre, state)]
        truths, chosen = [truth(task, state) for state in inputs], random.randrange(len(inputs))
        below, above = (truths[chosen : chosen + 1], truths)[:: 1 if task.inputs == "max" else -1]
        for item in items(random, task):
            with suppress(Invalid, Undecided):
                bounds = checker.prove(item | {"input": dict(zip(NAMES, inputs[chosen].values(), strict=True))}).bounds
                assert all(bounds.lower <= most + 1e-6 for _, most, _ in below), (seed, item)
                assert all(bounds.upper >= least - 1e-6 for least, _, _ in above), (seed, item)
                assert not (bounds.is_faultless and any(is_faulty for *_, is_faulty in truths)), (seed, item)
                tight[item["rule"]] += bounds.upper - bounds.lower < 1e-9
    assert min(tight[rule] for rule in ("diagrams", "draws", "factors")) > 20
