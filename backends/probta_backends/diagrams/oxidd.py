from __future__ import annotations

from probta.interfaces import DiagramLibrary, Manager
from probta.provisional import KERNEL_LIBRARIES


class OxiddLibrary(DiagramLibrary):
    """OxiDD, which has wheels for more machines."""

    libraries = ("oxidd",)

    def manager(self, variables: int, nodes: int) -> Manager:
        return KERNEL_LIBRARIES["oxidd"](variables, nodes)
