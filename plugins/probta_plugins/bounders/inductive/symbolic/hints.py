"""Warnings about hints that fail, each with the obligation and the smallest known state that breaks it."""

from __future__ import annotations

from collections.abc import Mapping

from probta.logic import evaluate, substitute
from probta_plugins.bounders.hints import failure
from probta_plugins.bounders.inductive.symbolic.expressions import Expression
from probta_plugins.bounders.inductive.symbolic.floats import TOLERANCE
from probta_plugins.bounders.inductive.symbolic.samples import Sample, size, whole_part
from probta_plugins.bounders.inductive.symbolic.survey import Survey


def bounds_hold(survey: Survey, hinted: Mapping[int, Expression]) -> bool:
    """So far as the samples show. A loop without a hint counts with the value that suits the hints best."""
    others = survey.equations.staying.keys() - hinted.keys()
    if others and not survey.is_upper:
        return True
    reasons = {
        "induction": f"one step from there is worth {'more' if survey.is_upper else 'less'} than the bound",
        "range": "the bound is negative",
        "threshold": f"from this input, the bound is {'above' if survey.is_upper else 'below'} the threshold",
    }
    survey.refutes(guesses := dict.fromkeys(others, Expression()) | dict(hinted), hinted)
    for name, cut, slack, table in survey.obligations(guesses, hinted):
        broken = [state for state, [x] in zip(table.states, table.linear(slack), strict=True) if x < -TOLERANCE]
        if broken and (cut in hinted or name == "threshold"):
            if hinted:
                _warn(
                    survey, min(hinted) if name == "threshold" else cut, name, reasons[name], min(broken, key=size), cut
                )
            return False
    return True


def warn_of_gap(survey: Survey, hinted: Mapping[int, Expression], reason: str) -> None:
    if hinted:
        place = f"{survey.problem.name}:{survey.problem.hints[min(hinted)].line}"
        survey.context.warn(f"{place}: no state was found that breaks the hints, but they are not proved: {reason}")


def warn_of_invariants(survey: Survey) -> None:
    equations, smt = survey.equations, survey.context.smt
    for cut, hint in ((cut, hint) for cut, hint in survey.problem.hints.items() if cut in equations.cuts):
        known, stated = whole_part(survey.invariants[cut]), whole_part(hint.invariant)
        if broken := [state for state in survey.reached[cut] if not evaluate(hint.invariant, state)]:
            _warn(survey, cut, "invariant", "a run gets there, and it is false", min(broken, key=size), cut)
        elif (outside := smt.model(known & ~stated)) is not None:
            rounds = ((guard, each.updates) for guard, each in equations.outcomes(cut) if each.target == cut)
            steps = (known & stated & whole_part(guard) & ~substitute(stated, updates) for guard, updates in rounds)
            state = next(filter(None, map(smt.model, steps)), None)
            why = (
                "one step from there makes it false"
                if state
                else "it is false, and nothing shows that no run gets there"
            )
            _warn(survey, cut, "invariant", why, dict(state or outside), cut)


def _warn(survey: Survey, head: int, obligation: str, why: str, state: Sample, cut: int) -> None:
    problem, hint = survey.problem, survey.problem.hints[head]
    matter = {*survey.equations.live[cut], *hint.invariant.variables, *(hint.bound.variables if hint.bound else ())}
    shown = [var for var in problem.variables if var in state and var in matter]
    survey.context.warn(failure(problem, hint.line, obligation, state, shown, why))
