"""The parts of the rule `graph`: a node, a case of its states, and an outcome within a case."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from typing import Any, NamedTuple, TypeAlias

from .data import INFINITY, Data, extended, integer, require
from .inequalities import is_nonnegative
from .regions import Region
from .task import ONE, ZERO, Side, Task
from .terms import (
    BINDERS,
    Condition,
    Function,
    Node,
    Ratio,
    Term,
    all_of,
    expanded,
    fold,
    ite,
    negation,
    product,
    rebuilt,
    variables,
)

Amount: TypeAlias = Any
"""An `Extended` number, or a `Function`."""
Summand: TypeAlias = tuple[Any, Ratio, Amount]
"""A positive weight, times a positive factor, times an amount."""
_region = lru_cache(maxsize=4096)(Region)


class Case:
    """The states of `shape`, with numbers for its `constants`, in which the `conditions` hold.

    Large graphs repeat a shape, so `now` simplifies a term once per shape and then only puts in the numbers.
    """

    def __init__(self, shape: Region, constants: dict[Node, Any], *conditions: Condition) -> None:
        self.shape, self.constants, self.conditions = shape, constants, conditions

    def now(self, term: Term) -> Term:
        return fold(self.shape.simplified(term), rebuilt, self.constants) if isinstance(term, Node) else term

    def where(self, condition: Condition) -> Case:
        return self if self.now(condition) is True else Case(self.shape, self.constants, *self.conditions, condition)

    @cached_property
    def region(self) -> Region:
        rest = fold(self.shape.condition, rebuilt, self.constants)
        return _region(self.shape.solver, all_of([rest, *map(self.now, self.conditions)]))

    def implies(self, goal: Condition) -> bool:
        return (goal := self.now(goal)) is True or self.region.implies(goal)

    def plain(self, term: Term) -> Term:
        """Without the conditionals that take one branch throughout."""

        def resolved(node: Node, operands: list[Any]) -> Term:
            if node.operator in BINDERS:  # The solver's answers mean nothing where a bound variable is free.
                return node
            branch = self.decided(operands[0]) if node.operator == "ite" else None
            return rebuilt(node, operands) if branch is None else operands[1 if branch else 2]

        return fold(self.region.simplified(term), resolved, {}) if isinstance(term := self.now(term), Node) else term

    def decided(self, condition: Condition) -> bool | None:
        if isinstance(condition := self.plain(condition), bool):
            return condition
        return False if self.implies(negation(condition)) else self.implies(condition) or None

    def amount(self, amount: Amount, after: Callable[[Term], Term] = lambda term: term) -> Amount:
        """A number if it is constant here, and otherwise a finite function."""
        if not isinstance(amount, Function):
            return amount
        if is_infinite := self.decided(after(amount.infinite)):
            return INFINITY
        require(is_infinite is False, "cases: a function is infinite in a part of one")
        function = amount._replace(infinite=False).map(lambda term: self.plain(after(term)))
        return function if function.powers or (constant := function.ratio.constant) is None else constant

    def at_least(self, greater: list[Summand], smaller: list[Summand], bits: int) -> bool:
        if any(amount is INFINITY for _, _, amount in greater):
            return True
        signed = [*greater, *((-weight, factor, amount) for weight, factor, amount in smaller)]
        if any(amount is INFINITY for _, _, amount in smaller):
            holds = False
        elif all(factor is ONE and not isinstance(amount, Function) for _, factor, amount in signed):
            shares = [(k.numerator * x.numerator, k.denominator * x.denominator) for k, _, x in signed]
            common = math.lcm(*(below for _, below in shares))
            holds = sum(above * (common // below) for above, below in shares) >= 0
        else:
            holds = is_nonnegative(signed, self.region, bits)
        return holds or self.implies(False)


class Vertex:
    """A node of the graph. `Node` is taken by terms."""

    def __init__(self, data: Data, task: Task, side: Side, conditions: Mapping[int, Condition], forms: Any) -> None:
        read, is_function, is_upper = task.read, isinstance(data["bound"], dict), side == "upper"
        self.location, self.moves = integer(data["at"]), data.get("moves")
        self.forms: tuple[Term, ...] = forms[data["forms"]] if "forms" in data else ()
        self.values = tuple(map(integer, data.get("values", ())))
        self.condition = all_of(conditions[n] for n in data["conditions"]) if "conditions" in data else True
        self.variant, self.rise = read.term(data.get("variant", 0)), read.term(data.get("rise", 0))
        self.levels = {integer(n): (read.term(v), read.term(room)) for n, v, room in data.get("levels", ())}
        bound: Amount = read.function(data["bound"]) if is_function else extended(data["bound"])
        is_finite = bound.infinite is False if is_function else is_upper or bound is not INFINITY
        require(is_finite, "range: only a constant upper bound of a node may be infinite")
        is_trivial = not is_function and (bound >= task.ceiling if is_upper else bound <= 0)
        self.bound, self.gives_up = bound, is_trivial or self.moves is None


class Step(NamedTuple):
    """An outcome within a case. `value` is the bound after it, and `onward` its node unless the run leaves."""

    probability: Fraction
    factor: Ratio
    cost: Amount
    value: Amount
    onward: Vertex | None
    after: Callable[[Term], Term]
    guard: Condition

    @property
    def is_fixed(self) -> bool:
        """Is its probability the same throughout a run? A `real` variable never changes."""
        return self.factor is ONE or all(var.is_real for var in variables(*self.factor))

    def guarded(self, guard: Condition) -> Step:
        """With the probability 0 where the guard fails. Its denominators may be anything there, so they become 1."""

        def defined(ratio: Ratio) -> Ratio:
            return Ratio(ratio.above, ite(guard, ratio.below, 1))

        cost, value = (
            Function(defined(x.ratio), tuple((defined(k), b, e) for k, b, e in x.powers))
            if isinstance(x, Function)
            else x
            for x in (self.cost, self.value)
        )
        factor = defined(Ratio(ite(guard, self.factor.above, 0), self.factor.below))
        return self if guard is True else self._replace(factor=factor, cost=cost, value=value)


def mean(values: Sequence[tuple[Step, Term]]) -> Term:
    """A polynomial with the sign of Σ probability · value, wherever a run can get."""
    scale = math.lcm(*(step.probability.denominator for step, _ in values))
    shares = (step.factor.times(Ratio(product(int(scale * step.probability), value))) for step, value in values)
    return expanded(reduce(Ratio.plus, shares, ZERO).above)
