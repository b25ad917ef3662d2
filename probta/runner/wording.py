"""A result in words, for the terminal and for notebooks. The lines hold the input's text as it is."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import groupby

from probta._numbers import rounded, write_bound, write_number
from probta._text import claim_in_words, counted, printable
from probta.language.formula import FormulaProblem, described
from probta.logic import INFINITY, Extended
from probta.model import Problem
from probta.runner.result import Attempt, Counterexample, Result, WeightedTrace

COMPILED = "a large table was checked by compiled code; `probta check` on a certificate uses the kernel"
_MOST_LINES_OF_A_TRACE = 24
_STEPS_WIDTH = 44
_MOST_STATES_SHOWN = 50


def number(value: Extended, up: bool, threshold: Fraction | None = None) -> str:
    """A short fraction with its decimal value, or a decimal that is rounded outwards."""
    if len(exact := write_number(value)) > 24:
        return write_bound(value, up, threshold, longest=10)
    return exact if isinstance(value, float) or value.denominator == 1 else f"{exact} ({float(value):.6g})"


def interval(lower: Extended, upper: Extended, threshold: Fraction | None = None) -> str:
    if lower == upper and len(exact := write_number(lower)) <= 200:
        is_whole = isinstance(lower, float) or lower.denominator == 1
        return f"= {exact}" if is_whole else f"= {exact} ({rounded(Fraction(lower), 10, None):g})"
    return f"in [{number(lower, False, threshold)}, {number(upper, True, threshold)}]"


def verdict_lines(result: Result, problem: Problem) -> Iterator[str]:
    if isinstance(problem, FormulaProblem) and problem.formula.type == "bool":
        yield from _truth_lines(result, problem)
        return
    is_safe, headline = result.verdict == "safe", result.reason
    if result.verdict != "unknown":
        up = is_safe == result.relation.startswith("<")
        threshold = result.limit if result.threshold is None else number(result.threshold, up)
        headline = f"{claim_in_words(result.quantity, result.relation, is_safe)} {threshold}"
    yield f"{result.verdict}: {headline}"
    # Under a threshold that mentions the inputs, the value at the worst input would look like a refutation.
    if result.limit is None or (result.verdict != "unknown" and (result.lower, result.upper) != (0, problem.ceiling)):
        bounds = interval(result.lower, result.upper, result.threshold)
        yield f"proved: {result.quantity} {bounds}{_over_inputs(problem) if result.limit else ''}"
    yield from _function(result, problem)
    if isinstance(problem, FormulaProblem):
        yield from _state_lines(result, problem)
    elif result.counterexample:
        yield from _counterexample(result.counterexample, result.threshold, problem)
    if result.technique:
        yield from ["", f"decided by {result.technique} in {result.seconds:.2f} s"]
    yield from _means(result)
    if result.verdict == "unknown":
        yield from _attempts(result, problem)


def bound_lines(result: Result, problem: Problem, name: str | None = None, which: str | None = None) -> Iterator[str]:
    """A function comes first, as it says more than an interval."""
    name, bounds = name or result.quantity, interval(result.lower, result.upper, result.threshold)
    if isinstance(problem, FormulaProblem) and problem.formula.type == "bool":
        yield from _truth_lines(result, problem, name)
        return
    if problem.has_claim:
        truth = {"safe": "true", "unsafe": "false"}.get(result.verdict, "undecided")
        yield f"{name} is {truth}: {result.quantity} {bounds}"
        yield from _function(result, problem)
    else:
        yield from _function(result, problem)
        over = _over_inputs(problem) if result.function else ""
        yield f"{name} {bounds}{f', as the {which} value over the initial states' if which else over}"
    if isinstance(problem, FormulaProblem):
        yield from _state_lines(result, problem)
    yield from _means(result)
    if result.reason and result.function and not problem.has_claim:
        yield "the interval was not narrowed further; for a number, bound the inputs with --pre"
    elif result.reason:
        yield f"unknown: {result.reason}"
        yield from _attempts(result, problem)


def _over_inputs(problem: Problem) -> str:
    """Beside a function of the inputs, a number would look like a bound for each of them."""
    return f", as the {'supremum' if problem.question.inputs == 'max' else 'infimum'} over inputs"


def _function(result: Result, problem: Problem) -> Iterator[str]:
    if result.function:
        relation = "<=" if problem.question.inputs == "max" else ">="
        yield f"for every input: {result.quantity} {relation} {result.function}"
    yield from (f"hint for line {line}: {hint}" for line, hint in result.hints)


def _attempts(result: Result, problem: Problem) -> Iterator[str]:
    width = max((len(attempt.technique) for attempt in result.attempts), default=0)
    applied = [attempt for attempt in result.attempts if attempt.applies]
    if applied:
        yield from ["", "how far each technique got"]
    for attempt in applied:
        yield f"  {attempt.technique:<{width}}  {_how_far(attempt, result, problem)}"
        yield from (f"  {'':<{width}}  {line}" for line in (attempt.status, f"stopped: {attempt.stopped}") if line)
    if applied and len(applied) < len(result.attempts):  # Otherwise the reason lists them.
        yield from ["", "what did not apply"]
        yield from (f"  {each.technique:<{width}}  {each.stopped}" for each in result.attempts if not each.applies)
    if result.advice:
        yield from ["", "what to try", *(f"  - {advice}" for advice in result.advice)]


def _how_far(attempt: Attempt, result: Result, problem: Problem) -> str:
    work = f"{counted(attempt.rounds, 'round')} in " * bool(attempt.rounds) + f"{attempt.seconds:.1f} s"
    if result.limit is not None:
        return work
    lower = f"at least {write_bound(attempt.lower, False, result.threshold, longest=10)}" * (attempt.lower > 0)
    upper = f"at most {write_bound(attempt.upper, True, result.threshold, longest=10)}"
    found = " and ".join(filter(None, [lower, upper * (attempt.upper < problem.ceiling)]))
    is_unchecked = attempt.lower > result.lower or attempt.upper < result.upper
    return f"{work}, reached {found or 'no bound'}{' (not checked)' * is_unchecked}"


def _means(result: Result) -> Iterator[str]:
    if result.repair:
        yield f"repair of the MDP backend's estimates: {result.repair}"
    if result.checker == "compiled":
        yield COMPILED


def _counterexample(found: Counterexample, threshold: Fraction | None, problem: Problem) -> Iterator[str]:
    is_probability, lines = problem.ceiling == 1, problem.source.split("\n")
    state = ", ".join(f"{name} = {str(value).lower()}" for name, value in found.initial_state.items())
    yield from ["", "counterexample"]
    yield f"  initial state:      {state or '(no variables)'}"
    yield f"  error precondition: {found.precondition}"
    near = found.threshold if isinstance(found.threshold, Fraction) else threshold
    value = f"at {'least' if found.at_least else 'most'} {number(found.probability, not found.at_least, near)}"
    if found.at_least and found.probability == INFINITY:
        value = "infinite"
    yield f"  {'probability:' if is_probability else 'value:':<19} {value}"
    if found.threshold is not None:
        yield f"  threshold there:    {number(found.threshold, found.at_least)}"
    yield f"  scheduler:          {found.strategy}"
    if not found.traces and is_probability and found.at_least != problem.question.complemented:
        yield "  traces:             too long or too many to list"
    if found.traces and not is_probability:
        meaning = "a weight is a probability, and the value averages over all runs"
        yield f"  traces:             the likeliest runs; {meaning}"
    labels = {step.label.partition("(")[0] for trace in found.traces for step in trace.steps}
    for mark, meaning in (("Pb", "probabilistic"), ("*", "nondeterministic")):
        if mark in labels:
            yield f"  {f'{mark}(i,L), {mark}(i,R):':<19} the left and right side of {meaning} choice i"
    for position, trace in enumerate(found.traces, 1):
        yield from ["", f"  trace {position}, weight {number(trace.weight, False)}", *_trace_lines(trace, lines)]


def _trace_lines(trace: WeightedTrace, lines: list[str]) -> list[str]:
    rows = []
    for line, steps in groupby(trace.steps, lambda step: step.line):
        text = lines[line - 1].strip() if line and line <= len(lines) else ""
        text = "".join(character if character.isprintable() else " " for character in text[:60])
        first, *others = _wrapped(printable(step.label) for step in steps)
        rows.append(f"    line {line or '?':<4} {first:<{_STEPS_WIDTH}} | {text}")
        rows += [f"{'':14}{row}" for row in others]
    if (hidden := len(rows) - _MOST_LINES_OF_A_TRACE) > 1:
        rows[_MOST_LINES_OF_A_TRACE // 2 : -_MOST_LINES_OF_A_TRACE // 2] = [f"    ... {hidden} more lines"]
    return rows


def _wrapped(labels: Iterable[str]) -> list[str]:
    """A loop on one source line can take hundreds of steps there."""
    rows: list[str] = []
    for label in labels:
        if rows and len(joined := f"{rows[-1]}; {label}") <= _STEPS_WIDTH:
            rows[-1] = joined
        else:
            rows.append(label)
    return rows


def _truth_lines(result: Result, problem: FormulaProblem, name: str | None = None) -> Iterator[str]:
    """The answer in words, if the formula is true or false. `bound` gives the property's name."""
    truth = _truth(result.lower, result.upper)
    if name is not None:
        yield f"{name} is {truth}"
    elif result.verdict != "unknown":
        yield f"{result.verdict}: {result.quantity} is {truth}"
    yield from _state_lines(result, problem)
    if result.reason:
        yield f"unknown: {result.reason}"


def _state_lines(result: Result, problem: FormulaProblem) -> Iterator[str]:
    """The states that an answer names."""
    formula, found = problem.formula, result.counterexample
    if found and found.precondition and formula.function in ("forall", "first", "state", problem.question.inputs):
        yield f"  it fails in the state with {found.precondition}"
    states = getattr(result, "states", None) or ()
    for state, lower, upper in states[:_MOST_STATES_SHOWN]:
        value = _truth(lower, upper) if formula.type == "bool" else interval(lower, upper).removeprefix("= ")
        yield f"  {described(state)}: {value}"
    if len(states) > _MOST_STATES_SHOWN:
        yield f"  and {counted(len(states) - _MOST_STATES_SHOWN, 'more state')}, which --json lists"


def _truth(lower: Extended, upper: Extended) -> str:
    return "true" if lower == 1 else "false" if upper == 0 else "undecided"
