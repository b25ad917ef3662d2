"""Answers about formulas. One process lists a model's states, and then evaluates one formula after another on them."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from probta._numbers import write_bound
from probta.certificate.file import assemble
from probta.certificate.submission import as_json
from probta.errors import InputError, Undecided
from probta.interfaces.mdp import MdpSolver
from probta.interfaces.registry import Registry
from probta.kernel.data import Invalid
from probta.language.formula import FormulaProblem, described
from probta.language.network.formulas import OF_EACH_STATE, Filter
from probta.language.network.problems import mended_warnings
from probta.logic import Extended
from probta.model import Feature
from probta.processes.watching import watched
from probta.runner.options import DEFAULTS, Options, resolve
from probta.runner.result import Counterexample, Result, Verdict

if TYPE_CHECKING:
    from probta.temporal.evaluation import Evaluation, Interval
    from probta.temporal.search import Search
    from probta.temporal.space import Space

TECHNIQUE = "formulas"
_TRANSITIONS_PER_RUN = 50_000
"""Listing so many takes about as long as a run on a small model."""
_MOST_SWEPT = 20_000_000
"""Beyond so many steps times transitions, the techniques of a run are likely to be quicker."""
_OVERLAP = "guards overlap in this DTMC; each enabled command is then equally likely"


class StateValue(NamedTuple):
    state: Mapping[str, int]
    lower: Extended
    upper: Extended


@dataclass(frozen=True, repr=False)
class FormulaResult(Result):
    states: tuple[StateValue, ...] | None = field(default=None, repr=False)
    """What a filter shows: the values for `print`, the states for `argmin`, or the two extremes for `range`."""

    def to_json(self) -> dict[str, Any]:
        shown = [
            {"state": dict(state), "lower": write_bound(lower, False), "upper": write_bound(upper, True)}
            for state, lower, upper in self.states or ()
        ]
        return super().to_json() | ({} if self.states is None else {"states": shown})


def solve_formula(problem: FormulaProblem, options: Options) -> Result:
    result: Result = _unknown(problem, resolved := resolve(options))
    started, reason = time.monotonic(), "exact values do not settle it"
    try:
        for _, better in watched(partial(_answers, [problem], resolved), options.timeout, options.memory):
            result = better
    except (Undecided, KeyboardInterrupt) as error:
        reason = str(error) or "interrupted"
    if options.algorithm != "auto" or options.bounders:
        ignored = "no algorithm or bounder played a part in this answer, since the property needs all states"
        result = replace(result, warnings=(*result.warnings, ignored))
    result = replace(result, reason=reason) if result.verdict == "unknown" else result
    return replace(result, seconds=time.monotonic() - started, _subject=problem)


def solve_together(problems: Sequence[FormulaProblem], options: Options, lists_all: bool) -> dict[int, Result]:
    """By number, those that get settled. It leaves out long sweeps, and unless it `lists_all`, large models."""
    options, found = resolve(options), dict[int, Result]()
    most = math.inf if lists_all else _TRANSITIONS_PER_RUN * len(problems)
    # A run of its own reports an error, and may not even meet a fault of the model.
    with suppress(Undecided, InputError):
        found.update(watched(partial(_answers, problems, options, most, _MOST_SWEPT), options.timeout, options.memory))
    return {number: result for number, result in found.items() if result.verdict != "unknown"}


def _unknown(problem: FormulaProblem, options: Options) -> FormulaResult:
    return FormulaResult(
        "unknown",
        problem.threshold,
        problem.floor,
        problem.ceiling,
        warnings=problem.warnings,
        configuration={name: getattr(options, name) for name in ("algorithm", *DEFAULTS)},
        quantity=problem.question.text,
        relation=problem.question.relation,
    )


def _answers(
    problems: Sequence[FormulaProblem], options: Options, most_listed: float = math.inf, most_swept: float = math.inf
) -> Iterator[tuple[int, Result]]:
    """Each problem's number with a result, and again if exact values improve on it."""
    from probta.temporal.operators import Operators
    from probta.temporal.search import Search, TooLong
    from probta.temporal.space import Space

    @cache
    def solver() -> MdpSolver:
        chosen: MdpSolver = Registry(options.plugins).create("mdp", options.mdp or DEFAULTS["mdp"])
        return chosen if chosen.handles == Feature.ALL else Registry().create("mdp", DEFAULTS["mdp"])

    explored: dict[int, Operators] = {}
    for number, problem in enumerate(problems):
        with problem.blamed(), suppress(TooLong):
            started = time.monotonic()
            if id(problem.network) not in explored:
                explored[id(problem.network)] = Operators(Space(problem.network, most_listed))
            limit = most_swept if problem.has_program else math.inf
            search = Search(operators := explored[id(problem.network)], solver, limit)
            while True:
                try:
                    result = search.settled(partial(_result, problem, options, operators.space, search))
                except Invalid as error:
                    raise Undecided(f"the kernel rejected the bounds of the MDP backend: {error}") from error
                yield number, replace(result, seconds=time.monotonic() - started)
                if result.verdict != "unknown" or not search.sharpen(problem.formula):
                    break


def _result(problem: FormulaProblem, options: Options, space: Space, search: Search, evaluation: Evaluation) -> Result:
    formula, question = problem.formula, problem.question
    lower, upper, state = evaluation.summary(formula)
    shown, holds = _shown(formula, space, evaluation), problem.judge(lower, upper)
    verdict: Verdict = "unknown" if holds is None else "safe" if holds else "unsafe"
    ends = [each[1:] for each in shown or ()] + [(lower, upper)] * (formula.function != "range")
    if not problem.has_claim and all(_is_narrow(end, options) for end in ends):
        verdict = "bounded"
    warnings = [*problem.warnings, *mended_warnings(space.mended, problem.sources), *[_OVERLAP] * space.has_overlap]
    result = replace(_unknown(problem, options), verdict=verdict, lower=lower, upper=upper, states=shown)
    result = replace(result, warnings=tuple(warnings), technique=None if verdict == "unknown" else TECHNIQUE)
    if verdict == "unsafe":
        at_least = question.claims_at_most
        value, (valuation,) = lower if at_least else upper, space.valuations(space.at([state]))
        counterexample = Counterexample(valuation, described(valuation), value, (), "none is named", at_least)
        result = replace(result, counterexample=counterexample)
    if options.certify:
        claim = verdict if verdict in ("safe", "unsafe") else "bounds"
        result = replace(result, certificate=assemble(claim, lower, upper, map(as_json, search.items(formula))))
    return result


def _is_narrow(interval: Interval, options: Options) -> bool:
    lower, upper = interval
    if lower == upper or isinstance(lower, float) or isinstance(upper, float):
        return lower == upper
    return upper - lower <= options.precision * (min(abs(lower), abs(upper)) if options.relative else 1)


def _shown(formula: Filter, space: Space, evaluation: Evaluation) -> tuple[StateValue, ...] | None:
    inner = formula.operand
    if formula.function == "range":
        extremes = [evaluation.summary(replace(formula, function=end)) for end in ("min", "max")]
        states, values = [each.state for each in extremes], [each[:2] for each in extremes]
    elif isinstance(inner, Filter) and inner.function in OF_EACH_STATE:
        is_selection = inner.function.startswith("arg")
        states, values = evaluation.listed(replace(inner, function="print", operand=inner) if is_selection else inner)
        kept = [n for n, value in enumerate(values) if value != (0, 0) or inner.function == "printall"]
        states, values = [states[n] for n in kept], [values[n] for n in kept]
    else:
        return None
    valuations = space.valuations(space.at(states))
    return tuple(StateValue(state, *value) for state, value in zip(valuations, values, strict=True))
