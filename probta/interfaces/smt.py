"""The interface to an SMT solver. See docs/reference/smt.md."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

from probta.analysis.linear import Linear, solved_in_integers
from probta.analysis.slicing import sliced
from probta.errors import Undecided
from probta.interfaces.component import Component
from probta.logic import FALSE, TRUE, Atom, Formula, Var, all_of, conjuncts, evaluate, value_range
from probta.logic.ranges import pinned_value
from probta.model import Assign, Assume, Label, Trace, wlp

__all__ = ["Linear", "SmtSolver"]

_Query: TypeAlias = Callable[..., Any]

_CACHE_SIZE = 50_000
_KEPT_MODELS = 3
# `evaluate` walks a formula as a tree, so on a larger one the solver is quicker.
_LARGEST_EVALUATED = 150


class SmtSolver(Component):
    """Integer arithmetic, in which a `nat` is never negative and a `bool` is 0 or 1.

    A backend needs only `model`, on which the defaults of the other operations are built.
    Every method raises `Undecided` when the solver gives up or runs out of `patience`.
    """

    patience: float | None = None
    """The seconds that one call may take."""
    is_repeatable = False
    """Answers must not depend on the clock. So a second of `patience` stands for a fixed amount of work."""

    def __init__(self) -> None:
        self._satisfiable: dict[Formula, bool] = {}
        self._wlp: dict[tuple[Label, Formula], Formula] = {}
        self._models: deque[dict[Var, int]] = deque(maxlen=_KEPT_MODELS)

    @classmethod
    def operations(cls) -> frozenset[str]:
        return frozenset(("model", "unsat_core", "interpolants", "rational_model"))

    @abstractmethod
    def model(self, formula: Formula) -> dict[Var, int] | None:
        """Values for all of the formula's variables that make it true, or None if there are none."""

    def array_model(self, formula: Formula) -> dict[Var, Any] | None:
        """Like `model`, for a formula that `has_arrays` too. The default shows `model` no array or quantifier."""
        if not formula.has_arrays:
            return self.model(formula)
        from probta.analysis.array_models import array_model

        return array_model(formula, self._sharing_patience()(self.model))

    def unsat_core(self, formulas: Sequence[Formula]) -> list[int] | None:
        """The sorted positions of some formulas that contradict each other, or None if all can hold at once."""
        satisfiable, core = self._sharing_patience()(self.satisfiable), list(range(len(formulas)))
        if satisfiable(all_of(formulas)):
            return None
        with suppress(Undecided):  # A core need not be minimal.
            for dropped in reversed(range(len(formulas))):
                others = [index for index in core if index != dropped]
                if not satisfiable(all_of(formulas[index] for index in others)):
                    core = others
        return core

    def interpolants(self, pre: Formula, trace: Sequence[Label], post: Formula) -> list[Formula]:
        """For a valid triple, I₀ … Iₙ with pre ⇒ I₀, {Iᵢ} trace[i] {Iᵢ₊₁} and Iₙ ⇒ post.

        Each is free of quantifiers and mentions only variables of the triple.
        The default finds them by Farkas' lemma, with `unsat_core` and `rational_model`.
        """
        from probta.analysis.interpolation import interpolate

        shared = self._sharing_patience()
        return interpolate(pre, tuple(trace), post, shared(self.unsat_core), shared(self.rational_model))

    def rational_model(
        self, constraints: Sequence[Linear], alternatives: Sequence[Sequence[Sequence[Linear]]] = ()
    ) -> dict[Hashable, Fraction] | None:
        """Exact values that meet all constraints, and all of at least one group in each alternative."""
        return solved_in_integers(constraints, alternatives, self.model)

    def satisfiable(self, formula: Formula) -> bool:
        if formula is TRUE or formula is FALSE:
            return formula is TRUE
        answer = self._satisfiable.get(formula)
        if answer is None:
            answer = self._decide(formula)
            _remember(self._satisfiable, formula, answer)
        return answer

    def implies(self, premise: Formula, conclusion: Formula) -> bool:
        return self._implies_all(premise, conjuncts(conclusion))

    def consequences(self, premise: Formula, goals: Sequence[Formula]) -> list[Formula]:
        """The goals that the premise implies. Each model that falsifies one of them drops all that it falsifies."""
        left = list(goals)
        while (doubt := premise & ~all_of(left)) is not FALSE and self._satisfiable.get(doubt, True):
            model = self.array_model(doubt)
            _remember(self._satisfiable, doubt, model is not None)
            if model is None:
                break
            state = {var: var.zero for goal in left for var in goal.variables} | model
            left = [goal for goal in left if evaluate(goal, state)]
        return left

    def valid_triple(self, pre: Formula, label: Label, post: Formula) -> bool:
        """Does the Hoare triple {pre} label {post} hold?"""
        goals = conjuncts(post)
        if isinstance(label, Assign):
            return self._implies_all(pre, [self._before(label, goal) for goal in goals])
        return self._implies_all(pre, goals, label.condition if isinstance(label, Assume) else TRUE)

    def sliced(self, pre: Formula, trace: Sequence[Label], post: Formula) -> tuple[Formula, Trace, Formula]:
        """Cut a valid triple down to an unsat core. Propositions that prove the result prove the original.

        The result has fewer conjuncts in `pre` and in the assumptions, with `skip` where none is left, and
        fewer disjuncts in `post`. Raises `ValueError` if the triple is not valid.
        """
        return sliced(pre, trace, post, self.unsat_core)

    @contextmanager
    def limited(self, seconds: float | None) -> Iterator[None]:
        """Set `patience` for a while. Do not yield from a bounder inside this."""
        before, self.patience = self.patience, seconds
        try:
            yield
        finally:
            self.patience = before

    def _sharing_patience(self) -> Callable[[_Query], _Query]:
        """Wraps queries so that they share one `patience`, from now on. Without a clock, each has all of it."""
        if self.patience is None or self.is_repeatable:
            return lambda query: query
        deadline = time.monotonic() + self.patience

        def shared(query: _Query, *arguments: Any) -> Any:
            if (left := deadline - time.monotonic()) <= 0:
                raise Undecided(f"the SMT backend found no answer within {self.patience:g} s")
            with self.limited(left):
                return query(*arguments)

        return lambda query: partial(shared, query)

    def _implies_all(self, premise: Formula, goals: Sequence[Formula], assumed: Formula = TRUE) -> bool:
        given = {*conjuncts(premise), TRUE}
        missing = [goal for goal in goals if goal not in given]
        if not missing:
            return True
        wanted = missing[0] if len(missing) == 1 else all_of(missing)
        return not self.satisfiable(all_of([premise, assumed, ~wanted]))

    def _before(self, assignment: Assign, goal: Formula) -> Formula:
        if assignment.variable not in goal.variables:
            return goal
        needed = self._wlp.get((assignment, goal))
        if needed is None:
            needed = wlp((assignment,), goal)
            _remember(self._wlp, (assignment, goal), needed)
        return needed

    def _decide(self, formula: Formula) -> bool:
        """Try a few states before asking the solver. Each gives every variable a value of its sort."""
        if formula.has_arrays:
            return self.array_model(formula) is not None
        if formula.size <= _LARGEST_EVALUATED:
            units = {a.form: a for a in conjuncts(formula) if isinstance(a, Atom) and isinstance(a.form, Var)}
            guess = {var: _near_zero(units[var]) if var in units else 0 for var in formula.variables}
            if evaluate(formula, guess):
                return True
            if all(var in units and pinned_value(units[var]) is not None for var in formula.variables):
                return False
            if any(evaluate(formula, guess | model) for model in self._models):
                return True
        model = self.model(formula)
        if model is not None:
            self._models.appendleft(model)
        return model is not None


def _near_zero(atom: Atom) -> int:
    """A value of the sort of the atom's variable. It satisfies the atom if any does."""
    least, most = value_range(atom.form)
    ends = (end for cut in atom.cuts for end in (cut, cut - 1))
    allowed = (v for v in (0, *ends) if (least is None or least <= v) and (most is None or v <= most))
    return min(filter(atom.admits, allowed), key=abs, default=0)


def _remember(cache: dict[Any, Any], key: object, value: object) -> None:
    if len(cache) >= _CACHE_SIZE:
        cache.clear()
    cache[key] = value
