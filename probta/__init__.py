"""Prove or refute that a probabilistic program violates its specification with probability at most β.

>>> import probta
>>> problem = probta.parse("nat x; ensures x = 0; x := bernoulli(1/3)", threshold="1/2")
>>> probta.verify(problem).verdict
'safe'
"""

from importlib import import_module
from typing import TYPE_CHECKING

from probta.errors import InputError, InternalError, PluginError, ProbTAError, Undecided

if TYPE_CHECKING:
    from probta.certificate.file import Checked, check
    from probta.language import load, parse
    from probta.model import Problem
    from probta.runner.api import bound, verify
    from probta.runner.options import Options
    from probta.runner.result import Counterexample, Progress, Result
else:
    # Loaded on first use, so that importing the checker does not import the algorithm.
    _HOMES = {
        "runner.options": ("Options",),
        "runner.result": ("Counterexample", "Progress", "Result"),
        "runner.api": ("bound", "verify"),
        "certificate.file": ("Checked", "check"),
        "language": ("load", "parse"),
        "model": ("Problem",),
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"probta.{home}"), name)
        raise AttributeError(f"module 'probta' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__version__ = "0.2.0"

__all__ = [
    "Checked", "Counterexample", "InputError", "InternalError", "Options", "PluginError", "ProbTAError", "Problem",
    "Progress", "Result", "Undecided", "bound", "check", "load", "parse", "verify",
]  # fmt: skip
