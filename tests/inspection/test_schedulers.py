import json
import re
from fractions import Fraction

import pytest

import probta
from probta.inspection import scheduler

F = Fraction
STOP = """nat sum; nat d; bool going; ensures sum < 8 || sum > 10;
sum := 0; going := true;
while (going & sum <= 10) {
  d := unif(1, 6); sum += d;
  { going := false } [] { skip }
}"""
COMMANDS = {
    "east": ("!broken & x<N", "0.9:(x'=x+1) + 0.1:(broken'=y<2)"),
    "north": ("!broken & y<N", "0.8:(y'=y+1) + 0.2:(broken'=mod(x,3)=0)"),
    "west": ("!broken & x>0", "(x'=x-1)"),
    "jump": ("!broken & x<N-1 & y<N-1", "0.7:(x'=x+2)&(y'=y+2) + 0.3:(x'=0)"),
}


def robot(size, guards=None):
    commands = (f"[{a}] {(guards or {}).get(a, guard)} -> {updates};" for a, (guard, updates) in COMMANDS.items())
    return (
        f"mdp\nconst int N = {size};\nmodule robot\nx : [0..N]; y : [0..N]; broken : bool;\n" + "\n".join(commands)
    ) + '\nendmodule\nrewards true : 1; endrewards\nlabel "home" = x=N & y=N;'


def solved_by_storm(chain, write):
    stormpy = pytest.importorskip("stormpy")
    model = stormpy.build_model_from_drn[stormpy.Rational](write("chain.drn", chain))
    assert model.nr_choices == model.nr_states
    formula = chain.partition("\n")[0].removeprefix("// ")
    value = F(str(stormpy.model_checking(model, stormpy.parse_property(formula.removeprefix("1 - "))).get_value(0)))
    return 1 - value if formula.startswith("1 - ") else value


def test_the_rules_speak_of_the_state_at_the_choice(write):
    found = scheduler(probta.parse(STOP))
    assert found.rules == {"line 5": [("right", "sum <= 7"), ("left", "true")]}
    assert [found.action({"sum": total, "going": True, "d": 1}) for total in (7, 8, 99)] == ["right", "left", None]
    assert found.attains == (">=", found.result.value) and solved_by_storm(found.chain(), write) == found.result.value
    with pytest.raises(probta.InputError, match="depends on going"):
        found.action({"sum": 1})


@pytest.mark.parametrize("size", [4, 30])
@pytest.mark.parametrize(
    "prop", ['Pmax=? [F "home"]', 'Pmin=? [F "home"|broken]', 'Pmin=? [G !"home"]', 'Rmin=? [F "home"|broken]']
)
def test_the_chain_and_the_printed_rules_attain_the_bound(size, prop, write):
    found = scheduler(probta.parse(robot(size), name="r.nm", prop=prop), probta.Options(bounders="values"))
    relation, bound = found.attains
    value = solved_by_storm(found.chain(), write)
    assert found.result.lower <= value <= found.result.upper and (
        value >= bound if relation == ">=" else value <= bound
    )
    # Write the rules into the guards. Then even the worst scheduler must attain the bound.
    taken, earlier = dict.fromkeys(COMMANDS, "false"), "false"
    for action, condition in found.rules.get("") or ():
        name = re.match(r"\[(\w+)\]", action)[1]
        applies = f"({COMMANDS[name][0]} & ({condition.replace('not ', '!').replace('||', '|')}))"
        taken[name], earlier = f"{taken[name]} | ({applies} & !({earlier}))", f"{earlier} | {applies}"
    guards = {name: f"({taken[name]}) | ({guard} & !({earlier}))" for name, (guard, _) in COMMANDS.items()}
    opposite = prop.replace("max", "?").replace("min", "max").replace("?=", "min=")
    worst = probta.bound(
        probta.parse(robot(size, guards), name="r.nm", prop=opposite), probta.Options(bounders="values")
    )
    assert worst.upper >= bound if relation == ">=" else worst.lower <= bound


def test_a_step_bound_is_the_schedulers_memory(write):
    model = """mdp module m s : [0..2];
    [safe] s=0 -> 0.3:(s'=1) + 0.7:true;
    [risky] s=0 -> 0.6:(s'=1) + 0.4:(s'=2);
    endmodule"""
    found = scheduler(probta.parse(model, name="m.nm", prop="Pmax=? [F<=3 s=1]"))
    actions = [found.action({"s": 0, "steps'": step}) for step in range(3)]
    assert actions == ["[safe] of m in line 2"] * 2 + ["[risky] of m in line 3"]
    assert solved_by_storm(found.chain(), write) == found.result.value == F(201, 250)


def test_the_scheduler_makes_progress_where_stalling_keeps_the_value(write):
    program = "nat x; ensures x < 3; x := 0; while (x < 3) { { x := 0 } [] { x += 1 } }"
    found = scheduler(probta.parse(program))
    assert {decision.action for decision in found.decisions} == {"right"}
    assert solved_by_storm(found.chain(), write) == 1


@pytest.mark.parametrize("bounded", ["assume(g <= 9)", "skip"])
def test_a_pick_is_one_action(bounded):
    program = f"nat g; nat s; ensures g != 2 * s; s := unif(0, 2);\ng := *; {bounded}"
    found = scheduler(probta.parse(program))
    assert {d.state["s"]: d.action for d in found.decisions} == {0: "g := 0", 1: "g := 2", 2: "g := 4"}


def test_a_choice_after_an_observation_keeps_its_name():
    program = "nat x; expect x; minimum; x := unif(0, 3); observe(x > 0);\n{ x := 2 } [] { skip }"
    found = scheduler(probta.parse(program))
    assert found.attains == ("<=", F(5, 3)) and [found.action({"x": x}) for x in (1, 3)] == ["right", "left"]


def test_tests_after_a_choice_are_no_part_of_its_actions():
    program = "nat x; ensures x != 2; x := unif(0, 3);\n{ if (x < 2) { x += 1 } else { x -= 1 } } [] { assume(x > 0) }"
    found = scheduler(probta.parse(program))
    assert [found.action({"x": x}) for x in (1, 2, 3)] == ["left", "right", "left"]
    assert {action for action, _ in found.rules["line 2"]} == {"left", "right"}


def test_the_locations_of_a_single_automaton_are_places():
    def edge(source, name, target, probability, **updates):
        assignments = [{"ref": variable, "value": value} for variable, value in updates.items()]
        hit = {"location": target, "probability": {"exp": probability}, "assignments": assignments}
        miss = {"location": "lost", "probability": {"exp": 1 - probability}}
        return {"location": source, "action": name, "destinations": [hit, miss]}

    edges = [edge("a", "slow", "b", 0.75), edge("a", "fast", "b", 0.5), edge("b", "quit", "a", 0.5)]
    edges.append(edge("b", "win", "lost", 0.25, won=True))
    names = [each["action"] for each in edges]
    values = {"op": "Pmax", "exp": {"op": "F", "exp": "won"}}
    asked = {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": values}
    locations = [{"name": name} for name in ("a", "b", "lost")]
    model = {
        "jani-version": 1, "name": "m", "type": "mdp", "actions": [{"name": name} for name in names],
        "variables": [{"name": "won", "type": "bool", "initial-value": False}],
        "properties": [{"name": "p", "expression": asked}],
        "automata": [{"name": "A", "locations": locations, "initial-locations": ["a"], "edges": edges}],
        "system": {"elements": [{"automaton": "A"}], "syncs": [{"synchronise": [n], "result": n} for n in names]},
    }  # fmt: skip
    found = scheduler(probta.parse(json.dumps(model), name="m.jani"))
    assert [(d.place, d.action[:6], d.lower) for d in found.decisions] == [
        ("line 1, place 1", "[slow]", F(3, 16)),
        ("line 1, place 2", "[win] ", F(1, 4)),
    ]


def test_commands_of_one_name_are_told_apart():
    model = "mdp module m s : [0..2]; [] s=0 -> (s'=1); [] s=0 -> (s'=2); endmodule"
    [decision] = scheduler(probta.parse(model, name="m.nm", prop="Pmax=? [F s=2]")).decisions
    assert "s := 2" in decision.action


def test_the_values_of_all_states_agree_with_storm(write):
    prop, model = 'Pmax=? [F "home"]', robot(12)
    found = scheduler(probta.parse(model, name="r.nm", prop=prop), probta.Options(bounders="values"))
    assert len(found.values) > 169
    for _, state, lower, upper, *_ in found.values[::40]:
        start = {"x": "[0..N]", "y": "[0..N]", "broken": "bool"}
        moved = model
        for name, kind in start.items():
            moved = moved.replace(f"{name} : {kind};", f"{name} : {kind} init {json.dumps(state[name])};")
        there = scheduler(probta.parse(moved, name="r.nm", prop=prop), probta.Options(bounders="values", precision=0))
        assert lower <= solved_by_storm(there.chain(), write) <= upper <= lower + F(1, 10**6)


def test_other_techniques_are_refused():
    with pytest.raises(probta.InputError, match="list states"):
        scheduler(probta.parse(STOP), probta.Options(algorithm="cegar"))
