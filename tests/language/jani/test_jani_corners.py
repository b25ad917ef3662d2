"""Forms that tools write, and that the generated networks do not have."""

from fractions import Fraction as F

import pytest
from language.model_support import agrees, automaton, bounded, edge, jani, network, op, reach, refusal, to, transient


def single(*edges, values=None, **more):
    values = values or reach(op("=", "x", 2))
    return network([bounded("x", 3), transient("r")], [automaton("A", *edges, **more)], values)


def test_input_enable_holds_in_every_location():
    edges = edge(to("m"), action="a"), edge(to("n", x=2), source="m")
    model = network([bounded("x", 2)], [automaton("A", *edges, locations="lmn")], reach(op("=", "x", 2), "min"), ["a"])
    assert agrees(jani(model), 1)
    model["system"]["elements"][0]["input-enable"] = ["a"]
    assert agrees(jani(model), 0)


def test_one_automaton_without_syncs_takes_its_actions():
    model = single(edge(to(x=2), action="a")) | {"actions": [{"name": "a"}]}
    assert agrees(jani(model), 0)
    del model["system"]["syncs"]
    assert agrees(jani(model), 1)


def test_a_power_is_real_unless_an_integer_is_needed():
    share, step = op("pow", 2, {"op": "-", "exp": "x"}), op("pow", 2, op("-", op("*", 2, "x"), "x"))
    rounded = {"op": "floor", "exp": op("*", 2, share)}
    toss = edge(to("l", share, x=step), to("l", op("-", 1, share), x=op("+", 2, rounded)), guard=op("<", "x", 2))
    assert agrees(jani(single(toss)), F(1, 2))


@pytest.mark.parametrize(("when", "value"), [(["steps", "time"], 3), (["time"], 0)])
def test_no_time_passes(when, value):
    mean = {"op": "Emax", "exp": "r", "accumulate": when, "reach": op("=", "x", 2)}
    assert agrees(jani(single(edge(to(x=2, r=3)), values=mean)), value)


def test_an_empty_bound_is_a_mistake():
    model = single(edge(to(x=2)), values=reach(True, **{"step-bounds": {"lower": 3, "upper": 1}}))
    assert "empty" in refusal(jani, model).message


def test_properties_name_local_variables():
    def counter(name, own, top):
        return automaton(name, edge(to(**{own: top, "k": top})), variables=[bounded(own, 2), bounded("k", 2)])

    model = network([], [counter("A", "größe", 1), counter("B", "状态", 2)], reach(op("=", "A.k", 2)))
    assert {"größe", "状态"} <= {variable.name for variable in jani(model).variables}
    assert agrees(jani(model), 0)
    assert agrees(jani(model, prop="Pmax=? [F B.k=2 & größe=1 & 状态=2]"), 1)
    assert "`B.k`" in refusal(jani, model, prop="Pmax=? [F k=2]").message
