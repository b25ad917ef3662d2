"""The paper: its proof rule, the CEGAR loops and the examination, written against the interfaces alone."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Premise", "RuleCheck", "check_rule"]

if TYPE_CHECKING:
    from probta.algorithm.proof_rule import Premise, RuleCheck, check_rule
else:

    def __getattr__(name: str) -> object:
        """Load the rule on first use, as every run imports this package."""
        if name in __all__:
            return getattr(import_module("probta.algorithm.proof_rule"), name)
        raise AttributeError(f"module 'probta.algorithm' has no attribute {name!r}")
