"""What is asked about a program, as its file and the caller's options state it. An option replaces the file's word."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Literal, NamedTuple, TypeVar

from probta.errors import InputError
from probta.language.numbers import bounded, number
from probta.language.pgcl import exact, syntax
from probta.language.pgcl.arithmetic import Mode
from probta.language.pgcl.core import Code
from probta.language.pgcl.declarations import constant_value, declare, parameters_of
from probta.language.pgcl.expressions import Evaluator
from probta.language.pgcl.lexer import Token
from probta.language.pgcl.parser import parse_expression, parse_program
from probta.language.pgcl.scope import Array, Scope, as_array, variables_of
from probta.language.reading import Options
from probta.language.source import Refusal, Source
from probta.logic import FALSE, TRUE, Const, Expectation, Formula, Ite, Ratio, all_of, equal, subnodes
from probta.logic.quantities import is_transcendental

_EXCLUDES = {"threshold": ["at_least"], "post": ["expect", "cost", "prop"], "expect": ["prop"]}
_T = TypeVar("_T")
_Read = Callable[[Evaluator, syntax.Expression], _T]


class Quantity(NamedTuple):
    """After `code`, a run that falsifies `post` earns `payoff`."""

    text: str
    post: Formula
    code: Code
    at: int = 0
    payoff: Expectation = exact.ONE
    is_probability: bool = True
    asserts_violate: bool = False
    post_text: str | None = None
    position: float = float("inf")
    """It concerns the statements before this offset."""
    clause: str | None = None
    """The keyword of the file's clauses that it uses or replaces, and None for a query."""


class Specification:
    def __init__(self, text: str, options: Options) -> None:
        _validate(options)
        self._options = options
        self.source, self.scope = Source(text, options.get("name", "<program>")), Scope()
        self.warnings: list[str] = []
        """The warnings about options. Those about the file are in the scope."""
        self._end = max(len(self.source.text.rstrip()) - 1, 0)
        with self.source.blamed():
            self.tree = parse_program(self.source.text)
            if not any(self.tree[:4]):
                raise Refusal("expected a program, but there is none", 0)
            self._require_constants_known()
            ranges = declare(self.tree, self.scope, self._override)
            self.variables = tuple(var for binding in self.scope.declared.values() for var in variables_of(binding))
            self.parameters = parameters_of(self.tree, self.scope)
            arrays = list(map(as_array, self.scope.declared.values()))
            self.lengths = {array.elements[0]: array.length for array in arrays if array.length is not None}
            zeros = [array.each(lambda element: equal(element, 0)) for array in arrays if options.get("init") == "zero"]
            self.pre = all_of([*ranges, *(self._stated("requires", "pre", _precondition) or ()), *zeros])
            self._read_claim()
            self._post = self._stated("ensures", "post", _violation)
        if self._post and options.get("terminates"):
            self._post = self._post._replace(text="probability of termination")
        self.has_post = self._post is not None
        asks_other = any(options.get(name) is not None for name in ("post", "prop"))
        self.counts_ticks = bool(options.get("cost") or (self._clauses("cost") and not asks_other))
        self.is_minimum = bool(options.get("minimum")) or self.relation == ">="
        self.is_minimum |= bool(self._clauses("minimum")) and options.get("threshold") is None
        self.direction: Literal["max", "min"] = "min" if self.is_minimum else "max"
        self._expects = options.get("expect") is not None or (bool(self._clauses("expect")) and not asks_other)
        self.states_quantity = self.has_post or self.counts_ticks or self._expects
        self.is_all_probabilities = self.states_quantity or all(query.condition for query in self.tree.queries)

    def quantity(self) -> Quantity:
        """The quantity that is not a query."""
        quantity = self._stated("expect", "expect", _expectation) if self._expects else None
        if quantity is not None:
            return self._with_cost(quantity._replace(clause="expect", at=self._place_of("expect", "expect")))
        if self.counts_ticks:
            return Quantity("cost", TRUE, [], self._end, is_probability=False, clause="cost")
        quantity = self._post or Quantity("violation probability", TRUE, [], asserts_violate=True)
        return quantity._replace(at=self._place_of("ensures", "post"), clause="ensures")

    def query(self, query: syntax.Query) -> Quantity:
        if self.tree.statements and query.at < self.tree.statements[0].at:
            raise Refusal("a query comes after the statements that it asks about", query.at)
        text, reader = self.source.text[query.at : query.end], Evaluator(self.scope)
        if query.condition:
            quantity = _probability(reader, query.condition)
        else:
            inside = self._parsed(self.source.text[: query.end - 1], query.at + text.index("[") + 1)
            quantity = _expectation(reader, inside)
        return self._with_cost(quantity._replace(text=text, at=query.at, position=query.at))

    def new_query(self, text: str) -> Quantity:
        quantity = self._option(text[4:-1], "--prop", _probability if text.startswith("?Pr") else _expectation)
        return self._with_cost(quantity._replace(text=text, at=self._end))

    def unused(self, quantity: Quantity) -> Iterator[tuple[int, str]]:
        """The parts of the file that play no part in asking for this quantity."""
        is_idle = {"ensures": True, "expect": True, "cost": not self.counts_ticks, "minimum": not self.is_minimum}
        for clause in self.tree.clauses:
            if is_idle.get(clause.keyword) and clause.keyword != quantity.clause:
                yield clause.at, f"`{clause.keyword}` is ignored, since the question is about {quantity.text}"
        for query in self.tree.queries[:1] if quantity.clause else ():
            yield query.at, f"the queries are ignored, since the question is about {quantity.text}: --prop asks one"
        if quantity.clause is None and self._options.get("prop") is None:
            for at in self.tree.asserts[:1]:
                yield at, "a run that fails an `assert` counts 0 in a query: --post true asks how likely that is"

    def about_claim(self, message: str) -> InputError | Refusal:
        place = self._claim_place
        return Refusal(message, place) if isinstance(place, int) else InputError(message, place)

    def _with_cost(self, quantity: Quantity) -> Quantity:
        return quantity._replace(text=f"cost + {quantity.text}") if self.counts_ticks else quantity

    def _read_claim(self) -> None:
        """Set `claim` and `relation`, and in `entry` the checks that the claim has a value."""
        clauses = [clause for clause in self.tree.clauses if clause.keyword in ("threshold", "at_least")]
        self.claim: Expectation | None = None
        self.entry: Code = []
        self._claim_place: int | str = 0
        keyword = "threshold"
        for name, given in (("threshold", self._options.get("threshold")), ("at_least", self._options.get("at_least"))):
            if given is not None:
                keyword, self._claim_place = name, f"--{name.replace('_', '-')}"
                if (constant := number(given, self._claim_place)) is not None:
                    self.claim, self.entry = Expectation(Ratio(constant)), []
                else:
                    text = "∞" if str(given).strip() == "inf" and "inf" not in self.scope.declared else str(given)
                    self.claim, self.entry = self._option(text, self._claim_place, _limit)
        if clauses and self.claim is None:
            if len(clauses) > 1:
                raise Refusal("the threshold is given twice", clauses[1].at)
            keyword, self._claim_place = clauses[0].keyword, clauses[0].value.at
            self.claim, self.entry = _limit(Evaluator(self.scope), clauses[0].value)
        if self.claim and (self.claim.constant or 0) < 0:
            raise self.about_claim("expected a probability between 0 and 1 or an expected value, but this is negative")
        self.relation: Literal["<=", ">="] = "<=" if keyword == "threshold" else ">="

    def _require_constants_known(self) -> None:
        constants = [item.name for item in self.tree.declarations if isinstance(item, syntax.Constant)]
        for name in self._options.get("const") or {}:
            if name not in constants:
                known = f"its constants are {', '.join(constants[:20])}" if constants else "it has no constants"
                raise InputError(f"{self.source.name} declares no constant `{name}`: {known}", "--const")

    def _override(self, constant: syntax.Constant) -> Fraction | Formula | None:
        given, option = (self._options.get("const") or {}).get(constant.name), f"--const {constant.name}"
        if isinstance(given, int | Fraction):
            with Source("", option).blamed():
                bounded(given, 0)
        if given is None:
            return None
        return self._option(str(given), option, lambda reader, e: constant_value(constant, reader.value(e)))

    def _clauses(self, keyword: str) -> list[syntax.Clause]:
        return [clause for clause in self.tree.clauses if clause.keyword == keyword]

    def _place_of(self, keyword: str, option: str) -> int:
        clauses = self._clauses(keyword)
        return clauses[0].at if clauses and self._options.get(option) is None else self._end

    def _stated(self, keyword: str, option: str, read: _Read[_T]) -> _T | None:
        """What the option says, or else the clauses joined with `&`."""
        if isinstance(text := self._options.get(option), str):
            return self._option(text, f"--{option}", read)
        if not (clauses := self._clauses(keyword)):
            return None
        if clauses[1:] and keyword == "expect":
            raise Refusal("`expect` is given twice", clauses[1].at)
        first, rest = clauses[0].value, [(Token("&", "&", clause.at), clause.value) for clause in clauses[1:]]
        return read(Evaluator(self.scope), syntax.Chain(first.at, first, rest) if rest else first)

    def _option(self, text: str, option: str, read: _Read[_T]) -> _T:
        source, scope = Source(text, option), replace(self.scope, warnings={})
        with source.blamed():
            result = read(Evaluator(scope, blame=self._end), self._parsed(source.text))
        self.warnings += [source.placed(message, at) for at, message in scope.warnings]
        return result

    def _parsed(self, text: str, start: int = 0) -> syntax.Expression:
        arrays = {name for name, binding in self.scope.declared.items() if isinstance(binding, Array)}
        return parse_expression(text, self.scope.declared.keys(), arrays, start)


def _validate(options: Options) -> None:
    if not all(isinstance(options.get(name), str | None) for name in ("pre", "post", "expect")):
        raise TypeError('pre, post and expect are pGCL text, such as "x > 0" or "true"')
    if options.get("init", "any") not in ("any", "zero"):
        raise InputError(f"expected any or zero, not {options['init']!r}", "--init")
    if options.get("props") is not None:
        raise InputError("a file of properties goes with a PRISM model, and this is a pGCL program", "--props")
    if options.get("range"):
        raise InputError(
            "this is for models: declare `rparam p`, and give its range with `requires` or --pre", "--range"
        )
    given = {name for name, value in options.items() if value is not None and value is not False}
    for one, others in _EXCLUDES.items():
        if one in given and (other := next((other for other in others if other in given), None)):
            message = f"this and --{one} ask different questions, so give only one of them"
            raise InputError(message, f"--{other.replace('_', '-')}")


def _without_division(reader: Evaluator, expression: syntax.Expression, advice: str) -> None:
    if reader.divisions:
        raise Refusal(f"rounded division by a variable is not supported here: {advice}", expression.at)


def _precondition(reader: Evaluator, expression: syntax.Expression) -> list[Formula]:
    """A state in which it has no value does not satisfy it."""
    formula = reader.formula(expression)
    _without_division(reader, expression, "begin the program with `assume`")
    return [formula, *(check.condition for check in reader.checks)]


def _violation(reader: Evaluator, expression: syntax.Expression) -> Quantity:
    post = reader.formula(expression)
    text = reader.sides(expression)[1]
    return Quantity("violation probability", post, reader.code, asserts_violate=True, post_text=text)


def _probability(reader: Evaluator, expression: syntax.Expression) -> Quantity:
    value = reader.value(expression, Mode.COMPARED)
    missed = ~value.meaning if isinstance(value.meaning, Formula) else equal(value.ratio("a query").numerator, 0)
    reader.blame_input()
    return Quantity("", missed, reader.code)


def _expectation(reader: Evaluator, expression: syntax.Expression) -> Quantity:
    value = reader.value(expression, Mode.EXACT)
    text = f"expected value of {reader.worded(expression)}"
    match value.meaning:
        case (Formula() as condition) | Ite(condition, Const(1), Const(0)):
            reader.blame_input()
            return Quantity(text, ~condition, reader.code, is_probability=False)
    if value.expectation().is_transcendental:
        advice = "If a `-` between powers never has to stop at 0, write `+ -` in its place"
        raise Refusal(f"{exact.ONLY_IN_THRESHOLDS} an expectation. {advice}", expression.at)
    if is_transcendental(negative := exact.is_negative(value.expectation())):
        message = "an expectation is never negative, and the sign of this sum of powers cannot be told from its form"
        raise Refusal(message, expression.at)
    reader.require(~negative, f"the expectation {reader.worded(expression)} is negative", expression.at)
    reader.blame_input()
    return Quantity(text, FALSE, reader.code, payoff=value.expectation(), is_probability=False)


def _limit(reader: Evaluator, expression: syntax.Expression) -> tuple[Expectation, Code]:
    limit = reader.value(expression, Mode.EXACT).expectation()
    _without_division(reader, expression, "leave out floor, ceil and `%`")
    # No program can test these. Where one fails, the kernel neither proves nor refutes the claim.
    reader.checks = [check for check in reader.checks if not is_transcendental(check.condition)]
    reader.blame_input()
    divisors = [limit.ratio.denominator, *(power.coefficient.denominator for power in limit.exponentials)]
    if limit.is_transcendental or any(isinstance(node, Ite) for node in subnodes(*divisors)):
        limit = replace(limit, text=reader.worded(expression))
    return limit, reader.code
