import fcntl
import json
import os
import pty
import shutil
import signal
import struct
import sys
import termios
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from bench_helpers import (
    COIN,
    bench,
    eventually,
    journal,
    results,
    start_bench,
    waiting_pid,
    write_manifest,
    write_suite,
)

from probta.bench.process import measure


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_a_matrix_gives_a_row_for_each_run(tmp_path, capsys):
    manifest = write_manifest(tmp_path, {"file": "coin.pgcl", "threshold": "0.2", "expect": "unsafe", "value": 0.25})
    out = tmp_path / "new/out"
    assert bench(manifest, "--algorithm=cegar", "--smt=z3,cvc5", "--jobs=2", "--out", out, "--latex", "--pdf") == 0
    rows = results(out)
    assert [(row["smt"], row["status"], row["verdict"], row["lower"]) for row in rows] == [
        ("z3", "solved", "unsafe", "1/4"),
        ("cvc5", "solved", "unsafe", "1/4"),
    ]
    for row in rows:
        counted = ["rounds", "smt_calls", "mdp_calls", "automata_calls", "seconds", "cpu_seconds", "peak_memory_mb"]
        assert all(float(row[column]) > 0 for column in counted)
    assert ["z3-solver=" in row["versions"] for row in rows] == [True, False]
    assert json.loads((out / "sweep.json").read_text())["limits"]["cores"] == 1
    assert "coin@0.2 & unsafe" in (out / "results.tex").read_text()
    assert all((out / f"{name}.pdf").read_bytes().startswith(b"%PDF") for name in ("cactus", "scatter-smt-1", "time"))
    assert capsys.readouterr().err == ""


def test_crashes_and_limits_are_one_row_each(tmp_path):
    arguments = write_suite(tmp_path, first="crash", second="hoard", third="solve")
    assert bench(*arguments, "--memory", 200) == 0
    crashed, hoarded, solved = results(tmp_path / "out")
    assert (crashed["status"], crashed["lower"]) == ("error", "")
    assert "Killed" in crashed["remark"]
    assert hoarded["status"] == "unknown"
    assert "memory limit of 200 MB" in hoarded["remark"]
    assert float(hoarded["peak_memory_mb"]) >= 200
    assert solved["status"] == "solved"

    (tmp_path / "go").touch()
    assert bench(*arguments, "--retry-errors") == 0
    assert results(tmp_path / "out")[0]["status"] == "solved"
    assert results(tmp_path / "out")[1:] == [hoarded, solved]


def test_a_timeout_is_unknown(tmp_path):
    assert bench(*write_suite(tmp_path, slow="wait"), "--timeout", 0.3) == 0
    [row] = results(tmp_path / "out")
    assert (row["status"], row["remark"][:7]) == ("unknown", "timeout")


def test_a_sweep_with_no_answer_at_all_fails(tmp_path):
    assert bench(*write_suite(tmp_path, only="crash")) == 4


def test_programs_without_a_threshold_are_bounded(tmp_path):
    (tmp_path / "-coin.pgcl").write_text(COIN)
    (tmp_path / "query.pgcl").write_text("nat x; x := unif(1, 8); ?Pr[x = 1]; ?Pr[x > 1]")
    assert bench(tmp_path, "--bounders=values", "--out", tmp_path / "out") == 0
    found = [(row["task"], row["verdict"], row["upper"]) for row in results(tmp_path / "out")]
    assert found == [("'-coin", "bounded", "1/4"), ("query", "bounded", "1/8")]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
def test_an_interrupted_sweep_resumes(tmp_path, capsys, number):
    arguments, out = write_suite(tmp_path, first="solve", second="wait"), tmp_path / "out"

    def default_signals():
        for inherited in (signal.SIGINT, signal.SIGHUP):
            signal.signal(inherited, signal.SIG_DFL)

    with start_bench(*arguments, "--timeout", 100, preexec_fn=default_signals) as sweep:
        try:
            pid = waiting_pid(tmp_path)
            assert bench(*arguments) == 2
            assert "another sweep is writing" in capsys.readouterr().err
        finally:
            sweep.send_signal(number)
        printed, _ = sweep.communicate()
    if number != signal.SIGKILL:
        assert sweep.returncode == 3
        assert "1 of 2 runs are missing" in printed
        assert [row["task"] for row in results(out)] == ["first"]
        eventually(lambda: is_gone(pid))
    [finished] = journal(out)
    with open(out / "runs.jsonl", "a") as file:
        file.write(finished[:50])

    (tmp_path / "go").touch()
    assert bench(*arguments) == 0
    assert [row["status"] for row in results(out)] == ["solved", "solved"]
    assert journal(out)[:-1] == [finished]
    eventually(lambda: is_gone(pid))


@pytest.fixture(scope="module")
def finished_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    manifest = write_manifest(folder, {"id": "coin", "file": "coin.pgcl", "threshold": "0.25"})
    assert bench(manifest, "--bounders=values", "--out", folder / "out") == 0
    return folder


@pytest.fixture
def again(finished_once, tmp_path, monkeypatch):
    """Runs the command again, in a copy of its folder."""
    shutil.copytree(finished_once, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda *more: bench("tasks.jsonl", "--bounders=values", "--out=out", *more)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("claim", "remark"),
    [('"expect": "unsafe"', "answered safe, but unsafe is expected"), ('"value": 0.3', "true value lies in [3/10")],
)
def test_a_wrong_answer_fails_the_command(again, tmp_path, capsys, claim, remark):
    edit(tmp_path / "tasks.jsonl", "}", f", {claim}}}")
    assert again() == 1
    assert "WRONG  coin with auto" in capsys.readouterr().out
    assert remark in results(tmp_path / "out")[0]["remark"]
    assert "1 wrong or conflicting answer" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("change", "arguments", "cause"),
    [
        (("coin.pgcl", "1/4", "1/5"), [], "threshold of coin changed"),
        (("tasks.jsonl", "0.25", "0.3"), [], "threshold of coin changed"),
        (("tasks.jsonl", '"coin"', '"other"'), [], "it has the task coin"),
        (("out/sweep.json", '"plugins": []', '"plugins": ["a"]'), [], "the plugin files changed"),
        (("out/sweep.json", '"version": 3', '"version": 4'), [], "resumes versions up to 3, not 4"),
        (("out/sweep.json", '"tasks"', '"t"'), [], "damaged"),
        (("out/runs.jsonl", '"1/4"', '"?"'), [], "runs.jsonl:1: this run is damaged"),
        (None, ["--timeout=5"], "it ran with --timeout 30"),
        (None, ["--cores=1"], "it ran without --cores"),
        (None, ["--steps=9"], "it ran without --steps"),
        (None, ["--no-fallback"], "it ran without --no-fallback"),
        (None, ["--strategy=wp"], "it has the configuration"),
    ],
)
def test_another_sweep_is_not_mixed_in(again, tmp_path, capsys, change, arguments, cause):
    if change:
        edit(tmp_path / change[0], *change[1:])
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    assert again(*arguments) == 2
    assert cause in capsys.readouterr().err
    assert {file: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


def test_runs_of_another_version_are_pointed_out(again, tmp_path, capsys):
    edit(tmp_path / "out/runs.jsonl", '"probta": "', '"probta": "0.0.')
    assert again() == 0
    assert "Some runs were made with other versions: probta 0.0." in capsys.readouterr().out


def test_a_sweep_of_format_1_resumes_whole(tmp_path):
    shutil.copytree(Path(__file__).parent / "version1", tmp_path, dirs_exist_ok=True)
    out, stored = tmp_path / "out", journal(tmp_path / "out")
    (out / "runs.jsonl").write_text("".join(f"{line}\n" for line in stored[:-1]))
    assert bench(tmp_path / "tasks.jsonl", "--algorithm=auto,cegar", "--out", out) == 0
    assert journal(out)[:-1] == stored[:-1]
    rows = results(out)
    assert [(row["status"], row["upper"]) for row in rows[-4:]] == [("solved", "1/4")] * 2 + [("solved", "1/8")] * 2
    assert [float(row["seconds"]) for row in rows[:-1]] == [json.loads(line)["seconds"] for line in stored[:-1]]


def test_repetitions_can_be_added_and_are_kept(again, tmp_path, capsys):
    [first] = journal(tmp_path / "out")
    assert again("--repeat=2") == again() == 0
    assert journal(tmp_path / "out")[:-1] == [first]
    assert [row["repetition"] for row in results(tmp_path / "out")] == ["1", "2"]
    assert "PAR-2 of each pass" in capsys.readouterr().out


def test_a_sweep_can_grow_and_restart(again, tmp_path, capsys):
    [first] = journal(tmp_path / "out")
    assert again("--smt=z3,cvc5", "--jobs=2") == 0
    assert journal(tmp_path / "out")[:-1] == [first]
    assert "No run called the SMT backend" in capsys.readouterr().out
    edit(tmp_path / "coin.pgcl", "1/4", "1/2")
    assert again("--restart") == 0
    assert [row["verdict"] for row in results(tmp_path / "out")] == ["unsafe"]


@pytest.mark.parametrize("name", ["results.csv", "report.html", "runs.jsonl", "sweep.json", "results.tex"])
def test_foreign_files_are_kept(again, tmp_path, capsys, name):
    if name != "results.tex":
        shutil.rmtree(tmp_path / "out")
        (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    assert again("--latex", "--restart") == 2
    assert name in capsys.readouterr().err
    assert (tmp_path / "out" / name).read_text() == "mine"


def test_out_must_be_a_folder(again, capsys):
    assert again("--out=coin.pgcl") == 2
    assert "coin.pgcl: cannot write the results here" in capsys.readouterr().err


def test_a_terminal_gets_a_progress_bar(again):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    start_bench("tasks.jsonl", "--bounders=values", "--out=out", stderr=theirs).communicate()
    shown = b""
    os.close(theirs)
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(1000):
            shown += chunk
    assert b"| 1/1 " in shown


@pytest.mark.parametrize(
    ("work", "seconds", "limit"),
    [("time.sleep(600)", 0.5, "time"), ("x = b'x' * 2**27; time.sleep(600)", 100, "memory")],
)
def test_a_process_that_ignores_its_limits_is_killed_with_its_children(work, seconds, limit):
    measured = measure(
        [sys.executable, "-c", f"import os, time; os.fork(); print(os.getpid(), flush=True); {work}"], seconds, 100
    )
    assert (measured.killed_for, measured.code) == (limit, -signal.SIGKILL)
    eventually(lambda: all(is_gone(int(pid)) for pid in measured.stdout.split()))


def test_peak_memory_is_the_childs_own():
    ballast = b"x" * 2**27
    assert (
        measure([sys.executable, "-S", "-c", "import time; time.sleep(0.3)"], 100, 1000).peak_memory
        < len(ballast) / 2**21
    )
