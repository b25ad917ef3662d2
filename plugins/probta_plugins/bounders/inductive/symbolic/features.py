"""What a guess may be made of: in each region, a polynomial times each of a few *factors*.

The factors come from the threshold and the hints. Where the threshold has log(n), and a loop runs until `have` is n,
the guess may have log(n − have).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, reduce
from itertools import combinations_with_replacement, pairwise
from operator import mul
from typing import TypeAlias

import numpy as np

from probta.logic import TRUE, Atom, Formula, Ratio, Term, Var, between, is_linear, subnodes
from probta.model import StateCoin, Tick
from probta.provisional import Applied, Logarithm
from probta_plugins.bounders.inductive.symbolic.equations import worth
from probta_plugins.bounders.inductive.symbolic.expressions import (
    ONE,
    UNIT,
    Expression,
    Monomial,
    in_order,
    of,
    of_monomial,
    power,
    total,
)
from probta_plugins.bounders.inductive.symbolic.floats import Table
from probta_plugins.bounders.inductive.symbolic.predicates import (
    Tests,
    ahead,
    at_the_end,
    fault_free,
    hinted,
    propositions,
)
from probta_plugins.bounders.inductive.symbolic.survey import Survey

Template: TypeAlias = dict[int, list[tuple[Formula, Monomial]]]
_MOST_REGIONS, _MOST_FEATURES = 18, 500
_STAGES: Sequence[tuple[int, list[Callable[[Survey], Tests]], bool]] = (
    (1, [], False),
    (0, [at_the_end], False),
    (0, [fault_free], False),
    (0, [at_the_end], True),
    (1, [at_the_end, fault_free], False),
    (1, [at_the_end, ahead], False),
    (2, [], False),
    (2, [at_the_end], False),
    (1, [at_the_end], True),
    (0, [fault_free, at_the_end, ahead], True),
    (2, [at_the_end, fault_free], False),
    (0, [propositions], False),
    (2, [at_the_end, ahead], False),
    (3, [], False),
    (1, [at_the_end, ahead], True),
    (2, [at_the_end], True),
)
"""The degree, the sources of tests, and whether the program gives factors too."""


def templates(survey: Survey) -> Iterator[Template]:
    """Ever larger ones."""
    tests_from, tried = cache(lambda source: source(survey)), list[Template]()
    # A threshold of a higher degree moves the templates of that degree forward.
    claimed = max((_degree(monomial) for _, monomial, _ in of(survey.claim or 0).summands), default=0)
    for degree, sources, is_rich in sorted(_STAGES, key=lambda stage: stage[0] != claimed > 1):
        template = {}
        for cut in survey.equations.staying:
            table, live = survey.table(cut), set(survey.equations.live[cut])
            tests = [
                test for source in (hinted, *sources) for test in tests_from(source)[cut] if test.variables <= live
            ]
            stays, monomials = table[survey.equations.stays(cut)], _monomials(survey, cut, degree, tests, is_rich)
            pairs = ((region, monomial) for region in _regions(table, stays, tests) for monomial in monomials)
            template[cut] = [(region, m) for region, m in pairs if _is_defined(m, table, stays & table[region])]
        if template not in tried and sum(map(len, template.values())) <= _MOST_FEATURES:
            tried.append(template)
            yield template


def _degree(monomial: Monomial) -> int:
    """In the whole variables, above or below the line."""
    exponents = [k for atom, k in monomial if isinstance(atom, Var) and not atom.is_real]
    return max(sum(k for k in exponents if k > 0), -sum(k for k in exponents if k < 0))


def _monomials(survey: Survey, cut: int, degree: int, tests: list[Atom], is_rich: bool) -> list[Monomial]:
    """For the degree 0, the polynomial is a constant plus multiples of the distances from the ends of the loops."""
    equations, live = survey.equations, survey.equations.live[cut]
    around = [head for head in equations.staying if cut in equations.loops.get(head, ())]
    distances = [each for head in around for each in equations.distances(head) if each.variables <= set(live)]
    numbers = [of(var) for var in live if var.sort in ("int", "nat")]
    polynomial = [reduce(mul, some, ONE) for some in combinations_with_replacement([ONE, *numbers], degree)]
    polynomial += [] if degree else map(of, distances)
    # In an inner loop, the outer one's round has begun.
    distances += [each - 1 for head in around if head != cut for each in equations.distances(head)]
    distances += _measures(survey, live, tests) if is_rich else ()
    products = (of_monomial(factor) * each for factor in _factors(survey, distances, is_rich) for each in polynomial)
    monomials = dict.fromkeys(monomial for product in products for _, monomial, _ in product.summands)
    kept = [monomial for monomial in monomials if all(atom.variables <= set(live) for atom, _ in monomial)]
    claimed = [monomial for _, monomial, _ in of(survey.claim or 0).summands]
    if survey.problem.ceiling == 1 and claimed and all(map(_factor, claimed)):  # No polynomial could stay below it.
        return [monomial for monomial in kept if _factor(monomial) or not monomial]
    return kept


def _measures(survey: Survey, live: Sequence[Var], tests: Iterable[Atom]) -> Iterator[Term]:
    """What else may stand for a variable of the threshold: a counter, or the distance from a test."""
    yield from (var for var in live if var in survey.equations.changed and var.sort != "bool")
    for test in (test for test in tests if len(test.variables) > 1):
        yield from (test.form - test.cuts[0] + 1, test.cuts[0] - test.form)


def _is_defined(monomial: Monomial, table: Table, rows: np.ndarray) -> bool:
    positive = [atom for atom, exponent in monomial if exponent < 0]
    positive += (node.arguments[0] for atom, _ in monomial for node in subnodes(atom) if isinstance(node, Logarithm))
    positive += (node.arguments[1] for atom, _ in monomial for node in subnodes(atom) if isinstance(node, Applied))
    return not any((table[term][rows] <= 0).any() for term in positive)


def _regions(table: Table, rows: np.ndarray, tests: Iterable[Atom]) -> list[Formula]:
    """They cover all states. A test counts only where it parts the samples."""
    regions = [TRUE]
    for test in dict.fromkeys(tests):
        finer: list[Formula] = []
        for region in regions:
            present = table[test.form][rows & table[region]]
            cuts = [cut for cut in test.cuts if (present < cut).any() and (present >= cut).any()]
            finer += (
                region & between(test.form, low, past if past is None else past - 1)
                for low, past in pairwise([None, *cuts, None])
            )
        regions = finer if len(finer) <= _MOST_REGIONS else regions
    return regions


def _factors(survey: Survey, distances: Sequence[Term], is_rich: bool) -> list[Monomial]:
    problem = survey.problem
    stated = [of(hint.bound) for hint in problem.hints.values() if hint.bound]
    factors = [UNIT, *(_factor(monomial) for each in stated for _, monomial, _ in each.summands)]
    for guard, monomial, _ in of(problem.question.limit).summands if problem.question.limit else ():
        factor = of_monomial(_factor(monomial))
        pairs = ((var, new) for var in _variables(monomial) for new in distances if is_rich or var in new.variables)
        replaced = (factor.after({var: new}) for var, new in pairs)
        variants = [factor, *replaced] if survey.inputs[guard].any() else []
        factors += (monomial for variant in variants for _, monomial, _ in variant.summands)
    if is_rich or not problem.question.limit:
        factors += (monomial for each in _of_program(survey, distances) for _, monomial, _ in each.summands)
    return list(dict.fromkeys(map(_factor, factors)))


def _of_program(survey: Survey, distances: Sequence[Term]) -> Iterator[Expression]:
    """What solves the usual recurrences: a chance, a waiting time, one over a drift, powers of a chance or odds."""
    equations = survey.equations
    at = equations.functions({cut: total(map(of, equations.live[cut])) for cut in equations.staying})
    yield from (worth(command, at) for commands in equations.staying.values() for command in commands)
    for label in survey.problem.program.alphabet:
        if isinstance(label, Tick):
            yield of(label.amount)
        elif isinstance(label, StateCoin) and is_linear((chance := label.probability).numerator):
            above, below = chance.numerator, chance.denominator
            yield from (of(chance), of(Ratio(below, above)), of(Ratio(below, 2 * above - below)))
            if equations.changed.isdisjoint(chance.variables):
                yield from (power(base, each) for base in (chance, Ratio(below - above, above)) for each in distances)


def _factor(monomial: Monomial) -> Monomial:
    """Without what a polynomial supplies."""
    return frozenset((atom, k) for atom, k in monomial if k < 0 or atom.is_real)


def _variables(monomial: Monomial) -> list[Var]:
    found = (node for atom, _ in in_order(_factor(monomial)) for node in subnodes(atom))
    return [node for node in dict.fromkeys(found) if isinstance(node, Var) and not node.is_real]
