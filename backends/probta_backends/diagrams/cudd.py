from __future__ import annotations

from probta.interfaces import DiagramLibrary, Manager
from probta.provisional import KERNEL_LIBRARIES


class CuddLibrary(DiagramLibrary):
    """CUDD, through the package dd."""

    libraries = ("dd",)

    def manager(self, variables: int, nodes: int) -> Manager:
        return KERNEL_LIBRARIES["cudd"](variables, nodes)
