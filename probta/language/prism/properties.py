"""Reads PRISM properties, with Storm's `T` and its reward bounds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, NoReturn, cast

from probta.language import limits
from probta.language.network import formulas
from probta.language.network.constants import listed
from probta.language.network.formulas import Node, Operator, Until, after_steps, as_path, bound, of_states
from probta.language.network.model import Bound, Limit, Network, Reward
from probta.language.network.values import Value, literal
from probta.language.prism import syntax
from probta.language.prism.scope import Scope
from probta.language.prism.spans import RELATIONS, Span
from probta.language.prism.tokens import ARITHMETIC, END, FUNCTIONS, KEYWORDS, Tokens
from probta.language.source import Refusal, Unsupported
from probta.model.question import Direction, Relation

_DIRECTIONS = ("min", "max")
_OPERATORS = {kind + direction for kind in "PRT" for direction in ("", *_DIRECTIONS)}
_UNARY, _BINARY = ("F", "G", "X"), ("U", "W", "R")
_TWO_DIRECTIONS = "`minmax` and the like are for games and interval models, which are not supported"
_LONG_RUN = "long-run averages are not supported"
_REFUSED = {
    **dict.fromkeys(("S", "Smin", "Smax", "LRA", "LRAmin", "LRAmax"), _LONG_RUN),
    **dict.fromkeys((k + a + b for k in "PR" for a in _DIRECTIONS for b in _DIRECTIONS), _TWO_DIRECTIONS),
    "multi": "multi-objective properties are not supported",
    "quantile": "quantiles are not supported",
}
_FILTERS = {"&": "forall", "|": "exists", "+": "sum"}
_TRUE = literal(True)


class Subject(NamedTuple):
    """What a property can speak of."""

    scope: Scope
    network: Network
    rewards: Sequence[tuple[str | None, Callable[[], Reward]]]
    """Each with its name in quotes, if it has one."""


def read_property(span: Span, subject: Subject, named: Mapping[str, Span]) -> tuple[Network, Node]:
    """`named` has the properties that it may refer to, by their names in quotes."""
    return subject.network, _Reader(span, subject, named, {}).property()


class _Reader(Tokens):
    """An expression, in which an operand may also be an operator, a filter, a named property or a bracketed path."""

    def __init__(self, span: Span, subject: Subject, named: Mapping[str, Span], read: dict[str, Node | None]) -> None:
        super().__init__("", 0)
        self.texts = [*span.tokens.texts[span.first : span.past], END, END, END]
        self.offsets, self.warnings = span.tokens.offsets[span.first : span.past + 1], span.tokens.warnings
        self._span, self._subject, self._scope, self._named, self._read = span, subject, subject.scope, named, read
        self._in_bound = False

    def property(self) -> Node:
        at, node = self.at, self._formula()
        if self.peek() != END:
            self.fail("the end of the property")
        return of_states(node, at)

    def is_name(self, ahead: int = 0) -> bool:
        """The variables of a JANI model may have any letters, and a local one may be written `automaton.x`."""
        return super().is_name(ahead) or (self.peek(ahead) not in KEYWORDS and self._scope.knows(self.peek(ahead)))

    def fail(self, expected: str) -> NoReturn:
        if self.peek() in _BINARY and expected in ("`)`", "`]`"):
            raise Refusal(f"put brackets around the path on one side of this `{self.peek()}`", self.at)
        super().fail(expected)

    def _since(self, first: int) -> str:
        return self._span.tokens.written(self._span.first + first, self._span.first + self.index)

    def _formula(self, may_open_path: bool = False) -> Node:
        """As in PRISM, temporal operators bind most loosely, and those with one operand before those with two."""
        left = self._unary(may_open_path)
        if self.peek() not in _BINARY:
            return left
        at, kind, bounds = self.at, self.take(), self._bounds()
        right_at = self.at
        left, right = as_path(left, at), as_path(self._unary(), right_at)
        return formulas.path(kind, left, right, bounds, self._scope.operators, at)

    def _unary(self, opens_path: bool = False) -> Node:
        """A variable may be called F, G or X, but not at the start of a whole path."""
        if self.peek() not in _UNARY or (self._scope.knows(self.peek()) and not opens_path):
            return self._meaning(self.expression())
        at, kind = self.at, self.take()
        bounds = after_steps(1) if kind == "X" else self._bounds()
        operand_at = self.at
        if (depth := self.depth) > limits.NESTING:
            raise Refusal(limits.TOO_NESTED, at)
        self.depth += 1
        operand, self.depth = as_path(self._unary(), operand_at), depth
        return formulas.path("F" if kind == "X" else kind, _TRUE, operand, bounds, self._scope.operators, at)

    def _meaning(self, expression: syntax.Expression, depth: int = 0) -> Node:
        if isinstance(expression, syntax.Literal):
            return expression.value
        if isinstance(expression, syntax.Name):
            return self._scope.value(expression, depth)
        if depth > limits.NESTING:
            raise Refusal(limits.TOO_NESTED, expression.at)
        operands = [self._meaning(operand, depth + 1) for operand in expression.operands]
        return formulas.applied(expression.operator, operands, self._scope.operators, expression.at)

    def operand(self) -> syntax.Expression:
        at, word = self.at, self.peek()
        is_free = not self._scope.knows(word)
        if word == "|" == self.peek(-1) and self.peek(1) == "F":
            raise Unsupported("conditional probabilities are not supported", at)
        if word == self.peek(1) in ("<", "["):
            raise Unsupported("coalition operators such as <<1>> are not supported", at)
        if word in _REFUSED and (is_free or self._opens_operator()):
            raise Unsupported(_REFUSED[word], at)
        if word in _UNARY and is_free:
            raise Refusal(f"put brackets around the path that begins with this `{word}`", at)
        if self.accept("("):
            node = self._formula(may_open_path=self._encloses_path())
            self.expect(")")
        elif word in _OPERATORS and (is_free or self._opens_operator()):
            node = self._operator()
        elif word in ("A", "E") and self.peek(1) == "[" and (is_free or not self._in_bound):
            node = self._quantifier()
        elif word == "filter" and (is_free or self.peek(1) == "("):
            node = self._filter()
        elif word in self._named and is_free:
            node = self._reference()
        elif is_free and self.is_name() and self.peek(1) == "(" and word not in FUNCTIONS:
            raise Unsupported(f"there is no operator or function `{word}`", at)
        else:
            return super().operand()
        return syntax.Literal(at, node)  # type: ignore[arg-type]

    def _encloses_path(self) -> bool:
        """Whether the bracket that was just read is one of those around a whole path, as in `[(F goal)]`."""
        count, depth = next(n for n in range(self.index + 1) if self.peek(-n - 1) != "("), 0
        for ahead in range(len(self.texts) - self.index) if self.peek(-count - 1) == "[" else ():
            if (depth := depth + (self.peek(ahead) == "(") - (self.peek(ahead) == ")")) < 0:
                return self.texts[self.index + ahead :][: count + 1] == [*")" * count, "]"]
        return False

    def _opens_operator(self) -> bool:
        """A model may have a constant called T or R. It is an operator in `T=?`, `R{"r"}max` and `T<=5 [..]`."""
        first = self.index
        try:
            self.take()
            if self.peek() == "{":
                self.index = self.texts.index("}", self.index) + 1
            if self.peek() in _DIRECTIONS or (self.peek(), self.peek(1)) == ("=", "?"):
                return True
            return self.take() in RELATIONS and bool(self._bound_expression()) and self.peek() == "["
        except (Refusal, ValueError):
            return False
        finally:
            self.index = first

    def _reference(self) -> Node:
        at, name = self.at, self.take()
        if name not in self._read:
            self._read[name] = None
            reader = _Reader(self._named[name], self._subject, self._named, self._read)
            reader.depth = self.depth
            self._read[name] = reader.property()
        if (node := self._read[name]) is None:
            raise Refusal(f"the property {name} is defined in terms of itself", at)
        return node

    def _filter(self) -> Node:
        self.expect("filter", "(")
        at, function = self.at, self.take()
        self.expect(",")
        first, operand = self.index, self._formula()
        text, states = self._since(first), self._formula() if self.accept(",") else _TRUE
        self.expect(")")
        return formulas.filtered(_FILTERS.get(function, function), operand, states, self._subject.network, at, text)

    def _quantifier(self) -> Node:
        at, quantifier, first = self.at, self.take(), self.index
        self.expect("[")
        path = self._path()
        self.expect("]")
        return formulas.quantified(quantifier, path, self._since(first), at)

    def _operator(self) -> Node:
        at, word, first = self.at, self.take(), self.index
        kind, direction = word[0], word[1:]
        reward = self._structure(at) if kind == "R" else Reward(at, literal(1))
        symbol = kind + self._since(first)
        if self.peek() in ("(", "/"):
            raise Unsupported("modifiers of an operator, and ratios of rewards, are not supported", self.at)
        if not direction and self.peek() in _DIRECTIONS:
            direction = self.take()
        if self.peek().startswith(_DIRECTIONS):
            raise Unsupported(_TWO_DIRECTIONS, self.at)
        claim = None
        if self.peek() in RELATIONS:
            claim = cast(Relation, self.take()), self._constant("the bound")
        elif not (self.accept("=") and self.accept("?")):
            self.fail("`=?` or a comparison such as `>=0.5`")
        first = self.index
        self.expect("[")
        operator = Operator(at=at, path=self._path()) if kind == "P" else self._expectation(reward, at)
        argument, braces_at = self._since(first), self.at
        states, function = self._braces() if self.peek() == "{" else (None, "")
        self.expect("]")
        schedulers = cast(Direction, direction) if direction else None
        operator = replace(operator, schedulers=schedulers, symbol=symbol, argument=f"{argument}]")
        node = operator if claim is None else formulas.claimed(operator, *claim)
        if states is None:
            return node
        return formulas.filtered("forall" if claim else function, node, states, self._subject.network, braces_at)

    def _braces(self) -> tuple[Node, str]:
        """`{states}`, and then `{min}`, `{max}`, both or neither."""
        self.expect("{")
        states, wanted = self._formula(), set()
        self.expect("}")
        while self.accept("{"):
            if self.peek() not in _DIRECTIONS:
                self.fail("`min` or `max`")
            wanted.add(self.take())
            self.expect("}")
        return states, "range" if len(wanted) == 2 else wanted.pop() if wanted else "state"

    def _structure(self, at: int) -> Reward:
        structures = self._subject.rewards
        names = listed((name for name, _ in structures if name), "named ones")
        found, which = structures[:1], ""
        if self.accept("{"):
            at = self.at
            if self.is_quoted():
                which = self.take()
                found = [item for item in structures if item[0] == which]
            else:
                which = str(number := self._whole("the number of a reward structure"))
                found = structures[number - 1 : number] if number else []
            self.expect("}")
        if not found:
            raise Refusal(f"the model has no reward structure{f' {which}: {names}' if which else ''}", at)
        return found[0][1]()

    def _path(self) -> Node:
        at = self.at
        return as_path(self._formula(may_open_path=True), at)

    def _expectation(self, reward: Reward, at: int) -> Operator:
        brackets = next(count for count, text in enumerate(self.texts[self.index :]) if text != "(")
        if self.peek(brackets) in _REFUSED and self.peek(brackets + 1) in ("]", ")"):
            raise Unsupported(_REFUSED[self.peek(brackets)], self.offsets[self.index + brackets])
        if (first := self.peek(brackets)) not in ("C", "I"):
            if isinstance(path := self._path(), Until) and path.bounds and path.stay is _TRUE and first == "F":
                raise Unsupported("an expected reward until a goal takes no bound; C<=k is a bounded one", at)
            return Operator(at=at, path=path, cost=reward, must_end=True)
        self.index += brackets
        if self.take() == "I":
            self.expect("=")
            operator = Operator(at=at, path=self._steps(at), payoff=reward.in_state)
        else:
            path = self._steps(at) if self.accept("<=") else Until(at, _TRUE, literal(False))
            operator = Operator(at=at, path=path, cost=reward)
        self.expect(*")" * brackets)
        return operator

    def _steps(self, at: int) -> Until:
        return Until(at, _TRUE, _TRUE, after_steps(self._whole("a number of steps")))

    def _bounds(self) -> tuple[Bound, ...]:
        """`<=k`, `[a,b]`, or in Storm's words `^{rew{"r"}<=k, steps<=n}` and `{"r"}<=k`."""
        bounds = list[Bound]()
        if self.accept("^"):
            self.expect("{")
            while not bounds or self.accept(","):
                is_reward = self.accept("rew") or not (self.accept("steps") or self.accept("time"))
                bounds.append(self._bound(self._structure(self.at) if is_reward else None))
            self.expect("}")
        elif self.peek() in ("{", "[", "=", *RELATIONS):
            while not bounds or self.accept(","):
                bounds.append(self._bound(self._structure(self.at) if self.peek() == "{" else None))
        return tuple(bounds)

    def _bound(self, reward: Reward | None) -> Bound:
        def limit(is_strict: bool = False) -> Limit:
            value = self._constant("a bound") if reward else Fraction(self._whole("a number of steps"))
            return Limit(value, is_strict)

        at = self.at
        if self.accept("["):
            lower = limit()
            self.expect(",")
            upper = limit()
            self.expect("]")
            return bound(reward, lower, upper, at)
        if self.peek() not in ("=", *RELATIONS):
            self.fail("a bound such as <=10")
        relation = self.take()
        end = limit(relation in ("<", ">"))
        return bound(reward, None if relation[0] == "<" else end, None if relation[0] == ">" else end, at)

    def _bound_expression(self) -> syntax.Expression:
        """In `P>=E [..]`, a constant E is no quantifier."""
        self._in_bound = True
        try:
            return self.expression(ARITHMETIC)
        finally:
            self._in_bound = False

    def _plain(self, what: str) -> Value:
        at, node = self.at, self._meaning(self._bound_expression())
        if not isinstance(node, Value):
            raise Refusal(f"{what} must be constant, but it has an operator or a filter", at)
        return node

    def _constant(self, what: str) -> Fraction:
        at = self.at
        return self._plain(what).constant(at, what)

    def _whole(self, what: str) -> int:
        at = self.at
        value = self._plain(what).whole(at, what)
        if value < 0:
            raise Refusal(f"{what} cannot be negative", at)
        return value
