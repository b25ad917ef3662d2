"""`factors`, `diagrams` and `symmetry` on programs whose states cannot be listed."""

import json
import math
from fractions import Fraction

import pytest

import probta
from probta.bench.suite import bundled_folder
from probta.provisional import unrolled
from probta.runner.session import solve_here
from probta_plugins.bounders.factors.orders import plans

TASKS = {task["id"]: task for task in map(json.loads, (bundled_folder() / "tasks.jsonl").read_text().splitlines())}


def solved(problem, bounder):
    return solve_here(problem, probta.Options(bounders=(bounder,), certify=True))


@pytest.mark.parametrize(
    ("name", "bounder"),
    [
        ("diamonds@100", "factors"),
        ("grid@10", "factors"),
        ("mirror", "factors"),
        ("noisy_or", "factors"),
        ("factories30", "factors"),
        ("wide_sum@32", "diagrams"),
        ("auction", "diagrams:library=oxidd"),
        ("friends_8", "diagrams"),
        ("jobs@min", "symmetry"),
    ],
)
def test_a_bundled_task_is_solved_and_certified(name, bounder, command, tmp_path):
    task = TASKS[name]
    problem = [str(bundled_folder() / task["file"]), *task["args"], "--certificate", str(tmp_path / "c.json")]
    answer = command("bound", *problem, "--bounders", bounder, "--json").json
    (low, high), lower, upper = map(Fraction, task["value"]), Fraction(answer["lower"]), Fraction(answer["upper"])
    assert max(low, lower) <= min(high, upper) and upper - lower < 1e-9
    assert command("check", *problem).code == 0


def test_thirty_digits_are_drawn_before_they_are_summed():
    ways = [1]
    for _ in range(29):
        ways = [sum(ways[max(0, n - 9) : n + 1]) for n in range(len(ways) + 9)]
    value = Fraction(sum(ways[151:]), sum(sum(ways[160 - first :]) for first in range(10)))
    text = """nat[30] d; nat total; ensures d[0] != 9; for i in 0..29 { d[i] := unif(0, 9) }
    total := 0; for i in 0..29 { total += d[i] }; observe(total >= 160)"""
    result = solved(probta.parse(text), "factors")
    assert result.lower <= value <= result.upper < result.lower + Fraction(1, 10**9)
    assert solved(probta.parse(text, threshold=value), "factors").verdict == "safe"


def test_an_endless_loop_is_unrolled_until_little_is_left():
    text = "nat[12] g; nat n; ensures n < 12; n := 0; for i in 0..11 { g[i] := geometric(1/4); n += [g[i] > 1] }"
    result = solved(probta.parse(text), "factors")
    assert result.lower <= Fraction(9, 16) ** 12 <= result.upper < result.lower * (1 + Fraction(1, 10**6))


def test_the_work_grows_in_proportion_to_the_length():
    def work(length):
        problem = probta.load(bundled_folder() / "factored/diamonds.pgcl", const={"N": length})
        network = unrolled(problem, 4)
        return len(network.steps), len(network.shapes), [*plans(network)][-1].cost

    assert all(long <= 12 * short < math.inf for short, long in zip(work(10), work(100), strict=True))


@pytest.mark.parametrize(
    ("bounder", "text", "reason"),
    [
        ("factors", "nat x; ensures x = 0; { x := 0 } [] { x := 1 }", "makes choices"),
        ("factors", "nat x; ensures x < 9; x := geometric(1/2)", "few variables"),
        ("diagrams", "nat x; nat y; ensures x = 0; { x := y } [1/2] { x := 0 }", "y has no finite range"),
        ("factors", "nat x; nat y; ensures x = 0; { x := y } [1/2] { x := 0 }", "input y"),
        ("factors", "nat x; expect 1 / (x + 1); x := bernoulli(1/2)", "payoff"),
        ("symmetry", "nat x; ensures x < 9; x := geometric(1/2)", "numbered modules"),
    ],
)
def test_it_declines_with_a_reason(bounder, text, reason):
    assert reason in solved(probta.parse(text), bounder).reason


def test_an_unknown_library_is_an_error():
    with pytest.raises(probta.InputError, match="cudd and oxidd"):
        solved(probta.parse("skip"), "diagrams:library=mine")


def test_a_counterexample_speaks_of_the_original_modules(tmp_path):
    """Sorted, the module that has moved is always the last one. The traces must move a new one each time."""
    copies = "".join(f"module m{n} = m1 [s1 = s{n}] endmodule\n" for n in range(2, 7))
    text = f"mdp module m1 s1 : [0..2] init 0; [] s1 = 0 -> 0.5 : (s1' = 1) + 0.5 : (s1' = 2); endmodule\n{copies}"
    (tmp_path / "m.prism").write_text(text)
    problem = probta.load(tmp_path / "m.prism", prop="Pmax=? [F s1 + s2 + s3 + s4 + s5 + s6 = 12]", threshold="0.01")
    result = solved(problem, "symmetry")
    assert result.verdict == "unsafe"
    assert all(f"s{n} := 2" in str(result.counterexample.traces[0]) for n in range(1, 7))
