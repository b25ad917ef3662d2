"""PRISM and JANI models as tasks: from manifests, from plain folders, and in the layout of the benchmark set."""

import json
import math
import shutil
from fractions import Fraction

import pytest
from bench_helpers import bench, results, tasks, write_manifest

from probta.errors import InputError

RETRY = """dtmc
const int N; const double p;
module retry
  tries : [0..N]; done : bool;
  [] !done & tries < N -> p:(done'=true) + 1-p:(tries'=tries+1);
endmodule
"""
PROPERTIES = '"lost": P=? [F tries=N];\n"sure": P>=1 [F done];\n'


def write_set(folder, *published):
    home = folder / "benchmarks/dtmc/retry"
    home.mkdir(parents=True)
    (home / "retry.prism").write_text(RETRY)
    (home / "retry.props").write_text(PROPERTIES)
    instances = [
        {
            "values": [{"name": "N", "value": size}, {"name": "p", "value": 0.9}],
            "states": [{"number": 2 * size + 1}],
            "results": [{"property": "lost", **result}, {"property": "sure", "value": False}],
        }
        for size, result in enumerate(published, 1)
    ]
    file = {"file": "retry.jani", "original-file": ["retry.prism", "retry.props"], "open-parameter-values": instances}
    model = {"short": "retry", "type": "dtmc", "original": "PRISM", "files": [file]}
    (home / "index.json").write_text(json.dumps(model | {"properties": [{"name": "lost"}, {"name": "sure"}]}))
    (folder / "benchmarks/index.json").write_text('[{"short": "retry", "path": "dtmc/retry"}]')
    (folder / "benchmarks/ctmc/queue").mkdir(parents=True)
    (folder / "benchmarks/ctmc/queue/index.json").write_text(json.dumps(model | {"type": "ctmc"}))
    return home


def test_the_set_is_judged_by_its_published_results(tmp_path, capsys):
    write_set(tmp_path, {"value": {"num": 1, "den": 10}}, {"value": {"num": 1, "den": 101}}, {"value": 0.5})
    assert bench(tmp_path, "--max-states=5", "--bounders=values", "--out", tmp_path / "out") == 1
    assert [(row["task"], row["verdict"], row["status"]) for row in results(tmp_path / "out")] == [
        ("retry.prism@1-0.9@lost", "bounded", "solved"),
        ("retry.prism@1-0.9@sure", "unsafe", "solved"),
        ("retry.prism@2-0.9@lost", "bounded", "wrong"),
        ("retry.prism@2-0.9@sure", "unsafe", "solved"),
    ]
    warnings = capsys.readouterr().err
    assert "left out 1 model of types that are unsupported: CTMC" in warnings
    assert "retry.jani: no such file" in warnings


@pytest.mark.parametrize(
    ("result", "inside", "outside"),
    [
        ({"value": "∞"}, math.inf, 10**400),
        ({"value": 48, "note": "Storm/exact"}, 48, 48 + Fraction(1, 10**30)),
        ({"value": 0.3333333333333333, "note": "Storm/exact"}, Fraction(1, 3), Fraction("0.333333")),
        ({"value": 0.3333, "note": "PRISM"}, Fraction(1, 3), Fraction("0.33")),
        ({"value": {"lower": 0.25, "upper": 0.5}}, Fraction(1, 2), Fraction("0.500001")),
    ],
    ids=["infinite", "whole", "rounded", "approximate", "interval"],
)
def test_a_published_result_is_trusted_as_far_as_it_is_precise(tmp_path, result, inside, outside):
    [task] = tasks(write_set(tmp_path, result), only=["*.prism@*@lost"])
    assert task.value[0] <= inside <= task.value[1] and not task.value[0] <= outside <= task.value[1]


@pytest.mark.parametrize("text", ['{"short": "retry", "files": 3, "type": "mdp"}', '{"short": '])
def test_a_damaged_index_is_named(tmp_path, text):
    home = write_set(tmp_path)
    (home / "retry.jani").touch()
    (home / "index.json").write_text(text)
    with pytest.raises(InputError, match=r"retry/index\.json"):
        tasks(tmp_path)


def test_a_packed_model_counts_once_it_is_unpacked(tmp_path):
    home = write_set(tmp_path, {"value": 0.1})
    (home / "index.json").write_text((home / "index.json").read_text().replace("retry.jani", "retry.jani.gz"))
    (home / "retry.jani").touch()
    assert [task.name for task in tasks(tmp_path, only=["*.jani@*@lost"])] == ["retry.jani@1-0.9@lost"]


def test_a_plain_folder_has_a_task_for_each_property_that_can_run(tmp_path, suites):
    (tmp_path / "retry.2.prism").write_text(RETRY.replace("N; const double p", "N = 2; const double p = 0.5"))
    (tmp_path / "retry.open.prism").write_text(RETRY)
    (tmp_path / "retry.props").write_text(PROPERTIES)
    shutil.copy(suites / "corners/transient_default.jani", tmp_path / "t.jani")
    warnings = []
    found = {task.name: task.is_claim for task in tasks(tmp_path, warnings=warnings)}
    assert found == {"retry.2.prism@lost": False, "retry.2.prism@sure": True, "t.jani@cost": False}
    assert len(warnings) == 1 and "retry.open.prism" in warnings[0]


def test_a_manifest_asks_every_kind_of_question(tmp_path):
    (tmp_path / "retry.pm").write_text(RETRY)
    (tmp_path / "retry.props").write_text(PROPERTIES)
    (tmp_path / "pay.pgcl").write_text("nat x [0, 3]; { tick(x + 1) } [] { tick(x + 2) }")
    model = {"file": "retry.pm", "const": "N=2, p=0.9"}
    manifest = write_manifest(
        tmp_path,
        model | {"props": "retry.props", "prop": "lost", "value": "0.01"},
        model | {"id": "in args", "args": "--props retry.props --prop sure", "expect": "unsafe"},
        model | {"prop": "P=? [G tries<N]", "at_least": "0.99", "expect": "safe", "value": "0.99"},
        model | {"id": "faulty", "const": "N=2, p=1.5", "prop": "P=? [F done]", "expect": "refused"},
        {"id": "least", "file": "pay.pgcl", "cost": True, "min": True, "value": 1},
        {"id": "limit", "file": "pay.pgcl", "cost": True, "threshold": "x + 1", "expect": "unsafe", "value": 5},
        {"id": "mean", "file": "pay.pgcl", "expectation": "2 * x", "threshold": 6, "expect": "safe", "value": 6},
    )
    assert bench(manifest, "--bounders=values", "--jobs=2", "--out", tmp_path / "out") == 0
    assert [(row["status"], row["remark"][:8]) for row in results(tmp_path / "out")] == [
        ("solved", "retry.pm" * (number == 3)) for number in range(7)
    ]


def test_a_verdict_needs_one_property(tmp_path):
    (tmp_path / "retry.pm").write_text(RETRY)
    (tmp_path / "retry.props").write_text(PROPERTIES)
    with pytest.raises(InputError, match='has 2; choose with "prop"'):
        tasks(write_manifest(tmp_path, {"file": "retry.pm", "props": "retry.props", "const": "N=1,p=1"}))
