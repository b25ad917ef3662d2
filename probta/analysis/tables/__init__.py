"""Many states at once, in NumPy arrays. Importing this package imports NumPy. Only the names below are public."""

from probta.analysis.tables.column_blocks import ColumnBlock
from probta.analysis.tables.state_set import Matrix, StateSet

__all__ = ["ColumnBlock", "Matrix", "StateSet"]
