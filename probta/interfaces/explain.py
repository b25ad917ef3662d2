"""Calling a strategy without trusting it."""

from __future__ import annotations

import traceback
from collections.abc import Collection, Iterable

from probta.errors import PluginError, Undecided
from probta.interfaces.generaliser import Generaliser, ViolatingGeneraliser
from probta.interfaces.registry import is_built_in
from probta.interfaces.smt import SmtSolver
from probta.logic import Formula, Var, sorted_variables
from probta.model import Trace
from probta.model.problem import initial_value

__all__ = ["explain", "explain_violation"]


def explain(
    strategy: Generaliser,
    pre: Formula,
    trace: Trace,
    post: Formula,
    smt: SmtSolver,
    variables: Collection[Var] | None = None,
) -> tuple[Formula, ...]:
    """The strategy's I₀ … Iₙ for the valid triple {pre} trace {post}, checked.

    With `variables`, the propositions may mention only those and their initial values. A fault raises
    `PluginError`, and `Undecided` passes through.
    """
    found = _ask(strategy, pre, trace, post, smt, variables)
    if found is None:
        raise _fault(strategy, "returned None, not a sequence of formulas")
    if not smt.implies(pre, found[0]):
        raise _fault(strategy, f"returned the invalid triple {{{pre}}} skip {{{found[0]}}} for the precondition")
    _check_triples(strategy, found, trace, post, smt)
    return found


def explain_violation(
    strategy: ViolatingGeneraliser,
    pre: Formula,
    trace: Trace,
    post: Formula,
    smt: SmtSolver,
    variables: Collection[Var] | None = None,
) -> tuple[Formula, ...] | None:
    """As `explain`, for a trace that can violate. None stands for the trace alone."""
    found = _ask(strategy, pre, trace, post, smt, variables)
    if found is not None:
        if not smt.satisfiable(pre & found[0]):
            raise _fault(strategy, f"returned the first proposition {found[0]}, which contradicts {pre}")
        _check_triples(strategy, found, trace, ~post, smt)
    return found


def _ask(
    strategy: Generaliser | ViolatingGeneraliser,
    pre: Formula,
    trace: Trace,
    post: Formula,
    smt: SmtSolver,
    variables: Collection[Var] | None,
) -> tuple[Formula, ...] | None:
    try:
        answer: object = strategy.propositions(pre, trace, post, smt)
        if isinstance(answer, Iterable):
            answer = tuple(answer)
    except (Undecided, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, RecursionError) and is_built_in(strategy):
            raise  # The formulas are too deep, which is a limit and no fault.
        frames = traceback.extract_tb(error.__traceback__)
        place = f" at {frames[1].filename}:{frames[1].lineno}" if len(frames) > 1 else ""
        raise _fault(strategy, f"raised {error!r}{place}") from error
    if answer is None:
        return None
    if not isinstance(answer, tuple):
        raise _fault(strategy, f"returned {answer!r:.80}, not a sequence of formulas")
    if len(answer) != len(trace) + 1:
        raise _fault(strategy, f"returned {len(answer)} propositions where {len(trace)} labels need {len(trace) + 1}")
    for position, item in enumerate(answer):
        if not isinstance(item, Formula):
            raise _fault(strategy, f"returned {item!r:.80} at position {position}, which is no probta.logic.Formula")
    if variables is not None:
        known = {*variables, *map(initial_value, variables)}
        if strangers := [var for var in sorted_variables(*answer) if var not in known]:
            raise _fault(strategy, f"used `{strangers[0].sort} {strangers[0]}`, which is no variable of the program")
    return answer


def _check_triples(
    strategy: Generaliser | ViolatingGeneraliser, at: tuple[Formula, ...], trace: Trace, goal: Formula, smt: SmtSolver
) -> None:
    for position, label in enumerate(trace):
        if not smt.valid_triple(at[position], label, at[position + 1]):
            triple = f"{{{at[position]}}} {label} {{{at[position + 1]}}}"
            raise _fault(strategy, f"returned the invalid triple {triple} at position {position}")
    if not smt.implies(at[-1], goal):
        raise _fault(strategy, f"returned the invalid triple {{{at[-1]}}} skip {{{goal}}} for the postcondition")


def _fault(strategy: Generaliser | ViolatingGeneraliser, what: str) -> PluginError:
    return PluginError(f"the strategy {strategy.name or type(strategy).__name__} {what}")
