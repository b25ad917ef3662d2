"""The probability of each value of an expression.

From one input and without a choice, one exploration gives them all, and the kernel's rule `flow` checks it.
Otherwise each value has a best scheduler and input of its own, and so gets a run of its own.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from itertools import accumulate, islice
from typing import Any, Literal, NamedTuple, Unpack

from probta._numbers import record_repr, rounded, write_bound, write_number
from probta.certificate.distribution import NO_VALUE, OTHERS, Entry, assemble, bounds_by, flow_of
from probta.certificate.submission import kernel_errors, kernel_solver, named_state
from probta.errors import InputError, InvalidEvidence, Undecided
from probta.inspection import visits
from probta.inspection.chains import HAS_CHOICE, Chain, Explorer, random_ends
from probta.interfaces.defaults import DEFAULTS
from probta.interfaces.registry import Registry
from probta.kernel.flow import Flow
from probta.language import loading, reading
from probta.language.pgcl.distributions import Marginal, marginal
from probta.language.views import as_written
from probta.logic import Atom, State, Var, all_of, conjuncts, equal, evaluate, value_range
from probta.mdp.exact.numbers import fraction
from probta.model import Feature, Problem
from probta.model.labels import Pick
from probta.processes.watching import watched
from probta.runner.options import Options, require_options

_FEW = (150, 1_500)
"""The sizes of the first explorations. Beyond them it pays to load compiled code."""
_PACKED = (10_000, 50_000, 250_000, 1_250_000, 6_000_000, 30_000_000)
_UNPACKED = (8_000, 40_000, 200_000)
_MOST_EXACT, _MOST_STEPS, _MOST_FOR_KERNEL = 400_000, 30_000, 20_000
_MOST_INPUTS, _MOST_VALUES, _SEARCHED = 100, 100, (1_000, 20_000)
"""Limits for the fallback in which each value gets a run of its own."""
_UNDEFINED = "the answer is undefined: every run fails an observation"


class Enclosure(NamedTuple):
    lower: Fraction
    upper: Fraction

    def to_json(self) -> dict[str, str]:
        return {"lower": write_bound(self.lower, False), "upper": write_bound(self.upper, True)}


_ANY = Enclosure(Fraction(0), Fraction(1))


@dataclass(frozen=True)
class Distribution:
    """Proved bounds on the probability of each value. With several expressions, a value is a tuple."""

    names: tuple[str, ...]
    probabilities: Mapping[Any, Enclosure] = field(default_factory=dict)
    others: Enclosure = _ANY
    """The probability of all other values together."""
    no_value: Enclosure | None = None
    """The probability of the runs that are dropped or never end, if that was computed."""
    extreme: Literal["greatest", "least"] | None = None
    """Set if each value was taken under its own best scheduler and input. Then `others` is the greatest."""
    reason: str | None = None
    """Why the precision was not reached."""
    warnings: tuple[str, ...] = ()
    certificate: Mapping[str, Any] | None = field(default=None, repr=False)
    checker: Literal["kernel", "compiled"] = "kernel"
    """Whether compiled code stood in for the kernel."""

    __repr__ = record_repr

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        values = [{"value": _as_json(value), **ends.to_json()} for value, ends in self.probabilities.items()]
        answer = {"verdict": "unknown" if self.reason else "bounded", "expression": ", ".join(self.names)}
        optional = {
            "no_value": self.no_value and self.no_value.to_json(),
            "extreme": self.extreme,
            "reason": self.reason,
        }
        known = {"distribution": values, "others": self.others.to_json(), "warnings": list(self.warnings)}
        known["checker"] = self.checker
        return answer | known | {name: part for name, part in optional.items() if part}


def _as_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_as_json, value))
    return value if isinstance(value, int) else write_number(value)


def distribution(
    path: str | os.PathLike[str], expression: str, options: Options | None = None, **statement: Unpack[reading.Options]
) -> Distribution:
    """The distribution of an expression, or of several separated by commas, when the program in the file ends."""
    statement.setdefault("name", os.fspath(path))
    return solve(marginal(loading.read(path), statement, expression), require_options(options))


def solve(asked: Marginal, options: Options, at_once_only: bool = False) -> Distribution:
    deadline, best = time.monotonic() + (options.timeout or math.inf), from_entries(asked, [])
    try:
        for best in watched(partial(_at_once, asked, options), options.timeout, options.memory):  # noqa: B007
            pass
    except (Undecided, KeyboardInterrupt) as error:
        best = replace(best, reason=str(error) or "interrupted")
    if best.reason in (None, "interrupted", _UNDEFINED) or at_once_only or time.monotonic() >= deadline:
        return best
    try:
        found = _one_by_one(asked, options, deadline)
    except KeyboardInterrupt:
        return replace(best, reason="interrupted")
    return best if found.reason and best.probabilities and _doubt(best) <= _doubt(found) else found


def _doubt(found: Distribution) -> Fraction:
    return max([found.others.upper, *(upper - lower for lower, upper in found.probabilities.values())])


def from_entries(asked: Marginal, entries: Sequence[Entry], options: Options | None = None) -> Distribution:
    def typed(numbers: Any) -> Any:
        pairs = zip(asked.columns, numbers, strict=True)
        value = tuple(bool(n) if column.is_condition else int(n) if n.denominator == 1 else n for column, n in pairs)
        return value if value[1:] else value[0]

    bounds = {entry.about: Enclosure(entry.lower, entry.upper) for entry in entries}
    others, no_value = bounds.pop(OTHERS, _ANY), bounds.pop(NO_VALUE, None)
    direction = "least" if asked.problem.question.strategies == "min" else "greatest"
    extreme: Any = direction if entries and no_value is None else None
    is_met = options is None or (
        others.upper <= options.precision and all(_is_narrow(e, options) for e in bounds.values())
    )
    return Distribution(
        tuple(column.name for column in asked.columns),
        {typed(numbers): bounds[numbers] for numbers in sorted(bounds) if bounds[numbers].upper or extreme == "least"},
        others,
        no_value,
        extreme,
        None if is_met else "the bounds are wider than the precision",
        asked.problem.warnings,
    )


def _is_narrow(ends: Enclosure, options: Options) -> bool:
    return ends.upper - ends.lower <= options.precision * (ends.lower if options.relative else 1)


def _inputs(problem: Problem, live: Sequence[Var]) -> Iterator[State]:
    """States that satisfy the precondition, and differ in the variables that matter."""
    pre, variables = problem.pre, problem.variables
    fixed: dict[Var, int] = {}
    for part in conjuncts(pre):
        if isinstance(part, Atom) and isinstance(part.form, Var):
            low, high = part.intervals[0][0], part.intervals[-1][1]
            if high is not None and high == (value_range(part.form)[0] if low is None else low):
                fixed[part.form] = high
    if fixed.keys() >= set(live) and evaluate(pre, state := {var: fixed.get(var, 0) for var in variables}):
        yield state
        return
    smt = Registry().create("smt", DEFAULTS["smt"])
    if not smt.satisfiable(pre):
        raise InputError("no state satisfies the precondition, so there is no distribution", problem.name)
    while (model := smt.model(pre)) is not None:
        yield (state := {var: model.get(var, 0) for var in variables})
        pre &= ~all_of(equal(var, state[var]) for var in live)


def _at_once(asked: Marginal, options: Options) -> Iterator[Distribution]:
    """Ever better answers, up to one that is good enough. Raises `Undecided` if it gets to none."""
    written = as_written(asked.problem)
    if any(isinstance(label, Pick) for label in written.program.alphabet):
        raise Undecided(HAS_CHOICE)
    if Feature.RECURSION in written.features:
        raise Undecided("the program is recursive")
    explorer = Explorer(written, asked)
    inputs = list(islice(_inputs(written, explorer.inputs), 2))
    if inputs[1:]:
        name = next(var.name for var in explorer.inputs if inputs[0][var] != inputs[1][var])
        raise Undecided(f"it depends on the initial value of {name}, which --pre or --init zero can fix")
    common: dict[str, Any] = {"rule": "flow", "input": named_state(inputs[0])}
    common["cuts"] = [[cut, [var.name for var in own]] for cut, own in sorted(explorer.tracked.items())]
    for chain in _chains(explorer, inputs[0]):
        for solved in _solutions(chain, options):
            rule: Any = Flow
            if chain.graph and len(chain.targets) > _MOST_FOR_KERNEL and not isinstance(solved["lower"], list):
                from probta.certificate.flow_compiled import CompiledFlow

                rule = partial(CompiledFlow, chain.graph)
            try:
                with kernel_errors():
                    flow = flow_of(asked, item := common | chain.listing | solved, kernel_solver(), rule)
            except (InvalidEvidence, Undecided):
                if isinstance(solved["lower"], list):
                    raise
                continue  # A solution in floats may be rejected, so try the next method.
            if not flow.passing[1]:
                raise Undecided(_UNDEFINED)
            entries = _entries(flow, options)
            found = replace(from_entries(asked, entries, options), checker="kernel" if rule is Flow else "compiled")
            yield replace(found, certificate=assemble(entries, item)) if options.certify else found
            if not found.reason:
                return
            if flow.unknown > options.precision * flow.passing[0] + 2.0**-900:
                break  # Better arithmetic would not help.
        if chain.is_closed:
            raise Undecided("floats do not reach the precision, and there are too many states for fractions")
    raise Undecided("there are too many states to list")


def _chains(explorer: Explorer, state: State) -> Iterator[Chain]:
    yield from (explorer.likeliest_first(state, size) for size in _FEW)
    try:
        yield from explorer.breadth_first(state, _PACKED)
    except OverflowError:
        yield from (explorer.likeliest_first(state, size) for size in _UNPACKED)


def _solutions(chain: Chain, options: Options) -> Iterator[dict[str, Any]]:
    """Bounds on the visits, by the cheapest method first. There are none if no run has reached an end."""
    if not chain.is_closed and (chain.rows[1:] > chain.rows[:-1]).all():
        return
    if chain.size <= _FEW[-1]:
        with suppress(Undecided):
            yield visits.in_fractions(chain, _MOST_STEPS)
            return
    if options.precision:
        yield visits.in_floats(chain)
    if chain.size <= _MOST_EXACT:
        yield visits.in_fractions(chain, math.inf if chain.is_closed else _MOST_STEPS)


def _entries(flow: Flow, options: Options) -> list[Entry]:
    """The entries to report. The support may be infinite, so values of negligible total mass go into `OTHERS`."""
    values = sorted((value for value in flow.masses if value is not None), key=flow.masses.__getitem__)
    if flow.unknown:
        totals = accumulate(flow.masses[value][1] for value in values)
        room = options.precision * flow.passing[0] - flow.unknown
        values = [value for value, total in zip(values, totals, strict=True) if total > room]
    events: list[Any] = [*(tuple(map(fraction, value)) for value in values), OTHERS, NO_VALUE]
    return [Entry(about, *_shortened(*bounds_by(flow, about, values))) for about in events]


def _shortened(lower: Fraction, upper: Fraction) -> tuple[Fraction, Fraction]:
    if lower == upper:
        return lower, upper
    return Fraction(rounded(lower, 17, up=False)), Fraction(rounded(upper, 17, up=True))


def _some_ends(asked: Marginal) -> Iterator[list[State]]:
    problem = asked.problem
    explorer = None if Feature.RECURSION in problem.features else Explorer(problem, asked)
    inputs = list(islice(_inputs(problem, explorer.inputs if explorer else problem.variables), _MOST_INPUTS))
    for size in _SEARCHED:
        ends, is_all = explorer.likeliest_ends(inputs, size) if explorer else ([], False)
        yield ends
        if is_all:
            return
    yield list(random_ends(problem, inputs))


def _guesses(asked: Marginal, seconds: float | None, memory: float | None) -> list[tuple[Fraction, ...]]:
    """Likely values, the likeliest first. A single number also gets consecutive values, as a search may miss a tail."""
    found: list[tuple[Fraction, ...]] = []
    with suppress(Undecided):
        for ends in watched(partial(_some_ends, asked), seconds, memory):
            found += (tuple(column.ratio.evaluate(state) for column in asked.columns) for state in ends)
    if len(asked.columns) == 1:
        (least,) = min(found, default=(Fraction(0),))
        found += [(least + step,) for step in range(_MOST_VALUES)]
    return list(dict.fromkeys(found))[:_MOST_VALUES]


def _one_by_one(asked: Marginal, options: Options, deadline: float) -> Distribution:
    from probta.runner.api import bound

    def seconds(runs: int) -> float | None:
        return None if deadline == math.inf else max((deadline - time.monotonic()) / runs, 0.001)

    def entry(about: Any, runs: int) -> Entry:
        event = asked.event([e.about for e in entries], of_others=True) if about == OTHERS else asked.event([about])
        result = bound(event, replace(options, timeout=seconds(runs), relative=options.relative and about != OTHERS))
        warnings.update(dict.fromkeys(result.warnings))
        reasons.extend(filter(None, [result.reason]))
        return Entry(about, Fraction(result.lower), Fraction(result.upper), result.certificate)

    entries, warnings, reasons, others = list[Any](), dict[str, None](), list[str](), None
    for value in _guesses(asked, seconds(4), options.memory):
        entries.append(entry(value, runs=3))
        others = entry(OTHERS, runs=3) if entries[-1].upper <= options.precision / 4 else None
        is_stopped = any(reason.startswith(("interrupted", "timeout")) or "undefined" in reason for reason in reasons)
        if is_stopped or (others and others.upper <= options.precision):
            break
    if not any(reason.startswith("interrupted") for reason in reasons):
        entries.append(others or entry(OTHERS, runs=1))
    found = from_entries(asked, entries, options)
    reason = found.reason and next(iter(reasons), "the values that were found do not make the others negligible")
    certificate = assemble([e for e in entries if e.certificate], None) if options.certify else None
    return replace(found, reason=reason, warnings=tuple(warnings), certificate=certificate)
