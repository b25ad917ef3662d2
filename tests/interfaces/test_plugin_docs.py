"""The tutorial, the examples of docs/plugins.md and plugins/template, run as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import probta
from probta.runner.session import solve_here

ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
THIRD = "nat x; ensures x = 0; x := bernoulli(1/3)"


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


def test_the_tutorial(tmp_path):
    for language, words, text in blocks("tutorial.md"):
        if language != "console":
            save(tmp_path, words, text)
            continue
        for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
            command, *shown = step.splitlines()
            done = run(command, tmp_path)
            assert done.returncode == (2 if "\nerror:" in step else 0), done.stdout
            assert done.stdout.splitlines()[: len(shown)] == shown
    assert (tmp_path / "run" / "report.html").is_file()


def solve_with(example, folder, threshold, **options):
    save(folder, *next((words, text) for _, words, text in blocks("plugins.md") if words == [example]))
    options = probta.Options(plugins=(str(folder / example),), **options)
    return solve_here(probta.parse(THIRD, threshold=threshold), options)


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
