"""The paper: the CEGAR loops and the examination, written against the interfaces alone."""

from typing import TYPE_CHECKING

from probta._lazy import lazy

if TYPE_CHECKING:
    from probta.algorithm.cegar import Cegar

# The proof rule for a user's own modules starts runs, so the runner has its code.
__getattr__, __dir__ = lazy(
    __name__, {"probta.algorithm.cegar": ["Cegar"], "probta.runner.proof_rule": ["Premise", "RuleCheck", "check_rule"]}
)

__all__ = ["Cegar", "Premise", "RuleCheck", "check_rule"]
