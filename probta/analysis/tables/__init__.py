"""Concrete states and the transitions between them. See docs/states.md. Only the names below are public."""

from probta.analysis.tables.effects import Effect, Effects, plus

__all__ = ["Effect", "Effects", "plus"]
