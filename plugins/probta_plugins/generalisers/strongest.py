"""Generalise a trace that cannot violate by reasoning forwards from the precondition."""

from __future__ import annotations

from probta.interfaces import Generaliser, SmtSolver
from probta.logic import FALSE, Formula, Var, exists, sorted_variables
from probta.model import Assign, Trace, live_variables, sp, wlp


class StrongestPostconditions(Generaliser):
    """Strongest postconditions over an unsat core, without the dead variables."""

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> list[Formula]:
        pre, trace, post = smt.sliced(pre, trace, post)
        live = live_variables(trace, post)
        sequence = [_project(pre, live[0], smt)]
        for point, label in enumerate(trace, 1):
            current = sequence[-1]
            if isinstance(label, Assign) and label.variable not in live[point] | current.variables:
                sequence.append(current)
                continue
            strongest = sp(current, label)
            # Where sp needs a quantifier, go on from what the rest of the trace requires.
            following = wlp(trace[point:], post) if strongest is None else strongest
            sequence.append(_project(following, live[point], smt))
        return sequence


def _project(formula: Formula, live: frozenset[Var], smt: SmtSolver) -> Formula:
    if not smt.satisfiable(formula):
        return FALSE
    for variable in sorted_variables(formula):
        if variable not in live and (projected := exists(variable, formula)) is not None:
            formula = projected
    return formula
