"""From runs of the techniques to an answer that cannot mislead. The verdict and the bounds are the kernel's.

Some things take brief further runs: whether an observation can succeed at all, whether the input has a fault that the
deciding technique passed by, and whether a smaller counterexample exists.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from probta._text import counted
from probta.certificate.proved import Proved, Witness
from probta.certificate.submission import named_state, program_state
from probta.interfaces.defaults import PAPERS_ALGORITHM
from probta.interfaces.registry import ROLES, Registry
from probta.model import Problem
from probta.runner.counterexample import explain, may_shrink, size
from probta.runner.inquiry import VACUOUS, Inquiry, Run
from probta.runner.ledger import Listeners, settles
from probta.runner.options import DEFAULTS, Options, chosen_by_user, resolve, shrinkers
from probta.runner.result import Counterexample, Result, Verdict, withdrawn

_SECONDS_FOR_SHRINKING = 0.3
"""Enough to load a solver and try a few small inputs."""


def answer(problem: Problem, given: Options, run: Run, listeners: Listeners) -> Result:
    loading: dict[str, float] = {}
    options = resolve(given, loading, problem.features)
    inquiry, conditioning = Inquiry(problem, options, run, listeners), None
    if inquiry.is_unfolded:
        from probta.runner.conditioning import Conditioning

        conditioning = Conditioning(inquiry)
    result = conditioning.solve() if conditioning else inquiry.solve()
    loaded = {role: took + loading.get(role, 0) for role, took in result.loading.items()}
    processor_seconds = result.processor_seconds + sum(loaded.values()) - sum(result.loading.values())
    result = replace(result, loading=loaded, processor_seconds=processor_seconds)
    if result.verdict == "unknown":
        from probta.runner.advice import advice

        result = _concluded(problem, inquiry, result)
        return replace(result, advice=tuple(advice(problem, options, given, result))) if result.reason else result
    if VACUOUS in result.warnings:
        return _concluded(problem, inquiry, result)
    warnings = [*_fault_warnings(problem, inquiry), *_unused(chosen_by_user(given, options), inquiry.roles, result)]
    if result.is_by_fallback and result.declined and "strategy" in chosen_by_user(given, options):
        left = f"the strategy {options.strategy} left {counted(result.declined, 'trace')} to weakest preconditions"
        warnings.append(f"{left}, so the answer is not its own; --no-fallback shows what it can do alone")
    doubt, is_withdrawn = conditioning.undefined() if conditioning else (None, False)
    if is_withdrawn:
        return withdrawn(problem, result, doubt)
    if result.verdict == "unsafe" and inquiry.conclusion().bounds.state is None and not problem.parameters:
        _show_an_input(problem, inquiry)
    result = replace(result, warnings=(*result.warnings, *warnings, *filter(None, [doubt])))
    result = _concluded(problem, inquiry, result, conditioning.obstacle if conditioning else None)
    return _shrunk(problem, inquiry, run, result) if may_shrink(problem, result) else result


def _concluded(problem: Problem, inquiry: Inquiry, result: Result, obstacle: str | None = None) -> Result:
    (bounds, holds, _), question = inquiry.conclusion(), problem.question
    verdict: Verdict = "unknown" if holds is None else "safe" if holds else "unsafe"
    if not problem.has_claim:
        verdict = "bounded" if settles(bounds.lower, bounds.upper, problem, inquiry.options) else "unknown"
    lower, upper = question.as_asked(bounds.lower, bounds.upper)
    result = replace(
        result,
        verdict=verdict,
        lower=lower,
        upper=upper,
        counterexample=_counterexample(problem, inquiry, result)
        if verdict == "unsafe" or not problem.has_claim
        else None,
        reason=result.reason or obstacle or "the evidence does not settle it" if verdict == "unknown" else None,
        technique=None if verdict == "unknown" else result.technique,
        function=_written(bounds.function, problem, inquiry) if bounds.function and result.function else None,
        hints=result.hints if bounds.function else (),
        history=result.history if (lower, upper) == (result.lower, result.upper) else (),
        checker="compiled" if any(each.is_compiled for each in [*inquiry.needed, *inquiry.others]) else "kernel",
    )
    return replace(result, certificate=_certificate(problem, inquiry, verdict) if inquiry.options.certify else None)


def _written(function: Any, problem: Problem, inquiry: Inquiry) -> str:
    if problem.question.limit is not None and function == inquiry.checker.limit:
        return str(problem.question.limit)  # The user's own words are easier to read than the kernel's.
    from probta.certificate.trust import as_expectation

    return str(as_expectation(function))


def _fault_warnings(problem: Problem, inquiry: Inquiry) -> list[str]:
    if inquiry.conclusion().bounds.is_faultless:
        return []
    from probta.runner.faults import fault_warnings

    return fault_warnings(problem, inquiry)


def _counterexample(problem: Problem, inquiry: Inquiry, result: Result) -> Counterexample | None:
    """A technique's own stands, unless every run from its input may be rejected."""
    bounds, found, question = inquiry.conclusion().bounds, result.counterexample, problem.question
    if bounds.state is None:
        return None
    state = program_state(bounds.state, problem)
    if found and not (problem.observations and any(found.initial_state.get(v.name, n) != n for v, n in state.items())):
        return found
    if not problem.has_claim:
        return None
    is_for_every_input = question.claims_at_most != (question.inputs == "max")
    there = Proved(bounds.lower, bounds.upper) if is_for_every_input else Proved(upper=problem.ceiling)
    return explain(problem, there, Witness(state, scheduler="any"), question.claims_at_most)


def _certificate(problem: Problem, inquiry: Inquiry, verdict: Verdict) -> dict[str, object]:
    from probta.certificate.file import as_text, assemble

    findings, holds = inquiry.needed, inquiry.conclusion().holds
    if inquiry.conclusion(findings).holds != holds:
        findings = [*findings, *inquiry.others]
    lower, upper = inquiry.conclusion(findings).bounds[:2]
    items = (item for found in findings for item in found.items)
    claim = verdict if verdict in ("safe", "unsafe") else "bounds"
    certificate = assemble(claim, *problem.question.as_asked(lower, upper), items)
    return certificate if inquiry.listeners.keeps_bytes else as_text(certificate)


def _show_an_input(problem: Problem, inquiry: Inquiry) -> None:
    """A bound for every input refutes a claim only if there is one."""
    if (state := Registry().create("smt", DEFAULTS["smt"]).model(problem.pre)) is not None:
        inquiry.offer("value", {"input": named_state(state)})


def _shrunk(problem: Problem, inquiry: Inquiry, run: Run, result: Result) -> Result:
    """Swap a counterexample with large inputs for a smaller one, if a brief search from small inputs finds it."""
    listeners = inquiry.listeners._replace(progress=None, observer=None)
    brief = Inquiry(problem, inquiry.side_options(_SECONDS_FOR_SHRINKING, shrinkers()), run, listeners)
    other = brief.solve()
    brief.needed += [found for found in inquiry.needed if any(f.view["about"] != "value" for f in found.facts)]
    brief.needed += [found for found in inquiry.needed if found.is_faultless]
    other = _concluded(problem, brief, other)
    if other.verdict != "unsafe" or not (found := other.counterexample) or not result.counterexample:
        return result
    if size(found) >= size(result.counterexample):
        return result
    return replace(
        result, counterexample=found, certificate=other.certificate, _evidence=other._evidence, _subject=other._subject
    )


def _unused(chosen: dict[str, str], used: frozenset[str], result: Result) -> list[str]:
    """Someone who tries a backend or a strategy could take any verdict for a sign that it works."""
    advice = f"; to try it, use --algorithm {PAPERS_ALGORITHM}" if result.configuration["algorithm"] == "auto" else ""
    found = f", which {result.technique} found" if result.technique else ""
    return [
        f"the {ROLES[role][1]} {chosen[role]} played no part in this answer{found}{advice}"
        for role in DEFAULTS
        if role in chosen and role not in used
    ]
