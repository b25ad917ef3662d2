"""Limits must hold against a technique that never yields, so the plugins here misbehave for real."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial

import psutil
import pytest

import probta

# A symmetric walk on a plane ends with probability 1, but so slowly that no technique gets near it.
HARD = """
int x; int y; ensures false; threshold 0.999;
x := 1; y := 1;
while (x != 0 || y != 0) { { {x := x + 1} [1/2] {x := x - 1} } [1/2] { {y := y + 1} [1/2] {y := y - 1} } }
"""
EASY = "nat x; ensures x = 0; threshold 1/2; x := bernoulli(1/3)"
BOUNDER = """
import faulthandler, os, pathlib, signal, subprocess, sys, time
from probta import Undecided
from probta.interfaces import Bounder
from probta_plugins.bounders.likely import LikelyFirst

class Unruly(Bounder):
    def bounds(self, context):
        for evidence in LikelyFirst().bounds(context):
            yield evidence
            if context.lower > 0:
                break
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
        pathlib.Path(__file__).with_name("draft").write_text(f"{os.getpid()} {child.pid}")
        pathlib.Path(__file__).with_name("draft").rename(pathlib.Path(__file__).with_name("pids"))
        %s
"""
SPIN = "signal.signal(signal.SIGTERM, signal.SIG_IGN); sum(range(10**15))"


def unruly(write, deed, **limits):
    plugin = write("plugin.py", BOUNDER % deed)
    return probta.Options(plugins=(str(plugin),), bounders=("Unruly",), **limits)


def eventually(condition):
    for _ in range(1500):
        if condition():
            return True
        time.sleep(0.02)
    return False


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers(folder):
    return [int(pid) for pid in (folder / "pids").read_text().split()]


@pytest.mark.parametrize(
    ("deed", "limits", "reason"),
    [
        (SPIN, {"timeout": 4}, "timeout"),
        (
            "hoard = [b'x' * 10**7 + bytes(time.sleep(0.005) or 1) for _ in range(150)]; " + SPIN,
            {"memory": 400},
            "memory limit of 400 MB",
        ),
        ("faulthandler.disable(); os.abort()", {}, "aborted"),
        ("os.kill(os.getpid(), signal.SIGKILL)", {}, "aborted"),
        ("raise Undecided('the solver said unknown')", {}, "the solver said unknown"),
    ],
    ids=["timeout", "memory", "abort", "killed", "unknown"],
)
def test_a_limit_gives_unknown_with_the_bounds_so_far(write, tmp_path, monkeypatch, deed, limits, reason):
    monkeypatch.chdir(tmp_path)
    result = probta.verify(probta.parse(HARD), unruly(write, deed, **limits))
    assert result.verdict == "unknown"
    assert reason in result.reason
    assert 0 < result.lower < result.upper
    assert eventually(lambda: all(map(is_gone, workers(tmp_path))))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_worker(write, tmp_path, number):
    write("plugin.py", BOUNDER % SPIN)
    words = ["verify", write("hard.pgcl", HARD), "--plugin", "plugin.py", "--bounders", "Unruly", "--json"]
    line = [sys.executable, "-m", "probta", *words]
    # A shell starts background jobs with SIGINT ignored, and the command would inherit that from the tests.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(line, stdout=subprocess.PIPE, cwd=tmp_path, preexec_fn=heed) as process:
        assert eventually((tmp_path / "pids").exists)
        process.send_signal(number)
        out, _ = process.communicate()
    worker, its_child = workers(tmp_path)
    assert eventually(lambda: is_gone(worker))
    if number == signal.SIGKILL:
        os.kill(its_child, signal.SIGKILL)
        return
    answer = json.loads(out)
    assert (process.returncode, answer["verdict"], answer["reason"]) == (3, "unknown", "interrupted")
    assert Fraction(answer["lower"]) > 0


def test_a_stuck_bounder_cannot_starve_the_others(write):
    plugin = write(
        "stuck.py",
        "from probta.interfaces import Bounder\nclass Stuck(Bounder):\n def bounds(self, context): sum(range(10**15))",
    )
    options = probta.Options(plugins=(str(plugin),), bounders=("Stuck", "likely"), cores=1, timeout=60)
    assert probta.verify(probta.parse(EASY), options).verdict == "safe"


def test_threads_can_verify_at_once_and_keep_their_limits():
    with ThreadPoolExecutor() as pool:
        easy = pool.submit(probta.verify, probta.parse(EASY))
        hard = pool.submit(probta.verify, probta.parse(HARD), probta.Options(timeout=1, bounders=("likely",)))
    assert (easy.result().verdict, hard.result().verdict) == ("safe", "unknown")
    assert not [child for child in psutil.Process().children() if "_serve" in " ".join(child.cmdline())]
