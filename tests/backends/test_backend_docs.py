import re
import runpy
from pathlib import Path

from probta.interfaces.registry import Registry

DOCS = Path(__file__).parents[2] / "docs" / "reference"


def examples(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_example_backend_passes_its_suite(write):
    backend, suite = examples("backends.md")
    names = {}
    exec(backend + suite, names)
    solver = Registry([write("counting.py", backend)]).create("mdp", "counting")
    names["TestCounting"]().test_a_random_walk_with_a_choice_of_coins(solver)
    assert solver.solves == 1


def test_the_examples_of_mdps_and_compiled_functions_run(write):
    [solving], [compiling] = examples("mdp.md"), examples("compiler.md")
    assert runpy.run_path(str(write("solving.py", solving)))["scheduler"].tolist() == [1]
    assert "count_above" in runpy.run_path(str(write("compiling.py", compiling)))
