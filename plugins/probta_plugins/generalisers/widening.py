"""Making the stores at the heads of loops finitely many.

Each quantity may take `budget` values or ranges as they come. Any further one grows to the nearest ends that were seen
or that a guard tests: with a budget of 2, the values x = 0, 1, 2, 3, … become x = 0, x = 1 and x ≥ 2.

A counter moves one way and is compared with constants. It stays exact until it has passed the last of them, because
the number of rounds usually decides the probability.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from itertools import combinations

from probta.analysis import LiveTerms, box_of, hull
from probta.logic import (
    TRUE,
    Atom,
    Clamp,
    Const,
    Formula,
    Quotient,
    Remainder,
    Term,
    Var,
    all_of,
    atoms,
    between,
    conjuncts,
    equal,
    is_linear,
    sorted_variables,
    substitute,
    value_range,
)
from probta_plugins.generalisers.stores import Store, Stores

_MOST_COUNTED = 5_000
_MOST_PAIRED = 6
_FORMS_PER_VARIABLE = 4


class Loops:
    """What widening needs to know of the program."""

    def __init__(self, terms: LiveTerms) -> None:
        alphabet = terms.alphabet
        order = [alphabet.initial]
        position = {alphabet.initial: 0}
        self.heads: set[int] = set()
        """Cut points at which to widen. Every cycle passes through one."""
        self.tested: dict[Term, set[int]] = {}
        """The forms that guards compare, with the values at which an answer changes."""
        inner: list[dict[Var, Term]] = []
        for cut in order:
            for letter in alphabet.outgoing.get(cut, ()):
                if position.setdefault(letter.target, len(order)) == len(order):
                    order.append(letter.target)
                guard, values = terms.steps[letter]
                for atom in atoms(guard, *values):
                    self.tested.setdefault(atom.form, set()).update(atom.cuts)
                if cut in alphabet.loops and alphabet.loops[cut] == alphabet.loops.get(letter.target):
                    self.heads.update([letter.target] if position[letter.target] <= position[cut] else [])
                    inner.append(dict(zip(terms.meanings[letter.target], values, strict=True)))
        changed = {var for updates in inner for var, value in updates.items() if _direction(var, value) is not None}
        self.growing = frozenset(var for var in changed if var.sort != "bool" and not _is_remainder(var, terms))
        self.counters: dict[Term, int] = {}
        """The forms that move one way and are compared with constants: 1 if they rise, and -1 if they fall."""
        for form, cuts in self.tested.items():
            if is_linear(form) and form.variables & self.growing and max(map(abs, cuts)) <= _MOST_COUNTED:
                after = (substitute(form, updates) for updates in inner if form.variables <= updates.keys())
                if (directions := {_direction(form, value) for value in after} - {None}) in ({1}, {-1}):
                    self.counters[form] = 1 if 1 in directions else -1
        if len(self.growing) <= _MOST_PAIRED:
            # Two variables may grow for ever while their difference stays small, as the tickets of a bakery lock do.
            for one, other in combinations(sorted_variables(*self.growing), 2):
                self.tested.setdefault(one - other, set())


def _is_remainder(var: Var, terms: LiveTerms) -> bool:
    return any(isinstance(meanings.get(var), Remainder) for meanings in terms.meanings.values())


def _direction(form: Term, value: Term) -> int | None:
    """None if the form keeps its value or gets a constant, and 0 if it can move either way."""
    if value is form or isinstance(value, Const):
        return None
    if isinstance(value, Quotient) and value.dividend is form:
        return -1
    step = (value.then if isinstance(value, Clamp) else value) - form
    return (step.value > 0) - (step.value < 0) if isinstance(step, Const) else 0


class Widening:
    def __init__(self, stores: Stores, loops: Loops, budget: int) -> None:
        self._stores, self._loops, self._budget = stores, loops, budget
        self._results: dict[tuple[int, Formula], Formula] = {}
        self._exact: set[tuple[int, int, object]] = set()
        """The numbers that are known to be kept, by cut point and position."""
        self._admitted = Counter[tuple[int, Term | None]]()
        self._forms = Counter[int]()
        self._marks: dict[tuple[int, Term | None], list[int]] = {}
        self.has_lost = False
        """Whether a fact has been widened, so that a larger budget could prove more."""

    def __call__(self, store: Store) -> Store | None:
        cut = store.cut
        if cut not in self._loops.heads:
            return store
        numbers = [(cut, position, value) for position, value in enumerate(store.values)]
        if store.facts is None and self._exact.issuperset(numbers):
            return store
        variables = self._stores.terms.meanings[cut]
        known = dict(zip(variables, store.values, strict=True))
        facts = self._stores.facts(store)
        if all(self._widened(cut, fact) is fact for fact in facts):
            self._exact.update(numbers if store.facts is None else ())
            return store
        # Where q and r are forgotten, n - 7q - r = 0 may still be worth knowing, and so may the range of y / 2.
        box = box_of(TRUE if store.facts is None else store.facts)
        for form in self._loops.tested:
            if form.variables <= known.keys():
                value = substitute(form, known)
                if isinstance(value, Const):
                    facts.append(equal(form, value))
                elif value is not form and (isinstance(form, Var) or form in self._loops.counters):
                    facts += conjuncts(between(form, *value_range(value, box)))
        self._stores.work += len(facts)
        widened = all_of(self._widened(cut, fact) for fact in facts)
        return self._stores.store(cut, widened, {var: var for var in variables})

    def _widened(self, cut: int, fact: Formula) -> Formula:
        if (cut, fact) not in self._results:
            self._results[cut, fact] = self._new(cut, fact)
        return self._results[cut, fact]

    def _new(self, cut: int, fact: Formula) -> Formula:
        loops, form = self._loops, fact.form if isinstance(fact, Atom) and is_linear(fact.form) else None
        budget, key = self._budget, (cut, form)
        if isinstance(fact, Atom) and form is not None and form in loops.counters:
            (low, high), tested, budget = hull(fact), loops.tested[form], max(budget, _MOST_COUNTED)
            if loops.counters[form] > 0 and low is not None and low >= max(tested):
                return form >= max(tested)
            if loops.counters[form] < 0 and high is not None and high < min(tested):
                return form < min(tested)
        elif loops.growing.isdisjoint(fact.variables):
            budget = max(budget, _MOST_COUNTED)
        if key not in self._marks:
            most_forms = _FORMS_PER_VARIABLE * len(self._stores.terms.meanings[cut]) + self._budget
            if not budget or not (isinstance(form, Var) or form in loops.tested or self._forms[cut] < most_forms):
                self.has_lost = True
                return TRUE
            self._forms[cut] += 1
            self._marks[key] = sorted(loops.tested.get(form, ())) if form else []
        marks = self._marks[key]
        if self._admitted[key] < budget:
            self._admitted[key] += 1
            for mark in fact.cuts if isinstance(fact, Atom) else ():
                marks.insert(bisect_right(marks, mark), mark)
            return fact
        self.has_lost = True
        if form is None or not isinstance(fact, Atom):
            return TRUE
        low, high = hull(fact)
        below = 0 if low is None else bisect_right(marks, low)
        above = len(marks) if high is None else bisect_right(marks, high)
        return between(form, marks[below - 1] if below else None, marks[above] - 1 if above < len(marks) else None)
