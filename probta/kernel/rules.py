"""The four rules. Each has a module whose function `check` derives `Bounds` from one item of evidence."""

from __future__ import annotations

from importlib import import_module

from .data import Data, Malformed, Undecided
from .solver import Solver
from .task import Bounds, Task

RULES = ("graph", "table", "counter", "draws")


def prove(task: Task, item: Data, solver: Solver) -> Bounds:
    try:
        if item["rule"] not in RULES:
            raise Malformed(f"the rule is none of {', '.join(RULES)}")
        bounds: Bounds = import_module(f".{item['rule']}", __package__).check(task, item, solver)
    except (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
        raise Malformed(f"the evidence does not have the shape that its rule reads: {error!r:.200}") from error
    except RecursionError as error:
        raise Undecided("a term is nested too deeply") from error
    return bounds._replace(upper=min(bounds.upper, task.ceiling))
