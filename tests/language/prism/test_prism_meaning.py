"""What PRISM models and properties mean. Each value is worked out from the PRISM manual's rules."""

import math
from fractions import Fraction
from pathlib import Path

import pytest
from language.model_support import agrees, prism, solved

from probta import language
from probta.model import Feature

MODELS = Path(__file__).parents[1] / "models"
DIE = """dtmc
module die
  d : [0..3];
  [roll] d=0 -> 1/2 : (d'=1) + 1/3 : (d'=2) + 1/6 : (d'=3);
  [] d=1 -> (d'=0);
endmodule
label "high" = d=3;
rewards "a" d<2 : 1; [roll] true : 1/2; endrewards
rewards "b" true : d; endrewards
"""
FORK = """mdp
module fork
  s : [0..2];
  [] s=0 -> 0.9 : (s'=1) + 0.1 : (s'=2);
  [] s=0 -> 0.4 : (s'=1) + 0.6 : (s'=2);
endmodule
"""


@pytest.mark.parametrize(
    "condition",
    [
        "1 + 2 * 3 = 7 & 10 - 3 - 2 = 5 & 12 / 2 / 3 = 2 & 7 / 2 = 3.5",
        "-2^2 = 4 & 2^3^2 = 512 & 2 * 3^2 = 18",
        "!1 = 2 & (false => false => false) & (true <=> 1 < 2) & (1 < 2 = true)",
        "(false ? 1 : true ? 2 : 3) = 2 & (true ? false : true) = false",
        "floor(-2.5) = -3 & ceil(-2.5) = -2 & round(-2.5) = -2 & round(2.5) = 3 & func(floor, 1.5) = 1",
        "mod(-1, 3) = 2 & min(3, 1, 2) = 1 & max(1, 2.5) = 2.5",
        "pow(9.0, 0.5) = 3 & pow(2.0, -2) = 0.25 & pow(8/27, 2/3) = 4/9 & log(1/8, 2) = -3 & log(2, 4) = .5",
        "0.1 + 0.2 = 0.3 & 1e-2 = 0.01 & 25E1 = 250",
        "x / y = -7/3 & y / x = -3/7 & 1 / (1 / x) = -7 & x / y < -2.3 & 1 / x < 0",
        "floor(x / y) = -3 & ceil(x / y) = -2 & round(y / x) = 0 & mod(x, y) = 2",
        "pow(2, y) = 8 & pow(x, 2) = 49 & pow(x, y) = -343 & pow(0.5, x) = 128",
        "pow(y, 0.5) > 1.732 & pow(y, 0.5) < 1.733 & 1.733 >= pow(y, 0.5) & 1.732 < pow(y, 0.5) & pow(y, 0.5) != 2",
        "pow(y + 1, 1.5) = 8 & pow(y / 12, 0.5) = 0.5 & pow(z, 0.5) <= 0 & pow(y + 5, 1/3) = y - 1",
        "pow(y, 0.5) > x & pow(y + 1, 0.5) != -2 & !(pow(y + 1, 0.5) = -2) & !(pow(y, 0.5) <= x) & x < pow(y, 0.5)",
        "(z > 0 ? 1 / z : 4) = 4 & (z = 0 | 1 / z > 9) & !(z != 0 & 1 / z > 0) & (z > 0 => 1 / z > 0)",
        "(" + " : ".join(f"x = {n} ? {n * n}" for n in range(-300, 300)) + " : 0) = 49",
        "x" + " + 1 - y" * 500 + " = -1007",
    ],
    ids=lambda text: text[:30],
)
def test_expressions(condition):
    text = "dtmc module m x : [-400..400] init -7; y : [0..4] init 3; z : [0..1]; endmodule"
    assert agrees(prism(text, f"P=? [F {condition}]"), 1)


@pytest.mark.parametrize(
    ("prop", "value"),
    [
        ('P=? [F "high"]', "1/3"),
        ('P=? [G !"high"]', "2/3"),
        ('P=? [d!=1 U "high"]', "1/6"),
        ("P=? [d<2 W d=3]", "1/3"),
        ("P=? [d=1 R d<3]", "5/6"),
        ("P=? [X d=2]", "1/3"),
        ("P=? [F<=2 d=3]", "1/6"),
        ("P=? [F<3 d=3]", "1/6"),
        ("P=? [F<=3 d=3]", "1/4"),
        ("P=? [F=2 d=0]", "1/2"),
        ("P=? [F[2,3] d=1]", "1/4"),
        ("P=? [F>2 d=0]", "1/4"),
        ("P=? [F>=7 d=2]", "2/3"),
        ("P=? [G<=1 d<2]", "1/2"),
        ('P=? [F "deadlock" & !"init"]', "1"),
        ('P=? [F^{rew{"a"}<=1.5} d=3]', "1/6"),
        ('P=? [F^{rew{"a"}<1.5} d=3]', "0"),
        ('P=? [F{"a"}>1.5 d=3]', "1/6"),
        ('P=? [F^{rew{"a"}>=4, steps<=3} d=3]', "1/12"),
        ("R=? [F d>1]", "4"),
        ("R=? [F d=3]", math.inf),
        ("R=? [F true]", "0"),
        ("R=? [C]", "4"),
        ('R{"b"}=? [C]', math.inf),
        ("R{2}=? [C<=2]", "5/3"),
        ('R{"b"}=? [I=2]', "7/6"),
        ("T=? [F d>1]", "3"),
    ],
)
def test_properties(prop, value):
    assert agrees(prism(DIE, prop), value if value == math.inf else Fraction(value))


@pytest.mark.parametrize(
    ("prop", "options", "verdict"),
    [
        ("P>=0.4 [F s=1]", {}, "safe"),
        ("P>0.4 [F s=1]", {}, "unsafe"),
        ("P<=0.9 [F s=1]", {}, "safe"),
        ("P<0.9 [F s=1]", {}, "unsafe"),
        ("P>=0.1 [G s!=1]", {}, "safe"),
        ("P>0.1 [G s!=1]", {}, "unsafe"),
        ("P<=0.5 [G s!=1]", {}, "unsafe"),
        ("Pmax>=0.9 [F s=1]", {}, "safe"),
        ("Pmin=? [F s=1]", {"threshold": "0.4"}, "safe"),
        ("Pmax=? [F s=1]", {"threshold": "0.4"}, "unsafe"),
        ("Pmax=? [G s!=1]", {"at_least": "3/5"}, "safe"),
        ("Pmin=? [G s!=1]", {"at_least": "3/5"}, "unsafe"),
    ],
)
def test_claims_hold_for_every_strategy_unless_they_name_one(prop, options, verdict):
    assert solved(prism(FORK, prop, **options)).verdict == verdict


def test_several_initial_states():
    text = "dtmc module m x : [0..3]; g : bool; [] x<3 -> x/4 : (g'=true) & (x'=3) + 1-x/4 : (x'=3); endmodule"
    text += " init !g & x > 0 & x < 3 endinit"
    for prop, value in [("P=? [F g]", 2), ("Pmin=? [F g]", 1), ('filter(min, P=? [G !g], "init")', 2)]:
        assert agrees(prism(text, prop), Fraction(value, 4))
    assert agrees(prism(text, "P=? [F g]", minimum=True), Fraction(1, 4))
    assert solved(prism(text, "P>=0.5 [F g]")).verdict == "unsafe"
    assert solved(prism(text, 'filter(exists, P>=0.5 [F g], "init")')).verdict == "safe"


def test_updates_are_simultaneous():
    text = "dtmc module m a : [0..3] init 1; b : [0..3] init 2; c : [0..3] init 3; [] true -> (a'=b)&(b'=c)&(c'=a);"
    assert agrees(prism(text + "endmodule", "P=? [X a=2 & b=3 & c=1]"), 1)


def test_a_strategy_does_not_see_the_coins_of_the_step_in_which_it_chooses():
    guesser = "module g{0} g{0} : [0..2]; c{0} : [0..2];" + "".join(
        f"[go] g{{0}}=0 -> 0.5 : (g{{0}}'={n}) & (c{{0}}'=1) + 0.5 : (g{{0}}'={n}) & (c{{0}}'=2);" for n in (1, 2)
    )
    text = "mdp " + " endmodule ".join(guesser.format(n) for n in range(4)) + " endmodule"
    assert agrees(prism(text, "Pmax=? [F g0>0 & g0=c1 & g1=c2 & g2=c3 & g3=c0]"), Fraction(1, 16))


def test_many_synchronised_modules_are_not_multiplied_out():
    text = "dtmc module m0 x0 : bool; [go] true -> 0.5 : (x0'=true) + 0.5 : (x0'=false); endmodule"
    text += "".join(f" module m{n} = m0 [x0=x{n}] endmodule" for n in range(1, 60))
    assert len(prism(text, "P=? [F " + "&".join(f"x{n}" for n in range(60)) + "]").program.edges) < 300


def test_a_disabled_command_blocks_its_action():
    text = "module a x : bool; [go] true -> (x'=true); endmodule module b [go] false -> true; endmodule"
    assert agrees(prism(text, "Pmax=? [F x]"), 0)


def test_a_deadlock_earns_state_rewards_only():
    text = "mdp module m k : [0..2]; [] k<2 -> (k'=k+1); endmodule rewards [] true : 5; true : 1; endrewards"
    assert agrees(prism(text, "Rmax=? [C<=10]"), 20)


def test_renaming_reaches_formulas_constants_and_actions():
    text = """dtmc const A = 1; const B = 2; formula ready = x = 0;
    module one x : [0..2]; [a] ready -> (x'=A); endmodule
    module two = one [x=y, A=B, a=b] endmodule"""
    assert agrees(prism(text, "P=? [X x=0 & y=2]"), Fraction(1, 2))
    assert agrees(prism(text, "P=? [F x=1 & y=2]"), 1)
    assert any("in vain" in warning for warning in prism(text.replace("a=b", "ready=other")).warnings)


def test_a_chain_picks_each_enabled_combination_equally_often():
    text = """dtmc
    module a x : [0..3]; [] x=0 -> (x'=1); [go] x=0 -> (x'=2); [go] x=0 -> (x'=3); endmodule
    module b y : [0..2]; [go] true -> (y'=1); [go] y=0 -> (y'=2); endmodule"""
    problem = prism(text, "P=? [F x=1]")
    assert agrees(problem, Fraction(1, 5))
    assert "guards may overlap in this DTMC (line 2)" in problem.warnings[0]


def test_flags_that_exclude_each_other_are_no_overlap():
    text = "dtmc module m a : bool init true; b : bool; [] a -> (a'=false) & (b'=true); [] b -> (b'=false); endmodule"
    problem = prism(text, "P=? [F !a & !b]")
    assert (problem.warnings, problem.features) == ((), Feature.NONE)
    assert prism(text.replace("(a'=false) & ", ""), "P=? [F !a & !b]").warnings


def test_what_cannot_matter_is_sliced_away():
    text = """mdp module a x : [0..1]; n : [0..9]; [] x=0 -> 0.5 : (x'=1) + 0.5 : (n'=min(n+1,9)); endmodule
    module b y : [0..9]; [] y<9 -> (y'=y+1); [] y=9 -> true; endmodule"""
    problem = prism(text, "Pmax=? [F x=1]")
    assert {label.variable.name for label in problem.program.alphabet if hasattr(label, "variable")} == {"x"}
    assert not problem.faults
    assert agrees(problem, 1)
    assert agrees(prism(text, "Pmin=? [F x=1]"), 0)


def test_constants_come_in_any_order_and_from_the_caller():
    text = "dtmc const double q = 1 - p; const double p; const bool on; const unused; global x : [0..K]; const K = 1;"
    text += "module m [] on & x=0 -> p : (x'=1) + q : (x'=K); endmodule"
    assert agrees(prism(text, "P=? [F x=2]", const={"p": "0.3", "on": "true", "K": 2}), Fraction(7, 10))
    chain = "const c0 = 0;" + "".join(f"const c{n + 1} = c{n} + 1;" for n in range(500))
    assert agrees(prism(chain + "module m x : [0..c500] init c500; endmodule", "Pmax=? [F x=500]"), 1)


def test_a_properties_file(write):
    props = write("m.props", 'const k; label "low" = d=k;\n"one": P=? [F "low"]\nS=? [d=1]\nR=? [ F d>1 ];')
    found = language.queries(DIE, name="m.prism", props=props, const={"k": 2})
    assert [name for name, _ in found] == ["one", "R=? [F d>1]"]
    assert agrees(found[0][1], Fraction(2, 3))
    assert found[0][1].warnings == ("the property S=? [d=1] is skipped: long-run averages are not supported",)
    assert agrees(prism(DIE, 'P=? [X "low"]', props=props, const={"k": 1}), Fraction(1, 2))
    assert "there are 3 properties" in prism(DIE, None, props=props, const={"k": 1}).warnings[0]


@pytest.mark.parametrize(
    ("model", "prop", "value"),
    [
        ("courier", "worst", 1 - Fraction(124, 125) ** 3),
        ("courier", "thrifty", "1441531/390625"),
        ("courier", "budget", "2944/3125"),
        ("beacons", "rounds", "82/15"),
        ("beacons", "early", "3/8"),
    ],
)
def test_the_sample_models(model, prop, value):
    problem = language.load(MODELS / f"{model}.prism", props=MODELS / f"{model}.props", prop=prop)
    assert agrees(problem, Fraction(value))


def test_a_counterexample_speaks_of_the_model_and_its_certificate_replays(command):
    words = [MODELS / "courier.prism", "--prop", "P<=0.01 [F failed]", "--certificate", "c.json"]
    ran = command("verify", *words, "--bounders", "values")
    assert ran.code == 1
    for text in ("Pmax [F failed]", "line 15", "[cheap] of sender, link", "tries := tries + 1"):
        assert text in ran.out
    assert command("check", *words).code == 0
