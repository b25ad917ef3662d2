"""What goes wrong in ordinary use: pipes, odd names, long inputs and loosely typed calls."""

import json
import os
import signal
import subprocess
import sys
from fractions import Fraction
from functools import partial
from pathlib import Path

import pytest

import probta
from probta._files import require_writable
from probta.cli import display, limits
from probta.runner.session import solve_here

THIRD = "int x; ensures x = 0; threshold 1/2; x := bernoulli(1/3)"


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("verify - --pre '-x<3' < p.pgcl", 0),
        ("verify p.pgcl <&- >&- 2>&-", 0),
        ("verify p.pgcl > /dev/full", 2),
        ("verify missing.pgcl 2> /dev/full", 2),
    ],
)
def test_redirections_never_look_like_a_verdict_or_a_crash(write, tmp_path, line, code):
    write("p.pgcl", THIRD)
    done = subprocess.run(["sh", "-c", f'"$0" -m probta {line}', sys.executable], cwd=tmp_path, check=False)
    assert done.returncode == code


def test_the_timeout_covers_reading_the_program(tmp_path):
    os.mkfifo(tmp_path / "silent.pgcl")
    line = [sys.executable, "-m", "probta", "verify", "silent.pgcl", "--timeout", "0.1", "--json"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, timeout=60, check=False)
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["verdict"], answer["lower"], answer["upper"]) == (3, "unknown", "0", "1")
    assert "being read" in answer["reason"]


@pytest.mark.parametrize(
    ("work", "timeout", "reason"),
    [(partial(sum, range(10**15)), 0.1, "timeout"), (partial(signal.raise_signal, 9), None, "aborted")],
)
def test_check_survives_a_solver_that_hangs_or_aborts(work, timeout, reason):
    with pytest.raises(probta.Undecided, match=reason):
        limits.in_child(work, timeout)


def test_the_echo_of_a_signal_is_ignored(monkeypatch):
    monkeypatch.setattr(limits, "_ECHO_SECONDS", 1000)
    before = {number: signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGTERM)}
    heard = []
    limits.interrupt_on_signals()
    for number in before:
        try:
            signal.raise_signal(number)
        except KeyboardInterrupt:
            heard.append(number)
    for number, handler in before.items():
        signal.signal(number, handler)
    assert heard == [signal.SIGINT]


@pytest.mark.parametrize("name", ["", "a" * 300, "a\0", "circle"])
def test_an_impossible_output_is_bad_input(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path("circle").symlink_to("circle")
    with pytest.raises(probta.InputError, match="cannot write here"):
        require_writable(name)


def test_options_take_the_spellings_that_people_try():
    loose = probta.Options(bounders="values, likely", plugins=[Path("my file.py")], precision=1e-9)
    assert loose == probta.Options(bounders=("values", "likely"), plugins=("my file.py",), precision=Fraction(1, 10**9))
    assert probta.Options(plugins="a,b.py").plugins == ("a,b.py",)


@pytest.mark.parametrize(
    "wrong", [{"timeout": "5"}, {"cores": 1.5}, {"memory": True}, {"smt": int}, {"plugins": [int]}]
)
def test_an_option_of_the_wrong_type_is_named(wrong):
    with pytest.raises(TypeError, match=next(iter(wrong))):
        probta.Options(**wrong)


def test_a_threshold_in_the_place_of_the_options_is_refused():
    with pytest.raises(TypeError, match="Options"):
        probta.verify(probta.parse(THIRD), 0.3)


def test_a_result_prints_however_long_its_numbers_are():
    long = Fraction(1, 3**20_000)
    result = probta.Result("unsafe", Fraction(0), long, Fraction(1), probta.Counterexample({}, "true", long, (), ""))
    assert repr(result).startswith("Result(verdict='unsafe', threshold=Fraction(0, 1), lower=<about 3.75")


def test_a_loop_on_one_line_gives_a_trace_that_fits_the_screen(capsys):
    problem = probta.parse("nat x; ensures false; threshold 0; x := 0; while (x < 200) { x := x + 1 }")
    display.print_verdict(solve_here(problem, probta.Options(bounders="values")), problem)
    rows = capsys.readouterr().out.splitlines()
    assert any("x := x + 1" in row for row in rows)
    assert len(rows) < 50
    assert max(map(len, rows)) < 125


def test_an_unrelated_warning_does_not_hide_an_undefined_answer():
    problem = probta.parse("nat x; ensures x = 0; threshold 0; x := 0; tick(1); observe(x = 1)")
    assert problem.warnings
    assert "undefined" in solve_here(problem, probta.Options()).reason


def test_a_bounder_that_raises_is_shown_its_line(write):
    plugin = write(
        "b.py", "from probta.interfaces import Bounder\nclass B(Bounder):\n def bounds(self, context): 1 / 0"
    )
    with pytest.raises(probta.PluginError, match=r"ZeroDivisionError.* at .*b\.py:3"):
        solve_here(probta.parse(THIRD), probta.Options(plugins=plugin, bounders="B"))
