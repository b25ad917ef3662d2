"""The paper: the proof rule, the CEGAR loops and the examination, written against the interfaces alone."""

from typing import TYPE_CHECKING

from probta._lazy import lazy
from probta.heuristics.tuning import SHARE

if TYPE_CHECKING:
    from probta.algorithm.cegar import Cegar
    from probta.algorithm.proof_rule import Premise, RuleCheck, check_rule
else:
    __getattr__, __dir__ = lazy(
        __name__,
        {"probta.algorithm.cegar": ["Cegar"], "probta.algorithm.proof_rule": ["Premise", "RuleCheck", "check_rule"]},
    )

__all__ = ["Cegar", "Premise", "RuleCheck", "check_rule"]

PROBTA_SHARES = {"cegar": SHARE}
