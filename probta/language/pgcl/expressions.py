"""Type-checks expressions and gives them their meaning."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto
from fractions import Fraction

from probta.language import limits
from probta.language.pgcl import exact, syntax
from probta.language.pgcl.core import Check, Code, Texts
from probta.language.pgcl.division import Division, divide
from probta.language.pgcl.lexer import Token
from probta.language.pgcl.scope import Array, Counter, Scope
from probta.language.pgcl.values import (
    Value,
    bounded_product,
    brief,
    compare,
    fold,
    given,
    greater,
    power,
    select,
    simplest,
)
from probta.language.pgcl.wording import worded
from probta.language.source import Refusal
from probta.logic import (
    FALSE,
    TRUE,
    Const,
    Expectation,
    Formula,
    Ite,
    Node,
    Product,
    Ratio,
    Term,
    Var,
    all_of,
    any_of,
    as_term,
    between,
    clamp,
    equal,
    ite,
    weighted_sum,
)

DISTRIBUTIONS = {"unif": ("a", "b"), "bernoulli": ("P",), "binomial": ("n", "P"), "geometric": ("P",)}
FUNCTIONS = ("min", "max", "abs", "floor", "ceil")
_FAILED = "failed check: "
_TOO_DEEP = f"this expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}"


class Mode(Enum):
    """What becomes of fractions."""

    WHOLE = auto()
    """A value to store: `/` rounds down."""
    COMPARED = auto()
    """A side of a comparison: constants are exact, and `/` on variables rounds down."""
    EXACT = auto()
    """A probability, a cost, an expectation or a threshold: `/` is exact."""


class Evaluator:
    """Reads the expressions of one statement, and collects in `checks` what must hold for them to have a value."""

    def __init__(
        self, scope: Scope, hoist: Callable[[syntax.Call], Var] | None = None, blame: int | None = None
    ) -> None:
        """`hoist` makes a call ahead of the statement. For an option, `blame` is the offset to give its edges."""
        self.scope = scope
        self.checks: list[Check] = []
        self.divisions: dict[tuple[Term, Term], Division] = {}
        self.is_rewritten = False
        """Whether the meanings look unlike the source, so that traces should quote that."""
        self.mentions_counter = False
        self.indexed = 0
        """How many elements computed indices pick among."""
        self._hoist, self._blame = hoist, blame
        self._results: dict[int, Var] = {}
        self._known: dict[int, int] = {}
        self._depth = -1
        self._mentions = self._signed_mentions = 0

    @property
    def code(self) -> Code:
        """What must run before the meanings are used."""
        return [*(statement for division in self.divisions.values() for statement in division.code), *self.checks]

    def worded(self, expression: syntax.Expression) -> str:
        return worded(expression, self._known)

    def sides(self, condition: syntax.Expression | None) -> Texts:
        if condition is None or not self.is_rewritten:
            return None, None
        return f"assume {self.worded(condition)}", f"assume not ({self.worded(condition)})"

    def blame_input(self) -> None:
        """Make failing a check an error in the input, where it would be a violation."""
        self.checks = [
            Check(at, "fault", condition, ("", (failure or "").removeprefix(_FAILED)))
            for at, _, condition, (_, failure) in self.checks
        ]

    def probability(self, expression: syntax.Expression) -> Fraction | Ratio:
        value = self.value(expression, Mode.EXACT)
        if isinstance(value.meaning, Fraction):
            return value.probability()
        ratio = value.ratio("a probability")
        failure = f"the probability {self.worded(expression)} is outside [0, 1]"
        self.require((ratio.numerator >= 0) & (ratio.numerator <= ratio.denominator), failure, value.at)
        # A constant out of range is never used, since the check has failed.
        return ratio if ratio.variables else min(max(ratio.constant or Fraction(0), Fraction(0)), Fraction(1))

    def formula(self, expression: syntax.Expression) -> Formula:
        return self.value(expression).formula()

    def integer(self, value: Value) -> Term | int:
        return value.meaning if isinstance(value.meaning, Term) else self.whole(value)

    def whole(self, value: Value, role: str = "this") -> int:
        if isinstance(value.meaning, Expectation) and value.meaning.variables:
            raise Refusal("expected a whole number: round this with floor or ceil", value.at)
        constant = value.constant(role)
        if constant.denominator == 1:
            return constant.numerator
        if value.rounded is None or abs(value.rounded - constant) >= 1:
            raise Refusal(f"expected a whole number, but this is {brief(constant)}", value.at)
        self.scope.warn(f"this is {brief(constant)}, and is rounded to {brief(Fraction(value.rounded))}", value.at)
        return value.rounded

    def require(self, condition: Formula, failure: str, at: int) -> None:
        if condition is not TRUE:
            self.checks.append(
                Check(at if self._blame is None else self._blame, "assert", condition, ("", _FAILED + failure))
            )

    def value(self, expression: syntax.Expression, mode: Mode = Mode.WHOLE) -> Value:
        mentions, signed_mentions = self._mentions, self._signed_mentions
        self._depth += 1
        if self._depth > limits.EXPRESSION_DEPTH:
            raise Refusal(_TOO_DEEP, expression.at)
        try:
            value = self._value(expression, mode)
        except exact.Inexpressible as error:
            raise Refusal(str(error), expression.at) from None
        self._depth -= 1
        if self._mentions == mentions:
            return value
        if isinstance(value.meaning, Fraction):
            value = Value(as_term(self.whole(value)) if mode is Mode.WHOLE else value.meaning, value.at)
            value = simplest(value.expectation(), value.at)
        return self._limited(value._replace(signed=True) if self._signed_mentions > signed_mentions else value)

    def index(self, element: syntax.Element) -> tuple[tuple[Var, ...], Term]:
        """The array's elements and the index, which is checked to be in range."""
        at, name, position = element
        array = self.scope.find(name, at)
        if not isinstance(array, Array):
            raise Refusal(f"`{name}` is not an array here", at)
        signed_mentions = self._signed_mentions
        index, last = as_term(self.integer(self.value(position))), len(array.elements) - 1
        self._signed_mentions = signed_mentions  # An element of a `nat` array is a `nat`, whatever its index is.
        if isinstance(index, Const):
            self._known[at] = index.value
        else:
            self.is_rewritten, self.indexed = True, self.indexed + last + 1
        self.require(between(index, 0, last), f"the index of {self.worded(element)} is outside 0..{last}", at)
        return array.elements, index

    def _value(self, expression: syntax.Expression, mode: Mode) -> Value:
        match expression:
            case syntax.Name(at, name):
                return self._named(name, at)
            case syntax.Literal(at, literal):
                return given(literal if isinstance(literal, Fraction) else TRUE if literal else FALSE, at)
            case syntax.Binary(_, left, sign, right) if sign.kind == "^":
                base = self.value(left, mode)
                self.doubt(base, "its power is not that of the difference")
                return power(base, sign, self.value(right, mode), mode is Mode.EXACT)
            case syntax.Binary(at, left, sign, right):
                return Value(self._comparison(left, sign, right), at)
            case syntax.Chain(_, _, [(sign, _), *_]) if sign.kind in ("&", "||"):
                return self._junction(expression)
            case syntax.Chain(_, first, [(sign, _), *_] as rest) if sign.kind in ("+", "-"):
                return self._sum(self.value(first, mode), [(sign, self.value(e, mode)) for sign, e in rest], mode)
            case syntax.Chain():
                return self._product(expression, mode)
            case syntax.Unary(at, "not", operand):
                return Value(~self.formula(operand), at)
            case syntax.Unary(at, "[", operand):
                self.is_rewritten = True
                return select(self.formula(operand), given(Fraction(1), at), given(Fraction(0), at), at)
            case syntax.Unary(at, _, operand):
                return _negated(self.value(operand, mode), at)
            case syntax.Element(at):
                elements, index = self.index(expression)
                return self._mention(_lookup(elements, index), elements[0].sort, at)
            case syntax.Selection(at, condition, then, otherwise):
                holds, self.is_rewritten = self.formula(condition), True
                cases = [self._only_if(holds, then, mode), self._only_if(~holds, otherwise, mode)]
                return select(holds, *self._alike(cases, mode, varies=bool(holds.variables)), at)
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
            case Array():
                raise Refusal(f"`{name}` is an array: write one element, like `{name}[0]`", at)
            case syntax.Procedure():
                raise Refusal(f"`{name}` is a procedure: call it, like `{name}(..)`", at)
        return given(binding, at)

    def _mention(self, term: Term, sort: str, at: int) -> Value:
        self._mentions += 1
        self.is_rewritten = self.is_rewritten or any("'" in var.name for var in term.variables)
        self._signed_mentions += sort != "nat"
        return Value(term >= 1 if sort == "bool" else term, at)

    def _only_if(self, guard: Formula, expression: syntax.Expression, mode: Mode) -> Value:
        """The value of an operand that is read only where the guard holds."""
        if guard is TRUE:
            return self.value(expression, mode)
        known, hoist, self._hoist = len(self.checks), self._hoist, None
        value = self.value(expression, mode)
        self._hoist = hoist
        self._weaken(known, guard)
        return value

    def _weaken(self, known: int, guard: Formula) -> None:
        weaker = [check._replace(condition=~guard | check.condition) for check in self.checks[known:]]
        self.checks[known:] = [check for check in weaker if check.condition is not TRUE]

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
                self._weaken(known, all_of(formulas[:-1]) if is_and else ~any_of(formulas[:-1]))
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

    def doubt(self, value: Value, consequence: str) -> None:
        if value.stopped is not None:
            advice = "declare a variable in it `int` if it should go below 0"
            self.scope.warn(f"this subtraction of `nat`s stops at 0, so {consequence}: {advice}", value.at)

    def _sum(self, first: Value, rest: list[tuple[Token, Value]], mode: Mode) -> Value:
        """Add from the left. Summands wait in a list, so that a long sum is normalised only once."""
        folded = 0
        for sign, operand in rest:
            if not isinstance(first.number(), Fraction) or not isinstance(operand.number(), Fraction):
                break
            first, folded = fold(first, sign, operand), folded + 1
        else:
            return first
        rest = rest[folded:]
        if mode is not Mode.WHOLE and not (first.is_whole and all(operand.is_whole for _, operand in rest)):
            return self._exact_sum(first, rest)
        summands, signed, stops, stopped = [(self.integer(first), 1)], first.signed, False, None
        for sign, operand in rest:
            weight, signed = 1 if sign.kind == "+" else -1, signed or operand.signed
            term, monus = self.integer(operand), weight < 0 and not signed
            # Subtractions in a row need only one stop: max(max(a - b, 0) - c, 0) = max(a - b - c, 0) for c >= 0.
            if stops and not (monus and exact.never_negative(term)):
                difference = weighted_sum(summands)
                stopped = stopped if exact.never_negative(difference) else difference
                summands = [(self.integer(self._limited(Value(clamp(difference), operand.at))), 1)]
            summands.append((term, weight))
            stops = monus
        result = weighted_sum(summands)
        if stops and not exact.never_negative(result):
            result, stopped = clamp(result), result
        return Value(result, first.at, stopped=stopped)

    def _exact_sum(self, first: Value, rest: list[tuple[Token, Value]]) -> Value:
        total, signed = first.expectation(), first.signed
        for sign, operand in rest:
            summand, signed = operand.expectation(), signed or operand.signed
            total = exact.add(total, summand if sign.kind == "+" else exact.negate(summand))
            total = total if sign.kind == "+" or signed else exact.at_least_zero(total)
            self._limited(Value(total, first.at))
        return simplest(total, first.at)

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
                result = self._quotient(result, sign, operand, self.worded(expression), here)
            elif here is Mode.EXACT and len(self.checks) == middle > known and _indicated(operand) is not TRUE:
                self._weaken(known, _indicated(operand))
                result = select(_indicated(operand), result, given(Fraction(0), result.at), result.at)
            elif here is Mode.EXACT and len(self.checks) > middle and _indicated(result) is not TRUE:
                result = select(_indicated(result), operand, given(Fraction(0), result.at), result.at)
            else:
                result = self._times(result, sign, operand, here)
            self._limited(result)
        return result

    def _times(self, left: Value, sign: Token, right: Value, mode: Mode) -> Value:
        if left.is_whole and right.is_whole:
            return Value(
                bounded_product([exact.times(*(as_term(self.integer(v)) for v in (left, right)))], sign.at), left.at
            )
        if mode is Mode.WHOLE:
            advice = "multiply first, then divide, or round the product with floor or ceil"
            at = (right if left.is_whole else left).at
            raise Refusal(f"a variable cannot be multiplied by a fraction: {advice}", at)
        return simplest(exact.multiply(left.expectation(), right.expectation()), left.at)

    def _quotient(self, left: Value, sign: Token, right: Value, shown: str, mode: Mode) -> Value:
        dividend, divisor = left.number(), right.number()
        if divisor == Fraction(0):
            raise Refusal("division by zero", right.at)
        if isinstance(dividend, Fraction) and isinstance(divisor, Fraction) and sign.kind == "/":
            return fold(left, sign, right)
        if mode is Mode.EXACT:
            inverse, is_defined = exact.reciprocal(right.expectation())
            self.require(is_defined, f"the divisor {shown} is 0", right.at)
            return simplest(exact.multiply(left.expectation(), inverse), left.at)
        if isinstance(divisor, Fraction) and (divisor < 0 or right.is_fraction):
            raise Refusal(f"expected a positive whole divisor, but this is {brief(divisor)}", right.at)
        if isinstance(dividend, Fraction) and isinstance(divisor, Fraction):
            return given(Fraction(self.whole(left) % divisor), left.at)
        above, below = as_term(self.integer(left)), as_term(self.integer(right))
        if sign.kind == "%" and left.stopped is not None and not _adds(left.stopped, below):
            self.doubt(left, "`%` does not wrap it round")
        self.require(~equal(below, 0), f"the divisor {shown} is 0", right.at)
        division = self._divided(above, below, right.at)
        return Value(division.quotient if sign.kind == "/" else division.remainder, left.at)

    def _divided(self, above: Term, below: Term, at: int) -> Division:
        division = self.divisions.get((above, below))
        division = division or divide(above, below, self.scope, len(self.divisions), self._blame or at)
        if division.code:
            self.divisions[above, below], self.is_rewritten = division, True
        return division

    def _floor(self, value: Value, at: int) -> Value:
        if isinstance(value.meaning, Fraction):
            return given(Fraction(math.floor(value.meaning)), at)
        ratio = value.ratio("floor or ceil")
        return Value(self._divided(ratio.numerator, ratio.denominator, at).quotient, at)

    def _function(self, call: syntax.Call, mode: Mode) -> Value:
        at, name, arguments = call
        if name in DISTRIBUTIONS or isinstance(self.scope.get(name), syntax.Procedure):
            if at not in self._results:
                if self._hoist is None:
                    raise Refusal(f"a call of `{name}` is not supported here: store its result in a variable first", at)
                self._results[at] = self._hoist(call)
            return self._mention(self._results[at], self._results[at].sort, at)
        self.is_rewritten = True
        if name not in FUNCTIONS:
            known = f"the distributions are {', '.join(DISTRIBUTIONS)}, and the functions are {', '.join(FUNCTIONS)}"
            raise Refusal(f"`{name[:40]}` is not supported, and no procedure has that name: {known}", at)
        if (len(arguments) < 2) if name in ("min", "max") else (len(arguments) != 1):
            raise Refusal(f"expected `{name}({'a, b, ..' if name in ('min', 'max') else 'a'})`", at)
        if name in ("floor", "ceil"):
            value = self.value(arguments[0], Mode.EXACT)
            return self._floor(value, at) if name == "floor" else _negated(self._floor(_negated(value, at), at), at)
        values = [self.value(argument, mode) for argument in arguments]
        if name == "abs":
            self.doubt(values[0], "`abs` does not give the distance")
            values.append(_negated(values[0], at))
        values = self._alike(values, mode, varies=not all(isinstance(v.number(), Fraction) for v in values))
        while len(values) > 1:  # In pairs, since each step copies both operands.
            pairs = zip(values[::2], values[1::2], strict=False)
            merged = [self._limited(greater(a, b, -1 if name == "min" else 1, at)) for a, b in pairs]
            values = merged + values[2 * len(merged) :]
        return values[0]

    def _limited(self, value: Value) -> Value:
        match value.meaning:
            case Expectation(ratio, exponentials):
                for part in (ratio, *(k for k, _, _ in exponentials)):
                    for term in (part.numerator, part.denominator):
                        self._limited(Value(bounded_product([term], value.at), value.at))
            case Node() as node if node.size > 3:
                depth, degree = self._shape(node)
                if depth > limits.EXPRESSION_DEPTH:
                    raise Refusal(_TOO_DEEP, value.at)
                if degree > limits.DEGREE:
                    raise Refusal(f"this multiplies more than the limit of {limits.DEGREE} variables", value.at)
                if self.is_rewritten and node.size > limits.EXPRESSION_SIZE:
                    raise Refusal(f"this expands past the limit of {limits.EXPRESSION_SIZE:,} operations", value.at)
        return value

    def _shape(self, node: Node) -> tuple[int, int]:
        """The depth of a normal form, and its degree as a polynomial."""
        known = self.scope.shapes
        if node not in known:
            shapes = [self._shape(child) for child in node.children]
            depths, degrees = zip(*shapes, strict=True) if shapes else ((-1,), (int(isinstance(node, Var)),))
            known[node] = 1 + max(depths), sum(degrees) if isinstance(node, Product) else max(degrees)
        return known[node]


def _negated(value: Value, at: int) -> Value:
    number = value.number()
    if isinstance(number, Expectation):
        return Value(exact.negate(number), at)
    return Value(-number, at, rounded=value.rounded and -value.rounded)


def _adds(difference: Term, divisor: Term) -> bool:
    """Has the divisor been added before subtracting, as in `(i + n - 1) % n`?"""
    if isinstance(divisor, Const):
        return difference.linear[1] >= divisor.value - 1 > 0
    return divisor.variables <= difference.variables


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
