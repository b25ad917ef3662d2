"""Results as text for people."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import groupby

from probta._numbers import rounded, write_bound, write_number
from probta._text import claim_in_words, counted, printable
from probta.language.reading import Asked
from probta.logic import INFINITY, Extended
from probta.model import Problem
from probta.runner.result import Attempt, Counterexample, Progress, Result, WeightedTrace

_MOST_LINES_OF_A_TRACE = 24
_STEPS_WIDTH = 44
_QUIET_SECONDS = 0.5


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


def _say(*parts: str) -> None:
    """Names and texts come from the input, and must not control the terminal."""
    print(*map(printable, parts))


def print_answer(asked: Asked, result: Result, problem: Problem) -> None:
    """What `bound` found out about one question. A function comes first, as it says more than an interval."""
    name, bounds = asked.name or result.quantity, interval(result.lower, result.upper, result.threshold)
    if asked.is_claim:
        truth = {"safe": "true", "unsafe": "false"}.get(result.verdict, "undecided")
        _say(f"{name} is {truth}: {result.quantity} {bounds}")
    _print_function(result, problem)
    if asked.which and not asked.is_claim:
        _say(f"{name} {bounds}, as the {asked.which} value over the initial states")
    elif not asked.is_claim:
        _say(name, bounds + (_over_inputs(problem) if result.function else ""))
    _print_means(result)
    if result.reason and result.function and not asked.is_claim:
        print("the interval is not narrowed further; for a number, bound the inputs with --pre")
    elif result.reason:
        _say(f"unknown: {result.reason}")
        _print_attempts(result, problem)


def print_unanswered(asked: Sequence[Asked], reason: str) -> None:
    others = f" and {counted(len(asked) - 1, 'more question')}" if asked[1:] else ""
    _say(f"unknown: {asked[0].name}{others}: {reason}" if asked[0].name else f"unknown: {reason}")


def _over_inputs(problem: Problem) -> str:
    """Beside a function of the inputs, a number would look like a bound for each of them."""
    return f", as the {'supremum' if problem.question.inputs == 'max' else 'infimum'} over inputs"


def _print_function(result: Result, problem: Problem) -> None:
    if result.function:
        relation = "<=" if problem.question.inputs == "max" else ">="
        _say(f"for every input: {result.quantity} {relation} {result.function}")


def print_verdict(result: Result, problem: Problem) -> None:
    print_warnings(result.warnings)
    is_safe, headline = result.verdict == "safe", result.reason
    if result.verdict != "unknown":
        up = is_safe == result.relation.startswith("<")
        threshold = result.limit if result.threshold is None else number(result.threshold, up)
        headline = f"{claim_in_words(result.quantity, result.relation, is_safe)} {threshold}"
    _say(f"{result.verdict}: {headline}")
    # Under a threshold that mentions the inputs, the value at the worst input would look like a refutation.
    if result.limit is None or (result.verdict != "unknown" and (result.lower, result.upper) != (0, problem.ceiling)):
        bounds = interval(result.lower, result.upper, result.threshold)
        _say(f"proved: {result.quantity} {bounds}{_over_inputs(problem) if result.limit else ''}")
    _print_function(result, problem)
    if result.counterexample:
        _print_counterexample(result.counterexample, result.threshold, problem)
    if result.technique:
        print(f"\ndecided by {result.technique} in {result.seconds:.2f} s")
    _print_means(result)
    if result.verdict == "unknown":
        _print_attempts(result, problem)
    sys.stdout.flush()


def _print_attempts(result: Result, problem: Problem) -> None:
    applied = [attempt for attempt in result.attempts if attempt.applies]
    declined = [attempt for attempt in result.attempts if not attempt.applies]
    width = max((len(attempt.technique) for attempt in result.attempts), default=0)
    if applied:
        print("\nhow far each technique got")
    for attempt in applied:
        _say(f"  {attempt.technique:<{width}} ", _how_far(attempt, result, problem))
        for line in filter(None, [attempt.status, f"stopped: {attempt.stopped}"]):
            _say(f"  {'':<{width}} ", line)
    if applied and declined:
        print("\nwhich did not apply")
        for attempt in declined:
            _say(f"  {attempt.technique:<{width}} ", attempt.stopped)
    if result.advice:
        print("\nwhat to try")
    for advice in result.advice:
        _say(f"  - {advice}")


def _how_far(attempt: Attempt, result: Result, problem: Problem) -> str:
    work = f"{counted(attempt.rounds, 'round')} in " * bool(attempt.rounds) + f"{attempt.seconds:.1f} s"
    if result.limit is not None:
        return work
    lower = f"at least {write_bound(attempt.lower, False, result.threshold, longest=10)}" * (attempt.lower > 0)
    upper = f"at most {write_bound(attempt.upper, True, result.threshold, longest=10)}"
    found = " and ".join(filter(None, [lower, upper * (attempt.upper < problem.ceiling)]))
    is_unchecked = attempt.lower > result.lower or attempt.upper < result.upper
    return f"{work}, reached {found or 'no bound'}{' (not checked)' * is_unchecked}"


def _print_means(result: Result) -> None:
    if result.repair:
        print(f"repair of the MDP backend's estimates: {result.repair}")
    if result.checker == "compiled":
        print("a large table was checked by compiled code; `probta check` on a certificate uses the kernel")


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def _print_counterexample(found: Counterexample, threshold: Fraction | None, problem: Problem) -> None:
    is_probability, lines = problem.ceiling == 1, problem.source.split("\n")
    state = ", ".join(f"{name} = {str(value).lower()}" for name, value in found.initial_state.items())
    print("\ncounterexample")
    _say(f"  initial state:      {state or '(no variables)'}")
    _say(f"  error precondition: {found.precondition}")
    near = found.threshold if isinstance(found.threshold, Fraction) else threshold
    value = f"at {'least' if found.at_least else 'most'} {number(found.probability, not found.at_least, near)}"
    if found.at_least and found.probability == INFINITY:
        value = "infinite"
    print(f"  {'probability:' if is_probability else 'value:':<19} {value}")
    if found.threshold is not None:
        print(f"  threshold there:    {number(found.threshold, found.at_least)}")
    _say(f"  scheduler:          {found.strategy}")
    if not found.traces and is_probability and found.at_least != problem.question.complemented:
        print("  traces:             too long or too many to list")
    if found.traces and not is_probability:
        print(
            "  traces:             the likeliest runs; a weight is a probability, and the value averages over all runs"
        )
    labels = {step.label.partition("(")[0] for trace in found.traces for step in trace.steps}
    for mark, meaning in (("Pb", "probabilistic"), ("*", "nondeterministic")):
        if mark in labels:
            print(f"  {f'{mark}(i,L), {mark}(i,R):':<19} the left and right side of {meaning} choice i")
    for position, trace in enumerate(found.traces, 1):
        print(f"\n  trace {position}, weight {number(trace.weight, False)}")
        print(*_trace_lines(trace, lines), sep="\n")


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


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    """One line on the terminal that is rewritten as the run goes, and gone when it ends."""
    if not sys.stderr.isatty():
        yield None
        return
    due = time.monotonic() + _QUIET_SECONDS

    def show(now: Progress) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.1
            bounds = f"[{write_bound(now.lower, False, longest=7)}, {write_bound(now.upper, True, longest=7)}]"
            line = f"{now.seconds:5.1f} s  round {now.round}  bounds {bounds}  {now.technique}"
            print(f"\r\033[K{line}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print("\r\033[K", end="", file=sys.stderr, flush=True)
