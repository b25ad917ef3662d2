import re
from pathlib import Path

from probta.interfaces.registry import Registry

PAGE = Path(__file__).parents[2] / "docs" / "backends.md"


def test_the_examples_run(write):
    solving, backend, suite = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec(solving + backend + suite, names)
    solver = Registry([write("counting.py", backend)]).create("mdp", "counting")
    names["TestCounting"]().test_a_random_walk_with_a_choice_of_coins(solver)
    assert solver.solves == 1
