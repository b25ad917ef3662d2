"""Whatever the work does to its process, the caller gets an answer or `Undecided`."""

import itertools
import os
import resource
import signal
import sys
from fractions import Fraction
from functools import partial
from importlib import import_module

import pytest

import probta
from probta import Undecided
from probta.interfaces.mdp import GOAL, Mdp
from probta.runner.session import solve_here
from probta_backends import _guarded
from probta_backends._guarded import in_child


def test_a_long_answer_arrives_and_nothing_is_printed(capfd):
    assert in_child(lambda: os.write(1, b"out") + os.write(2, b"err") and "x" * 10**6, 5, "it") == "x" * 10**6
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("work", [os.abort, sys.exit, lambda: 1 / 0, lambda: lambda: "cannot be pickled"])
def test_a_failure_is_undecided(work, capfd):
    with pytest.raises(Undecided, match="it failed"):
        in_child(work, 5, "it")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("work", [lambda: sum(itertools.repeat(0)), signal.pause], ids=["busy in C", "stuck"])
def test_work_that_never_ends_is_stopped(work, monkeypatch):
    monkeypatch.setattr(_guarded, "_WALL_EXTRA", 0)
    with pytest.raises(Undecided, match=r"it found no answer within 0\.02 s"):
        in_child(work, 0.02, "it")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the memory")
def test_memory_is_limited():
    with pytest.raises(Undecided, match="it failed"):
        in_child(lambda: len(bytes(2**31)), 5, "it")


def test_no_process_or_pipe_is_left():
    before = os.listdir("/dev/fd")
    child = in_child(os.getpid, 5, "it")
    assert os.listdir("/dev/fd") == before
    with pytest.raises(ChildProcessError):
        os.waitpid(child, os.WNOHANG)


def test_a_child_that_cannot_be_started_is_undecided():
    def without_descriptors():
        resource.setrlimit(resource.RLIMIT_NOFILE, (0, 0))
        try:
            return in_child(int, 5, "it")
        except Undecided as error:
            return str(error)

    assert in_child(without_descriptors, 5, "the test").startswith("it could not be started")


@pytest.fixture
def on_macos(monkeypatch):
    monkeypatch.setattr("probta.processes.child.may_fork", lambda: False)


def test_a_fresh_interpreter_is_guarded_too(on_macos, capfd):
    assert in_child(partial(os.write, 1, b"out"), 5, "it") == 3
    with pytest.raises(Undecided, match="it failed"):
        in_child(os.abort, 5, "it")
    with pytest.raises(Undecided, match="no answer"):
        in_child(partial(sum, range(10**15)), 0.02, "it")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("module", "strategy"), [("spacer", "spacer"), ("cvc5_interpolants", "cvc5")])
def test_a_fresh_interpreter_does_the_work_of_each_strategy(on_macos, monkeypatch, module, strategy):
    answers, module = [], import_module(f"probta_backends.smt.{module}")
    monkeypatch.setattr(module, "in_child", lambda *given: answers.append(in_child(*given)) or answers[-1])
    text = "nat x; nat y; requires x = y; ensures x <= y; while (x < 9) { x := x + 1; y := y + 2 }"
    problem = probta.parse(text, threshold=0)
    assert solve_here(problem, probta.Options(algorithm="cegar", strategy=strategy)).verdict == "safe"
    assert any(answers)


def test_a_fresh_interpreter_does_storms_work(on_macos):
    from probta_backends.mdp.storm import floats

    mdp = Mdp.build([[[(Fraction(1, 4), GOAL), (Fraction(1, 2), 0)]]])
    assert in_child(partial(floats._by_policy_iteration, mdp), 5, "it").tolist() == pytest.approx([0.5])
    assert in_child(partial(floats._rounded_values, mdp), 5, "it").tolist() == [0.5]
