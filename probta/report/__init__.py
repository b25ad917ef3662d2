"""Pages, tables and pictures. See docs/reference/reports.md. Only the names below are public."""

from probta.model.diagrams import to_dot, to_svg

__all__ = ["to_dot", "to_svg"]
