"""Corners of the language in which a plausible reading gives another value than PRISM's."""

import tracemalloc
from fractions import Fraction as F

import pytest
from language.model_support import agrees, prism, refusal, solved

from probta import language

COIN = "dtmc module m s : [0..2]; [] s=0 -> 1/4 : (s'=1) + 3/4 : (s'=2); endmodule rewards true : 1; endrewards"
STARTS = "mdp module m s : [0..3]; [] s<2 -> (s+1)/2 : (s'=2) + (1-s)/2 : (s'=3); endmodule init s<2 endinit"


@pytest.mark.parametrize(
    ("copies", "goal"),
    [
        ("module b = a [x=y, floor=ceil] endmodule", "x=2 & y=3"),
        ("module b = a [x=y, max=min] endmodule", "y=0"),
        ("module b = a [x=y, pow=mod] endmodule", "y=1"),
        ("module b = a [x=y, floor=ceil] endmodule module c = b [y=z, ceil=round] endmodule", "z=3"),
    ],
)
def test_a_renaming_reaches_functions(copies, goal):
    text = (
        "dtmc formula f = floor(3/2); module a x : [0..9] init 9; [go] x=9 -> (x'=max(0, f + pow(1, 1^1))); endmodule "
    )
    assert agrees(prism(text + copies, f"P=? [F {goal}]"), 1)


def test_a_renamed_function_keeps_its_arguments():
    text = "module a x : [0..1]; [] floor(x)=0 -> true; endmodule module b = a [x=y, floor=pow] endmodule"
    assert "`pow` takes 2 arguments" in refusal(prism, text).message


@pytest.mark.parametrize(
    ("power", "warns"), [("2^3^2 = 512", True), ("(2^3)^2 = 64 & 2^(3^2) = 512 & 2^2*2^2=16", False)]
)
def test_a_tower_of_powers_warns_of_the_manual(power, warns):
    problem = prism(COIN, f"P=? [F {power}]")
    assert agrees(problem, 1)
    assert any("manual" in warning for warning in problem.warnings) == warns


@pytest.mark.parametrize("path", ["F[3,1] s=1", "G[1,0] true", "F<0 s=1", "true U^{rew{1}[2,1]} s=1"])
def test_an_empty_bound_is_a_mistake(path):
    error = refusal(prism, COIN, f"P=? [{path}]")
    assert (error.line, "empty" in error.message) == (1, True)


@pytest.mark.parametrize("prop", ["P=? [(F s=min(1))]", "(P=? [(((s=0) U (s=1)))])", "P=? [(s=0) U (s=1)]"])
def test_brackets(prop):
    assert agrees(prism(COIN, prop), F(1, 4))


@pytest.mark.parametrize(
    ("prop", "options", "verdict"),
    [
        ("Pmax=? [F s=2]", {"at_least": 1}, "unsafe"),
        ("Pmax>=1 [F s=2]", {}, "unsafe"),
        ("Pmax=? [F s=2]", {"at_least": "1/2"}, "safe"),
        ("Pmin=? [F s=2]", {"threshold": "1/2"}, "unsafe"),
        ("Pmin=? [G s!=2]", {"threshold": 0}, "unsafe"),
        ("!(P>0.5 [F s=2])", {}, "unsafe"),
        ('filter(max, Pmax=? [F s=2], "init")', {"at_least": 1}, "safe"),
    ],
)
def test_a_claim_must_hold_in_each_initial_state(prop, options, verdict):
    assert solved(prism(STARTS, prop, **options)).verdict == verdict


@pytest.mark.parametrize("function", ["sum", "avg"])
@pytest.mark.parametrize(("claim", "verdict"), [("<=0.5", "safe"), ("<0.5", "unsafe")])
def test_a_claim_added_up_over_the_only_initial_state_is_that_claim(function, claim, verdict):
    model = "dtmc module m s : [0..2]; [] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=2); endmodule"
    assert solved(prism(model, f'filter({function}, P{claim} [F s=1], "init")')).verdict == verdict


@pytest.mark.parametrize(("claim", "verdict"), [("<=2", "safe"), (">=2", "unsafe"), ("<1", "unsafe")])
def test_a_reward_of_1_is_no_probability(claim, verdict):
    assert solved(prism(COIN, f"R{claim} [I=3]")).verdict == verdict


@pytest.mark.parametrize("third", ["0.3333333333333333", "0.3333333333333334", "(s=0 ? 0.33333333333 : 1/3)"])
def test_printed_doubles_are_scaled(third):
    updates = " + ".join(f"{third} : (s'={n})" for n in (1, 2, 3))
    problem = prism(f"dtmc\nmodule m s : [0..3];\n[] s<2 -> {updates}; endmodule", "P=? [X s=1]")
    assert agrees(problem, F(1, 3))
    assert [warning.startswith("m.prism:3:") and "scaled" in warning for warning in problem.warnings] == [True]


def test_a_miss_of_a_billionth_is_a_fault():
    assert "add up" in refusal(prism, COIN.replace("1/4", "0.249999999"), "P=? [F s=1]").message


def test_constants_come_in_any_order():
    chain = "".join(f"const c{n} = c{n + 1} + 1;" for n in range(3000))
    assert agrees(prism(f"{chain} const c3000 = 0; {COIN}", "P=? [F s=c0-2999]"), F(1, 4))


NESTINGS = {
    "max": ("max({0}, s+{1})", lambda f, s, k: max(f, s + k)),
    "both": ("min(max({0}+1, s*{1}), 50+s)", lambda f, s, k: min(max(f + 1, s * k), 50 + s)),
    "cases": ("({0}>s+{1} ? {0}-s : {0}+{1})", lambda f, s, k: f - s if f > s + k else f + k),
}


@pytest.mark.parametrize("depth", [20, 200])
@pytest.mark.parametrize("kind", NESTINGS)
def test_nested_expressions_are_not_written_out(kind, depth):
    (pattern, step), text, value, last = NESTINGS[kind], "", 2, "s"
    for level in range(depth):
        last, value = pattern.format(last, level % 7), step(value, 2, level % 7)
        if kind == "cases":
            text, last = f"formula f{level} = {last}; {text}", f"f{level}"
    problem = prism(f"{text} {COIN}", f"P=? [F s=2 & {last}={value}]")
    assert agrees(problem, F(3, 4))
    assert len(problem.program.edges) < 5 * depth


def test_reading_renamed_modules_takes_linear_room():
    def peak(count):
        copies = "".join(f"module m{n} = m1 [x1=x{n}, x0=x{n - 1}] endmodule " for n in range(2, count))
        text = "module m0 x0 : bool init true; endmodule module m1 x1 : bool; [] x0 & !x1 -> (x1'=true); endmodule "
        tracemalloc.start()
        prism(text + copies, f"Pmax=? [F x{count - 1}]")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(400) < 6_000_000


@pytest.mark.parametrize(
    "other",
    ["1-S=? [s=1]", "P=? [G F s=1]", "R=? [G s=1]", "<<1>> P=? [F s=1]", "Pmaxmin=? [F s=1]", "E [F G s=1]",
     "filter(max, P=? [F P>0 [(F s=1) & (G s<2)]])", "multi(P=? [F s=1], P>0 [F s=2])"],
)  # fmt: skip
def test_an_unsupported_property_is_skipped(other, write):
    props = write("m.props", f'"a": P=? [F s=1]\n{other}\n"b": P=?\n[F s=2]')
    (_, first), (name, _) = language.queries(COIN, name="m.prism", props=props)
    assert (name, [other in warning for warning in first.warnings]) == ("b", [True])
    assert agrees(language.parse(COIN, name="m.prism", props=props, prop=3), F(3, 4))
