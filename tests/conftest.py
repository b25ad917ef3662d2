import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

SUITES = Path(__file__).parent.parent / "benchmarks" / "suites"


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def suites():
    return SUITES


@pytest.fixture
def command(tmp_path):
    """Runs `probta` as a whole process in the test's folder."""

    def run(*words):
        line = [sys.executable, "-m", "probta", *map(str, words)]
        done = subprocess.run(line, capture_output=True, text=True, cwd=tmp_path, timeout=120, check=False)
        return Ran(done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write_file
