"""The paper: the CEGAR loops and the examination, written against the interfaces alone."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from probta.algorithm.cegar import Cegar

# Each is loaded on first use. The proof rule for a user's own modules starts runs, so the runner has its code.
_HOMES = {"Cegar": "probta.algorithm.cegar"} | dict.fromkeys(
    ["Premise", "RuleCheck", "check_rule"], "probta.runner.proof_rule"
)

__all__ = ["Cegar", "Premise", "RuleCheck", "check_rule"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'probta.algorithm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
