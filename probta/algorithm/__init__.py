"""The paper: its proof rule, the CEGAR loops and the examination, written against the interfaces alone."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Cegar", "Premise", "RuleCheck", "check_rule"]

if TYPE_CHECKING:
    from probta.algorithm.cegar import Cegar
    from probta.algorithm.proof_rule import Premise, RuleCheck, check_rule
else:

    def __getattr__(name: str) -> object:
        """Load each part on first use, as a run needs only one."""
        if name in __all__:
            return getattr(import_module(f"probta.algorithm.{'cegar' if name == 'Cegar' else 'proof_rule'}"), name)
        raise AttributeError(f"module 'probta.algorithm' has no attribute {name!r}")
