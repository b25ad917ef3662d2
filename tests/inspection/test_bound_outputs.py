"""Distributions, experiments and schedulers on the command line."""

import csv
import json
import re
from fractions import Fraction
from pathlib import Path

import pytest

COINS = "const N := 2; const q := 1/2; nat x; x := 0; for i in 1..N { x += bernoulli(q) }"
MODEL = """mdp const int N; const double p;
module m s : [0..N+1] init 1;
  [go] s<=N & s>0 -> p:(s'=s+1) + 1-p:(s'=0);
  [quit] s<=N -> (s'=0);
endmodule"""
FAST = ("--bounders", "values")


def sheet(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_distribution_as_json_csv_and_page(command, write, tmp_path):
    ran = command("bound", write("p.pgcl", COINS), "--distribution=x", "--json", "--csv=d.csv", "--report=d.html")
    assert ran.code == 0 and ran.json["verdict"] == "bounded" and ran.json["others"] == {"lower": "0", "upper": "0"}
    assert [(row["value"], row["lower"]) for row in ran.json["distribution"]] == [(0, "1/4"), (1, "1/2"), (2, "1/4")]
    assert sheet(tmp_path / "d.csv")[1] == {"x": "1", "lower": "0.5", "upper": "0.5", "exact": "1/2"}
    assert "<title>1: [1/2, 1/2]</title>" in (tmp_path / "d.html").read_text()


def test_a_page_of_values_that_floats_cannot_tell_apart(command, write, tmp_path):
    program = write("p.pgcl", f"nat x; {{ x := {10**20} }} [1/2] {{ x := {10**20 + 1} }}")
    assert command("bound", program, "--distribution=x", "--report=d.html").code == 0
    assert f"<title>{10**20 + 1}: [1/2, 1/2]</title>" in (tmp_path / "d.html").read_text()


def test_the_certificate_of_a_distribution(command, write):
    asked = write("p.pgcl", COINS), "--distribution=x", "--certificate=c.json"
    assert command("bound", *asked).code == 0
    assert command("check", *asked, "--json").json["proves"] == "distribution"
    assert command("check", *asked, "--const=q=1/3").code == 1
    write("c.json", '{"format": "probta-certificate", "version": 3, "claim": "distribution", "entries": 7}')
    assert command("check", *asked).code == 2


def test_prints_show_the_state_where_they_stand(command, write, tmp_path):
    file = write("p.pgcl", "nat x; bool b; x := unif(1, 2); b := true\n!Print\nx += 5\n!Plot[x, \\infty]\n?Pr[x = 6]")
    ran = command("bound", file, "--json", "--report=r.html")
    assert (ran.code, ran.json["value"], ran.json["warnings"]) == (0, "1/2", [])
    shown = [(each["line"], [row["value"] for row in each["distribution"]]) for each in ran.json["prints"]]
    assert shown == [(2, [[1, True], [2, True]]), (4, [6, 7])]
    assert "<title>7: [1/2, 1/2]</title>" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("body", "reason"),
    [("skip", "initial value of y"), ("{ y := 0 } [] { y := 1 }", "choice"), ("y := 0; if (x = 1) { y := 1 / y }", "")],
)
def test_a_print_that_cannot_be_shown_leaves_the_answer_alone(command, write, body, reason):
    ran = command("bound", write("p.pgcl", f"nat x; nat y; x := unif(1, 2); {body}\n!Print\n?Pr[x = 2]"))
    assert ran.code == 0 and ran.out.startswith("?Pr[x = 2] = 1/2") and reason in ran.out


def test_an_experiment_over_two_constants(command, write, tmp_path):
    outputs = "--json", "--csv=e.csv", "--report=e.html", "--certificate=c.json"
    ran = command("bound", write("p.pgcl", COINS), "--expect=x", "--const=N=1:3,q=0.25:1/2:1", *FAST, *outputs)
    expected = [(n, q) for n in (1, 2, 3) for q in (Fraction(1, 4), Fraction(3, 4))]
    points = ran.json["experiment"]
    assert ran.code == 0 and [tuple(map(Fraction, each["constants"].values())) for each in points] == expected
    assert [Fraction(each["value"]) for each in points] == [n * q for n, q in expected]
    assert [Fraction(row["exact"]) for row in sheet(tmp_path / "e.csv")] == [n * q for n, q in expected]
    assert (tmp_path / "e.html").read_text().count("<polyline") == 2
    assert command("check", "p.pgcl", "--expect=x", "--const=N=2,q=3/4", "--certificate=c.N=2,q=3_4.json").code == 0


def test_an_experiment_on_a_model_with_a_faulty_point_and_a_false_claim(command, write):
    props = write("m.props", '"top": Pmax=? [F s=N+1];\nP<0.75 [F s=N+1];')
    ran = command("bound", write("m.nm", MODEL), "--props", props, "--const", "N=1,p=0.5:0.5:1.5", *FAST)
    rows = [" ".join(row.split()) for row in ran.out.splitlines()]
    assert ran.code == 2 and rows[1] == "1/2 top = 1/2 (0.5)" and rows[2].endswith("true")
    assert rows[4].endswith("false") and rows[5].startswith("3/2 refused")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--const=N=3:1"], "between 1 and"),
        (["--const=N=1:0:3"], "between 1 and"),
        (["--const=N=1:x"], "expected a range"),
        (["--const=M=1:2"], "p.pgcl declares no constant `M`"),
        (["--const=N=1:2", "--scheduler"], "does not go with an experiment"),
        (["--csv=t.csv"], "only for a --distribution"),
        (["--distribution=x", "--csv=p.pgcl"], "overwritten"),
        (["--distribution=x", "--values=v.csv"], "does not go with --distribution"),
        (["--scheduler=s.txt"], ".csv or .json"),
    ],
)
def test_bad_usage(command, write, words, message):
    write("p.pgcl", COINS)
    ran = command("bound", "p.pgcl", *words)
    assert ran.code == 2 and message in ran.err and "/probta-" not in ran.err


def test_a_scheduler_with_its_files_and_certificate(command, write, tmp_path):
    asked = write("m.nm", MODEL), "--const=N=2,p=0.5", "--prop=Pmax=? [F s=3]", "--certificate=c.json"
    ran = command("bound", *asked, "--json", "--scheduler=s.json", "--values=v.csv", "--chain=c.drn")
    rules = [{"place": "", "rules": [{"action": "[go] of m in line 3", "condition": "true"}]}]
    assert ran.code == 0 and ran.json["scheduler"] == {"relation": ">=", "attains": "1/4", "places": rules}
    first = json.loads((tmp_path / "s.json").read_text())["states"][0]
    assert first == {"state": {"s": 1}, "lower": "1/4", "upper": "1/4", "action": "[go] of m in line 3", "number": 0}
    assert {row["s"]: row["exact"] for row in sheet(tmp_path / "v.csv")} == {"0": "0", "1": "1/4", "2": "1/2", "3": "1"}
    assert "@type: DTMC" in (tmp_path / "c.drn").read_text() and command("check", *asked).code == 0


def test_no_table_no_files(command, write, tmp_path):
    ran = command("bound", write("p.pgcl", "int x; ensures x > 0; x := x * x"), "--values=v.csv", "--json")
    assert ran.code == 3 and "nothing was written" in ran.json["reason"] and not (tmp_path / "v.csv").exists()


def test_the_python_of_the_manual(write, tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs/reference/results.md").read_text()
    for name, text in re.findall(r"^```pgcl\n// (\S+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        write(name, text)
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[1], {})
    assert capsys.readouterr().out == "2/5 0\n{'line 5': [('right', 'sum <= 7'), ('left', 'true')]} right\n"
