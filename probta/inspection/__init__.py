"""More than one number from a problem: distributions, and schedulers with the values of all states.

See docs/reference/results.md.
"""

from typing import TYPE_CHECKING

from probta._lazy import lazy

if TYPE_CHECKING:
    from probta.inspection.distributions import Distribution, distribution
    from probta.inspection.schedulers import Scheduler, scheduler
else:
    __getattr__, __dir__ = lazy(
        __name__,
        {
            "probta.inspection.distributions": ["Distribution", "distribution"],
            "probta.inspection.schedulers": ["Scheduler", "scheduler"],
        },
    )

__all__ = ["Distribution", "Scheduler", "distribution", "scheduler"]
