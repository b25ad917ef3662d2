"""The bounders for structure, on programs whose states cannot be listed."""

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
        ("jobs@min", "quotient"),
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
        ("quotient", "nat x; ensures x < 9; x := geometric(1/2)", "numbered modules"),
        ("layers", "nat x; ensures x < 9; x := geometric(1/2)", "counter that runs one way"),
        ("guided", "nat x; ensures x < 9; x := geometric(1/2)", "many commands"),
        ("cliques", "nat x; ensures x < 9; x := geometric(1/2)", "without loops"),
    ],
)
def test_it_declines_with_a_reason(bounder, text, reason):
    assert reason in solved(probta.parse(text), bounder).reason


def test_an_unknown_library_is_an_error():
    with pytest.raises(probta.InputError, match="choose from cudd, oxidd"):
        solved(probta.parse("skip"), "diagrams:library=mine")


def test_a_counterexample_speaks_of_the_original_modules(tmp_path):
    """Sorted, the module that has moved is always the last one. The traces must move a new one each time."""
    copies = "".join(f"module m{n} = m1 [s1 = s{n}] endmodule\n" for n in range(2, 7))
    text = f"mdp module m1 s1 : [0..2] init 0; [] s1 = 0 -> 0.5 : (s1' = 1) + 0.5 : (s1' = 2); endmodule\n{copies}"
    (tmp_path / "m.prism").write_text(text)
    problem = probta.load(tmp_path / "m.prism", prop="Pmax=? [F s1 + s2 + s3 + s4 + s5 + s6 = 12]", threshold="0.01")
    result = solved(problem, "quotient")
    assert result.verdict == "unsafe"
    assert all(f"s{n} := 2" in str(result.counterexample.traces[0]) for n in range(1, 7))


def model(folder, text, **statement):
    (folder / "m.prism").write_text(text)
    return probta.load(folder / "m.prism", **statement)


def exchange(pairs):
    """Each of two parties draws a bit for every pair, and they then go through the pairs until the bits agree."""
    bits = "".join(f"a{n} : bool init false; b{n} : bool init false;\n" for n in range(pairs))
    sides = [(a, b) for a in ("true", "false") for b in ("true", "false")]
    commands = ""
    for n in range(pairs):
        drawn = " + ".join(f"1/4 : (a{n}' = {a}) & (b{n}' = {b}) & (at' = {n + 1})" for a, b in sides)
        commands += f"[] at = {n} -> {drawn};\n[] at = {pairs + n} -> (told' = told | a{n} = b{n}) & (at' = at + 1);\n"
    return (
        f"dtmc formula done = at >= {pairs}; module m at : [0..{2 * pairs}] init 0; told : bool init false;\n"
        f"{bits}{commands}[] at = {2 * pairs} -> (told' = !!told) & (at' = min(at + 1, {2 * pairs}));\nendmodule\n"
        "rewards done & !told : 1; endrewards"
    )


@pytest.mark.parametrize("library", ["cudd", "oxidd"])
def test_diagrams_run_a_model_with_rewards_or_without_an_end(library, tmp_path):
    if library == "cudd":
        pytest.importorskip("dd.cudd", reason="CUDD has no wheel for this machine")
    steps = solved(problem := model(tmp_path, exchange(30), prop="R=? [F at = 60]"), f"diagrams:library={library}")
    assert steps.lower == steps.upper == 2 - Fraction(1, 2**29)
    assert probta.check(problem, steps.certificate)
    told = solved(model(tmp_path, exchange(30), prop="P=? [F told]"), f"diagrams:library={library}")
    assert told.lower == told.upper == 1 - Fraction(1, 2**30)


@pytest.mark.parametrize(("extreme", "value"), [("max", 61), ("min", 3)])
def test_diagrams_find_the_worst_of_many_initial_states(extreme, value, tmp_path):
    """The bits of the cost are greatest at different inputs, and the initial condition is no box."""
    text = """dtmc module m x : [0..2^20]; y : [0..2^20]; phase : [0..2];
    [] phase = 0 & mod(x + y, 32) > 0 -> (x' = x - (x > 0 ? 1 : 0)) & (y' = y - (x > 0 ? 0 : 1));
    [] phase = 0 & mod(x + y, 32) = 0 -> 0.5 : (phase' = 1) + 0.5 : (phase' = 2);
    endmodule init phase = 0 & mod(x + y, 32) != 0 & mod(x + y, 32) != 31 endinit
    rewards mod(x + y, 32) > 0 : 2; mod(x + y, 32) = 0 : 1; endrewards""".replace("2^20", str(2**20))
    problem = model(tmp_path, text, prop=f'filter({extreme}, R=? [F phase > 0], "init")')
    result = solved(problem, "diagrams")
    assert result.lower == result.upper == value
    assert probta.check(problem, result.certificate)


def test_a_counter_of_the_program_is_not_listed():
    text = """nat i; nat run; ensures run < 12; i := 0; run := 0;
    while (i < 20000 & run < 12) { { run += 1 } [1/2] { run := 0 }; i += 1 }"""
    ways = [1.0] + [0.0] * 11
    for _ in range(20000):
        ways = [sum(ways) / 2, *(share / 2 for share in ways[:-1])]
    result = solved(problem := probta.parse(text), "layers")
    assert result.lower - 1e-9 < 1 - sum(ways) < result.upper + 1e-9 < result.lower + 1e-6
    assert result.certificate["evidence"][0]["size"] < 20
    assert probta.check(problem, result.certificate)


def test_a_plan_is_found_among_very_many_states(tmp_path):
    """Twelve slippery levers must each be pulled in order, and any other may be played with in between."""
    levers = "".join(f"l_{name} : [0..3] init 0; " for name in "abcdefghijkl")
    commands = ""
    for before, name in zip("-abcdefghijk", "abcdefghijkl", strict=True):
        ready = "true" if before == "-" else f"l_{before} = 3"
        commands += "".join(f"[] l_{name} = {n} -> (l_{name}' = {(n + 1) % 3});\n" for n in range(3))
        commands += f"[] l_{name} = 2 & {ready} -> 0.3 : (l_{name}' = 3) + 0.7 : (l_{name}' = 0);\n"
    problem = model(tmp_path, f"mdp module m {levers}\n{commands}endmodule", prop="Pmax=? [F l_l = 3]")
    result = solved(problem, "guided")
    assert result.lower == 1
    assert probta.check(problem, result.certificate)


@pytest.mark.parametrize(("count", "bound"), [(3, "3/8"), (5, "5/16")])
def test_incompatible_traces_give_the_bound_of_littlewood_and_offord(count, bound):
    declared = "".join(f"int w{n}; requires w{n} != 0; " for n in range(count))
    coins = "; ".join(f"{{ s += w{n} }} [1/2] {{ s -= w{n} }}" for n in range(count))
    text = f"int goal; int s; {declared} ensures s != goal; s := 0; {coins}"
    result = solved(problem := probta.parse(text, threshold=bound), "cliques")
    assert result.verdict == "safe"
    assert probta.check(problem, result.certificate)
    assert not probta.check(probta.parse(text.replace("w0 != 0", "w0 != 1"), threshold=bound), result.certificate)
    assert solved(probta.parse(text, threshold=Fraction(bound) - Fraction(1, 100)), "cliques").verdict == "unknown"


def test_traces_of_different_weights_share_their_groups():
    declared = "".join(f"int w{n}; requires w{n} > 0; " for n in range(5))
    coins = "; ".join(f"{{ s += w{n} }} [1/3] {{ skip }}" for n in range(5))
    problem = probta.parse(f"int goal; int s; {declared} ensures s != goal; s := 0; {coins}", threshold="80/243")
    assert solved(problem, "cliques").verdict == "safe"


def test_cells_of_an_array_are_counted_if_a_uniform_index_picks_them():
    empty = " & ".join(f"bin[{n}] < 2" for n in range(30))
    text = f"""nat[30] bin; nat i; nat k; ensures {empty}; for j in 0..29 {{ bin[j] := 0 }}
    i := 0; while (i < 8) {{ k := unif(0, 29); bin[k] += 1; i += 1 }}"""
    result = solved(problem := probta.parse(text), "quotient")
    assert result.lower <= 1 - Fraction(math.perm(30, 8), 30**8) <= result.upper < result.lower + Fraction(1, 10**9)
    assert probta.check(problem, result.certificate)
