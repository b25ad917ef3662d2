import json
from fractions import Fraction
from math import comb

import numpy as np
import pytest

import probta
from probta.certificate.arrays import read_array, write_array
from probta.certificate.distribution import Entry, assemble, check
from probta.inspection import distribution
from probta.language import plain
from probta.language.pgcl.distributions import marginal
from probta.language.views import as_written
from probta.logic.data import Writer

F = Fraction
POSTERIOR = "nat p; bool c; p := unif(0, 10); for i in 1..{} {{ c := bernoulli(p/10); observe(c); {} }}"
RUIN = "nat x; x := {}; while (x > 0 & x < {}) {{ {{ x += 1 }} [1/2] {{ x -= 1 }} }}"
BINOMIAL = "nat x; nat i; x := 0; i := 0; while (i < 200) { { x += 1 } [1/3] { skip }; i += 1 }"
CHOICE = "int x; { x := unif(1, 2) } [] { x := 0 - 1; { abort } [1/4] { skip } }"


@pytest.fixture
def solve(write):
    """Every answer's certificate is checked too."""

    def run(program, expression, statement=None, **options):
        options = probta.Options(certify=True, **options)
        found = distribution(write("p.pgcl", program), expression, options, **statement or {})
        if found.certificate:
            proof = write("proof.json", json.dumps(found.certificate))
            assert check(marginal(program, statement or {}, expression), proof)[0]
        return found

    return run


def exact(found):
    assert not found.reason and found.others == (0, 0)
    assert all(lower == upper for lower, upper in found.probabilities.values())
    return {value: lower for value, (lower, _) in found.probabilities.items()}


def assert_encloses(found, truth, width=1e-6):
    assert not found.reason and found.probabilities and found.others.upper <= width
    for value, (lower, upper) in found.probabilities.items():
        assert lower <= truth(value) <= upper <= lower + F(width), value


@pytest.mark.parametrize(
    ("program", "expression", "expected"),
    [
        ("int x; x := unif(0, 2); x -= 1", "x", {-1: F(1, 3), 0: F(1, 3), 1: F(1, 3)}),
        ("nat x; x := unif(1, 4)", "x / 2", {F(1, 2): F(1, 4), 1: F(1, 4), F(3, 2): F(1, 4), 2: F(1, 4)}),
        ("nat x; nat y; x := unif(1, 2); y := unif(1, 2)", "x / y", {F(1, 2): F(1, 4), 1: F(1, 2), 2: F(1, 4)}),
        ("nat x; x := unif(1, 4)", "x > 1", {False: F(1, 4), True: F(3, 4)}),
        ("nat x; x := unif(1, 2)", "7", {7: 1}),
        ("nat x; x := unif(1, 3)", "min(x, 2), x = 3", {(1, False): F(1, 3), (2, False): F(1, 3), (2, True): F(1, 3)}),
        ("nat[2] a; a[0] := bernoulli(1/3); a[1] := 1 - a[0]", "a", {(0, 1): F(2, 3), (1, 0): F(1, 3)}),
        ("nat n; nat x; requires 2 * n = 6 & x > n; x := n + 1", "x", {4: 1}),
        ("nat x; expect x; cost; threshold 5; x := 2; tick(x)", "x", {2: 1}),
        (RUIN.format(3, 10), "x", {0: F(7, 10), 10: F(3, 10)}),
        (POSTERIOR.format(1, "skip"), "p", {p: F(p, 55) for p in range(1, 11)}),
    ],
)
def test_small_distributions_are_exact(solve, program, expression, expected):
    found = solve(program, expression)
    assert exact(found) == expected and found.extreme is None


@pytest.mark.parametrize("end", ["abort", "assume(false)", "assert(false)", "while (true) { x := unif(0, 3) }"])
def test_a_run_without_a_value_is_not_renormalised_away(solve, end):
    found = solve(f"nat x; x := unif(0, 3); observe(x > 0); if (x = 3) {{ {end} }}", "x")
    assert exact(found) == {1: F(1, 3), 2: F(1, 3)} and found.no_value == (F(1, 3), F(1, 3))


def test_an_infinite_support_is_cut_where_the_rest_is_negligible(solve):
    found = solve("nat x; x := geometric(1/2); observe(x % 2 = 1)", "x")
    assert_encloses(found, lambda x: F(3, 2 ** (x + 1)))
    assert list(found.probabilities) == list(range(1, 20, 2))
    assert found.others.lower <= F(1, 4**10) <= found.others.upper


def test_a_long_tail_is_listed_by_compiled_code(solve):
    assert_encloses(solve("nat x; x := geometric(1/200)", "x"), lambda x: F(199, 200) ** x / 200)


def test_numbers_too_long_to_pack(solve):
    found = solve("nat x; bool b; x := 1; b := true; while (b) { b := bernoulli(99/100); x := 2 * x }", "x")
    assert_encloses(found, lambda x: F(99, 100) ** (x.bit_length() - 2) / 100)


def test_floats_keep_their_relative_precision_in_the_tails(solve):
    found = solve(BINOMIAL, "x", relative=True, precision=F(1, 10**9))
    assert_encloses(found, lambda x: F(comb(200, x) * 2 ** (200 - x), 3**200))
    assert len(found.probabilities) == 201 and found.probabilities[200].upper < 1e-95
    assert isinstance(found.certificate["evidence"][0]["lower"], dict)


def test_precision_zero_takes_fractions(solve):
    assert exact(solve(BINOMIAL, "x", precision=0))[200] == F(1, 3**200)


def test_slow_cycles_and_a_trap_among_many_states(solve):
    found = solve(RUIN.format(1000, 4000) + "; while (x = 0) { x := 0 }", "x")
    assert_encloses(found, {4000: F(1, 4)}.get)
    assert found.no_value.lower <= F(3, 4) <= found.no_value.upper


def test_observations_that_underflow_a_float(solve):
    found = solve(POSTERIOR.format(600, "c := bernoulli(p/10); observe(not c)"), "p")
    assert_encloses(found, lambda p: F((p * (10 - p)) ** 600, sum((q * (10 - q)) ** 600 for q in range(11))))


def test_with_a_choice_each_value_has_its_own_scheduler(solve):
    found = solve(CHOICE, "x")
    assert exact(found) == {-1: F(3, 4), 1: F(1, 2), 2: F(1, 2)} and found.extreme == "greatest"
    least = solve("nat x; { x := unif(1, 2) } [] { x := unif(1, 3) }", "x", {"minimum": True})
    assert [exact(least)[x] for x in (1, 2, 3)] == [F(1, 3), F(1, 3), 0] and least.extreme == "least"


def test_with_several_inputs_each_value_has_its_own(solve):
    found = solve("nat n [1, 2]; nat x; x := unif(0, n); observe(x != 1)", "x")
    assert exact(found) == {0: 1, 2: F(1, 2)}


def test_a_recursive_program(solve):
    found = solve("nat x; proc f() { { x += 1; f() } [1/10] { skip } } x := 0; f()", "x", precision=F(1, 200))
    assert_encloses(found, lambda x: F(9, 10 ** (x + 1)), width=F(1, 200))


@pytest.mark.parametrize("draw", ["x := unif(0, 1)", "{ x := 0 } [] { x := 1 }"])
def test_an_undefined_answer(solve, draw):
    found = solve(f"nat x; {draw}; observe(x = 2)", "x")
    assert "undefined" in found.reason and set(found.probabilities.values()) <= {(0, 1)}


def test_a_time_limit_keeps_the_bounds_so_far(solve):
    found = solve("int x; nat n; x := 1; n := 0; while (x > 0) { x += 2 * bernoulli(1/2) - 1; n += 1 }", "n", timeout=5)
    assert found.reason and found.others.upper > 1e-6
    assert all(lower <= F(1, 2) <= upper for n, (lower, upper) in found.probabilities.items() if n == 1)


@pytest.mark.parametrize(
    ("program", "expression", "statement", "message"),
    [
        ("nat x; x := 1", "y", {}, "`y` is not declared"),
        ("rparam p; nat x; requires 0 < p & p < 1; x := bernoulli(p)", "x", {}, "--const"),
        ("nat x; x := 1", "x,", {}, "expected"),
        ("nat x; x := 1", "x", {"expect": "x"}, "different questions"),
        ("nat x; x := 1", "x", {"pre": "false"}, "no state satisfies"),
        ("nat x; x := unif(0, 1)", "1 / x", {}, "0"),
        (BINOMIAL, "1 / (200 - x)", {}, "0"),
    ],
)
def test_bad_input(solve, program, expression, statement, message):
    with pytest.raises(probta.InputError, match=message):
        solve(program, expression, statement, precision=0)


def scaled(name, factor, row):
    def change(item):
        if isinstance(item[name], list):
            item[name][row] = str(F(item[name][row]) * F(factor))
        else:
            visits = read_array(item[name], np.float64)
            visits[row] *= factor
            item[name] = write_array(visits)

    return change


def inflated(item):
    scaled("lower", 1 + 1e-9, 1)(item)
    scaled("upper", 1 + 1e-9, 1)(item)


def all_idle(item):
    item["idle"] = [1] * item["size"]


def first_idle(item):
    item["idle"] = [1] + [0] * (item["size"] - 1)


@pytest.mark.parametrize("program", [RUIN.format(3, 10), BINOMIAL], ids=["fractions", "floats"])
@pytest.mark.parametrize(
    ("change", "failed"),
    [(inflated, "inflow"), (scaled("lower", 2, 0), "intervals"), (first_idle, "get out"), (all_idle, "final")],
)
def test_damaged_evidence_is_refused(solve, write, program, change, failed):
    certificate = json.loads(json.dumps(solve(program, "x").certificate))
    change(certificate["evidence"][0])
    checked, _ = check(marginal(program, {}, "x"), write("bad.json", json.dumps(certificate)))
    assert not checked and failed in checked.failed


@pytest.mark.parametrize(
    ("other", "expression", "failed"),
    [
        ("nat n; nat x; requires n = 1; { x := n } [1/3] { x := 0 }", "x", "wider"),
        ("nat n; nat x; requires n = 1; { x := n } [1/2] { x := 0 }", "x + 1", "wider"),
        ("nat n; nat x; requires n = 1; { x := n } [1/2] { x := 0 }", "n", "not tracked"),
        ("nat n; nat x; requires n >= 1; { x := n } [1/2] { x := 0 }", "x", "another one"),
        ("nat n; nat x; requires n = 1; { x := n } [] { x := 0 }", "x", "choice"),
        ("nat n; nat x; requires n = 1; { x := n } [1/2] { x := n }", "x", "follows no earlier"),
    ],
)
def test_a_certificate_proves_nothing_about_another_problem(solve, write, other, expression, failed):
    certificate = solve("nat n; nat x; requires n = 1; { x := n } [1/2] { x := 0 }", "x").certificate
    checked, _ = check(marginal(other, {}, expression), write("other.json", json.dumps(certificate)))
    assert not checked and failed in checked.failed


@pytest.mark.parametrize("program", ["nat x; x := unif(1, 3)", CHOICE])
def test_leaving_a_value_out_breaks_the_bound_on_the_others(solve, write, program):
    certificate = dict(solve(program, "x").certificate)
    certificate["entries"] = certificate["entries"][1:]
    checked, _ = check(marginal(program, {}, "x"), write("bad.json", json.dumps(certificate)))
    assert not checked and "entry others" in checked.failed


@pytest.mark.parametrize(
    ("program", "failed"),
    [
        ("nat x; { x := 1 } [1/2] { x := 0 }; observe(x = 1)", "cut points"),
        ("nat x; proc f() { { skip } [1/2] { f() } } x := 1; { f() } [1/2] { skip }", "recursion"),
    ],
)
def test_a_run_that_is_rejected_or_makes_a_call_is_not_dropped(write, program, failed):
    """Both programs surely give the value 1. The item has rows for the start and for that value only."""
    asked = marginal(program, {}, "x")
    automaton = plain.automaton(as_written(asked.problem), Writer())
    item = {"rule": "flow", "input": {}, "cuts": [[automaton["initial"], []], [automaton["ending"], ["x"]]]}
    item |= {"size": 2, "width": 1, "states": [0, 3], "fields": {"x": [0, 1, 1, 0]}}
    item |= {"idle": [0, 0], "lower": [1, 0], "upper": [1, 0]}
    certificate = assemble([Entry((F(1),), F(1, 2), F(1, 2))], item)
    checked, _ = check(asked, write("bad.json", json.dumps(certificate)))
    assert not checked and failed in checked.failed


@pytest.mark.parametrize(
    "body",
    [
        "{ a += 1 } [0.51] { b += 1 }",
        "{ a += 1 } [0.5] { b += 1; assume(b != 3 || a > 2) }; observe(a != 7 || b != 2)",
        "{ { a += 1 } [0.6] { a := a - 1 } } [1/2] { { b += 1 } [1/2] { b := b - 1 } }",
        "{ a += 1 } [0.51] { b += 1 }; while (a = 3 & b = 2) { { c := 1 - c } [1/2] { skip } }",
    ],
    ids=["no cycle", "dropped and rejected", "cycles", "some never end"],
)
def test_the_kernel_confirms_a_distribution_that_compiled_code_has_checked(body, tmp_path, command):
    (file := tmp_path / "walk.pgcl").write_text(
        f"nat a; nat b; nat c; a := 1; b := 0; c := 0; while (a < 150 & b < 150) {{ {body} }}"
    )
    arguments = [str(file), "--distribution", "a % 7", "--certificate", str(tmp_path / "c.json")]
    answer = command("bound", *arguments, "--json", "--precision", "1e-9").json
    assert (answer["verdict"], answer["checker"]) == ("bounded", "compiled")
    assert command("check", *arguments).code == 0


@pytest.mark.parametrize(("stops", "code", "said"), [(False, 1, "a run takes a fault"), (True, 0, "rule out a fault")])
def test_a_certificate_cannot_hide_a_fault(stops, code, said, command, tmp_path):
    """If the table stops before the division by 0, it is valid but shows no absence of faults."""
    (program := tmp_path / "coin.pgcl").write_text("nat x; x := unif(0, 1)")
    automaton = plain.automaton(as_written(marginal(program.read_text(), {"name": program.name}, "1/x").problem))
    cuts = [[automaton["edges"][automaton["faults"][0]][0], ["x"]]] * stops
    states = [0] if cuts else [0, 0b101]
    item = {"rule": "flow", "cuts": [[0, []], [automaton["ending"], ["x"]], *cuts], "fields": {"x": [0, 2, 1, 0]}}
    item |= {"width": 1, "size": len(states), "states": states, "idle": [0] * len(states), "input": {}}
    item |= dict.fromkeys(["lower", "upper"], [1, 0][: len(states)])
    certificate = {"format": "probta-certificate", "version": 3, "claim": "distribution", "entries": []}
    (file := tmp_path / "c.json").write_text(json.dumps(certificate | {"evidence": [item]}))
    ran = command("check", program, "--distribution", "1/x", "--certificate", file)
    assert ran.code == code
    assert said in ran.out + ran.err
