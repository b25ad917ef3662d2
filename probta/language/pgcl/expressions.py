"""Type-checks expressions and gives them their meaning."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from probta.language import limits
from probta.language.pgcl import exact, syntax
from probta.language.pgcl.arithmetic import TOO_DEEP, Arithmetic, Mode, negated
from probta.language.pgcl.core import Texts
from probta.language.pgcl.lexer import Token
from probta.language.pgcl.scope import Array, Counter, Parameter, Scope
from probta.language.pgcl.values import (
    Value,
    brief,
    compare,
    fold,
    given,
    greater,
    select,
    simplest,
)
from probta.language.source import Refusal
from probta.logic import (
    FALSE,
    TRUE,
    Const,
    Formula,
    Ite,
    Ratio,
    Sort,
    Term,
    Var,
    all_of,
    any_of,
    arrays,
    as_term,
    between,
    ite,
)

DISTRIBUTIONS = {"unif": ("a", "b"), "bernoulli": ("P",), "binomial": ("n", "P"), "geometric": ("P",)}
FUNCTIONS = ("min", "max", "abs", "floor", "ceil", "log", "exp")


class Evaluator(Arithmetic):
    """Reads the expressions of one statement."""

    def __init__(
        self, scope: Scope, hoist: Callable[[syntax.Call], Var] | None = None, blame: int | None = None
    ) -> None:
        """`hoist` makes a call ahead of the statement, and gives the variable that holds its result."""
        super().__init__(scope, blame)
        self.mentions_counter = False
        self.indexed = 0
        """How many elements computed indices pick among."""
        self._hoist = hoist
        self._results: dict[int, Var] = {}
        self._known: dict[int, int] = {}
        self._depth = -1
        self._mentions = 0
        """How many variables, calls and draws have been read."""
        self._sorts: frozenset[Sort] = frozenset()
        """The sorts of the variables and calls that have been read in the innermost expression."""

    def value(self, expression: syntax.Expression, mode: Mode = Mode.WHOLE) -> Value:
        mentions, around, self._sorts = self._mentions, self._sorts, frozenset()
        self._depth += 1
        if self._depth > limits.EXPRESSION_DEPTH:
            raise Refusal(TOO_DEEP, expression.at)
        try:
            value = self._value(expression, mode)
        except exact.Inexpressible as error:
            raise Refusal(str(error), expression.at) from None
        self._depth -= 1
        sorts, self._sorts = self._sorts, self._sorts | around
        if self._mentions == mentions:
            return value
        if isinstance(value.meaning, Fraction):
            value = Value(as_term(self.whole(value)) if mode is Mode.WHOLE else value.meaning, value.at)
            value = simplest(value.expectation(), value.at)
        return self.limited(value._replace(sorts=sorts))

    def formula(self, expression: syntax.Expression) -> Formula:
        return self.value(expression).formula()

    def probability(self, expression: syntax.Expression) -> Fraction | Ratio:
        value = self.value(expression, Mode.EXACT)
        if isinstance(value.meaning, Fraction):
            if not 0 <= value.meaning <= 1:
                raise Refusal(f"expected a probability between 0 and 1, but this is {brief(value.meaning)}", value.at)
            return value.meaning
        ratio = value.ratio("a probability")
        failure = f"the probability {self.worded(expression)} is outside [0, 1]"
        self.require((ratio.numerator >= 0) & (ratio.numerator <= ratio.denominator), failure, value.at)
        # A constant out of range is never used, since the check has failed.
        return ratio if ratio.variables else min(max(ratio.constant or Fraction(0), Fraction(0)), Fraction(1))

    def index(self, element: syntax.Element) -> tuple[Array, Term]:
        """The array and the index, which is checked to be in range."""
        at, name, position = element
        array = self.scope.find(name, at)
        if not isinstance(array, Array):
            raise Refusal(f"`{name}` is not an array here", at)
        sorts = self._sorts
        index, last = as_term(self.integer(self.value(position))), len(array.elements) - 1
        self._sorts = sorts  # An element of a `nat` array is a `nat`, whatever its index is.
        if array.length is not None:
            self.is_rewritten, failure = True, f"the index of {self.worded(element)} is outside the array"
            self.require(between(index, 0, array.length - 1), failure, at)
            return array, index
        if isinstance(index, Const):
            self._known[at] = index.value
        else:
            self.is_rewritten, self.indexed = True, self.indexed + last + 1
        self.require(between(index, 0, last), f"the index of {self.worded(element)} is outside 0..{last}", at)
        return array, index

    def is_of_parameters(self, expression: syntax.Expression) -> bool:
        """Does it mention a parameter, and no variable? Then `/` is as exact as it is on constants."""
        names = [self.scope.get(name) for name in syntax.names(expression)]
        is_constant = all(binding is None or isinstance(binding, Fraction | Formula | Parameter) for binding in names)
        return is_constant and any(isinstance(binding, Parameter) for binding in names)

    def worded(self, expression: syntax.Expression) -> str:
        return syntax.worded(expression, self._known)

    def sides(self, condition: syntax.Expression | None) -> Texts:
        if condition is None or not self.is_rewritten:
            return None, None
        return f"assume {self.worded(condition)}", f"assume not ({self.worded(condition)})"

    def _value(self, expression: syntax.Expression, mode: Mode) -> Value:
        match expression:
            case syntax.Name(at, name):
                return self._named(name, at)
            case syntax.Literal(at, literal):
                return given(literal if isinstance(literal, Fraction) else TRUE if literal else FALSE, at)
            case syntax.Binary(_, left, sign, right) if sign.kind == "^":
                base = self.value(left, mode)
                self.doubt(base, "its power is not that of the difference")
                return self.power(base, sign, self.value(right, mode), self.worded(left), mode)
            case syntax.Binary(at, left, sign, right):
                return Value(self._comparison(left, sign, right), at)
            case syntax.Chain(_, _, [(sign, _), *_]) if sign.kind in ("&", "||"):
                return self._junction(expression)
            case syntax.Chain(_, first, [(sign, _), *_] as rest) if sign.kind in ("+", "-"):
                return self.sum(self.value(first, mode), [(sign, self.value(e, mode)) for sign, e in rest], mode)
            case syntax.Chain() if mode is Mode.COMPARED and self.is_of_parameters(expression):
                return self._product(expression, Mode.EXACT)
            case syntax.Chain():
                return self._product(expression, mode)
            case syntax.Unary(at, "not", operand):
                return Value(~self.formula(operand), at)
            case syntax.Unary(at, "[", operand):
                self.is_rewritten = True
                return select(self.formula(operand), given(Fraction(1), at), given(Fraction(0), at), at)
            case syntax.Unary(at, _, operand):
                return negated(self.value(operand, mode), at)
            case syntax.Element(at):
                (elements, length), index = self.index(expression)
                element = _lookup(elements, index) if length is None else arrays.select(elements[0], index)
                return self._mention(element, elements[0].element_sort, at)
            case syntax.Quantifier(at):
                return Value(self._quantified(expression), at)
            case syntax.Selection(at, condition, then, otherwise):
                holds, self.is_rewritten = self.formula(condition), True
                cases = [self._only_if(holds, then, mode), self._only_if(~holds, otherwise, mode)]
                yes, no = self._alike(cases, mode, varies=bool(holds.variables))
                return select(holds, yes, no, at)
            case syntax.Call():
                return self._function(expression, mode)
        if mode is not Mode.EXACT:
            raise Refusal("∞ may stand only in an expectation or a threshold", expression.at)
        return Value(exact.INFINITE, expression.at)

    def _named(self, name: str, at: int) -> Value:
        match binding := self.scope.find(name, at):
            case Var():
                return self._mention(binding, binding.sort, at)
            case Counter(term, sort):
                if isinstance(term, Const):
                    self._known[at], self.mentions_counter = term.value, True
                return self._mention(term, sort, at)
            case Parameter(meaning):  # It has no sort, so that it means what each of its values would.
                self._mentions += 1
                return Value(meaning, at)
            case Array():
                raise Refusal(f"`{name}` is an array: write one element, like `{name}[0]`", at)
            case syntax.Procedure():
                raise Refusal(f"`{name}` is a procedure: call it, like `{name}(..)`", at)
        return given(binding, at)

    def _mention(self, term: Term, sort: Sort | None, at: int) -> Value:
        """A draw has no sort, since it is no variable of the text."""
        self._mentions += 1
        self.is_rewritten = self.is_rewritten or any("'" in var.name for var in term.variables)
        self._sorts |= {sort} if sort else set()
        return Value(term >= 1 if sort == "bool" else term, at)

    def _only_if(self, guard: Formula, expression: syntax.Expression, mode: Mode) -> Value:
        """The value of an operand that is read only where the guard holds."""
        if guard is TRUE:
            return self.value(expression, mode)
        known, hoist, self._hoist = len(self.checks), self._hoist, None
        value = self.value(expression, mode)
        self._hoist = hoist
        self.weaken(known, guard)
        return value

    def _quantified(self, quantifier: syntax.Quantifier) -> Formula:
        """The body must have a value at every index."""
        at, keyword, (_, name), first, last, body = quantifier
        low, high = (as_term(self.integer(self.value(end))) for end in (first, last))
        variable, outer, known, divisions = arrays.bound_variable(name), self.scope, len(self.checks), {*self.divisions}
        if outer.local.get(name) == Counter(variable, "int"):
            raise Refusal(f"`{name}` is already the variable of a quantifier around this one", quantifier.variable.at)
        hoist, self._hoist, self.scope = self._hoist, None, outer.extended({name: Counter(variable, "int")})
        holds = self.formula(body)
        self._hoist, self.scope, self.is_rewritten = hoist, outer, True
        if any(variable in term.variables for pair in self.divisions.keys() - divisions for term in pair):
            raise Refusal(f"rounded division by a variable is not supported where `{name}` takes part in it", at)
        if isinstance(width := high - low, Const) and width.value * holds.size > limits.EXPRESSION_SIZE:
            raise Refusal(f"this expands past the limit of {limits.EXPRESSION_SIZE:,} operations", at)
        checks = [(check, arrays.for_all(variable, low, high, check.condition)) for check in self.checks[known:]]
        self.checks[known:] = [check._replace(condition=always) for check, always in checks if always is not TRUE]
        return (arrays.for_all if keyword == "forall" else arrays.for_some)(variable, low, high, holds)

    def _alike(self, values: list[Value], mode: Mode, varies: bool) -> list[Value]:
        """The values, rounded if a whole number is needed and the state picks among them."""
        if mode is Mode.WHOLE and varies:
            return [given(Fraction(self.whole(v)), v.at) if v.is_fraction else v for v in values]
        return values

    def _junction(self, chain: syntax.Chain) -> Value:
        is_and, formulas = chain.rest[0][0].kind == "&", [self.formula(chain.first)]
        hoist, self._hoist = self._hoist, None
        for _, operand in chain.rest:
            known = len(self.checks)
            formulas.append(self.formula(operand))
            if self.checks[known:]:
                self.weaken(known, all_of(formulas[:-1]) if is_and else ~any_of(formulas[:-1]))
        self._hoist = hoist
        return Value(_join(all_of if is_and else any_of, formulas), chain.at)

    def _comparison(self, left: syntax.Expression, sign: Token, right: syntax.Expression) -> Formula:
        a, b = self.value(left, Mode.COMPARED), self.value(right, Mode.COMPARED)
        formula = compare(a, sign, b)
        for side, other in ((a, b), (b, a)):
            if formula is TRUE or formula is FALSE:
                self.doubt(side, "this comparison does not depend on it")
            if side.is_fraction and side.rounded is not None and isinstance(other.meaning, Term):
                rounded = given(Fraction(side.rounded), side.at)
                if formula is not (compare(rounded, sign, b) if side is a else compare(a, sign, rounded)):
                    advice = "which a comparison does not round: `floor(..)` does"
                    self.scope.warn(f"this is {brief(side.constant())}, {advice}", side.at)
        return formula

    def _product(self, chain: syntax.Chain, mode: Mode) -> Value:
        # What is divided with rounding must be whole, so the operands up to the last such operator are read as whole.
        rounding = ("%",) if mode is Mode.EXACT else ("%", "/")
        last = max((i for i, (sign, _) in enumerate(chain.rest) if sign.kind in rounding), default=-1)
        known, result = len(self.checks), self.value(chain.first, Mode.WHOLE if last >= 0 else mode)
        for i, (sign, expression) in enumerate(chain.rest):
            here, middle = Mode.WHOLE if i <= last else mode, len(self.checks)
            operand = self._only_if(_indicated(result), expression, here)
            if isinstance(result.number(), Fraction) and isinstance(operand.number(), Fraction) and sign.kind == "*":
                result = fold(result, sign, operand)
            elif sign.kind != "*":
                result = self.quotient(result, sign, operand, self.worded(expression), here)
            elif here is Mode.EXACT and len(self.checks) == middle > known and _indicated(operand) is not TRUE:
                self.weaken(known, _indicated(operand))
                result = select(_indicated(operand), result, given(Fraction(0), result.at), result.at)
            elif here is Mode.EXACT and len(self.checks) > middle and _indicated(result) is not TRUE:
                result = select(_indicated(result), operand, given(Fraction(0), result.at), result.at)
            else:
                result = self.times(result, sign, operand, here)
            self.limited(result)
        return result

    def _function(self, call: syntax.Call, mode: Mode) -> Value:
        at, name, arguments = call
        is_procedure = isinstance(self.scope.get(name), syntax.Procedure)
        if is_procedure or name in DISTRIBUTIONS:
            if at not in self._results:
                if self._hoist is None:
                    raise Refusal(f"a call of `{name}` is not supported here: store its result in a variable first", at)
                self._results[at] = self._hoist(call)
            return self._mention(self._results[at], self._results[at].sort if is_procedure else None, at)
        self.is_rewritten = True
        if name not in FUNCTIONS:
            known = f"the distributions are {', '.join(DISTRIBUTIONS)}, and the functions are {', '.join(FUNCTIONS)}"
            raise Refusal(f"`{name[:40]}` is not supported, and no procedure has that name: {known}", at)
        if (len(arguments) < 2) if name in ("min", "max") else (len(arguments) != 1):
            raise Refusal(f"expected `{name}({'a, b, ..' if name in ('min', 'max') else 'a'})`", at)
        if name in ("log", "exp"):
            if mode is not Mode.EXACT:
                raise Refusal(f"`{name}` may stand only in a threshold or a hint's bound", at)
            value = self.value(arguments[0], mode)
            return self.exp(value) if name == "exp" else self.logarithm(value, self.worded(arguments[0]))
        if name in ("floor", "ceil"):
            value = self.value(arguments[0], Mode.EXACT)
            return self.floor(value, at) if name == "floor" else negated(self.floor(negated(value, at), at), at)
        values = [self.value(argument, mode) for argument in arguments]
        if name == "abs":
            self.doubt(values[0], "`abs` does not give the distance")
            values.append(negated(values[0], at))
        values = self._alike(values, mode, varies=not all(isinstance(v.number(), Fraction) for v in values))
        while len(values) > 1:  # In pairs, since each step copies both operands.
            pairs = zip(values[::2], values[1::2], strict=False)
            merged = [self.limited(greater(a, b, -1 if name == "min" else 1, at)) for a, b in pairs]
            values = merged + values[2 * len(merged) :]
        return values[0]


def _indicated(value: Value) -> Formula:
    """C for the value `[C]`, and otherwise true."""
    match value.meaning:
        case Ite(condition, Const(1), Const(0)):
            return condition
    return TRUE


def _lookup(elements: tuple[Var, ...], index: Term, offset: int = 0) -> Term:
    """A binary search for the element. An index out of range gives the nearest one."""
    if isinstance(index, Const) or len(elements) == 1:
        return elements[min(max(index.linear[1] - offset, 0), len(elements) - 1)]
    half = len(elements) // 2
    lower, upper = _lookup(elements[:half], index, offset), _lookup(elements[half:], index, offset + half)
    return ite(index < offset + half, lower, upper)


def _join(junction: Callable[[list[Formula]], Formula], formulas: list[Formula]) -> Formula:
    """Join by halves, since merging the atoms on one variable one at a time is quadratic."""
    if len(formulas) > 32:
        formulas = [_join(junction, formulas[: len(formulas) // 2]), _join(junction, formulas[len(formulas) // 2 :])]
    return junction(formulas)
