"""What to try after an `unknown`."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from probta._text import counted
from probta.logic import INFINITY
from probta.model import Problem
from probta.runner.options import ALGORITHMS, Options
from probta.runner.result import Result

_NEAR = Fraction(1, 10_000)
"""Bounds that are this close to each other, as a share of the threshold, suggest that it is the exact value."""


def advice(problem: Problem, options: Options, given: Options, result: Result) -> Iterator[str]:
    """The most promising first. `options` are the resolved form of `given`."""
    attempts, threshold = result.attempts, result.threshold
    if result.function and problem.has_claim:
        yield "claim the function that was proved, or a weaker one"
    if threshold and result.upper != INFINITY and result.upper - result.lower <= _NEAR * threshold:
        yield "move the threshold a little: it may be the exact value, which the bounds only approach"
    if moving := [attempt.technique for attempt in attempts if attempt.was_progressing]:
        has_rivals = sum(attempt.applies for attempt in attempts) > 1
        limit, alone = "--steps" if options.steps else "--timeout", f", or run it alone: --bounders {moving[0]}"
        yield f"allow more with {limit}, as {moving[0]} was still making progress{alone * has_rivals}"
    if any("aborted" in attempt.stopped for attempt in attempts) and (options.plugins or given.strategy):
        yield "a plugin may have aborted its process: --verbose names the strategy that was at work"
    if any("memory" in attempt.stopped for attempt in attempts):
        yield "raise --memory, or make the instance smaller with --const"
    if result.declined and not options.fallback:
        yield f"add a strategy for the declined traces: --strategy {options.strategy}+interpolants"
    elif result.declined > sum(tally.explained for tally in result.strategies.values()):
        yield f"choose another --strategy: {options.strategy} left {counted(result.declined, 'trace')} to the fallback"
    if given.bounders or options.algorithm != "auto":
        yield f"leave out {'--bounders' if given.bounders else '--algorithm'}, so that every technique gets a turn"
    if any(attempt.stopped.endswith("is unbounded") for attempt in attempts):
        gain = "a refutation there holds for the whole claim" if problem.has_claim else "that gives a number for those"
        yield f"narrow the precondition to finitely many inputs with --pre: {gain}"
    if not moving and any("timeout" in attempt.stopped or "steps" in attempt.stopped for attempt in attempts):
        yield f"allow more with {'--steps' if options.steps else '--timeout'}, though no bound was moving at the end"
    if not options.log and any(attempt.rounds and attempt.technique in ALGORITHMS for attempt in attempts):
        yield "see where the rounds of the paper's algorithm go, with --verbose or --report"
