"""One exploration for the properties of a file."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace

from probta.language.formula import FormulaProblem
from probta.language.reading import Asked
from probta.model import Problem
from probta.runner.formulas import answers
from probta.runner.options import Options
from probta.runner.result import Result

_FEW_PROPERTIES = 3
"""So many get runs of their own, which start sooner."""


def answered_together(
    asked: Sequence[Asked], options: Options, arguments: argparse.Namespace
) -> dict[int, tuple[Problem, Result]]:
    """By number, those that one exploration settles in half the time. Whoever chooses a method gets none."""
    shared = {n: question.formula for n, question in enumerate(asked) if isinstance(question.formula, FormulaProblem)}
    is_default = options.algorithm == "auto" and not (options.bounders or options.plugins or arguments.dump)
    if not is_default or len(shared) <= _FEW_PROPERTIES:
        return {}
    options = replace(options, timeout=options.timeout and options.timeout / 2)
    found = answers(list(shared.values()), options, is_optional=True)
    return {n: (shared[n], result) for n, result in zip(shared, found, strict=True) if result}
