"""Type-checks statements and reduces them to core code. Nothing here recurses on the program's nesting."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from probta.language import limits
from probta.language.numbers import bounded
from probta.language.pgcl import core, syntax
from probta.language.pgcl.expressions import DISTRIBUTIONS, Scope
from probta.language.pgcl.sampling import Sampler
from probta.language.pgcl.values import brief
from probta.language.source import Refusal
from probta.logic import FALSE, Formula, Term, Var
from probta.model import Assign, Assume, Skip


class _Place(NamedTuple):
    """Where a statement's code goes, and how many times the `loop`s around it copy it."""

    code: core.Code
    copies: int
    loop_at: int | None = None

    def inside(self, code: core.Code) -> _Place:
        return _Place(code, self.copies, self.loop_at)


_Pending = list[tuple[syntax.Statement, _Place]]


def lower(statements: list[syntax.Statement], scope: Scope) -> core.Code:
    lowering, top = _Lowering(scope), _Place([], 1)
    pending: _Pending = [(syntax.Block(0, statements), top)]
    while pending:
        pending.extend(reversed(lowering.statement(*pending.pop())))
    # A `loop` around nothing must go, or it would be unrolled without counting towards the limit.
    for code in reversed(lowering.with_loops.values()):
        code[:] = [statement for statement in code if not isinstance(statement, core.Repeat) or statement.body]
    return top.code


class _Lowering:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.edges = 0
        self.with_loops: dict[int, core.Code] = {}
        """The blocks that hold a `loop`, by identity, outer ones first."""

    def statement(self, statement: syntax.Statement, place: _Place) -> _Pending:
        """Write the statement's code with its blocks left empty, and return what belongs in them."""
        value = self.scope.value
        match statement:
            case syntax.Assignment(at, name, syntax.Call() as call):
                self._write(self._sample(Sampler(self.scope.variable(name, at), at), call), place)
            case syntax.Assignment(at, name, expression):
                variable = self.scope.variable(name, at)
                self._write([core.Step(at, Assign(variable, self._stored(variable, expression)))], place)
            case syntax.Categorical():
                self._write(self._categorical(statement), place)
            case syntax.Command():
                self._write(self._command(statement), place)
            case syntax.Block(_, statements):
                return [(inner, place) for inner in statements]
            case syntax.If(at, condition, then, otherwise):
                return self._fork(at, value(condition).formula(), then, syntax.Block(at, otherwise), place)
            case syntax.Choice(at, left, probability, right):
                return self._fork(at, value(probability).probability() if probability else None, left, right, place)
            case syntax.While(at, condition, body):
                loop = core.While(at, value(condition).formula(), [])
                self._write([loop], place)
                return [(body, place.inside(loop.body))]
            case syntax.Loop(at, times, body):
                repeat = core.Repeat(at, self._count(times, "the count of `loop`"), [])
                if repeat.times == 1:
                    return [(body, place)]
                if repeat.times:
                    place.code.append(repeat)
                    self.with_loops[id(place.code)] = place.code
                return [(body, _Place(repeat.body, min(place.copies * repeat.times, limits.EDGES + 1), at))]
        return []

    def _fork(
        self, at: int, guard: Formula | Fraction | None, left: syntax.Statement, right: syntax.Statement, place: _Place
    ) -> _Pending:
        if isinstance(guard, Fraction) and guard in (0, 1):
            never = _Place([], 0)
            return [(left, place if guard else never), (right, never if guard else place)]
        fork = core.Fork(at, guard, [], [])
        self._write([fork], place)
        return [(left, place.inside(fork.left)), (right, place.inside(fork.right))]

    def _write(self, code: core.Code, place: _Place) -> None:
        place.code.extend(code)
        self.edges += place.copies * _edges(code)
        if self.edges > limits.EDGES:
            at = code[0].at if place.loop_at is None else place.loop_at
            advice = "a `while` loop with a counter can replace a long `loop` or `binomial`"
            raise Refusal(f"this expands the program past the limit of {limits.EDGES:,} edges: {advice}", at)

    def _command(self, command: syntax.Command) -> core.Code:
        at, keyword, condition = command
        if condition is None:
            return [] if keyword == "tick" else [core.Step(at, Skip() if keyword == "skip" else Assume(FALSE))]
        formula = self.scope.value(condition).formula()
        return [core.Step(at, Assume(formula)) if keyword == "assume" else core.Check(at, keyword, formula)]

    def _stored(self, variable: Var, expression: syntax.Expression) -> Term | Formula | int:
        value = self.scope.value(expression)
        if isinstance(value.meaning, Formula) != (variable.sort == "bool"):
            wanted, found = ("a condition", "a number") if variable.sort == "bool" else ("a number", "a condition")
            raise Refusal(f"expected {wanted} for `{variable.sort} {variable}`, but this is {found}", value.at)
        return value.formula() if variable.sort == "bool" else value.integer()

    def _categorical(self, statement: syntax.Categorical) -> core.Code:
        variable = self.scope.variable(statement.name, statement.at)
        outcomes, total = [], Fraction(0)
        for expression, weight in statement.outcomes:
            outcomes.append((self._stored(variable, expression), self.scope.value(weight).probability()))
            total = bounded(total + outcomes[-1][1], weight.at)
        if total != 1:
            at = statement.outcomes[0][1].at
            raise Refusal(f"expected probabilities that add up to 1, but these add up to {brief(total)}", at)
        return Sampler(variable, statement.at).categorical(outcomes)

    def _sample(self, sampler: Sampler, call: syntax.Call) -> core.Code:
        at, name, arguments = call
        if name not in DISTRIBUTIONS:
            self.scope.value(call)  # Refuses it by name.
        if len(arguments) != len(DISTRIBUTIONS[name]):
            raise Refusal(f"expected `{name}({', '.join(DISTRIBUTIONS[name])})`", at)
        if sampler.variable.sort == "bool" and name != "bernoulli":
            raise Refusal(f"expected a condition for `bool {sampler.variable}`, but `{name}` gives a number", at)
        if name == "unif":
            low, high = (self.scope.value(end).whole("an end of `unif`") for end in arguments)
            if low > high:
                raise Refusal("this range is empty: expected `unif(a, b)` with a <= b", at)
            if high - low >= 10**limits.UNIF_DIGITS:
                raise Refusal(f"this range has more than the limit of 10^{limits.UNIF_DIGITS} values", at)
            return sampler.unif(low, high)
        success = self.scope.value(arguments[-1]).probability()
        if name == "binomial":
            return sampler.binomial(self._count(arguments[0], "the number of trials"), success)
        return sampler.bernoulli(success) if name == "bernoulli" else sampler.geometric(success)

    def _count(self, expression: syntax.Expression, role: str) -> int:
        count = self.scope.value(expression).whole(role)
        if count < 0:
            raise Refusal(f"{role} cannot be negative", expression.at)
        return count


def _edges(code: core.Code) -> int:
    """How many edges the code becomes. Only the code of distributions has blocks yet, and it is shallow."""
    total = 0
    for statement in code:
        match statement:
            case core.Step():
                total += 1
            case core.Check():
                total += 2
            case core.Fork(_, _, left, right):
                total += 2 + _edges(left) + _edges(right)
            case core.While(_, _, body):
                total += 2 + _edges(body)
            case core.Repeat(_, times, body):
                total += times * _edges(body)
    return total
