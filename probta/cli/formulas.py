"""One exploration for the properties of a file."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace

from probta.language.formula import FormulaProblem
from probta.language.reading import Asked
from probta.model import Problem
from probta.runner.formulas import solve_together
from probta.runner.options import Options
from probta.runner.result import Result

_FEW_PROPERTIES = 3
"""So many get runs of their own, which start sooner and name a run that refutes a claim."""


def answered_together(
    asked: Sequence[Asked], options: Options, arguments: argparse.Namespace
) -> dict[int, tuple[Problem, Result]]:
    """By number, those that one exploration settles in half the time. Whoever chooses a method gets none."""
    shared = [(n, question.formula) for n, question in enumerate(asked) if isinstance(question.formula, FormulaProblem)]
    lists_all = sum(not problem.has_program for _, problem in shared) > 1
    is_default = options.algorithm == "auto" and not (options.bounders or options.plugins or arguments.dump)
    if not is_default or (len(shared) <= _FEW_PROPERTIES and not lists_all):
        return {}
    options = replace(options, timeout=options.timeout and options.timeout / 2)
    found = solve_together([problem for _, problem in shared], options, lists_all)
    return {shared[index][0]: (shared[index][1], result) for index, result in found.items()}
