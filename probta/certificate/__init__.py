"""Evidence, its JSON form and the checker. Nothing here imports the algorithm or a plugin.

See docs/certificates.md.
"""

from probta.certificate.chain import Chain
from probta.certificate.draws import Draws
from probta.certificate.modules import Cell, Modules
from probta.certificate.traces import Traces
from probta.errors import InvalidEvidence

__all__ = ["Cell", "Chain", "Draws", "InvalidEvidence", "Modules", "Traces"]
