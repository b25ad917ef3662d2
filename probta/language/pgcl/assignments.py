"""Assignments to variables and to elements of arrays, from expressions, distributions and `*`."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from probta.language import limits
from probta.language.numbers import bounded
from probta.language.pgcl import syntax
from probta.language.pgcl.core import HIDDEN, Code, Fork, Step
from probta.language.pgcl.expressions import DISTRIBUTIONS, Evaluator
from probta.language.pgcl.output import Place
from probta.language.pgcl.sampling import Sampler, Stored
from probta.language.pgcl.scope import Array, Counter, source_name
from probta.language.pgcl.values import brief
from probta.language.source import Refusal
from probta.logic import Const, Formula, Ratio, Sort, Term, Var, as_term, clamp, equal, value_range
from probta.logic.arrays import store
from probta.model import Assign

_MOST_VARYING_OUTCOMES = 32
"""Each coin of such a distribution divides by the sum of the later probabilities, so its terms grow."""


def scalar(target: syntax.Name, place: Place) -> Var:
    at, name = target
    match binding := place.scope.find(name, at):
        case Var() if binding not in place.counters:
            return binding
        case Var() | Counter():
            problem = "counts the rounds of a `for` loop"
        case Array():
            raise Refusal(f"`{name}` is an array: assign to one element, like `{name}[0]`", at)
        case syntax.Procedure():
            problem = "is a procedure"
        case _:
            problem = "is a constant"
    raise Refusal(f"`{name}` {problem}, so it cannot be assigned to", at)


def stored(reader: Evaluator, sort: Sort, name: str, expression: syntax.Expression) -> Stored:
    """The value for a variable or a result of this sort."""
    value = reader.value(expression)
    if sort == "bool" and isinstance(value.meaning, Fraction) and value.meaning in (0, 1):
        return value.truth()
    if isinstance(value.meaning, Formula) != (sort == "bool"):
        wanted, found = ("a condition", "a number") if sort == "bool" else ("a number", "a condition")
        raise Refusal(f"expected {wanted} for `{sort} {name}`, but this is {found}", value.at)
    if sort == "bool":
        return value.formula()
    if sort == "int":
        reader.doubt(value, "the `int` never gets a negative value from it")
    number = reader.integer(value)
    return clamp(as_term(number)) if sort == "nat" else number


class Target:
    """The left side of an assignment. Its methods give code to run after that of the `Evaluator`."""

    def __init__(self, target: syntax.Target | Var, at: int, reader: Evaluator, place: Place) -> None:
        self.at, self.reader, self.scope = at, reader, place.scope
        self.index: Term = Const(0)
        if isinstance(target, syntax.Element):
            (self.elements, _), self.index = reader.index(target)
            self.name = reader.worded(target)
        else:
            self.elements = (target if isinstance(target, Var) else scalar(target, place),)
            self.name = source_name(self.elements[0])
        self.sort = self.elements[0].element_sort

    @property
    def variable(self) -> Var | None:
        """The variable, if it is the same in every state."""
        if isinstance(self.index, Const) and not self.elements[0].has_arrays:
            return self.elements[min(max(self.index.value, 0), len(self.elements) - 1)]
        return None

    def assign(self, expression: syntax.Expression) -> Code:
        value = stored(self.reader, self.sort, self.name, expression)
        return self._store(value, self.reader.worded(expression) if self._is_rewritten else None)

    def categorical(self, outcomes: list[tuple[syntax.Expression, syntax.Expression]]) -> Code:
        weighted = [(self.assign(value), self.reader.probability(weight)) for value, weight in outcomes]
        sampler, at = Sampler(self.elements[0], self.at), outcomes[0][1].at
        fixed = [(code, weight) for code, weight in weighted if isinstance(weight, Fraction)]
        if len(fixed) == len(weighted):
            total = Fraction(0)
            for (_, weight), (_, written) in zip(fixed, outcomes, strict=True):
                total = bounded(total + weight, written.at)
            if total == 1:
                return sampler.mixture(fixed)
            if not self.reader.mentions_counter:
                raise Refusal(f"expected probabilities that add up to 1, but these add up to {brief(total)}", at)
        if len(weighted) > _MOST_VARYING_OUTCOMES:
            message = f"probabilities that depend on the state have a limit of {_MOST_VARYING_OUTCOMES} outcomes"
            raise Refusal(message, at)
        ratios = [(code, weight if isinstance(weight, Ratio) else Ratio(weight)) for code, weight in weighted]
        excess = sum((weight for _, weight in ratios), Ratio(-1))
        self.reader.require(equal(excess.numerator, 0), "the probabilities do not add up to 1", at)
        return sampler.varying_mixture(ratios)

    def sample(self, call: syntax.Call) -> Code:
        at, name, arguments = call
        if len(arguments) != len(DISTRIBUTIONS[name]):
            raise Refusal(f"expected `{name}({', '.join(DISTRIBUTIONS[name])})`", at)
        if name == "unif":
            return self._unif(call)
        if self.sort == "bool" and name != "bernoulli":
            raise Refusal(f"expected a condition for `bool {self.name}`, but `{name}` gives a number", at)
        success = self.reader.probability(arguments[-1])
        if name == "bernoulli":
            return self.sampled(lambda sampler: sampler.bernoulli(success))
        apart = "nat" if isinstance(success, Ratio) and self.variable in success.variables else None
        if name == "geometric":
            return self.sampled(lambda sampler: sampler.geometric(success), apart)
        trials = self.reader.integer(self.reader.value(arguments[0]))
        if isinstance(trials, int) and trials < 0:
            raise Refusal("the number of trials cannot be negative", arguments[0].at)
        count = as_term(trials)
        self.reader.require(count >= 0, f"{self.reader.worded(call)} has a negative number of trials", at)
        if isinstance(count, Const):
            return self.sampled(lambda sampler: sampler.binomial(max(count.value, 0), success), apart)
        left = self.scope.hidden("trials", "nat")
        return self.sampled(lambda sampler: sampler.varying_binomial(count, success, left), apart)

    def _unif(self, call: syntax.Call) -> Code:
        ends = [self.reader.integer(self.reader.value(end)) for end in call.arguments]
        low, high = map(as_term, ends)
        if self.sort == "bool" and not {*value_range(low), *value_range(high)} <= {0, 1}:
            raise Refusal(f"expected a condition for `bool {self.name}`, but `unif` gives a number", call.at)
        if all(isinstance(end, int) for end in ends) and low.linear[1] > high.linear[1]:
            raise Refusal("this range is empty: expected `unif(a, b)` with a <= b", call.at)
        self.reader.require(low <= high, f"the range of {self.reader.worded(call)} is empty", call.at)
        if isinstance(width := high - low, Const) and width.value >= 10**limits.UNIF_DIGITS:
            raise Refusal(f"this range has more than the limit of 10^{limits.UNIF_DIGITS} values", call.at)
        if isinstance(low, Const) and isinstance(high, Const):
            return self.sampled(lambda sampler: sampler.unif(low.value, max(low.value, high.value)))
        if isinstance(width, Const):  # Such as unif(x - 1, x + 1), which needs only ordinary coins.
            offset = Sampler(self.scope.hidden("offset", "nat"), self.at, f"the offset in {self.reader.worded(call)}")
            shown = f"{self.reader.worded(call.arguments[0])} + the offset"
            return offset.unif(0, max(width.value, 0)) + self._store(low + offset.variable, shown)
        count = self.scope.hidden("count", "nat")
        apart = "int" if self.sort != "int" and clamp(low) is not low else None
        text = f"{self.name} := {self.reader.worded(call)}"
        return self.sampled(lambda sampler: sampler.varying_unif(low, high, count, text), apart)

    @property
    def _is_rewritten(self) -> bool:
        return self.reader.is_rewritten or self.name != self.elements[0].name

    def sampled(self, draw: Callable[[Sampler], Code], apart: str | None = None) -> Code:
        """`apart` is the sort of a variable to draw into, if the target itself will not do."""
        variable = self.variable
        if variable is not None and apart is None:
            return draw(Sampler(variable, self.at, None if self.name == variable.name else self.name))
        sort: Sort = "int" if apart == "int" else self.sort
        sample = self.scope.hidden(f"{sort}_sample", sort)
        return draw(Sampler(sample, self.at, self.name)) + self._store(sample, "")

    def _store(self, value: Stored, shown: str | None, start: int = 0, stop: int | None = None) -> Code:
        """In an array of constant length, find the element by a binary search on the index."""
        if (array := self.elements[0]).has_arrays:
            element = Assign(Var(self.name, self.sort), value)
            text = f"{self.name} := {shown}" if shown else str(element) if shown is None else ""
            return [Step(self.at, Assign(array, store(array, self.index, element.value)), text)]
        stop = len(self.elements) if stop is None else stop
        if (variable := self.variable) is None and stop - start > 1:
            middle = (start + stop) // 2
            lower, upper = self._store(value, shown, start, middle), self._store(value, shown, middle, stop)
            return [Fork(self.at, self.index < middle, lower, upper, HIDDEN)]
        variable = variable or self.elements[start]
        return [Step(self.at, Assign(variable, value), shown and f"{source_name(variable)} := {shown}")]
