"""Hoare triples over letters, decided without a solver where the precondition's equations are enough.

In {x - y = 3} x := x + 1 {x - y = 4}, the equation is solved for x and put into the rest. Large proofs repeat a few
shapes with other constants, so that is done once for each shape, with unknowns for the constants.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from probta.analysis.letters import Alphabet, Letter, Odds
from probta.certificate.proved import Solver, require
from probta.errors import InvalidEvidence
from probta.logic import (
    FALSE,
    TRUE,
    Atom,
    Formula,
    Term,
    Var,
    all_of,
    between,
    conjuncts,
    evaluate,
    substitute,
    value_range,
)
from probta.logic.ranges import pinned_value
from probta.model import Problem, initial_value


def checked_alphabet(
    problem: Problem, cuts: Iterable[int], odds: tuple[Odds, ...], formulas: Iterable[Formula]
) -> Alphabet:
    """Also checks the formulas' variables, as a solver could take a `nat x` for the program's `int x`."""
    known = {*problem.variables, *map(initial_value, problem.variables)}
    require(all(formula.variables <= known for formula in formulas), "propositions: a variable is not the program's")
    try:
        return Alphabet(problem, cuts, odds)
    except ValueError as error:
        raise InvalidEvidence(f"letters: {error}") from error


class _Shape:
    """The equations `form = unknown` for some forms, solved for as many variables as they easily give."""

    def __init__(self, forms: tuple[Term, ...]) -> None:
        self.unknowns = [Var(f"@{index}") for index in range(len(forms))]
        self.solved: dict[Var, Term] = {}
        for form, unknown in zip(forms, self.unknowns, strict=True):
            zero = substitute(form, self.solved) - unknown
            for part, k in zero.linear[0]:
                rest = zero - k * part
                if isinstance(part, Var) and abs(k) == 1 and part not in {*rest.variables, *self.unknowns}:
                    value = {part: -k * rest}
                    self.solved = {var: substitute(term, value) for var, term in self.solved.items()} | value
                    break
        self.sorts = all_of(between(term, *value_range(var)) for var, term in self.solved.items())
        self._before: dict[tuple[Letter | None, Any], tuple[Any, bool]] = {}

    def before(self, letter: Letter | None, node: Any) -> tuple[Any, bool]:
        """What a term or formula after the letter is before it, and whether the equations give its value."""
        if (letter, node) not in self._before:
            found = substitute(substitute(node, letter.updates if letter else {}), self.solved)
            self._before[letter, node] = found, found.variables <= set(self.unknowns)
        return self._before[letter, node]


class _Premise(NamedTuple):
    shape: _Shape
    constants: dict[Var, int]


class Triples:
    def __init__(self, smt: Solver) -> None:
        self._smt = smt
        self._shapes: dict[tuple[Term, ...], _Shape] = {}
        self._pinned: dict[Atom, int | None] = {}
        self._premises: dict[Formula, _Premise] = {}

    def is_valid(self, pre: Formula, letter: Letter, post: Formula) -> bool:
        """Does {pre} letter {post} hold? With `false` for `post`, that says that the guard fails."""
        shape, constants = self._premise(pre)
        guard, is_known = shape.before(None, letter.guard)
        if is_known and not evaluate(guard, constants):
            return True
        doubted = [goal for goal in conjuncts(post) if not _is_evident(goal, letter, shape, constants)]
        return not doubted or self._excludes(pre, guard, ~substitute(all_of(doubted), letter.updates))

    def implies(self, pre: Formula, goal: Formula) -> bool:
        return _is_evident(goal, None, *self._premise(pre)) or self._excludes(pre, TRUE, ~goal)

    def _excludes(self, pre: Formula, guard: Formula, failure: Formula) -> bool:
        shape, constants = self._premise(pre)
        if failure is FALSE or (pre & failure) is FALSE:
            return True
        solved = {var: substitute(term, constants) for var, term in shape.solved.items()}
        escape = substitute(all_of([pre, guard, failure, shape.sorts]), {**constants, **solved})
        return escape is FALSE or not self._smt().satisfiable(escape)

    def _premise(self, pre: Formula) -> _Premise:
        if pre not in self._premises:
            equations = {}
            for part in conjuncts(pre):
                if isinstance(part, Atom):
                    if part not in self._pinned:
                        self._pinned[part] = pinned_value(part)
                    if (value := self._pinned[part]) is not None:
                        equations[part.form] = value
            if (forms := tuple(equations)) not in self._shapes:
                self._shapes[forms] = _Shape(forms)
            shape = self._shapes[forms]
            self._premises[pre] = _Premise(shape, dict(zip(shape.unknowns, equations.values(), strict=True)))
        return self._premises[pre]


def _is_evident(goal: Formula, letter: Letter | None, shape: _Shape, constants: dict[Var, int]) -> bool:
    if isinstance(goal, Atom):
        form, is_known = shape.before(letter, goal.form)
        return is_known and goal.admits(evaluate(form, constants))
    formula, is_known = shape.before(letter, goal)
    return is_known and bool(evaluate(formula, constants))
