"""A strategy that uses cvc5's own interpolation, which enumerates terms.

It can run on past its time limit on formulas as small as x = 2z ∧ x = 2u + 1, and it can abort its process, so it
gets a process of its own.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import cvc5

from probta import Undecided
from probta.interfaces import Generaliser, SmtSolver
from probta.logic import FALSE, TRUE, Formula, Var, equal, sorted_variables, substitute
from probta.model import Assign, Assume, Label, Trace, wlp_sequence
from probta_backends._guarded import checked_limit, in_child, limits
from probta_backends.smt._text import Text

_UNITS_PER_SECOND = 500_000
_OLD = "#old"
"""Ends the name of the value that an assignment has overwritten."""


class Cvc5Interpolants(Generaliser):
    """cvc5's own interpolants, for at most `seconds` a trace in a process of its own."""

    libraries = ("cvc5",)

    def __init__(self, seconds: float = 1.0) -> None:
        self._seconds = checked_limit(seconds, "cvc5")

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> list[Formula] | None:
        with suppress(Undecided), smt.limited(self._seconds):
            pre, trace, post = smt.sliced(pre, trace, post)
            seconds, units = limits(self._seconds, smt.is_repeatable, _UNITS_PER_SECOND)
            found = in_child(partial(_sequence, pre, trace, post, units), seconds, "cvc5's interpolation")
            # A wrong answer is cvc5's fault, and no reason to end the run.
            if (
                not any(var.name.endswith(_OLD) for var in sorted_variables(*found))
                and all(map(smt.valid_triple, found, trace, found[1:]))
                and smt.implies(pre, found[0])
                and smt.implies(found[-1], post)
            ):
                return found
        return None


def _sequence(pre: Formula, trace: Trace, post: Formula, units: int = 0) -> list[Formula]:
    """Each lies between what the one before and its label give, and what the rest of the trace needs."""
    needed = wlp_sequence(trace, post)
    found = [_interpolant(pre, needed[0], units)]
    for label, before, after in zip(trace, needed, needed[1:], strict=False):
        is_idle = before is after and not (isinstance(label, Assign) and label.variable in found[-1].variables)
        found.append(found[-1] if is_idle else _interpolant(_after(found[-1], label), after, units))
    return found


def _after(known: Formula, label: Label) -> Formula:
    if isinstance(label, Assign):
        old = {label.variable: Var(label.variable.name + _OLD, label.variable.sort)}
        return substitute(known, old) & equal(label.variable, substitute(label.value, old))
    return known & label.condition if isinstance(label, Assume) else known


def _interpolant(known: Formula, needed: Formula, units: int) -> Formula:
    if known is FALSE or needed is TRUE or needed is FALSE or known is needed:
        return FALSE if known is FALSE else needed
    text, terms = Text(sorted_variables(known, needed)), cvc5.TermManager()
    solver = cvc5.Solver(terms)
    parser = cvc5.InputParser(solver)
    sorts = text.conjunction(text.sort_constraints(sorted_variables(needed)))
    script = [
        f"(set-option :produce-interpolants true) (set-option :rlimit-per {units}) (set-logic ALL)",
        *(f"(declare-const {name} Int)" for name in text.names.values()),
        f"(assert {text.with_sorts(known)}) (get-interpolant I (=> {sorts} {text.encode(needed)}))",
    ]
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, "\n".join(script), "trace")
    answer = ""
    while not (command := parser.nextCommand()).isNull():
        answer = command.invoke(solver, parser.getSymbolManager())
    return text.read(answer.strip().removeprefix("(define-fun I () Bool").removesuffix(")"))
