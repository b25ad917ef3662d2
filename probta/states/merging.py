"""Listing one state, the *representative*, in place of many. kernel/quotient.py says when that keeps the values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from probta.logic import State, Var


@dataclass(frozen=True, eq=False)
class Merging:
    """How a state's representative is found. The fields are applied in this order."""

    fixed: Mapping[Var, int] = field(default_factory=dict)
    """These variables get these values."""
    control: Var | None = None
    dead: Mapping[int, Sequence[Var]] = field(default_factory=dict)
    """For some values of `control`, the variables that become 0."""
    modules: Sequence[Sequence[Var]] = ()
    """The variables of each module. Modules are sorted by their values, and then by which pointers name them."""
    numbers: Sequence[int] = ()
    pointers: Sequence[Var] = ()
    """Variables that may hold one of the modules' `numbers`, and follow that module."""

    def representative(self, state: State) -> dict[Var, int]:
        """The state gives the variables that are tracked at its cut point."""
        dead = self.dead.get(state[self.control], ()) if self.control and self.control in state else ()
        new = {var: 0 if var in dead else self.fixed.get(var, value) for var, value in state.items()}
        if self.modules and self.modules[0][0] in new:
            pointers = [var for var in self.pointers if var in new]
            pairs = list(zip(self.modules, self.numbers, strict=True))
            keys = sorted(([new[var] for var in own], [new[var] == n for var in pointers]) for own, n in pairs)
            for (own, number), (values, is_named) in zip(pairs, keys, strict=True):
                new |= dict(zip(own, values, strict=True))
                new |= {var: number for var, names in zip(pointers, is_named, strict=True) if names}
        return new
