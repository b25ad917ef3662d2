"""Liveness for terms: the few quantities at each cut point that decide every later guard.

If a program only ever tests `total - truth`, then that difference is live and neither variable is. Weakest
preconditions carry the guards backwards until nothing new turns up. Three kinds of term are found: linear forms,
remainders such as `x % 3`, and conditions on Boolean variables such as `sent != got`.

Each live term becomes a variable of a smaller program with the same letters. States that agree on the live terms
have the same future, so they are one state of that program.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import gcd, lcm
from typing import NamedTuple, TypeVar, cast

from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Alphabet, Letter
from probta.analysis.truth_tables import simplified
from probta.logic import (
    And,
    Const,
    Formula,
    Ite,
    Node,
    Or,
    Product,
    Quotient,
    Remainder,
    State,
    Term,
    Var,
    all_of,
    equal,
    evaluate,
    is_linear,
    ite,
    product,
    sorted_variables,
    substitute,
    weighted_sum,
)
from probta.logic.walk import rebuilt

_Node = TypeVar("_Node", bound=Node)

# Past these, the variables themselves are the cheaper description.
_MOST_CONDITIONS = 8
_LARGEST_CONDITION = 600
_LARGEST_MODULUS = 4096
# Moving the rest of a sum into the cases of a conditional term doubles it.
_LARGEST_SPREAD = 40


class Step(NamedTuple):
    """A letter of the smaller program. Both parts speak of the variables at its source."""

    guard: Formula
    values: tuple[Term, ...]
    """For each variable at its target."""


class LiveTerms:
    def __init__(self, alphabet: Alphabet) -> None:
        self.alphabet = alphabet
        frames = _settled_frames(alphabet)
        self.meanings = {cut: frame.meanings() for cut, frame in frames.items()}
        """At each cut point, the variables of the smaller program and the terms that they stand for."""
        self.steps = {
            letter: frames[cut].step(letter, list(self.meanings[letter.target].values()))
            for cut, letters in alphabet.outgoing.items()
            for letter in letters
        }
        self._facts: dict[tuple[Term, int], Formula] = {}

    def start(self, state: State) -> tuple[int, ...]:
        return tuple(evaluate(term, state) for term in self.meanings[self.alphabet.initial].values())

    def moves(self, cut: int, values: Sequence[int]) -> Iterator[tuple[Letter, tuple[int, ...] | None]]:
        """Each letter at a cut point with the values after it, or None if its guard fails."""
        state, tested, holds = dict(zip(self.meanings[cut], values, strict=True)), None, 0
        for letter in self.alphabet.outgoing[cut]:
            guard, terms = self.steps[letter]
            if guard is not tested:
                tested, holds = guard, evaluate(guard, state)
            yield letter, tuple([evaluate(term, state) for term in terms]) if holds else None

    def proposition(self, cut: int, values: Sequence[int]) -> Formula:
        """The condition on the program's own variables that the live terms have these values."""
        return all_of(map(self._fact, self.meanings[cut].values(), values))

    def _fact(self, term: Term, value: int) -> Formula:
        if (term, value) not in self._facts:
            fact = equal(term, value)
            if isinstance(term, Ite):
                fact = term.condition if value else ~term.condition
            self._facts[term, value] = fact
        return self._facts[term, value]


def _settled_frames(alphabet: Alphabet) -> dict[int, _Frame]:
    frames = {cut: _Frame() for cut in (*alphabet.outgoing, VIOLATION)}
    entering: dict[int, list[Letter]] = {cut: [] for cut in frames}
    for letters in alphabet.outgoing.values():
        for letter in letters:
            entering[letter.target].append(letter)
    pending = dict.fromkeys([*sorted(alphabet.outgoing), VIOLATION])
    while pending:
        target, _ = pending.popitem()
        needed = list(frames[target].meanings().values())
        for letter in entering[target]:
            frame = frames[letter.source]
            frame.has_grown = False
            frame.step(letter, needed)
            if frame.has_grown:
                pending.pop(letter.source, None)
                pending[letter.source] = None
    return frames


class _Frame:
    """The live terms at one cut point. Rewriting a term over them makes live whatever that takes."""

    def __init__(self) -> None:
        self.has_grown = False
        self._forms: dict[Var, Term] = {}
        """A basis in echelon form: each form has its key with coefficient 1, and no other form has that variable."""
        self._moduli: dict[Var, int] = {}
        self._conditions: dict[Formula, None] | None = {}
        """None once there have been too many."""
        self._done: dict[Node, Node] = {}

    def meanings(self) -> dict[Var, Term]:
        remainders = [var % modulus for var, modulus in self._moduli.items() if not self._has(var)]
        conditions = [ite(each, 1, 0) for each in self._conditions or () if not self._has(*each.variables)]
        forms = [self._forms[var] for var in sorted_variables(*self._forms)]
        return {_named(term): term for term in (*forms, *remainders, *conditions)}

    def step(self, letter: Letter, needed: list[Term]) -> Step:
        values = (self._rewritten(substitute(term, letter.updates)) for term in needed)
        return Step(self._rewritten(letter.guard), tuple(values))

    def _has(self, *variables: Var) -> bool:
        return all(self._forms.get(var) is var for var in variables)

    def _grow(self) -> None:
        self.has_grown = True
        self._done = {}

    def _rewritten(self, node: _Node) -> _Node:
        """The term or formula over the live terms."""
        done = self._done
        if node not in done:
            done[node] = self._new_formula(node) if isinstance(node, Formula) else self._new_term(cast("Term", node))
        return cast("_Node", done[node])

    def _new_formula(self, formula: Formula) -> Formula:
        if all(var.sort == "bool" for var in formula.variables) and not self._has(*formula.variables):
            formula = simplified(formula)
            if isinstance(formula, And | Or) and not self._has(*formula.variables):
                whole = self._condition(formula)
                if whole is not None:
                    return whole
        return rebuilt(formula, self._rewritten)

    def _condition(self, formula: Formula) -> Formula | None:
        conditions = self._conditions
        if conditions is None or formula.size > _LARGEST_CONDITION:
            return None
        if formula not in conditions:
            if (opposite := simplified(~formula)) in conditions:
                return _named(ite(opposite, 1, 0)) <= 0
            self._grow()
            if len(conditions) == _MOST_CONDITIONS:
                self._conditions = None
                for var in sorted_variables(*conditions):
                    self._linear(var)
                return None
            conditions[formula] = None
        return _named(ite(formula, 1, 0)) >= 1

    def _new_term(self, term: Term) -> Term:
        if is_linear(term):
            return self._linear(term)
        parts, offset = term.linear
        linear = weighted_sum(((part, k) for part, k in parts if isinstance(part, Var)), offset)
        others = [(part, k) for part, k in parts if not isinstance(part, Var)]
        part, k = others[0]
        if len(others) == 1 and linear.variables:
            # So that `(low + high) / 2 - key` needs `low + high - 2 * key` and nothing more.
            if isinstance(part, Quotient) and abs(k) == 1:
                return k * (self._rewritten(part.dividend + k * part.divisor * linear) // part.divisor)
            if isinstance(part, Ite) and part.size <= _LARGEST_SPREAD:
                then, otherwise = (self._rewritten(linear + k * case) for case in (part.then, part.otherwise))
                return ite(self._rewritten(part.condition), then, otherwise)
        return weighted_sum([(self._linear(linear), 1), *((self._part(part), k) for part, k in others)])

    def _part(self, part: Term) -> Term:
        if isinstance(part, Remainder):
            return self._modulo(part.dividend, part.divisor) % part.divisor
        return rebuilt(part, self._rewritten)

    def _modulo(self, term: Term, modulus: int) -> Term:
        """A term that is congruent to this one."""
        parts, offset = term.linear
        return weighted_sum(((self._part_modulo(part, modulus), k) for part, k in parts), offset)

    def _part_modulo(self, part: Term, modulus: int) -> Term:
        if isinstance(part, Var) and part.sort != "bool" and not self._has(part):
            known = self._moduli.get(part, 1)
            if (common := lcm(known, modulus)) <= _LARGEST_MODULUS:
                if common > known:
                    self._moduli[part] = common
                    self._grow()
                return _named(part % common) if common > 1 else Const(0)
        if isinstance(part, Quotient):
            return self._modulo(part.dividend, modulus * part.divisor) // part.divisor
        if isinstance(part, Product):
            return product(self._modulo(factor, modulus) for factor in part.factors)
        return self._rewritten(part)

    def _linear(self, term: Term) -> Term:
        while True:
            parts, offset = term.linear
            used = [(self._forms[var], k) for var, k in parts if isinstance(var, Var) and var in self._forms]
            rest = (term - weighted_sum(used)).linear[0]
            if not rest:
                return weighted_sum(((_named(form), k) for form, k in used), offset)
            self._extend(rest)

    def _extend(self, parts: tuple[tuple[Term, int], ...]) -> None:
        divisor = gcd(*(k for _, k in parts))
        pivot, scale = next((pair for pair in parts if abs(pair[1]) == divisor), (parts[0][0], 0))
        form = weighted_sum((part, k // scale) for part, k in parts) if scale else pivot
        assert isinstance(pivot, Var)
        self._forms = {var: old - dict(old.linear[0]).get(pivot, 0) * form for var, old in self._forms.items()}
        self._forms[pivot] = form
        self._grow()


def _named(term: Term) -> Var:
    """The variable of the smaller program that stands for a term."""
    if isinstance(term, Var):
        return term
    sort = "bool" if isinstance(term, Ite) else "nat" if isinstance(term, Remainder) else "int"
    return Var(f"({term})", sort)  # type: ignore[arg-type]
