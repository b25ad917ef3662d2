"""Prove or refute that a probabilistic program violates its specification with probability at most β.

>>> import probta
>>> problem = probta.parse("nat x; ensures x = 0; x := bernoulli(1/3)", threshold="1/2")
>>> probta.verify(problem).verdict
'safe'
"""

from typing import TYPE_CHECKING

from probta._lazy import lazy
from probta.errors import InputError, InternalError, PluginError, ProbTAError, Undecided

if TYPE_CHECKING:
    from probta.certificate.file import Checked, check
    from probta.cli.compare import compare
    from probta.language import load, parse
    from probta.model import Problem
    from probta.runner.api import bound, verify
    from probta.runner.options import Options
    from probta.runner.result import Counterexample, Progress, Result
else:
    # Loaded on first use, so that importing the checker does not import the algorithm.
    __getattr__, __dir__ = lazy(
        __name__,
        {
            "probta.certificate.file": ["Checked", "check"],
            "probta.cli.compare": ["compare"],
            "probta.language": ["load", "parse"],
            "probta.model": ["Problem"],
            "probta.runner.api": ["bound", "verify"],
            "probta.runner.options": ["Options"],
            "probta.runner.result": ["Counterexample", "Progress", "Result"],
        },
    )

__version__ = "0.2.0"

__all__ = [
    "Checked", "Counterexample", "InputError", "InternalError", "Options", "PluginError", "ProbTAError", "Problem",
    "Progress", "Result", "Undecided", "bound", "check", "compare", "load", "parse", "verify",
]  # fmt: skip
