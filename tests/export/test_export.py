"""An exported model has the program's value, for Storm and for our own readers."""

import re
from fractions import Fraction

import pytest
from language.model_support import agrees, solved, storm_values

from probta import language
from probta.errors import InputError
from probta.export.module import Module
from probta.export.writing import as_jani, as_prism, prism_properties

WALK = "int x; requires x = 1; while (0 < x & x < 4) { { x := x + 1 } [1/3] { x := x - 1 }; tick(1) }"
LEAST_COST = {"cost": True, "minimum": True}
PROGRAMS = {
    "walk": (WALK, {"post": "x = 0"}, "1/15"),
    "cost": (WALK, {"cost": True}, "11/5"),
    "expectation": (WALK, {"expect": "x * x"}, "16/15"),
    "inputs": ("nat x; nat y; requires x <= y & y <= 2; ensures x + y < 5; { x := x + 1 } [1/4] { skip }", {}, "1/4"),
    "least input": ("nat n; requires 1 <= n & n <= 3; tick(n)", {"cost": True, "minimum": True}, "1"),
    "choice": ("bool a; bool b; ensures a != b; { a := true } [] { a := false }; b := bernoulli(1/3)", {}, "2/3"),
    "minimum": ("bool b; ensures b; { b := bernoulli(1/3) } [] { b := bernoulli(1/4) }", {"minimum": True}, "2/3"),
    "observe": ("nat d; ensures d != 2; d := unif(1, 6); observe(d % 2 = 0)", {"init": "zero"}, "1/3"),
    "assume": ("nat d; d := unif(1, 4); assume(d > 1); assert(d = 2)", {}, "1/2"),
    "rounding": ("int x; requires -3 <= x & x <= -3; ensures x / 2 != -2 || x % 2 != 1; skip", {}, "1"),
    "state coin": ("nat x; nat b; requires 1 <= x & x <= 2; ensures b = 0; b := bernoulli(x / (x + 1))", {}, "2/3"),
    "reserved names": ("nat pc; nat F; nat module; ensures F + pc < 2; pc := 1; F := bernoulli(1/2)", {}, "1/2"),
    "more reserved names": (
        "nat minmax; nat Pmaxmin; minmax := unif(1, 2); Pmaxmin := unif(1, 2); assert(minmax = Pmaxmin)",
        {},
        "1/2",
    ),
    "fixed input": ("nat n; nat k; requires n = 3; k := unif(1, 4); assert(k < n)", {}, "1/2"),
    "least cost": ("nat k; k := 0; while (k < 2) { k := k + 1; { tick(k) } [] { tick(2 - k) } }", LEAST_COST, "1"),
    "free loop": ("nat k; k := bernoulli(1/3); tick(1); while (*) { tick(k) }; tick(6)", LEAST_COST, "3"),
    "long numbers": (f"bool b; b := bernoulli(1/{3**50}); if (b) {{ tick({2 * 3**50}) }}", {"cost": True}, "2"),
    "long reward": (f"tick({2**70})", {"cost": True}, 2**70),
    "arrays and procedures": (
        "nat[3] a; nat k; proc pick() -> nat { nat t; t := unif(0, 3); return t } ensures a[1] = 0;"
        "for i in 0..2 { k := pick(); a[k] := i }",
        {"init": "zero"},
        "13/16",
    ),
    "bounded by another": (
        "nat i; nat hits; ensures hits < 20; i := 0; hits := 0;"
        "while (i < 20) { i := i + 1; { hits := hits + 1 } [1/2] { skip } }",
        {},
        Fraction(1, 2**20),
    ),
}


@pytest.fixture(params=PROGRAMS)
def exported(request):
    text, options, value = PROGRAMS[request.param]
    problem = language.parse(text, **options)
    assert agrees(problem, Fraction(value))
    return Module(problem), Fraction(value)


def test_our_readers_agree(exported):
    module, value = exported
    assert agrees(language.parse(as_prism(module), name="m.prism", prop=prism_properties(module)), value)
    assert agrees(language.parse(as_jani(module), name="m.jani"), value)


def test_prism_is_given_only_what_it_accepts(exported):
    text = as_prism(exported[0])
    assert all(int(low) < int(high) for low, high in re.findall(r"\[(-?\d+)\.\.(-?\d+)\]", text))
    assert not re.search(r"Rmin=\? \[C\]|\b[PR]?(min|max)(min|max)\b", text)


@pytest.mark.parametrize(("threshold", "verdict"), [("2/3", "safe"), ("0.66", "unsafe")])
def test_a_claim_about_the_best_scheduler_is_a_negation(threshold, verdict):
    module = Module(language.parse(PROGRAMS["minimum"][0], minimum=True, threshold=threshold))
    claim = prism_properties(module).splitlines()[1]
    assert claim.startswith('"claim": !(P>')
    assert solved(language.parse(as_prism(module), name="m.prism", prop=claim)).verdict == verdict


def test_storm_agrees(exported, write):
    stormpy = pytest.importorskip("stormpy")
    module, value = exported
    best = max if module.problem.question.inputs == "max" else min
    program = stormpy.parse_prism_program(str(write("m.prism", as_prism(module))))
    assert best(storm_values(program, stormpy.parse_properties(prism_properties(module), program)[0])) == value
    model, (prop,) = stormpy.parse_jani_model_from_string(as_jani(module))
    assert best(storm_values(model, prop)) == value


@pytest.mark.parametrize(("claim", "verdict"), [({"threshold": "1/15"}, "safe"), ({"at_least": "0.1"}, "unsafe")])
def test_a_threshold_becomes_a_claim(claim, verdict, write):
    module = Module(language.parse(WALK, post="x = 0", **claim))
    props = write("m.props", prism_properties(module))
    assert solved(language.parse(as_prism(module), name="m.prism", props=props, prop="claim")).verdict == verdict
    assert solved(language.parse(as_jani(module), name="m.jani", prop="claim")).verdict == verdict


def test_ranges_are_found_without_listing_the_states():
    text = "nat x; ensures false; x := 0; while (x < 100000000) { { x := x + 1 } [1/2] { x := x + 2 } }"
    assert "x : [0..100000001]" in as_prism(Module(language.parse(text)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nat x; ensures x > 0; skip", "`x` has no bounded start"),
        ("nat x; ensures x > 5; x := 1; while (*) { x := 2 * x }", "no bound below 2^30 was found for `x`"),
        ("nat x; requires false; ensures x > 0; skip", "no state satisfies"),
    ],
)
def test_what_is_not_finite_is_refused(text, cause):
    with pytest.raises(InputError) as caught:
        Module(language.parse(text))
    assert cause in caught.value.message


def test_the_command(command, write):
    words = ["export", write("walk.pgcl", WALK), "--post", "x = 0"]
    assert command(*words, "--to", "prism", "-o", "m.prism", "--props-output", "m.props").code == 0
    assert "1/15" in command("bound", "m.prism", "--props", "m.props", "--bounders", "values").out
    assert command(*words, "--to", "jani").json["type"] == "mdp"
    assert command(*words, "--to", "jani", "-o", "walk.pgcl").code == 2
