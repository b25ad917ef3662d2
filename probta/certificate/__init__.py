"""Evidence, its JSON form and the checker. Nothing here imports the algorithm or a plugin.

See docs/reference/certificates.md.
"""

from typing import TYPE_CHECKING

from probta._lazy import lazy
from probta.errors import InvalidEvidence

if TYPE_CHECKING:
    from probta.certificate.chain import Chain
    from probta.certificate.draws import Draws
    from probta.certificate.modules import Cell, Modules
    from probta.certificate.traces import Traces
else:
    # Loaded on first use, like the other kinds, since a run needs one or two.
    __getattr__, __dir__ = lazy(
        __name__,
        {
            "probta.certificate.chain": ["Chain"],
            "probta.certificate.draws": ["Draws"],
            "probta.certificate.modules": ["Cell", "Modules"],
            "probta.certificate.traces": ["Traces"],
        },
    )

__all__ = ["Cell", "Chain", "Draws", "InvalidEvidence", "Modules", "Traces"]
