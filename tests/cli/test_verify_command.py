import os
import pty
import subprocess
import sys
from fractions import Fraction

import pytest

THIRD = "nat x;\nensures x = 0;\nx := bernoulli(1/3)\n"


def test_the_papers_example_is_refuted_for_a_person(command, suites):
    ran = command("verify", suites / "core/coin_game.pgcl", "--threshold", "0.3", "--bounders", "likely")
    assert (ran.code, ran.err) == (1, "")
    for expected in ("unsafe", "C = 2", "at least 3/8", "trace 3, weight 1/8", "| while (C > 0) {"):
        assert expected in ran.out


def test_json_holds_the_contracts_fields(command, write):
    ran = command("verify", write("p.pgcl", THIRD), "--threshold", "0.3", "--json")
    answer = ran.json
    assert (ran.code, answer["verdict"], answer["threshold"], answer["lower"]) == (1, "unsafe", "3/10", "1/3")
    assert answer["counterexample"]["initial_state"] == {"x": 0}
    assert answer["counterexample"]["traces"][0]["steps"][0]["line"] == 3
    assert answer["usage"]["checker"]["calls"] > 0


@pytest.mark.parametrize("threshold", ["0", "1"])
def test_an_empty_precondition_is_safe_with_a_warning(command, write, threshold):
    ran = command("verify", write("p.pgcl", THIRD), "--threshold", threshold, "--pre", "x * 2 = x + x / 2 & x > 1")
    assert ran.code == 0
    assert "no state satisfies the precondition" in ran.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "there is no threshold"),
        (["--threshold", "2"], "--threshold"),
        (["--threshold", "1", "--smt", "yices"], "no SMT backend 'yices'; choose from"),
        (["--threshold", "1", "--timeout", "0"], "timeout must be a positive number"),
        (["--threshold", "1", "--const", "N"], "NAME=VALUE"),
        (["--threshold", "1", "--certificate", "p.pgcl"], "would be overwritten"),
        (["--threshold", "1", "--certificate", "nowhere/c.json"], "does not exist"),
        (["--frobnicate"], "unrecognized arguments"),
    ],
)
def test_bad_usage_exits_2(command, write, words, message):
    program = write("p.pgcl", THIRD)
    ran = command("verify", program, "--json", *words)
    assert ran.code == 2
    assert message in ran.err
    assert "Traceback" not in ran.err
    assert "error" in ran.json
    assert program.read_text() == THIRD


def test_a_missing_backend_names_its_extra(command, write):
    write("stormpy.py", "raise ImportError('not installed')")
    ran = command("verify", write("p.pgcl", THIRD), "--threshold", "1", "--mdp", "storm")
    assert ran.code == 2
    assert "probta[storm]" in ran.err
    assert "missing: the MDP backend storm needs the extra" in command("list").out


def test_a_crash_exits_4(command, write):
    write(
        "boom.py",
        "from probta_backends.mdp.native import NativeSolver\nclass Boom(NativeSolver): pass\n"
        "NativeSolver.exact = lambda self, mdp: 1 / 0",
    )
    problem = [write("p.pgcl", THIRD), "--threshold", "0.5"]
    ran = command("verify", *problem, "--plugin", "boom.py", "--mdp", "native", "--bounders", "values")
    assert ran.code == 4
    assert "ZeroDivisionError" in ran.err


def test_what_a_plugin_prints_stays_out_of_the_json(command, write):
    write(
        "noisy.py",
        "from probta_plugins.bounders.values import ConcreteValues\nprint('loading')\n"
        "class Noisy(ConcreteValues):\n def bounds(self, context):\n  print('hello')\n  return super().bounds(context)",
    )
    ran = command(
        "verify", write("p.pgcl", THIRD), "--threshold", "1/3", "--json", "--plugin", "noisy.py", "--bounders", "Noisy"
    )
    assert ran.json["verdict"] == "safe"
    assert ran.err.split() == ["loading", "hello"]


def test_progress_shows_on_a_terminal(write):
    ours, theirs = pty.openpty()
    words = [
        "bound",
        write("q.pgcl", "int x; ensures false; x := 1; while (x != 0) { {x := x + 1} [1/2] {x := x - 1} }"),
    ]
    words += ["--bounders", "likely", "--precision", "0"]
    with subprocess.Popen([sys.executable, "-m", "probta", *words], stdout=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        shown = os.read(ours, 1000).decode()
        process.terminate()
        process.communicate()
    os.close(ours)
    assert "round" in shown
    assert "bounds [" in shown


def test_bound_answers_each_query(command, write):
    ran = command("bound", write("p.pgcl", "nat x; x := unif(0, 3)\n?Pr[x = 0]\n?Pr[x]"), "--json")
    assert ran.code == 0
    assert [(query["query"], query["value"]) for query in ran.json["queries"]] == [
        ("?Pr[x = 0]", "1/4"),
        ("?Pr[x]", "3/4"),
    ]


def test_bound_narrows_an_infinite_space_and_certifies_it(command, suites):
    program = suites / "unbounded/geometric_parity.pgcl"
    answer = command("bound", program, "--precision", "1e-12", "--json", "--certificate", "c.json").json
    lower, upper = Fraction(answer["lower"]), Fraction(answer["upper"])
    assert lower <= Fraction(1, 3) <= upper <= lower + Fraction(1, 10**12)
    assert command("check", program, "--certificate", "c.json").code == 0


def test_a_dump_holds_the_mdps_and_queries(command, suites, tmp_path):
    words = ["verify", suites / "core/coin_game.pgcl", "--threshold", "0.5", "--algorithm", "cegar", "--dump", "out"]
    words += ["--strategy", "interpolants"]  # The default strategy proves this with no solver call.
    assert command(*words).code == 0
    assert {file.suffix for file in (tmp_path / "out").iterdir()} == {".drn", ".smt2"}
    assert "already holds a dump" in command(*words).err


@pytest.mark.usefixtures("all_backends")
def test_list_shows_versions(command):
    listing = command("list", "--json").json
    assert all(
        entry["available"] and entry["versions"] for role in ("automata", "mdp", "smt") for entry in listing[role]
    )
    assert [entry["name"] for entry in listing["algorithm"]] == ["auto", "cegar", "complete"]


def test_an_exact_value_is_shown_as_one_number(command, write):
    file = write("p.pgcl", "nat x; ensures x = 0; x := bernoulli(0.001)")
    ran = command("verify", file, "--threshold", "0.001", "--bounders", "values")
    assert "proved: violation probability = 1/1000 (0.001)" in ran.out.splitlines()
