"""The guide's strategy, the examples of docs/reference/plugins.md and plugins/template, run as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from paper_support import first_situation

import probta
from probta.interfaces.registry import Registry
from probta.runner.session import solve_here

ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
THIRD = "nat x; ensures x = 0; x := bernoulli(1/3)"
GROWING = "int x; ensures x >= 0; x := 0; while (*) { { x := x + 1 } [1/2] { x := x + 2 } }"


def blocks(page):
    """Each fenced block's language, the words after it, and its text."""
    for info, text in re.findall(r"^```(.*?)\n(.*?)^```$", (ROOT / "docs" / page).read_text("utf-8"), re.M | re.S):
        language, *words = info.split()
        yield language, words, text


def save(folder, words, text):
    file = folder / words[0]
    file.parent.mkdir(exist_ok=True)
    file.write_text(f"{file.read_text()}\n\n{text}" if "append" in words else text)


def run(command, folder, **variables):
    return subprocess.run(
        command,
        shell=isinstance(command, str),
        cwd=folder,
        env=ENVIRONMENT | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )


def test_the_guides_strategy(tmp_path):
    for language, words, text in blocks("guide/5-strategy.md"):
        if language != "console":
            save(tmp_path, words, text)
            continue
        for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
            command, *shown = step.splitlines()
            done = run(command, tmp_path)
            assert done.returncode == (2 if "\nerror:" in step else 0), done.stdout
            assert done.stdout.splitlines()[: len(shown)] == shown
    assert (tmp_path / "run" / "report.html").is_file()


def saved(example, folder):
    save(folder, *next((words, text) for _, words, text in blocks("reference/plugins.md") if words == [example]))
    return (str(folder / example),)


def solve_with(example, folder, threshold, program=THIRD, **options):
    options = probta.Options(plugins=saved(example, folder), timeout=120, **options)
    return solve_here(probta.parse(program, threshold=threshold), options)


def test_the_example_informed_strategy(tmp_path):
    registry, situation = Registry(saved("steady.py", tmp_path)), first_situation(probta.parse(GROWING, threshold="0"))
    (module,) = situation.ask(registry.create("strategy", "Steady"))
    assert situation.doubt(module) == 0
    assert not situation.ask(registry.create("strategy", "Steady:depth=1"))


@pytest.mark.parametrize("program", [THIRD, GROWING], ids=["no long trace", "a loop"])
def test_the_example_order(tmp_path, program):
    result = solve_with("looping.py", tmp_path, "1/3", program, algorithm="cegar", strategy="interpolants")
    assert (result.verdict, result.configuration["trace_order"]) == ("safe", "Looping")


def test_the_example_strategy_for_violating_traces(tmp_path):
    result = solve_with("short.py", tmp_path, "1/3", algorithm="cegar")
    assert (result.verdict, result.configuration["violating_strategy"]) == ("safe", "Short")


def test_the_example_bounder(tmp_path):
    result = solve_with("heaviest.py", tmp_path, "1/4", bounders=("Heaviest",))
    assert (result.verdict, result.lower, result.technique) == ("unsafe", Fraction(1, 3), "Heaviest")


def test_the_template_installs_and_passes_its_own_tests(tmp_path):
    source = shutil.copytree(ROOT / "plugins" / "template", tmp_path / "source")
    target = tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    installed = run([sys.executable, "-m", "pip", "install", *offline, "--target", target, source], tmp_path)
    assert installed.returncode == 0, installed.stdout
    listed = run("probta list", tmp_path, PYTHONPATH=str(target))
    assert re.search(r"reuse +Reuses the specification", listed.stdout), listed.stdout
    tested = run([sys.executable, "-m", "pytest", "-q"], source, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    assert tested.returncode == 0, tested.stdout
