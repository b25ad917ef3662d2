"""What JANI models mean, and how faulty ones are refused."""

import copy
import json
import random
from fractions import Fraction
from pathlib import Path

import pytest
from language.model_support import (
    agrees,
    automaton,
    bounded,
    edge,
    jani,
    network,
    op,
    reach,
    refusal,
    solved,
    to,
    transient,
)

from probta import language
from probta.errors import InputError

FERRY = Path(__file__).parents[1] / "models" / "ferry.jani"
X, Y = bounded("x", 3), bounded("y", 3)


def is_(name, value):
    return op("=", name, value)


def single(*edges, values=None, variables=(X,), **more):
    return network(list(variables), [automaton("A", *edges)], values or reach(is_("x", 1)), **more)


def mean(amount, *when, **more):
    return {"op": "Emax", "exp": amount, "accumulate": list(when)} | more


def test_the_sample_model():
    (_, fuel), (_, quick) = language.queries(FERRY.read_text(), name="ferry.jani")
    assert agrees(fuel, Fraction(91, 12))
    assert agrees(quick, Fraction(36, 125))
    assert agrees(language.load(FERRY, prop="fuel", const={"CARS": 1}), Fraction(9, 4))


def test_prism_properties_apply_to_jani_models(write):
    assert agrees(language.load(FERRY, prop='R{"fuel"}min=? [F left=0]'), Fraction(91, 12))
    props = write("m.props", 'const k; label "over" = left < CARS;\nPmax=? [F<=k "over"]')
    assert agrees(language.load(FERRY, props=props, const={"k": 3}), Fraction(4, 5))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ({"op": "abs", "exp": op("-", "x", 5)}, 3),
        ({"op": "sgn", "exp": op("-", "x", 5)}, -1),
        ({"op": "trc", "exp": op("/", -5, "x")}, -2),
        ({"op": "floor", "exp": op("/", -5, "x")}, -3),
        (op("pow", "x", -2), 0.25),
        (op("%", 7, "x"), 1),
        (op("log", 81, 3), 4),
        (op("⇒", is_("x", 2), False), False),
        ({"op": "ite", "if": False, "then": 1, "else": {"op": "ite", "if": is_("x", 2), "then": 2, "else": 3}}, 2),
        ({"op": "call", "function": "add", "args": [{"op": "call", "function": "add", "args": [1]}]}, 5),
    ],
)
def test_expressions(expression, value):
    add = {"name": "add", "type": "int", "parameters": [{"name": "n", "type": "int"}], "body": op("+", "n", "x")}
    assert agrees(
        jani(single(values=reach(is_(expression, value)), variables=[bounded("x", 3, 2)], functions=[add])), 1
    )


def test_a_long_chain_is_no_deep_nesting():
    chain = '{"op": "+", "right": "x", "left": ' * 3000 + "0" + "}" * 3000
    text = json.dumps(single(edge(to(x=1)), values=reach(is_("CHAIN", 3000)))).replace('"CHAIN"', chain)
    assert agrees(jani(text), 1)


def test_indexed_assignments_pass_values_between_automata():
    sender = automaton("S", edge(to(probability=0.25, t=1), to(probability=0.75, t=2), action="a"))
    receiver = automaton("R", edge(to(x=(1, "t"), y=(2, op("+", "x", 1))), guard=is_("x", 0), action="a"))
    model = network([X, Y, transient("t", "int")], [receiver, sender], reach(is_("y", 3)), [["a", "a"]])
    assert agrees(jani(model), Fraction(3, 4))


def test_an_automaton_that_is_listed_twice_has_two_sets_of_variables():
    counter = automaton("A", edge(to(x=op("+", "x", 1), own=1), guard=is_("own", 0)), variables=[bounded("own", 1)])
    model = network([X], [counter], reach(is_("x", 2)))
    model["system"]["elements"] *= 2
    problem = jani(model)
    assert [variable.name for variable in problem.variables] == ["x", "A.own", "A_2.own"]
    assert agrees(problem, 1)


def test_an_action_needs_a_vector_and_every_partner_unless_it_is_input_enabled():
    automata = [automaton("A", edge(to(x=1), action="a")), automaton("B", edge(to(y=1), guard=False, action="a"))]
    model = network([X, Y], automata, reach(is_("x", 1)), [["a", "a"]])
    assert agrees(jani(model), 0)
    model["system"]["elements"][1]["input-enable"] = ["a"]
    assert agrees(jani(model), 1)
    del model["system"]["syncs"]
    assert agrees(jani(model), 0)
    assert "never takes `a`" in jani(model).warnings[0]


def test_transient_variables_on_steps_and_in_locations():
    places = [{"name": "l", "transient-values": [{"ref": "fee", "value": 100}]}, "m"]
    toll = automaton("A", edge(to("m", 0.25, fee=10, x=1), to("m", 0.75, x=1), guard=is_("fee", 100)), locations=places)
    for when, value in [(["steps"], 4), (["exit"], 100), (["steps", "exit"], 104)]:
        assert agrees(
            jani(network([X, transient("fee", start=2)], [toll], mean("fee", *when, reach=is_("x", 1)))), value
        )
    at_the_end = mean("fee", **{"step-instant": 1})
    assert agrees(jani(network([X, transient("fee", start=2)], [toll], at_the_end)), 2)


def test_a_reward_can_multiply_what_two_automata_set():
    automata = [
        automaton("A", edge(to(probability=0.5, a=2, x=1), to(probability=0.5, a=4, x=1), action="go")),
        automaton("B", edge(to(b=5), action="go")),
    ]
    values = mean(op("*", "a", "b"), "steps", reach=is_("x", 1))
    assert agrees(jani(network([X, transient("a"), transient("b")], automata, values, [["go", "go"]])), 15)


def test_several_initial_values_and_locations():
    free = {key: value for key, value in Y.items() if key != "initial-value"}
    edges = [edge(to("n", op("/", "y", 4), x=1), to("n", op("-", 1, op("/", "y", 4)))), edge(to("n", x=1), source="m")]
    start = automaton("A", *edges, locations="lmn") | {"initial-locations": ["l", "m"]}
    for direction, value in [("min", Fraction(1, 2)), ("max", 1)]:
        restriction = {"restrict-initial": {"exp": op("≥", "y", 2)}}
        assert agrees(jani(network([X, free], [start], reach(is_("x", 1), direction), **restriction)), value)


def test_a_function_may_give_a_root_to_compare():
    root = {"name": "root", "type": "real", "parameters": [], "body": op("pow", "x", 0.5)}
    goal = op("≥", {"op": "call", "function": "root", "args": []}, 1.5)
    throw = edge(to(probability=0.25, x=3), to(probability=0.75, x=2), guard=is_("x", 0))
    assert agrees(jani(single(throw, values=reach(goal), functions=[root])), Fraction(1, 4))


def test_properties_know_initial_states_and_deadlocks():
    throw = edge(to(probability=0.25, x=1), to(probability=0.75, x=2), guard=is_("x", 0))
    model = single(throw, edge(to(), guard=is_("x", 2)), values=reach({"op": "deadlock"}))
    assert agrees(jani(model), Fraction(1, 4))
    assert agrees(jani(single(throw, values=reach(op("∧", {"op": "initial"}, is_("x", 1))))), 0)
    assert "not supported here" in refusal(jani, single(edge(to(), guard={"op": "deadlock"}))).message


def test_comparisons():
    flip = edge(to(probability=0.5, x=1), to(probability=0.5, x=2), guard=is_("x", 0))
    half, sure = reach(is_("x", 1), "min"), reach(op(">", "x", 0), "min")
    claims = [op("≥", half, 0.5), op("<", 0.5, half), op("=", sure, 1), op("=", half, 0)]
    assert [solved(jani(single(flip, values=claim))).verdict for claim in claims] == ["safe", "unsafe"] * 2


def test_a_single_automaton_keeps_its_locations():
    two_steps = automaton("A", edge(to("m")), edge(to("l", x=1), source="m"), locations="lm")
    problem = jani(network([X], [two_steps], reach(is_("x", 1))))
    assert [variable.name for variable in problem.variables] == ["x"]
    assert agrees(problem, 1)


@pytest.mark.parametrize(
    ("model", "marker", "cause"),
    [
        (single(kind="ctmc"), "jani-version", "CTMCs"),
        (single(variables=[X, {"name": "c", "type": "clock"}]), '"name": "c"', "clocks"),
        (single(variables=[X, {"name": "r", "type": "real"}]), '"name": "r"', "only if it is transient"),
        (single(variables=[X, {"name": "a", "type": {"kind": "array"}}]), "array", "`array` are not supported"),
        (single(variables=[bounded("x", 3, 7)]), '"name": "x"', "outside the bounds"),
        (single(edge(to(x=op("/", 1, 2)))), '"ref"', "must be an integer"),
        (single(edge(to(x={"constant": "π"}))), "π", "irrational"),
        (single(edge(to(x={"op": "sin", "exp": 1}))), "sin", "irrational"),
        (single(edge(to(z=1))), '"ref"', "`z` is not a variable"),
        (single(edge(to("nowhere"))), "nowhere", "no location `nowhere`"),
        (single(edge(to(), action="a")), '"location"', "the action `a` is not declared"),
        (single(edge(to()) | {"gaurd": 1}), '"location"', 'the field "gaurd" is unknown'),
        (single(edge(to()) | {"rate": {"exp": 1}}), '"location"', "rates are not supported"),
        (single({"location": "l"}), '"location"', 'needs the field "destinations"'),
        (single(values={"op": "Smax", "exp": True}), "Smax", "long-run averages"),
        (single(edge(to(), guard=is_("x", "N")), constants=[{"name": "N", "type": "int"}]), '"name": "N"', "--const N"),
        (single(edge(to(probability=0.5, x=2))), '"location"', "add up to 1/2"),
        (single(edge(to(x=op("+", "x", 2)))), '"probability"', "out of its range [0..3], in a state with x = 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_model(model, marker, cause):
    error = refusal(jani, model)
    lines = json.dumps(model, indent=1, ensure_ascii=False).splitlines()
    assert cause in error.message
    assert lines[error.line - 1].endswith("{")
    assert marker in "".join(lines[error.line : error.line + 2])


def test_automata_that_disagree_on_a_variable_are_a_fault():
    automata = [automaton("A", edge(to(x=2), action="a")), automaton("B", edge(to(x=3), action="a"))]
    assert "different values" in refusal(jani, network([X], automata, reach(is_("x", 1)), [["a", "a"]])).message


def test_recursion_is_refused():
    call = {"op": "call", "function": "f", "args": []}
    model = single(values=reach(call), functions=[{"name": "f", "type": "bool", "parameters": [], "body": call}])
    assert "recursive functions" in refusal(jani, model).message


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ('{\n"a": 1,\n}', (2, 3), "not valid JSON"),
        ('{"a": "}",\n"b": {"c": 1, "c": 2}}', (2,), "a field twice"),
        ('{\n"a": NaN}', (2,), "not a JSON number"),
        ('{\n"a": 1e99999}', (2,), "digits"),
        ('{\n"a":\xa01}', (2,), "U+00A0 NO-BREAK SPACE"),
        ("\n", (1,), "the text is empty"),
        ("[]", (1,), "a JSON object"),
        ("[" * 100_000, (1,), "nested deeper"),
        ('{"a":' * 100_000, (1,), "nested deeper"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faulty_json(text, line, cause):
    error = refusal(jani, text)
    assert error.line in line
    assert cause in error.message


def slots(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


def mutated(original, chance):
    model = copy.deepcopy(original)
    places = list(slots(model))
    (node, key), (other, other_key) = chance.choice(places), chance.choice(places)
    odd = chance.choice([None, [], {}, [[]], "", "left", "fuel", 0, -1, 0.5, True, {"op": "+"}, {"op": []}])
    node[key] = chance.choice([odd, copy.deepcopy(other[other_key])])
    if chance.random() < 0.2:
        del node[key]
    return model


def test_mutated_models_are_read_or_refused_cleanly():
    chance, original, refused = random.Random(0), json.loads(FERRY.read_text()), 0
    for _ in range(250):
        try:
            language.queries(json.dumps(mutated(original, chance)), name="m.jani")
        except InputError as error:
            assert error.line is not None or "no property" in error.message, error
            refused += 1
    assert 125 < refused < 250
