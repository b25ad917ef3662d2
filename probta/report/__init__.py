"""Pages, tables and pictures. See docs/reference/reports.md. Only the names below are public."""

from typing import TYPE_CHECKING

from probta._lazy import lazy
from probta.model.diagrams import to_dot, to_svg

if TYPE_CHECKING:
    from probta.report.rounds import rounds_page
else:
    __getattr__, __dir__ = lazy(__name__, {"probta.report.rounds": ["rounds_page"]})

__all__ = ["rounds_page", "to_dot", "to_svg"]
