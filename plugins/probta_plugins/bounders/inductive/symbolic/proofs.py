"""From hints and guesses to evidence."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

from probta import Undecided
from probta.logic import FALSE, TRUE, Atom, Expectation, Formula, Node, Ratio, all_of, any_of, conjuncts, ite
from probta.provisional import Regions, rebuilt, sides, trivial_bound
from probta_plugins.bounders.inductive.symbolic.cases import ClosedForm, Part, accepted, first_accepted, is_possible
from probta_plugins.bounders.inductive.symbolic.chernoff import chernoff
from probta_plugins.bounders.inductive.symbolic.ending import levels, rankings
from probta_plugins.bounders.inductive.symbolic.expressions import Expression, of
from probta_plugins.bounders.inductive.symbolic.features import Template, templates
from probta_plugins.bounders.inductive.symbolic.fitting import Guess, fitted
from probta_plugins.bounders.inductive.symbolic.hints import bounds_hold, warn_of_gap, warn_of_invariants
from probta_plugins.bounders.inductive.symbolic.survey import Survey

_MOST_PARTS = 60
_SMALL_INPUT = 2_000
_MOST_REFITS = 6


def proofs(survey: Survey) -> Iterator[Regions | None]:
    """Ends with the first that is valid."""
    warn_of_invariants(survey)
    staying, hints = survey.equations.staying, survey.problem.hints
    hinted = {cut: of(hint.bound) for cut, hint in hints.items() if hint.bound and cut in survey.equations.cuts}
    is_complete = hinted.keys() >= staying.keys()
    if (is_complete or hinted) and bounds_hold(survey, hinted) and is_complete:
        try:
            yield _proved(survey, hinted, hinted)
            return
        except Undecided as error:
            warn_of_gap(survey, hinted, str(error))
    for guess, whole in _guesses(survey) if staying else ():
        yield None
        survey.context.next_round()
        with suppress(Undecided):
            if guess:
                yield _proved(survey, guess, whole)
                return


def _guesses(survey: Survey) -> Iterator[tuple[Guess, Collection[int]]]:
    """Each with the cut points at which it stands for the exits too. An empty one marks a pause."""
    for number, template in enumerate(templates(survey)):
        with suppress(Undecided):
            yield from ((guess, ()) for guess in _refitted(survey, template))
        if number == 1:
            yield from ((guess, guess) for guess in chernoff(survey))


def _refitted(survey: Survey, template: Template) -> Iterator[Guess]:
    """Fit again as long as new samples refute the result."""
    for _ in range(_MOST_REFITS):
        yield {}
        refuted = []
        for guess in fitted(survey, template):
            refuted.append(survey.refutes(guess))
            yield {} if refuted[-1] else guess
        if not any(refuted):
            return


def _proved(survey: Survey, guess: Guess, whole: Collection[int]) -> Regions:
    """Raises `Undecided` unless the kernel accepts it."""
    *others, last = _variants(survey, _closed_form(survey, guess, whole))
    return first_accepted(others, survey.context) or accepted(last, survey.context)


def _closed_form(survey: Survey, guess: Guess, whole: Collection[int]) -> ClosedForm:
    problem, equations = survey.problem, survey.equations
    at, parts = equations.functions(guess, whole), list[Part]()
    arguments = [] if survey.is_upper else levels(equations)
    for cut in sorted(equations.cuts):
        goes_on = TRUE if survey.is_upper else any_of(command.guard for command in equations.rounds(cut))
        for stays, where in ((True, goes_on), (False, ~goes_on)):
            own = {number: term for number, (places, term) in enumerate(arguments) if (cut, stays) in places}
            cases = _parts(survey, at(cut), survey.invariants[cut] & where)
            parts += (Part(cut, region, value, levels=own) for region, value in cases)
    side = sides(problem).every_input
    bound = trivial_bound(problem, side) if problem.threshold is None else problem.threshold
    starts = [part for part in parts if part.cut == equations.initial]
    limit = problem.question.limit if problem.has_claim else _joined(starts)
    return ClosedForm(side, bound, equations.cuts, parts, limit)


def _variants(survey: Survey, form: ClosedForm) -> Iterator[ClosedForm]:
    """Without a claim, the extreme of the function is worth a try. An unbounded lower bound needs a ranking."""
    problem = survey.problem
    if form.limit and not problem.has_claim:
        small = (state for state in survey.inputs.states if all(abs(x) < _SMALL_INPUT for x in state.values()))
        with suppress(ArithmeticError, ValueError):
            extreme = (max if survey.is_upper else min)(map(form.limit.evaluate, small))
            yield form._replace(bound=max(min(extreme, problem.ceiling), Fraction(0)))
    if not survey.is_upper and problem.ceiling > 1:
        yield from (form._replace(ranking=ranking) for ranking in rankings(survey.equations))
    yield form


def _parts(survey: Survey, function: Expression, region: Formula) -> Iterator[tuple[Formula, Ratio]]:
    """Split the region until every guard is decided."""
    pending, found = [(region, function)] * is_possible(survey.problem, region), 0
    while pending:
        region, function = pending.pop()
        if not (tests := [test for guard in function.guards for test in _tests(guard)]):
            if (found := found + 1) > _MOST_PARTS:
                raise Undecided("a closed form has too many cases")
            yield region, function.ratio()
            continue
        test = min(tests, key=lambda each: each.size)
        halves = [half for half in (test, ~test) if is_possible(survey.problem, region & half)]
        for half in halves:
            pending.append((region & half if halves[1:] else region, function.with_guards(partial(_given, half))))


def _tests(formula: Node) -> list[Atom]:
    return [formula] if isinstance(formula, Atom) else [test for part in formula.children for test in _tests(part)]


def _given(test: Formula, formula: Formula) -> Formula:
    if isinstance(formula, Atom):
        return FALSE if test & formula is FALSE else TRUE if test & ~formula is FALSE else formula
    return rebuilt(formula, lambda part: _given(test, part))


def _joined(parts: list[Part]) -> Expectation | None:
    """One function for the parts of a cut point, without the conditions that they share."""
    values = [part.value for part in parts if isinstance(part.value, Ratio)]
    if not values:
        return None
    shared, joined = set.intersection(*(set(conjuncts(part.region)) for part in parts)), values[-1]
    for part, value in zip(parts[-2::-1], values[-2::-1], strict=True):
        test = all_of(each for each in conjuncts(part.region) if each not in shared)
        joined = Ratio(ite(test, value.numerator, joined.numerator), ite(test, value.denominator, joined.denominator))
    return Expectation(joined)
