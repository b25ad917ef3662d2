"""Exact answers to PRISM and JANI questions, from ProbTA and from Storm."""

import json
import math
from fractions import Fraction

import pytest

from probta import language
from probta.errors import InputError
from probta.runner.options import Options
from probta.runner.session import solve_here

_OPTIONS = Options(bounders=("values",), precision=Fraction(1, 10**12), timeout=60)


def solved(problem):
    return solve_here(problem, _OPTIONS)


def agrees(problem, value):
    result = solved(problem)
    is_tight = result.lower == result.upper or result.upper - result.lower <= _OPTIONS.precision
    assert result.lower <= value <= result.upper, f"{value} is not in [{result.lower}, {result.upper}]"
    assert is_tight
    return True


def prism(text, prop="P=? [F false]", **options):
    return language.parse(text, name="m.prism", prop=prop, **options)


def jani(model, **options):
    text = model if isinstance(model, str) else json.dumps(model, indent=1, ensure_ascii=False)
    return language.parse(text, name="m.jani", **options)


def refusal(read, *arguments, **options):
    """The error from reading the model, or else from running it."""
    with pytest.raises(InputError) as caught:
        solved(read(*arguments, **options))
    return caught.value


def storm_values(model, prop):
    """In the initial states."""
    stormpy = pytest.importorskip("stormpy")
    built = stormpy.build_model[stormpy.Rational](model, [prop])
    result = stormpy.model_checking(built, prop, only_initial_states=True, environment=stormpy.environments.exact())
    values = [str(result.get_value(state)) for state in built.initial_states]
    # Storm's exact mode writes ∞ as 10^11.
    return [math.inf if value in ("inf", "100000000000") else Fraction(value) for value in values]


def op(sign, left, right):
    return {"op": sign, "left": left, "right": right}


def bounded(name, high, start=0):
    kind = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": high}
    return {"name": name, "type": kind, "initial-value": start}


def transient(name, kind="real", start=0):
    return {"name": name, "type": kind, "transient": True, "initial-value": start}


def to(location="l", probability=1, **values):
    """A destination. A value that is a tuple is (index, value)."""
    pairs = ((name, value if isinstance(value, tuple) else (0, value)) for name, value in values.items())
    assignments = [{"ref": name, "value": value, "index": index} for name, (index, value) in pairs]
    return {"location": location, "probability": {"exp": probability}, "assignments": assignments}


def edge(*destinations, source="l", guard=True, action=None):
    return {"location": source, "guard": {"exp": guard}, "destinations": list(destinations)} | (
        {"action": action} if action else {}
    )


def automaton(name, *edges, locations="l", **more):
    places = [{"name": place} if isinstance(place, str) else place for place in locations]
    return {"name": name, "locations": places, "initial-locations": [places[0]["name"]], "edges": list(edges)} | more


def network(variables, automata, values, syncs=(), kind="mdp", **more):
    expression = {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": values}
    actions = sorted({name for vector in syncs for name in vector if name})
    return {
        "jani-version": 1,
        "name": "test",
        "type": kind,
        "features": ["derived-operators", "functions", "state-exit-rewards"],
        "actions": [{"name": name} for name in actions],
        "variables": variables,
        "properties": [{"name": "p", "expression": expression}],
        "automata": automata,
        "system": {
            "elements": [{"automaton": item["name"]} for item in automata],
            "syncs": [{"synchronise": list(vector), "result": min(filter(None, vector))} for vector in syncs],
        },
    } | more


def reach(goal, direction="max", **more):
    return {"op": f"P{direction}", "exp": op("U", True, goal) | more}
