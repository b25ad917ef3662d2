"""The ranges that conditions give to terms."""

from __future__ import annotations

from probta.logic import Atom, Formula, Interval, Var, conjuncts, value_range


def meet(*intervals: Interval) -> Interval:
    """The intersection. It is empty if its low end is above its high one."""
    lows, highs = ([end for end in ends if end is not None] for ends in zip(*intervals, strict=True))
    return max(lows, default=None), min(highs, default=None)


def hull(atom: Atom) -> Interval:
    """The least interval that holds every value of the atom's form that it admits."""
    intervals = atom.intervals
    return meet((intervals[0][0], intervals[-1][1]), value_range(atom.form))


def box_of(formula: Formula) -> dict[Var, Interval]:
    """The ranges that the formula's conjuncts give to single variables."""
    return {
        part.form: hull(part) for part in conjuncts(formula) if isinstance(part, Atom) and isinstance(part.form, Var)
    }
