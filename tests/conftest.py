import json
import re
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest

SUITES = Path(__file__).parent.parent / "benchmarks" / "suites"
EXTRAS = {
    "pynini": ["pynini", "pywrapfst"],
    "storm": ["stormpy"],
    "cvc5": ["cvc5"],
    "plot": ["matplotlib", "pygraphviz"],
    "cluster": ["distributed"],
}
MISSING = [extra for extra, modules in EXTRAS.items() if not all(map(find_spec, modules))]

# Hypothesis mixes in the constants of the modules imported so far, so a seeded test would vary with earlier ones.
with suppress(ImportError):
    import_module("hypothesis.internal.conjecture.providers").is_local_module_file = lambda path: False


def skipped_if_an_extra_is_missing(report, path):
    """Many tests reach an extra through a command or a page of the manual, so its absence is known by the error."""
    text = f"{report.longreprtext}{report.sections}" if report.failed else ""
    for extra in MISSING:
        if re.search(rf"needs the extra probta\[{extra}\]|No module named \W+({'|'.join(EXTRAS[extra])})\b", text):
            report.outcome, report.longrepr = "skipped", (str(path), 0, f"the extra {extra} is not installed")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return skipped_if_an_extra_is_missing((yield), item.path)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return skipped_if_an_extra_is_missing((yield), collector.path)


def pytest_terminal_summary(terminalreporter):
    if MISSING:
        terminalreporter.write_sep("!", f"LEFT OUT: the tests that need the extras {', '.join(MISSING)}", yellow=True)


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def all_backends():
    for extra in {"pynini", "storm", "cvc5"}.intersection(MISSING):
        pytest.skip(f"the extra {extra} is not installed")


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
