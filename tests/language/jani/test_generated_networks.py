"""Random JANI networks have the values that an interpreter of the specification gives them."""

import random

import pytest
from language.jani.specification import Interpreter
from language.model_support import agrees, automaton, bounded, edge, jani, network, op, reach, solved, to, transient

from probta.language import limits
from probta.language.network import sharing

ACTIONS = ("a", "b")


def generated(rng):
    """Automaton i alone writes the global gi, its local xi and the transient ti, and its locations set ei."""
    count = rng.choice((1, 1, 2, 2, 3))
    shared = [f"{kind}{index}" for kind in "gte" for index in range(count)]

    def number(names, depth=2):
        if depth == 0 or rng.random() < 0.3:
            return rng.choice([*names, 1, 2])
        left, right = number(names, depth - 1), number(names, depth - 1)
        if rng.random() < 0.2:
            return {"op": "ite", "if": condition(names, 0), "then": left, "else": right}
        return op(rng.choice(("+", "+", "*", "min", "max")), left, right)

    def condition(names, depth=1):
        return op(rng.choice(("=", "≠", "≠", "≤", "<")), number(names, depth), rng.randrange(3))

    def member(index):
        places, own = "lmn"[: rng.randint(1, 3)], [f"x{index}", f"g{index}", f"t{index}"]
        in_state = [name for name in (*shared, own[0]) if name[0] != "t"]
        in_step = [name for name in (*shared, own[0]) if name[0] != "e"]

        def destination(share):
            written = rng.sample(own, rng.randint(1, 3))
            values = {name: (rng.choice((0, 0, 0, 1, -1)), op("%", number(in_step), 3)) for name in written}
            return to(rng.choice(places), share, **values)

        def random_edge():
            share = op("/", rng.choice((1, 3, op("+", own[0], 1))), 4)
            shares = rng.choice(([1], [share, op("-", 1, share)]))
            guard, action = rng.choice((True, condition(in_state))), rng.choice((None, *ACTIONS))
            return edge(*map(destination, shares), source=rng.choice(places), guard=guard, action=action)

        settings = [{"ref": f"e{index}", "value": op("+", own[0], 1)}]
        locations = [{"name": place, "transient-values": rng.choice(([], settings))} for place in places]
        edges = [random_edge() for _ in range(rng.randint(2, 5))]
        starts = {"initial-locations": list(places[: rng.choice((1, 1, 1, 2))])}
        return automaton(f"A{index}", *edges, locations=locations, variables=[bounded(own[0], 2)]) | starts

    variables = [bounded(name, 2) if name[0] == "g" else transient(name, "int") for name in shared]
    vectors = {tuple(rng.choice((None, *ACTIONS)) for _ in range(count)) for _ in range(4)}
    syncs = sorted(filter(any, vectors), key=str)
    model = network(variables, [member(i) for i in range(count)], None, syncs, rng.choice(("mdp", "mdp", "dtmc")))
    model["actions"] = [{"name": name} for name in ACTIONS]
    for element in model["system"]["elements"]:
        element["input-enable"] = rng.sample(ACTIONS, rng.randint(0, 2))
    if count == 1 and rng.random() < 0.3:
        del model["system"]["syncs"]
    goal = op("≠", op("+", rng.choice(("x0", "e0")), f"g{count - 1}"), 0)
    return model, op("∧", goal, op("≠", "g0", rng.randint(1, 3)))


def check(seed):
    rng = random.Random(seed)
    model, goal = generated(rng)
    meaning, steps, when = Interpreter(model), rng.randint(1, 4), rng.choice((["steps"], ["exit"], ["steps", "exit"]))

    def asking(values):
        model["properties"][0]["expression"]["values"] = values
        return jani(model)

    for best in (min, max):
        within = reach(goal, best.__name__, **{"step-bounds": {"upper": steps}})
        assert agrees(asking(within), best(meaning.reach(goal, best, steps)))
        result = solved(asking(reach(goal, best.__name__)))
        assert result.verdict == "bounded"
        assert float(result.lower) == pytest.approx(best(meaning.reach(goal, best, None)), abs=1e-8)
    best, amount = (
        rng.choice((min, max)),
        "t0" if when == ["steps"] else "e0" if when == ["exit"] else op("+", "t0", "e0"),
    )
    mean = {"op": f"E{best.__name__}", "exp": amount, "accumulate": when, "step-instant": steps}
    assert agrees(asking(mean), best(meaning.earn(amount, when, best, steps)))


@pytest.mark.parametrize("seed", range(30))
def test_the_reader_agrees_with_the_specification(seed):
    check(seed)


@pytest.mark.parametrize("seed", range(40, 52))
def test_naming_the_parts_of_expressions_changes_no_value(seed, monkeypatch):
    monkeypatch.setattr(limits, "TERM_SIZE", 0)
    monkeypatch.setattr(sharing, "_LARGEST_PART", 2)
    check(seed)
