"""Whatever the work does to its process, the caller gets an answer or `Undecided`."""

import itertools
import os
import resource
import signal
import sys

import pytest

from probta import Undecided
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
