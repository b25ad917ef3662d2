"""Filters, nested operators and LTL in the cases that generated formulas rarely meet."""

import json
import math
from fractions import Fraction as F

import pytest
from language.model_support import agrees, automaton, bounded, edge, jani, network, op, prism, reach, solved, to
from temporal.formula_support import answered

import probta
from probta import language
from probta.errors import InputError
from probta.language.formula import FormulaProblem
from probta.model import Feature

WALK = """dtmc const int N = 4;
module m x : [0..N] init 1; [] x>0 & x<N -> 1/2 : (x'=x+1) + 1/2 : (x'=x-1); endmodule
rewards true : 1; endrewards"""


def value(prop, text=WALK, **options):
    return answered(prism(text, prop, **options), precision=0).value


@pytest.mark.parametrize(
    ("prop", "expected"),
    [
        ("P=? [F x=N {x=2}]", F(1, 2)),
        ("P=? [F x=N {x>0}{min}]", F(1, 4)),
        ("P>=0.5 [F x=N {x>1}]", 1),
        ("P>0.5 [F x=N {x>1}]", 0),
        ("filter(+, x)", 10),
        ("filter(&, x<=N) & filter(|, x=N)", 1),
        ("filter(first, x, x>1)", 2),
        ('filter(count, "deadlock")', 2),
        ('filter(sum, filter(count, true, P>0 [X x=2]), "init")', 2),
        ("R=? [F x=0 | x=N] / R=? [F x=N]", 0),
        ("1 + R=? [F x=N]", math.inf),
        ("x=1 | 1/(x-1) > 0", 1),
        ("x=2 & 1/(P=? [F false]) > 0", 0),
        ("pow(P=? [F x=N], 0.5) + mod(filter(count, true), 3)", F(5, 2)),
        ("A [F x=0 | x=N]", 0),
        ("P>=1 [F x=0 | x=N] & E [G x>0 & x<N]", 1),
        ("N", 4),
    ],
)
def test_values(prop, expected):
    assert value(prop) == expected


@pytest.mark.parametrize(
    ("prop", "cause"),
    [
        ("filter(max, x, x>N)", "no reachable state satisfies"),
        ("P=? [F x=N {x>2}]", "exactly one state, but it has 2"),
        ("filter(sum, 1/P=? [F x=N])", "division by zero, in a state with x = 0"),
        ("filter(sum, 1/(x-3))", "in a state with x = 3"),
        ("R=? [F x=N] - R=? [F x=0]", "∞ - ∞"),
        ("floor(R=? [F x=N])", "∞ as an operand of `floor`"),
        ("pow(P=? [F x=0], 0.5)", "irrational"),
    ],
)
def test_an_undefined_value_is_an_error(prop, cause):
    with pytest.raises(InputError, match=cause) as caught:
        value(prop)
    assert (caught.value.file, caught.value.line) == ("--prop", 1)


@pytest.mark.parametrize("size", [4, 400])
def test_a_fault_counts_in_any_reachable_state(size):
    text = f"dtmc module m x : [0..{size + 1}];\n[] x<{size} -> (x'=x+1);\n[] x={size} + AT -> (x'=x+2); endmodule"
    assert value("filter(count, true)", text.replace("AT", "1")) == size + 1
    with pytest.raises(InputError, match=f"out of its range .*x = {size}") as caught:
        value("filter(count, true)", text.replace("AT", "0"))
    assert caught.value.line == 3


def test_variables_may_be_wide_or_without_a_range():
    text = """dtmc module m x : int init -3; y : [0..10^30] init 10^29;
        [] x<2 -> 1/2 : (x'=x+1) + 1/2 : (y'=y+1) & (x'=2); endmodule"""
    assert value("filter(min, x)", text) == -3
    assert value("filter(max, y) - y", text) == 1
    assert value("filter(state, P=? [F y>10^29], x=0)", text) == F(3, 4)


def test_infinitely_many_states_leave_a_formula_unknown_but_not_an_invariant():
    text = "dtmc module m x : int; [] true -> 1/2 : (x'=x+1) + 1/2 : (x'=x+2); endmodule"
    result = probta.bound(prism(text, "-filter(max, x)"), probta.Options(timeout=0.5))
    assert (result.verdict, result.lower, result.upper) == ("unknown", -math.inf, math.inf)
    refuted = probta.verify(prism(text, "filter(forall, x!=5)"), probta.Options(bounders="likely", timeout=60))
    assert refuted.counterexample.traces


def test_huge_expressions_and_printed_doubles_mean_what_they_do_elsewhere():
    formulas = "".join(f"formula f{n + 1} = max(f{n} - x, x + {n} - f{n});" for n in range(30))
    text = f"""dtmc formula f0 = x; {formulas}
        module m x : [0..3]; [] x<3 & f30>=0 -> 0.3333333333 : (x'=x+1) + 0.6666666666 : (x'=3); endmodule"""
    result = answered(prism(text, "0 + P=? [F x=2 & f30>0]"))
    assert agrees(prism(text, "P=? [F x=2 & f30>0]"), result.value) and result.value == F(1, 9)
    assert any("scaled" in warning for warning in result.warnings)


@pytest.mark.parametrize(("relation", "count"), [(">=", 1501), (">", 1500)])
def test_a_threshold_that_floats_cannot_settle_is_settled_exactly(relation, count):
    result = answered(prism(WALK, f"filter(count, P{relation}1/2 [F x=N])", const={"N": 3000}))
    assert result.value == count
    assert "values" in result.certificate["evidence"][0]


def test_a_probability_beside_0_or_1_is_not_taken_for_it():
    text = "dtmc module m x : [0..1201]; [] x<1200 -> 1/2 : (x'=x+1) + 1/2 : (x'=1201); endmodule"
    assert value("P>0 [F x=1200] & P<1 [F x=1201] & P>0 [F<=1200 x=1200] & P<1 [F<=1200 x=1201]", text) == 1


def test_named_properties_are_evaluated_in_each_state(write):
    props = write("m.props", '"sure": "win" >= 0.5\n"win": P=? [F x=N]\n"loop": 1 + "pool"\n"pool": "loop"')
    assert value('filter(count, "sure")', props=props) == 3
    with pytest.raises(InputError, match="defined in terms of itself"):
        value("loop", props=props)


def test_names_of_operators_may_be_names_in_the_model():
    text = WALK.replace("dtmc", "dtmc const int T = 3; const int R = 2; const int A = 1; const int X = 4;")
    assert agrees(prism(text, "P=? [F<=T x=X]"), F(1, 8))
    assert agrees(prism(text, "P=? [(X=x | x>=A) U x=R]"), F(1, 2))
    assert agrees(prism(text, "P=? [((X x=R))]"), F(1, 2))
    assert solved(prism(text, "P>=A [F x=0 | x=X]")).verdict == "safe"
    assert value("T=? [F x=0 | x=X] + T + (T<=3 ? A : 0)", text) == 7


def test_a_filter_over_the_initial_states_leaves_an_ordinary_problem():
    text = WALK.replace("dtmc", "mdp")
    assert solved(prism(text, 'filter(max, P=? [F x=N], "init")', threshold="1/4")).verdict == "safe"
    assert agrees(prism(text, 'filter(values, Pmin=? [F x=N], "init")'), F(1, 4))
    with pytest.raises(InputError, match="no property called `no-such one`"):
        prism(text, "no-such one")


def test_several_initial_states():
    text = WALK.replace(" init 1", "") + " init x=1 | x=2 endinit"
    assert value("2 * P=? [F x=N]", text) == 1
    assert value("2 * P=? [F x=N]", text, minimum=True) == F(1, 2)
    assert answered(prism(text, "2 * P=? [F x=N]", at_least="0.6")).counterexample.initial_state == {"x": 1}
    assert answered(prism(text, "x=1 & true | P>0.9 [F x=N]")).counterexample.initial_state == {"x": 2}


def test_filters_that_show_states():
    def shown(prop):
        return [(state["x"], lower) for state, lower, _ in answered(prism(WALK, prop)).states]

    assert shown("filter(print, P=? [F x=N], x<3)") == [(1, F(1, 4)), (2, F(1, 2))]
    assert shown("filter(printall, x>0, x<2)") == [(0, 0), (1, 1)]
    assert shown("filter(argmax, R=? [F x=0 | x=N])") == [(2, 1)]
    assert shown("P=? [F x=N {x>0 & x<N}{min}{max}]") == [(1, F(1, 4)), (3, F(3, 4))]
    assert answered(prism(WALK, "filter(range, P=? [F x=N], x>0)", at_least="0.3")).verdict == "unsafe"


def test_ltl_of_the_initial_states_is_an_ordinary_problem():
    problem = prism(WALK, "P=? [G (x=2 => (F<=40 x=3))]")
    assert not isinstance(problem, FormulaProblem)
    assert agrees(problem, value("0 + P=? [G (x=2 => (F<=40 x=3))]"))
    assert solved(prism(WALK, "A [G x<N]")).counterexample.traces


def test_the_forms_of_jani():
    steps = edge(
        to("l", 0.5, x=op("+", "x", 1)),
        to("l", 0.5, x=op("-", "x", 1)),
        guard=op("∧", op(">", "x", 0), op("<", "x", 4)),
    )
    win, inside = reach(op("=", "x", 4)), op("∧", op(">", "x", 0), op("<", "x", 4))

    def asked(values):
        return jani(network([bounded("x", 4, 1)], [automaton("A", steps)], values))

    def over(fun, values, states=True):
        return asked({"op": "filter", "fun": fun, "values": values, "states": states})

    assert answered(over("avg", win, inside)).value == F(1, 2)
    assert answered(over("count", op("≥", win, 0.5))).value == 3
    assert answered(over("∀", op("⇒", inside, op("<", win, 1)))).verdict == "safe"
    assert answered(asked(op("pow", op("-", 1, win), -1))).value == F(4, 3)
    assert answered(asked(op("=", win, 0.25))).verdict == "safe"
    assert answered(asked(reach(op(">", win, 0.7)))).value == F(1, 3)
    assert answered(asked({"op": "∃", "exp": {"op": "G", "exp": inside}})).verdict == "safe"
    assert answered(asked({"op": "∀", "exp": {"op": "F", "exp": {"op": "deadlock"}}})).verdict == "unsafe"
    assert agrees(asked(reach(op("∧", op("=", "x", 3), {"op": "F", "exp": op("=", "x", 0)}))), F(1, 12))
    with pytest.raises(InputError, match="full LTL"):
        asked(reach({"op": "G", "exp": inside}))


def test_a_certificate_is_checked_against_the_formula():
    prop = "filter(count, P>0.3 [F x=N])"
    certificate = answered(prism(WALK, prop)).certificate

    def failure(other=prop, **changes):
        item = certificate["evidence"][0] | changes
        return probta.check(prism(WALK, other), certificate | {"evidence": [item]}).failed

    assert failure() is None
    assert "not inductive" in failure(values=[0, "1/3", "1/2", "3/4", 1])
    assert "not inductive" in failure("filter(count, P>0.3 [F x=0])")
    assert "comparison open" in failure(lower=[0] * 5)
    assert "5 states" in failure(values=[0])
    assert "claim" in failure("filter(count, P>0.6 [F x=N])")
    assert "no such operator" in failure(operator=1)
    with pytest.raises(InputError, match="malformed"):
        failure(values=["half"] * 5)


def test_the_commands(command, write):
    model = write("m.prism", WALK)
    asked = [model, "--prop", "filter(forall, x>0 => P>0.3 [F x=N])", "--certificate", "c.json"]
    ran = command("verify", *asked)
    assert (ran.code, ran.out.splitlines()[1]) == (1, "  it fails in the state with x = 1")
    assert "evaluation of formulas" in command("check", *asked).out
    answer = json.loads(command("bound", model, "--prop", "filter(print, 1-x, x>2)", "--json").out)
    assert [(each["state"], each["lower"]) for each in answer["states"]] == [({"x": 3}, "-2"), ({"x": 4}, "-3")]


def test_the_properties_of_a_file_share_one_exploration(command, write):
    lines = [f"P=? [F<={k} x=N]" for k in (7, 3, 5)] + ["P<0.2 [F x=N]", "P=? [(F x=2) & (F x=0)]", "R=? [C<=2]"]
    words = ["bound", write("m.prism", WALK), "--props", write("m.props", "\n".join(lines)), "--precision", 0, "--json"]
    together, apart = (json.loads(command(*words, *more).out)["queries"] for more in ([], ["--bounders", "values"]))
    assert [each["technique"] == "formulas" for each in together] == [True] * 4 + [False, True]
    for field in ("query", "quantity", "verdict", "threshold", "relation"):
        assert [each[field] for each in together] == [each[field] for each in apart]
    assert [each["value"] for each in together] == ["7/32", "1/8", "3/16", "1/4", "1/4", "2"]


def test_a_fault_past_the_goal_does_not_spoil_the_properties_of_a_file(command, write):
    model = write("m.prism", "dtmc module m x : [0..3]; [] true -> (x'=x+1); endmodule")
    ran = command("bound", model, "--props", write("m.props", "\n".join(f"P=? [F x={k}]" for k in range(4))))
    assert (ran.code, ran.out.count("] = 1")) == (0, 4)


COIN = "dtmc const double p; const int n = 1; module m x : [0..2]; [] x=0 -> p : (x'=1) + 1-p : (x'=2); endmodule"


def test_a_range_makes_a_constant_an_input():
    problem = prism(COIN, "P>=0.1 [F x=1]", range={"p": "0.1..0.9"})
    assert Feature.REALS in problem.features
    assert (problem.variables[0].name, problem.question.inputs) == ("p", "min")
    assert prism(COIN, "P=? [G x!=1]", range={"p": "0..1"}).question.inputs == "min"
    assert prism(COIN, "P=? [F x=1]", range={"p": "0..1"}, minimum=True).question.inputs == "min"


@pytest.mark.parametrize(
    ("prop", "options", "cause"),
    [
        ("P=? [F x=1]", {"range": {"n": "0..1"}}, "no real constant `n`"),
        ("P=? [F x=1]", {"range": {"p": "0.5"}}, "a range such as"),
        ("P=? [F x=1]", {"range": {"p": "1..0"}}, "empty"),
        ("P=? [F x=1]", {"const": {"p": "0.5"}}, "both a value and a range"),
        ("P>=p [F x=1]", {}, "the bound cannot depend"),
        ("P=? [F x=floor(2*p)]", {}, "rounding"),
        ("1 - P=? [F x=1]", {}, "with --range"),
    ],
)
def test_a_range_that_is_refused(prop, options, cause):
    with pytest.raises(InputError, match=cause):
        language.parse(COIN, name="m.prism", prop=prop, **{"range": {"p": "0..1"}} | options)
