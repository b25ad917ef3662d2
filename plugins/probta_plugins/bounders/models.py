"""States that satisfy a formula."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from probta.analysis import meet
from probta.interfaces import Context, SmtSolver
from probta.logic import FALSE, Atom, Formula, State, Var, all_of, between, conjuncts, equal, value_range


def model_of(context: Context, formula: Formula) -> dict[Var, int] | None:
    """Ranges of single variables need no solver."""
    if formula is FALSE:
        return None
    if not all(isinstance(part, Atom) and isinstance(part.form, Var) for part in conjuncts(formula)):
        return context.smt.model(formula)
    model = {}
    for part in conjuncts(formula):
        if isinstance(part, Atom) and isinstance(part.form, Var):
            ends = meet(part.intervals[0], value_range(part.form))
            model[part.form] = next(end for end in ends if end is not None)
    return model


def listed(smt: SmtSolver, allowed: Formula, variables: Sequence[Var]) -> Iterator[State]:
    """One allowed state for each way to give values to the variables."""
    while (model := smt.model(allowed)) is not None:
        if not variables:
            yield model
            return
        first, value = variables[0], model.get(variables[0], 0)
        rest = listed(smt, allowed & equal(first, value), variables[1:]) if variables[1:] else [model]
        yield from ({**state, first: value} for state in rest)
        allowed &= ~equal(first, value)


def all_listed(smt: SmtSolver, allowed: Formula, variables: Sequence[Var], most: int) -> list[State] | None:
    """Those of `listed`, or None if they are more than `most`."""
    found = list(islice(listed(smt, allowed, variables), most + 1))
    return found if len(found) <= most else None


def all_if_near(smt: SmtSolver, allowed: Formula, variables: Sequence[Var], most: int) -> list[State] | None:
    """As `all_listed`, but None at once if they are further than `most` apart."""
    some = smt.model(allowed) or {}
    near = all_of(between(var, some.get(var, 0) - most, some.get(var, 0) + most) for var in variables)
    return all_listed(smt, allowed, variables, most) if smt.implies(allowed, near) else None
