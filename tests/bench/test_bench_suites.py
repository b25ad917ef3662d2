import json
import sys
from fractions import Fraction

import pytest
from bench_helpers import COIN, bench, results, tasks, write_manifest

from probta import Options, load
from probta.bench.matrix import expand, labels
from probta.errors import InputError
from probta.runner.session import solve_here

WEAKEST = "from probta_plugins.generalisers.weakest import WeakestPreconditions as Base\n"
GOOD = '{"id": "café", "file": "sub/coin.pgcl", "args": ["--init", "zero"], "threshold": "0.1", "expect": "unsafe"}'


@pytest.fixture
def manifest(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/coin.pgcl").write_text(COIN)
    (tmp_path / "broken.pgcl").write_text("nat x;\nx := := 1")
    return tmp_path / "tasks.jsonl"


@pytest.mark.parametrize(
    "data",
    [
        GOOD.encode(),
        f"{GOOD}\r\n\r\n".encode("utf-8-sig"),
        f"{GOOD}\r\n".encode("utf-16"),
        GOOD.encode("cp1252"),
        f"# notes\n\n  {GOOD},  // why\n".encode(),
        json.dumps([json.loads(GOOD)], indent=2).encode(),
        GOOD.replace("sub/", "sub\\\\").encode(),
        GOOD.replace('"0.1"', "0.1").encode(),
        GOOD.replace('["--init", "zero"]', '"--init zero"').encode(),
        GOOD.replace('"expect": "unsafe"', '"Expect": " Unsafe", "value": null, "basis": "x,}",').encode(),
    ],
)
def test_manifests_read_however_they_were_saved(manifest, data):
    manifest.write_bytes(data)
    [task] = tasks(manifest)
    assert (task.name, task.source, task.args) == ("café", COIN, ("--init", "zero"))
    assert (task.threshold, task.expect) == (Fraction(1, 10), "unsafe")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"file": "sub/coin.pgcl"', "lacks its closing }"),
        ('{"file" "sub/coin.pgcl"}', "expecting ':'"),
        ("sub/coin.pgcl", "expected a task such as"),
        ('{"file": "sub\\coin.pgcl"}', "write / in paths"),
        ('{"file": "sub\\two.pgcl"}', 'write / in "file"'),
        ('{"id": "a"}', 'lacks the field "file"'),
        ('{"file": ["a"]}', '"file" must be a string'),
        ('{"file": "gone.pgcl"}', "gone.pgcl: no such file"),
        ('{"file": "broken.pgcl"}', "broken.pgcl:2:6"),
        ('{"file": "sub/coin.pgcl", "file": "b"}', "given twice"),
        ('{"file": "sub/coin.pgcl", "expected": "safe"}', 'did you mean "expect"'),
        ('{"file": "sub/coin.pgcl", "threshold": 1.5}', "between 0 and 1"),
        ('{"file": "sub/coin.pgcl", "threshold": 1, "expect": "yes"}', '"unsafe" or "refused"'),
        ('{"file": "sub/coin.pgcl", "expect": "safe"}', '"expect" needs a "threshold"'),
        ('{"file": "sub/coin.pgcl", "value": [0.5, 0.4]}', "lower end first"),
        ('{"file": "sub/coin.pgcl", "value": {"a": 1, "b": 2}}', "a pair"),
        ('{"file": "sub/coin.pgcl", "args": {}}', "list of strings"),
        ('{"file": "sub/coin.pgcl", "args": ["--plugin", "evil.py"]}', "unrecognized arguments: --plugin"),
        ('{"file": "sub/coin.pgcl", "args": ["--const", "N=1"]}', "no constant `N`"),
        ('{"file": "sub/coin.pgcl", "args": "--threshold 1", "threshold": 0}', "given twice"),
        (GOOD.replace("0.1", "0.2"), "two tasks are called café"),
    ],
)
def test_a_bad_line_is_named_before_anything_runs(manifest, capsys, line, cause):
    manifest.write_text(f"{GOOD}\n\n{line}\n{GOOD.replace('café', 'last')}\n", encoding="utf-8")
    assert bench(manifest, "--out", manifest.parent / "out") == 2
    message = capsys.readouterr().err
    assert f"{manifest}:3" in message
    assert cause in message
    assert not (manifest.parent / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "the bundled ones are"),
        (["paper", "--only", "nothing"], "no group or task matches 'nothing'"),
        (["paper", "--smt", "z3,yices"], "there is no SMT backend 'yices'"),
        (["paper", "--algorithm", "guess"], "there is no algorithm 'guess'"),
        (["paper", "--algorithm", "cegar", "--bounders", "values"], "for the algorithm auto"),
        (["paper", "--smt", ","], "expected names"),
        (["paper", "--jobs", "0"], "positive whole number"),
        (["paper", "--timeout", "nan"], "positive number"),
        (["paper", "--plugin", "half.py"], "Half lacks the method propositions"),
        (["paper", "--plugin", "needy.py"], "Needy could not be built"),
        (["paper", "--pdf"], "probta[plot]"),
        (["paper", "--scheduler", "tcp://127.0.0.1:1"], "probta[cluster]"),
        (["empty"], "no .pgcl file"),
    ],
)
def test_bad_options_and_missing_extras_exit_2(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    (tmp_path / "empty").mkdir()
    (tmp_path / "half.py").write_text("from probta.interfaces import Generaliser\nclass Half(Generaliser): pass")
    (tmp_path / "needy.py").write_text(f"{WEAKEST}class Needy(Base):\n    def __init__(self, setting): pass")
    assert bench(*arguments, "--out", "out") == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_every_bundled_task_loads_and_has_its_answer():
    everything = tasks("all")
    assert {task.group for task in everything} >= {"paper", "core", "finite", "large", "unbounded", "counter"}
    assert all(task.expect or task.value for task in everything)


@pytest.mark.parametrize(
    ("program", "const", "value"),
    [
        ("automata/odd", {"N": 5}, "1/2"),
        ("automata/bridge", {"N": 3}, "20/64"),
        ("mdp/cube", {"N": 2}, "1/6"),
        ("mdp/tube", {"N": 3}, "1/3"),
    ],
)
def test_a_family_has_its_stated_value_at_another_size(suites, program, const, value):
    result = solve_here(load(suites / f"{program}.pgcl", const=const), Options(bounders=("values",)))
    assert result.lower <= Fraction(value) <= result.upper < result.lower + 1e-6


def test_a_bundled_name_wins_over_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper/mine.pgcl").write_text(COIN)
    assert "mine" not in [task.name for task in tasks("paper")]
    assert [task.name for task in tasks("./paper")] == ["mine"]


def test_a_folder_gives_its_programs(tmp_path):
    files = {"a.pgcl": COIN, "b/a.PGCL": f"nat x; threshold 0.3; {COIN[6:]}", "c.pgcl": "nat x; x := 1; ?Pr[x = 1]"}
    for name, text in (files | {"notes.txt": "?", ".git/x.pgcl": "?"}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    found = {task.name: task.threshold for task in tasks(tmp_path, threshold="1/2")}
    assert found == {"a": Fraction(1, 2), "b/a": Fraction(3, 10), "c": None}


def test_only_selects_by_group_name_or_pattern(tmp_path):
    names = [("g", "a@1"), ("g", "b@1"), ("h", "a@2"), ("h", "c[1]")]
    manifest = write_manifest(tmp_path, *({"file": "coin.pgcl", "group": group, "id": name} for group, name in names))
    for only, expected in [(["g"], "a@1 b@1"), (["a"], "a@1 a@2"), (["h/a*", "c[1]"], "a@2 c[1]")]:
        assert [task.name for task in tasks(manifest, only=only)] == expected.split()


def test_a_pattern_that_adds_nothing_is_only_a_warning():
    warnings = []
    assert tasks("core", only=["coin_game", "brp*"], warnings=warnings) == tasks("core", only=["coin_game"])
    assert warnings == ["--only: no group or task matches 'brp*'"]


def test_a_dry_run_counts_and_writes_nothing(tmp_path, capsys):
    matrix = ["--strategy=wp,sp", "--repeat=3", "--scheduler=nowhere"]
    assert bench(write_manifest(tmp_path, {"file": "coin.pgcl"}), *matrix, "--dry-run", "--out", tmp_path / "out") == 0
    assert "1 task and 2 configurations make 6 runs" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()


def test_an_empty_manifest_is_refused(tmp_path):
    with pytest.raises(InputError, match="no tasks"):
        tasks(write_manifest(tmp_path))


def test_the_matrix_has_each_combination_once():
    axes = {"algorithm": ["auto", "cegar"], "strategy": ["wp", "sp", "wp"], "bounders": ["values", "values+likely"]}
    assert list(labels(expand(axes, [])).values()) == [
        "auto wp values", "auto wp values+likely", "auto sp values", "auto sp values+likely", "cegar wp", "cegar sp",
    ]  # fmt: skip


def test_parameters_and_orders_of_traces_are_swept(tmp_path):
    manifest = write_manifest(tmp_path, {"file": "coin.pgcl", "threshold": "1/4", "expect": "safe"})
    matrix = ["--algorithm=cegar", "--strategy=best:few=1,best:few=2", "--trace-order=heaviest", "--jobs=2"]
    assert bench(manifest, *matrix, "--out", tmp_path / "out") == 0
    found = [(row["strategy"], row["trace_order"], row["status"]) for row in results(tmp_path / "out")]
    assert found == [("best:few=1", "heaviest", "solved"), ("best:few=2", "heaviest", "solved")]
    with pytest.raises(InputError, match="many"):
        expand({"strategy": ["best:many=1"]}, [])


def test_all_strategies_of_a_plugin_file_are_compared(tmp_path):
    (tmp_path / "two.py").write_text(f"{WEAKEST}class One(Base): pass\nclass Two(Base): pass\n")
    assert [chosen.strategy for chosen in expand({}, [str(tmp_path / "two.py")])] == ["One", "Two"]
