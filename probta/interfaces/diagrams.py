"""The interface to a library of binary decision diagrams. See docs/reference/backends.md."""

from __future__ import annotations

from abc import abstractmethod

from probta.interfaces.component import Component
from probta.kernel.bits import Manager

__all__ = ["DiagramLibrary", "Manager"]


class DiagramLibrary(Component):
    """The bounder `diagrams` tries orders of the variables with it. The kernel then uses a library of its own."""

    @abstractmethod
    def manager(self, variables: int, nodes: int) -> Manager:
        """For Boolean functions of so many variables, in the order of their numbers, with about so many nodes."""
