"""A sweep that is killed takes its runs with it."""

import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

ENDLESS = """
import time
from probta.interfaces import Bounder

class Endless(Bounder):
    def bounds(self, context):
        open({!r}, "w").close()
        yield time.sleep(600)
"""


def eventually(holds):
    deadline = time.monotonic() + 60
    while not holds() and time.monotonic() < deadline:
        time.sleep(0.05)
    return holds()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_run_outlives_the_sweep(tmp_path, write, number):
    plugin = write("endless.py", ENDLESS.format(str(tmp_path / "started")))
    line = [sys.executable, "-m", "probta", "bench", "core", "--plugin", plugin, "--bounders", "Endless"]
    with subprocess.Popen([*line, "--timeout", "600", "--out", "out"], cwd=tmp_path) as bench:
        has_started = eventually(lambda: (tmp_path / "started").exists() or bench.poll() is not None)
        family = psutil.Process(bench.pid).children(recursive=True)
        bench.send_signal(number)
    try:
        assert has_started
        assert len(family) >= 2
        assert eventually(lambda: not any(map(is_alive, family)))
    finally:
        for member in filter(is_alive, family):
            member.kill()
