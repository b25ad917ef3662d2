"""Evidence, its JSON form and the checker. Nothing here imports the algorithm or a plugin.

See docs/certificates.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from probta.errors import InvalidEvidence

if TYPE_CHECKING:
    from probta.certificate.chain import Chain
    from probta.certificate.draws import Draws
    from probta.certificate.modules import Cell, Modules
    from probta.certificate.traces import Traces
else:
    # Loaded on first use, like the other kinds, since a run needs one or two.
    _HOMES = {"Cell": "modules", "Chain": "chain", "Draws": "draws", "Modules": "modules", "Traces": "traces"}

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


__all__ = ["Cell", "Chain", "Draws", "InvalidEvidence", "Modules", "Traces"]
