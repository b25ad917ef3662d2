"""Where the tests come from that part a guess into regions. Each function gives some for every loop.

The *fault-free* runs take the likelier side of every coin. A union bound is 1 outside of what holds in them, and inside
it counts the chances of a fault that are left.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import TypeAlias

from probta import Undecided
from probta.analysis import VIOLATION, Outcome, logarithm
from probta.logic import Atom, Formula, Term, atoms, between, evaluate, is_linear
from probta.model import Assume, Label, Skip, StateCoin, Tick
from probta.provisional import Power
from probta_plugins.bounders.inductive.symbolic.equations import worth
from probta_plugins.bounders.inductive.symbolic.expressions import ONE, of
from probta_plugins.bounders.inductive.symbolic.invariants import equalities
from probta_plugins.bounders.inductive.symbolic.samples import Sample, whole_part
from probta_plugins.bounders.inductive.symbolic.survey import Survey

Tests: TypeAlias = dict[int, list[Atom]]
_LIKELY_RUNS, _TRACES = 30, 2


def hinted(survey: Survey) -> Tests:
    guards = [guard for hint in survey.problem.hints.values() if hint.bound for guard in of(hint.bound).guards]
    return dict.fromkeys(survey.equations.staying, _linear(guards))


def at_the_end(survey: Survey) -> Tests:
    """The tests of the postcondition, if the program ends with one."""
    outcomes = (each for cut in sorted(survey.equations.cuts) for _, each in survey.equations.outcomes(cut))
    last = [
        edge.label.condition
        for each in outcomes
        if each.target == VIOLATION
        for edge in each.path[-1:]
        if isinstance(edge.label, Assume)
    ]
    return {cut: _not_of_loops(survey, [survey.problem.post, *last]) for cut in survey.equations.staying}


def ahead(survey: Survey) -> Tests:
    """The tests of one round and of what follows the loop."""
    equations = survey.equations
    at = equations.functions(dict.fromkeys(equations.staying, ONE))
    guards = {cut: [g for each in equations.staying[cut] for g in worth(each, at).guards] for cut in equations.staying}
    return {cut: sorted(_not_of_loops(survey, guards[cut]), key=lambda test: test.size) for cut in guards}


def _not_of_loops(survey: Survey, formulas: list[Formula]) -> list[Atom]:
    """A test on the form of a loop's guard only says how near its end is."""
    own = {test.form for cut in survey.equations.staying for test in atoms(survey.equations.stays(cut))}
    return [test for test in _linear(formulas) if test.form not in own]


def _likely_runs(survey: Survey) -> Iterator[list[tuple[int, Sample, Outcome]]]:
    """A parameter is taken to be the chance of a fault, so it is small."""
    small: Sample = {
        var: min((x for x in values if x > 0), default=values[0]) for var, values in survey.sampler.values.items()
    }
    draws, random = survey.equations.draws, survey.sampler.random

    def likeliest(outcomes: list[Outcome], state: Sample) -> Outcome:
        """A geometric draw is likeliest to be 0."""
        leaving = [
            each for each in outcomes if each.target != each.path[0].source or each.target not in draws
        ] or outcomes
        return max(leaving, key=lambda each: (each.probability * each.factor.evaluate(state), random.random()))

    for start in survey.inputs.states[: 4 * _LIKELY_RUNS]:
        if evaluate(survey.problem.pre, start | small):
            yield list(survey.sampler.run(survey.equations, start | small, likeliest))


def fault_free(survey: Survey) -> Tests:
    """The equations that hold in those runs. Noise from geometric draws may miss them by a margin."""
    steps = [step for run in islice(_likely_runs(survey), _LIKELY_RUNS) for step in run]
    live = {cut: [var for var in survey.equations.live[cut] if not var.is_real] for cut in survey.equations.staying}
    exact = {cut: _linear(equalities(live[cut], [state for at, state, _ in steps if at == cut])) for cut in live}
    if not (margins := list(_margins(survey))):
        return exact
    errors = {cut: [test.form - test.cuts[0] for test in exact[cut] if len(test.variables) > 1] for cut in exact}
    return {cut: _linear(between(error, -k, k) for error in errors[cut] for k in margins) for cut in exact}


def _margins(survey: Survey) -> Iterator[Term | int]:
    """A geometric draw is faulty if it is so large that its chance is about what the threshold allows for one fault."""
    equations, claim = survey.equations, of(survey.claim or 0)
    chances = {each.probability for cut in equations.draws for _, each in equations.outcomes(cut) if each.target == cut}
    for chance in sorted(chances - {1})[-1:]:
        for _, monomial, k in claim.summands[:1]:
            powers = [atom.arguments[2] for atom, _ in monomial if isinstance(atom, Power)]
            yield -powers[0] if powers else round(logarithm(abs(k)) / logarithm(chance))


def propositions(survey: Survey) -> Tests:
    """From the propositions that the chosen strategy gives fault-free traces."""
    problem, context = survey.problem, survey.context
    tests: dict[int, list[Atom]] = {cut: [] for cut in survey.equations.staying}
    paths = {
        tuple(edge for *_, outcome in run for edge in outcome.path)
        for run in _likely_runs(survey)
        if run[2:] and run[-1][2].target < 0
    }
    for path in sorted(paths, key=lambda path: (len(path), [edge.target for edge in path]))[:_TRACES]:
        trace, pre = tuple(_whole(edge.label) for edge in path), whole_part(problem.pre)
        with suppress(Undecided, ValueError):  # The trace may violate after all.
            propositions = context.strategy.propositions(pre, trace, whole_part(problem.post), context.smt) or ()
            for edge, proposition in zip(path, propositions, strict=False):
                tests.get(edge.source, []).extend(_linear([proposition]))
    return tests


def _whole(label: Label) -> Label:
    return (
        Assume(whole_part(label.condition))
        if isinstance(label, Assume)
        else Skip()
        if isinstance(label, StateCoin | Tick)
        else label
    )


def _linear(formulas: Iterable[Formula]) -> list[Atom]:
    return [test for test in atoms(*formulas) if is_linear(test.form)]
