"""The MDP upper bound of a CFMDP, and the reason CFMC that attains it."""

from __future__ import annotations

from fractions import Fraction

from probta.interfaces import GOAL, Mdp, MdpSolver
from probta.model import CFMC, CFMDP, Strategy, weight


class UpperBound:
    """The most weight that a strategy can accept, as if every trace violated."""

    def __init__(self, cfmdp: CFMDP, solver: MdpSolver) -> None:
        self.cfmdp = cfmdp
        self._actions = [cfmdp.actions(location) for location in range(cfmdp.size)]
        states = [[[(weight([e.label]), e.target) for e in edges] for edges in at.values()] for at in self._actions]
        states[cfmdp.ending] = [[(Fraction(1), GOAL)]]
        values, self._choices = solver.exact(Mdp.build(states))
        self.values = tuple(values)
        """For each location."""
        self.value = self.values[cfmdp.initial]

    def reason(self) -> CFMC:
        """The solver's strategy attains the values, so it never stalls in an end component."""
        chosen = {at: list(actions)[self._choices[at]] for at, actions in enumerate(self._actions) if actions}
        return Strategy.memoryless(chosen).apply(self.cfmdp)
