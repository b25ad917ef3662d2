"""Strongest postconditions on the live terms, in a form in which equal sets of states tend to be equal tuples."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

from probta import Undecided
from probta.analysis import Letter, LiveTerms, box_of, hull
from probta.interfaces import SmtSolver
from probta.logic import (
    FALSE,
    TRUE,
    Atom,
    Const,
    Formula,
    Ite,
    Term,
    Var,
    all_of,
    between,
    conjuncts,
    equal,
    evaluate,
    sorted_variables,
    substitute,
    value_range,
    weighted_sum,
)

# A query that takes longer counts as possible, which costs precision alone.
_SECONDS_PER_QUERY = 1.0
# Work is counted and not timed, so that runs repeat. The unit is the work on a store that holds only numbers.
_WORK_OF_TERMS = 4
_WORK_OF_A_QUERY = 6
_WORK_OF_A_TIMEOUT = 10_000
_LARGEST_VALUE = 60
_MOST_COMBINED_BOUNDS = 12


class Store(NamedTuple):
    """Says that the variables of a cut point have these values, and that the facts hold."""

    cut: int
    values: tuple[int | Term, ...]
    """A variable that is not known stands for itself. The terms and the facts speak of those alone."""
    facts: Formula | None
    """None if every value is a number."""


class Stores:
    def __init__(self, terms: LiveTerms, smt: SmtSolver) -> None:
        self.terms, self._smt = terms, smt
        self.work = 0
        """The work done so far. Expanding a store that holds only numbers counts 1."""
        self._possible: dict[Formula, bool] = {}
        self._projections: dict[object, tuple[dict[Var, Term], Formula] | None] = {}
        self._meanings: dict[tuple[int, Formula], Formula] = {}

    def start(self, condition: Formula) -> Store | None:
        cut = self.terms.alphabet.initial
        return self.store(cut, condition, self.terms.meanings[cut]) if self._is_possible(condition) else None

    def moves(self, store: Store) -> Iterator[tuple[Letter, Store | None]]:
        """Each letter with the store after it, or None if it cannot be taken."""
        letters = self.terms.alphabet.outgoing[store.cut]
        self.work += (1 + len(letters) // 8) * (1 if store.facts is None else _WORK_OF_TERMS)
        if store.facts is None:
            for letter, after in self.terms.moves(store.cut, store.values):  # type: ignore[arg-type]
                yield letter, None if after is None else Store(letter.target, after, None)
            return
        known = dict(zip(self.terms.meanings[store.cut], store.values, strict=True))
        numbers = {var: value for var, value in known.items() if isinstance(value, int)}
        known = {var: value for var, value in known.items() if value is not var}
        for letter in letters:
            guard, terms = self.terms.steps[letter]
            facts = store.facts if guard is TRUE else store.facts & substitute(guard, known)
            if facts is not store.facts and not self._is_possible(facts):
                yield letter, None
                continue
            values = (evaluate(t, numbers) if t.variables <= numbers.keys() else substitute(t, known) for t in terms)
            assigned = dict(zip(self.terms.meanings[letter.target], values, strict=True))
            yield letter, self.store(letter.target, facts, assigned)

    def store(self, cut: int, facts: Formula, values: Mapping[Var, int | Term]) -> Store | None:
        """The store after the variables get these values at once. The values and facts speak of the state before."""
        unknown = tuple((var, value) for var, value in values.items() if isinstance(value, Term))
        if not unknown:
            return Store(cut, tuple(values.values()), None)
        if (facts, unknown) not in self._projections:
            self.work += _WORK_OF_A_QUERY + 2 * len(unknown)
            self._projections[facts, unknown] = self._projected(facts, dict(unknown))
        if (projection := self._projections[facts, unknown]) is None:
            return None
        after = tuple(_plain(projection[0].get(var, value)) for var, value in values.items())
        return Store(cut, after, None if all(isinstance(value, int) for value in after) else projection[1])

    def facts(self, store: Store) -> list[Formula]:
        """All that the store says, over the variables of the smaller program."""
        pairs = zip(self.terms.meanings[store.cut], store.values, strict=True)
        rest = () if store.facts is None else conjuncts(store.facts)
        return [*(equal(var, value) for var, value in pairs if value is not var), *rest]

    def proposition(self, store: Store) -> Formula:
        if store.facts is None:
            return self.terms.proposition(store.cut, store.values)  # type: ignore[arg-type]
        facts = self.facts(store)
        for fact in facts:
            if (store.cut, fact) not in self._meanings:
                self._meanings[store.cut, fact] = substitute(fact, self.terms.meanings[store.cut])
        return all_of(self._meanings[store.cut, fact] for fact in facts)

    def _projected(self, facts: Formula, values: dict[Var, Term]) -> tuple[dict[Var, Term], Formula] | None:
        """Gaussian elimination of the old variables, and then Fourier and Motzkin's for those in inequalities."""
        while (solution := _first_solution(facts)) is not None:
            facts = substitute(facts, solution) & _sorts(solution)
            values = {var: substitute(term, solution) for var, term in values.items()}
        if facts is FALSE:
            return None
        values = {var: self._resolved(term, facts) for var, term in values.items()}
        box, new = box_of(facts), {var: Var(f"{var.name}#new", var.sort) for var in values}
        back, old, found = {prime: var for var, prime in new.items()}, dict[Var, Term](), dict[Var, Term]()
        for var, term in values.items():
            if (solution := _solution(substitute(term, old) - new[var], back)) is not None:
                old = {each: substitute(value, solution) for each, value in old.items()} | solution
                found[var] = var
        ranges = []
        for var, term in values.items():
            if var not in found:
                value = substitute(term, old)
                is_exact = value.variables <= back.keys() and value.size <= _LARGEST_VALUE
                low, high = value_range(term, box)
                if low is not None and low == high:
                    found[var] = Const(low)
                else:
                    found[var] = substitute(value, back) if is_exact else var
                    ranges += [] if is_exact else [between(new[var], low, high)]
        facts = all_of([substitute(facts, old), _sorts(old), *ranges])
        for var in sorted_variables(facts):
            facts = facts if var in back else _eliminated(var, facts)
        return None if facts is FALSE else (found, substitute(facts, back))

    def _resolved(self, term: Term, facts: Formula) -> Term:
        """Drop the cases of conditional terms that cannot occur."""
        if isinstance(term, Ite):
            for condition, case in ((term.condition, term.then), (~term.condition, term.otherwise)):
                if not self._is_possible(facts & ~condition):
                    return self._resolved(case, facts)
            return term
        parts, offset = term.linear
        return weighted_sum(((self._resolved(p, facts) if isinstance(p, Ite) else p, k) for p, k in parts), offset)

    def _is_possible(self, formula: Formula) -> bool:
        if formula not in self._possible:
            self.work += _WORK_OF_A_QUERY + formula.size // 4
            try:
                with self._smt.limited(_SECONDS_PER_QUERY):
                    self._possible[formula] = self._smt.satisfiable(formula)
            except Undecided:
                self.work += _WORK_OF_A_TIMEOUT
                self._possible[formula] = True
        return self._possible[formula]


def _plain(value: int | Term) -> int | Term:
    return value.value if isinstance(value, Const) else value


def _sorts(solution: Mapping[Var, Term]) -> Formula:
    return all_of(between(term, *value_range(var)) for var, term in solution.items() if var.sort != "int")


def _first_solution(facts: Formula) -> dict[Var, Term] | None:
    for fact in conjuncts(facts):
        if isinstance(fact, Atom):
            low, high = hull(fact)
            if low is not None and low == high and (solution := _solution(fact.form - low, {})) is not None:
                return solution
    return None


def _solution(zero: Term, spared: Mapping[Var, Var]) -> dict[Var, Term] | None:
    """A variable and its value, if the equation `zero = 0` gives one without division."""
    for part, k in reversed(zero.linear[0]):
        is_unit = abs(k) == 1 and part not in spared
        if is_unit and isinstance(part, Var) and part not in (rest := zero - k * part).variables:
            return {part: -k * rest}
    return None


def _eliminated(variable: Var, facts: Formula) -> Formula:
    """What follows from the facts without the variable, by adding each of its lower bounds to each upper one."""
    kept, below, above = [], list[tuple[Term, int]](), list[tuple[Term, int]]()
    for fact in (*conjuncts(facts), None):
        if fact is not None and variable not in fact.variables:
            kept.append(fact)
        elif fact is None or isinstance(fact, Atom):
            form, (low, high) = (variable, value_range(variable)) if fact is None else (fact.form, hull(fact))
            for slack in ([] if low is None else [form - low]) + ([] if high is None else [high - form]):
                k = dict(slack.linear[0]).get(variable, 0)
                if variable not in (rest := slack - k * variable).variables:
                    (below if k > 0 else above).append((rest, abs(k)))
    if len(below) * len(above) <= _MOST_COMBINED_BOUNDS:
        kept += [one * j + other * k >= 0 for (one, k), (other, j) in product(below, above)]
    return all_of(kept)
