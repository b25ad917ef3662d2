"""The rules `quotient` and `layers` on items that a search found, and on damaged copies."""

import math
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from found_items import found
from structured_models import road

import probta
from probta.certificate.submission import checker_of
from probta.kernel.data import Invalid, Malformed, Undecided

JOBS = (
    "mdp\nglobal left : [0..4] init 4;\n"
    "module m1 s1 : [0..1] init 0;\n"
    "[] s1 = 0 & left > 0 -> 0.5 : (s1' = 1) & (left' = left - 1) + 0.5 : (left' = left - 1); endmodule\n"
    + "".join(f"module m{n} = m1 [s1 = s{n}] endmodule\n" for n in range(2, 6))
)
TWO_DONE = "Pmin=? [F s1 + s2 + s3 + s4 + s5 >= 2]"
POINTING = (
    "dtmc\nmodule m last : [0..3] init 0; c1 : [0..2] init 0; c2 : [0..2] init 0; c3 : [0..2] init 0;\n"
    "[] last = 0 -> 1/3 : (last' = 1) + 1/3 : (last' = 2) + 1/3 : (last' = 3);\n"
    + "".join(f"[] last = {n} & c{n} < 2 -> (c{n}' = c{n} + 1) & (last' = 0);\n" for n in (1, 2, 3))
    + "endmodule"
)
EACH_ONCE = "P=? [F c1 = 1 & c2 = 1 & c3 = 1]"
WALK = """mdp module m x : [0..3] init 0;
[go] x < 3 -> 0.1 : (x' = x + 1) + 0.9 : true;
[back] x = 2 -> (x' = 1);
endmodule rewards "goes" [go] true : 1; endrewards"""
IN_TIME = "Pmax=? [F<=20 x = 3]"
THREE_OF_20 = sum(math.comb(20, k) * Fraction(1, 10) ** k * Fraction(9, 10) ** (20 - k) for k in range(3, 21))


def model(tmp_path, text=JOBS, prop=TWO_DONE):
    (tmp_path / "jobs.prism").write_text(text)
    return probta.load(tmp_path / "jobs.prism", prop=prop)


def test_sorted_rows_bound_the_whole_model(tmp_path):
    item, bounds = found(model(tmp_path), "quotient")
    assert item["size"] < 16
    assert bounds().lower <= Fraction(11, 16) <= bounds().upper < bounds().lower + Fraction(1, 10**9)


@pytest.mark.parametrize(
    ("damage", "obligation"),
    [
        (lambda item: {"modules": [*item["modules"], ["left"]], "numbers": range(6)}, "interchangeable"),
        (lambda item: {"modules": [*item["modules"], ["s1"]]}, "twice"),
        (lambda item: {"modules": [["s1", "s2"], ["s3"]]}, "sorts"),
        (lambda item: {"modules": item["modules"][:2], "numbers": [1, 2]}, "not inductive"),
        (lambda item: {"numbers": [1, 2]}, "shape"),
        (lambda item: {"modules": []}, "not inductive"),
        (lambda item: {"ahead": [0]}, "ahead"),
        (lambda item: {"lower": ["3/4"] * item["size"]}, "not inductive"),
    ],
)
def test_damaged_symmetry_is_refused(damage, obligation, tmp_path):
    item, bounds = found(model(tmp_path), "quotient")
    with pytest.raises((Invalid, Malformed), match=obligation):
        bounds(**damage(item))


@pytest.mark.parametrize(
    ("text", "prop"),
    [
        (JOBS, TWO_DONE.replace("s4", "2 * s4")),
        (JOBS.replace("0.5 : (s1", "p : (s1").replace("0.5 :", "1 - p :").replace("s5]", "s5, p = q]"), TWO_DONE),
    ],
    ids=["goal", "probability"],
)
def test_one_module_that_differs_is_noticed(text, prop, tmp_path):
    _, bounds = found(model(tmp_path), "quotient")
    with pytest.raises(Invalid, match="interchangeable"):
        bounds(model(tmp_path, text + "const double p = 0.5; const double q = 0.25;", prop))


def test_a_pointer_follows_its_module(tmp_path):
    item, bounds = found(model(tmp_path, POINTING, EACH_ONCE), "quotient")
    assert item["pointers"] == ["last"]
    assert bounds().lower <= Fraction(2, 9) <= bounds().upper < bounds().lower + Fraction(1, 10**9)
    for damage, obligation in (
        ({"pointers": []}, "interchangeable"),
        ({"numbers": [2, 1, 3]}, "interchangeable"),
        ({"numbers": [1, 1, 1]}, "occurs twice"),
        ({"pointers": ["last", "c1"]}, "occurs twice"),
    ):
        with pytest.raises(Invalid, match=obligation):
            bounds(**damage)


@pytest.mark.parametrize(
    ("text", "prop"),
    [
        (POINTING, "P=? [F c1 = 1 & c2 = 1 & c3 = 1 & last < 2]"),
        (POINTING, "P=? [F c1 + c2 + c3 + last = 5]"),
        (POINTING.replace("(last' = 0)", "(last' = c1 + c2 + c3 = 2 ? 1 : 0)"), EACH_ONCE),
    ],
    ids=["compared by size", "added", "computed"],
)
def test_a_pointer_that_is_also_a_number_is_noticed(text, prop, tmp_path):
    _, bounds = found(model(tmp_path, POINTING, EACH_ONCE), "quotient")
    with pytest.raises(Invalid, match="interchangeable"):
        bounds(model(tmp_path, text, prop))


def test_a_quotient_may_run_ahead_only_past_a_cut_point():
    cells = " & ".join(f"bin[{n}] < 2" for n in range(14))
    text = f"""nat[14] bin; nat i; nat k; ensures {cells}; for j in 0..13 {{ bin[j] := 0 }}
    i := 0; while (i < 3) {{ k := unif(0, 13); bin[k] += 1; i += 1 }}"""
    item, bounds = found(probta.parse(text), "quotient")
    assert item["ahead"]
    assert bounds().lower <= 1 - Fraction(13 * 12, 14 * 14) <= bounds().upper < bounds().lower + Fraction(1, 10**9)
    for ahead in ([], [cut for cut, _ in item["cuts"]][1:]):
        with pytest.raises((Invalid, Undecided)):
            bounds(ahead=ahead)


def test_a_variable_that_is_read_later_is_not_dead(tmp_path):
    item, bounds = found(model(tmp_path, *road(Random(1))), "quotient")
    assert bounds().upper - bounds().lower < 1e-9
    for number, (value, names) in list(enumerate(item["dead"]))[::5]:
        for name in {"at", "flat", f"has_{chr(97 + value)}", "has_v"} - set(names):
            with pytest.raises(Invalid, match="dead"):
                bounds(dead=[*item["dead"][:number], [value, [*names, name]], *item["dead"][number + 1 :]])


def test_one_layer_of_rows_bounds_the_product(tmp_path):
    item, bounds = found(model(tmp_path, WALK, IN_TIME), "layers")
    assert item["size"] == 4
    assert bounds().lower <= THREE_OF_20 <= bounds().upper < bounds().lower + Fraction(1, 10**9)
    assert bounds().is_faultless


def test_what_the_layers_do_not_reach_is_unknown(tmp_path):
    item, bounds = found(model(tmp_path, WALK, IN_TIME), "layers")
    for damage in ({"last": 10}, {"last": -30}, {"size": 1, "states": [0]}):
        assert bounds(**damage)[:2] == (0, 1)
        assert not bounds(**damage).is_faultless
    for damage in ({"first": 1}, {"counter": "x"}, {"ahead": [item["cuts"][0][0]]}, {"last": 2**40}):
        with pytest.raises((Invalid, Malformed)):
            bounds(**damage)


def test_a_cycle_within_a_layer_proves_nothing(tmp_path):
    free = WALK.replace("[back] x = 2 -> (x' = 1);", "[back] x = 1 | x = 2 -> (x' = 3 - x);")
    _, bounds = found(model(tmp_path, WALK, prop := 'Pmin=? [F^{rew{"goes"}<=20} x = 3]'), "layers")
    assert bounds().upper < 1
    assert bounds(model(tmp_path, free, prop))[:2] == (0, 1)


def test_a_fault_within_the_bound_is_not_passed_over(tmp_path):
    faulty = model(tmp_path, WALK.replace("x = 2 -> (x' = 1)", "x = 2 -> (x' = x + 2)"), IN_TIME)
    result = probta.bound(faulty.without_claim(), probta.Options(bounders=("layers",)))
    assert (result.lower, result.upper) == (0, 1)


LARGE = 2**53
"""Floats do not tell it from the next number."""


@pytest.mark.parametrize(
    ("text", "row", "merging", "obligation"),
    [
        (
            f"int c; nat x; ensures x = 0; c := {LARGE + 1}; x := 1;"
            f"while (c != {LARGE + 1}) {{ c := {LARGE + 1}; x := 0 }}",
            {"c": LARGE + 1, "x": 0},
            {"control": "c", "dead": [[LARGE, ["x"]], [2**63, ["x"]]]},
            "too large",
        ),
        (
            f"int p; nat a; nat b; ensures p = {LARGE}; p := {LARGE + 1}; a := 0; b := 0;"
            "while (a + b > 0) { a := 0; b := 0 }",
            {"p": LARGE, "a": 0, "b": 0},
            {"modules": [["a"], ["b"]], "numbers": [-1, 2**63], "pointers": ["p"]},
            "too large",
        ),
        (
            "nat p; nat q; nat a; nat b; ensures (p = q & p = 1 & q = 2) || (p > q & p = 2 & q = 1);"
            "{ p := 1; q := 2; a := 1; b := 0 } [1/2] { p := 2; q := 1; a := 0; b := 1 };"
            "while (a + b > 5) { a := 0; b := 0 }",
            {"p": 2, "q": 1, "a": 0, "b": 1},
            {"modules": [["a"], ["b"]], "numbers": [1, 2], "pointers": ["p", "q"]},
            "interchangeable",
        ),
    ],
)
def test_a_harmless_row_does_not_stand_for_a_state_that_violates(text, row, merging, obligation):
    checker = checker_of(probta.parse(text))
    head = next(source for source, label, _ in checker.automaton["edges"] if label[0] == "assume")
    item = {"rule": "quotient", "cuts": [[0, []], [head, list(row)]], "size": 2, "width": 1, "states": np.arange(2)}
    item |= {"fields": {name: [0, 1, 0, value] for name, value in row.items()}, "upper": [0, 0], "boxes": [[]]}
    with pytest.raises(Invalid, match=obligation):
        checker.prove(item | merging)
