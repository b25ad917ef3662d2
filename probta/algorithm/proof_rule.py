"""Another path to the proof rule, whose code is in `probta.runner.proof_rule`."""

from probta.algorithm import Premise, RuleCheck, check_rule

__all__ = ["Premise", "RuleCheck", "check_rule"]
