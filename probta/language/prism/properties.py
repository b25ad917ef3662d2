"""Reads PRISM properties, with Storm's `T` and its reward bounds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, NoReturn, cast

from probta.language.network.model import Bound, Limit, Network, Property, Reward
from probta.language.network.problems import listed
from probta.language.network.properties import after_steps, bound, filtered, negated, path
from probta.language.network.values import Value, literal
from probta.language.prism import syntax
from probta.language.prism.parser import definition, is_definition
from probta.language.prism.scope import Scope
from probta.language.prism.tokens import ARITHMETIC, END, KEYWORDS, Tokens
from probta.language.source import Refusal, Unsupported
from probta.model.question import Direction, Relation

_RELATIONS = ("<", "<=", ">", ">=")
_DIRECTIONS = ("min", "max")
_OPERATORS = {kind + direction for kind in "PRT" for direction in ("", *_DIRECTIONS)}
_INFIX = {"&", "|", "=>", "<=>", "+", "-", "*", "/", "^", "=", "!=", "?", ":", ",", *_RELATIONS}
_TEMPORAL = ("U", "W", "R")
_TWO_DIRECTIONS = "`minmax` and the like are for games and interval models, which are not supported"
_LONG_RUN = "long-run averages are not supported"
_REFUSED = {
    **dict.fromkeys(("S", "Smin", "Smax", "LRA", "LRAmin", "LRAmax"), _LONG_RUN),
    **dict.fromkeys("AE", "the path quantifiers A and E are not supported; ask P>=1 or P>0"),
    **dict.fromkeys((k + a + b for k in "PR" for a in _DIRECTIONS for b in _DIRECTIONS), _TWO_DIRECTIONS),
    "multi": "multi-objective properties are not supported",
    "quantile": "quantiles are not supported",
}
_NOT_OPERANDS = {*_REFUSED, *_OPERATORS, "F", "G", "X", "filter"}
_NESTED = "nested temporal operators (LTL) and nested P, R and T operators are not supported"
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")
_TRUE = literal(True)


class Span(NamedTuple):
    """One property among the tokens of a file."""

    name: str | None
    text: str
    first: int
    past: int


class Subject(NamedTuple):
    """What a property can speak of."""

    scope: Scope
    network: Network
    rewards: Sequence[tuple[str | None, Callable[[], Reward]]]
    """Each with its name in quotes, if it has one."""


class PropertyTokens(Tokens):
    def __init__(self, text: str, start: int) -> None:
        super().__init__(text, start)
        self._text, self._start = text, start
        self.is_declared: Callable[[str], bool] = lambda name: False
        self.names: set[str] = set()
        """The names of the properties."""

    def is_name(self, ahead: int = 0) -> bool:
        """The variables of a JANI model may have any letters, and a local one may be written `automaton.x`."""
        return super().is_name(ahead) or (self.peek(ahead) not in KEYWORDS and self.is_declared(self.peek(ahead)))

    def fail(self, expected: str) -> NoReturn:
        if expected == "`)`" and self.peek() in _TEMPORAL:
            raise Unsupported(_NESTED, self.at)
        super().fail(expected)

    def brackets(self, past: int) -> int:
        """Reads the opening brackets that enclose all the tokens up to this index, and counts them."""
        first, depth = self.index, 0
        while self.texts[first + depth] == "(" and self.texts[past - depth - 1] == ")":
            depth += 1
        count = depth
        for text in self.texts[first + depth : past - depth]:
            depth += (text == "(") - (text == ")")
            count = min(count, depth)
        self.index += max(count, 0)
        return max(count, 0)

    def closing(self) -> int:
        """The index of the first bracket or comma from here on that belongs to an enclosing pair."""
        index, depth = self.index, 0
        while self.texts[index] not in (END, ";") and (depth or self.texts[index] not in (*_CLOSING, ",")):
            depth += (self.texts[index] in _OPENING) - (self.texts[index] in _CLOSING)
            index += 1
        return index

    def operand(self) -> syntax.Expression:
        word = self.peek()
        if word == "|" == self.peek(-1) and self.peek(1) == "F":
            raise Unsupported("conditional probabilities are not supported", self.at)
        if word in _NOT_OPERANDS and not self.is_declared(word):
            raise Unsupported(_REFUSED.get(word, _NESTED), self.at)
        if self.is_quoted() and word[1:-1] in self.names and not self.is_declared(word):
            raise Unsupported("using one property in another is not supported", self.at)
        return super().operand()

    def contents(self) -> tuple[list[syntax.Definition], list[Span]]:
        definitions, spans = [], list[Span]()
        while self.peek() != END:
            if is_definition(self):
                definitions.append(definition(self))
            elif not self.accept(";"):
                at, span = self.at, self._span()
                if span.name in self.names:
                    raise Refusal(f"there are two properties called {span.name}", at)
                self.names.update(filter(None, [span.name]))
                spans.append(span)
        return definitions, spans

    def _span(self) -> Span:
        """A property ends at a semicolon, or at the end of a line where it is complete."""
        name = None
        if self.is_quoted() and self.peek(1) == ":":
            name = self.take()[1:-1]
            self.take()
        first, depth = self.index, 0
        while self.peek() not in (END, ";"):
            depth += (self.peek() in _OPENING) - (self.peek() in _CLOSING)
            last = self.take()
            if depth <= 0 and "\n" in self._between(self.index - 1) and not self._goes_on(last):
                break
        if self.index == first:
            self.fail("a property")
        return Span(name, self.since(first), first, self.index)

    def _goes_on(self, last: str) -> bool:
        word = self.peek()
        if last in (*_INFIX, "!", "}") or (last.isidentifier() and word in ("(", *_DIRECTIONS)):
            return True
        return word in (*_INFIX, "[", "{") and not word == self.peek(1) == "<"

    def since(self, first: int) -> str:
        """The tokens read since this one, on one line."""
        words = (self.texts[index] + " " * bool(self._between(index)) for index in range(first, self.index))
        return "".join(words).strip().replace("[ ", "[").replace(" ]", "]")

    def _between(self, index: int) -> str:
        """What stands between a token and the next."""
        end = self.offsets[index] + len(self.texts[index])
        return self._text[end - self._start : self.offsets[index + 1] - self._start]


def read_property(tokens: PropertyTokens, span: Span, subject: Subject) -> tuple[Network, Property]:
    tokens.index, tokens.is_declared = span.first, subject.scope.knows
    return subject.network, _Reader(tokens, subject).property(span.past)


class _Reader:
    def __init__(self, tokens: PropertyTokens, subject: Subject) -> None:
        self.tokens, self.subject = tokens, subject

    def property(self, past: int) -> Property:
        """It takes all the tokens up to this index."""
        tokens = self.tokens
        past -= (brackets := tokens.brackets(past))
        if tokens.accept("!"):
            prop = negated(self.property(past), tokens.at)
        elif tokens.accept("filter"):
            prop = self._filter()
        elif tokens.peek() in _OPERATORS or tokens.peek() in _REFUSED:
            prop = self._operator()
        else:
            self._refuse(past)
        if tokens.index != past:
            if tokens.peek() in _INFIX:
                raise Unsupported("a property is one P, R or T operator; combining them is not supported", tokens.at)
            tokens.fail("the end of the property")
        tokens.index += brackets
        return prop

    def _refuse(self, past: int) -> NoReturn:
        """What starts with no operator is valid PRISM that we do not answer, or else a mistake."""
        tokens, at, first = self.tokens, self.tokens.at, self.tokens.index
        if tokens.peek() == tokens.peek(1) in ("<", "["):
            raise Unsupported("coalition operators such as <<1>> are not supported", at)
        for word in tokens.texts[first:past]:
            if word in _NOT_OPERANDS and word not in "FGX" and not tokens.is_declared(word):
                message = "a property is one P, R or T operator; computing with it is not supported"
                raise Unsupported(_REFUSED.get(word, message), at)
        if "[" in tokens.texts[first:past]:
            tokens.fail("a property such as P=? [F x=1]")
        self.subject.scope.value(tokens.expression())
        raise Unsupported("a property without a P, R or T operator is not supported", at)

    def _filter(self) -> Property:
        tokens = self.tokens
        tokens.expect("(")
        at, function = tokens.at, tokens.take()
        tokens.expect(",")
        prop = self.property(tokens.closing())
        if prop.inputs is not None:
            raise Unsupported("a filter inside a filter is not supported", at)
        if not (tokens.accept(",") and tokens.accept('"init"') and tokens.accept(")")):
            raise Unsupported('a filter over other states than "init" is not supported', tokens.at)
        return filtered(prop, {"&": "forall", "|": "exists"}.get(function, function), self.subject.network, at)

    def _operator(self) -> Property:
        tokens = self.tokens
        at, word = tokens.at, tokens.peek()
        if word in _REFUSED:
            raise Unsupported(_REFUSED[word], at)
        kind, direction, first = tokens.take()[0], word[1:], tokens.index
        reward = self._structure(at) if kind == "R" else Reward(at, literal(1))
        symbol = kind + tokens.since(first)
        if tokens.peek() in ("(", "/"):
            raise Unsupported("modifiers of an operator, and ratios of rewards, are not supported", tokens.at)
        if not direction and tokens.peek() in ("min", "max"):
            direction = tokens.take()
        if tokens.peek().startswith(_DIRECTIONS):
            raise Unsupported(_TWO_DIRECTIONS, tokens.at)
        claim = None
        if tokens.peek() in _RELATIONS:
            claim = cast(Relation, tokens.take()), self._constant("the bound")
        elif not (tokens.accept("=") and tokens.accept("?")):
            tokens.fail("`=?` or a comparison such as `>=0.5`")
        first = tokens.index
        tokens.expect("[")
        brackets = tokens.brackets(tokens.closing())
        prop = self._path(at) if kind == "P" else self._expectation(reward, at)
        if tokens.peek() in _TEMPORAL:
            raise Unsupported(_NESTED, tokens.at)
        if tokens.peek() == "{":
            raise Unsupported('a filter in braces is not supported; write filter(max, ..., "init")', tokens.at)
        tokens.expect(*")" * brackets, "]")
        schedulers = cast(Direction, direction) if direction else None
        return replace(prop, schedulers=schedulers, claim=claim, symbol=symbol, argument=tokens.since(first))

    def _structure(self, at: int) -> Reward:
        tokens, structures = self.tokens, self.subject.rewards
        names = listed((name for name, _ in structures if name), "named ones")
        found, which = structures[:1], ""
        if tokens.accept("{"):
            at = tokens.at
            if tokens.is_quoted():
                which = tokens.take()
                found = [item for item in structures if item[0] == which]
            else:
                which = str(number := self._whole("the number of a reward structure"))
                found = structures[number - 1 : number] if number else []
            tokens.expect("}")
        if not found:
            raise Refusal(f"the model has no reward structure{f' {which}: {names}' if which else ''}", at)
        return found[0][1]()

    def _path(self, at: int) -> Property:
        tokens = self.tokens
        if tokens.accept("X"):
            return Property(at=at, goal=self._condition(), bounds=after_steps(1))
        left = _TRUE if tokens.peek() in ("F", "G") else self._condition()
        if tokens.peek() in ("]", ")"):
            raise Unsupported("a path without a temporal operator such as F, G, X or U is not supported", tokens.at)
        if tokens.peek() not in ("F", "G", *_TEMPORAL):
            tokens.fail("a path such as F goal, G safe, X next or safe U goal")
        operator, bounds = tokens.take(), self._bounds()
        return path(operator, left, self._condition(), bounds, self.subject.scope.operators, at)

    def _expectation(self, reward: Reward, at: int) -> Property:
        tokens = self.tokens
        if tokens.peek() in _REFUSED:
            raise Unsupported(_REFUSED[tokens.peek()], tokens.at)
        if tokens.accept("F"):
            if self._bounds():
                raise Unsupported("an expected reward until a goal takes no bound; C<=k is a bounded one", at)
            return Property(at=at, goal=self._condition(), cost=reward, must_end=True)
        if tokens.accept("C"):
            if not tokens.accept("<="):
                return Property(at=at, goal=literal(False), cost=reward)
            return Property(at=at, goal=_TRUE, cost=reward, bounds=after_steps(self._whole("a number of steps")))
        if not tokens.accept("I"):
            if {"F", "G", "X", *_TEMPORAL}.isdisjoint(tokens.texts[tokens.index : tokens.closing()]):
                tokens.fail("F goal, C<=k, C or I=k")
            raise Unsupported(_NESTED, tokens.at)
        tokens.expect("=")
        return Property(at=at, goal=_TRUE, payoff=reward.in_state, bounds=after_steps(self._whole("a number of steps")))

    def _bounds(self) -> tuple[Bound, ...]:
        """`<=k`, `[a,b]`, or in Storm's words `^{rew{"r"}<=k, steps<=n}` and `{"r"}<=k`."""
        tokens, bounds = self.tokens, list[Bound]()
        if tokens.accept("^"):
            tokens.expect("{")
            while not bounds or tokens.accept(","):
                is_reward = tokens.accept("rew") or not (tokens.accept("steps") or tokens.accept("time"))
                bounds.append(self._bound(self._structure(tokens.at) if is_reward else None))
            tokens.expect("}")
        elif tokens.peek() in ("{", "[", "=", *_RELATIONS):
            while not bounds or tokens.accept(","):
                bounds.append(self._bound(self._structure(tokens.at) if tokens.peek() == "{" else None))
        return tuple(bounds)

    def _bound(self, reward: Reward | None) -> Bound:
        def limit(is_strict: bool = False) -> Limit:
            value = self._constant("a bound") if reward else Fraction(self._whole("a number of steps"))
            return Limit(value, is_strict)

        tokens, at = self.tokens, self.tokens.at
        if tokens.accept("["):
            lower = limit()
            tokens.expect(",")
            upper = limit()
            tokens.expect("]")
            return bound(reward, lower, upper, at)
        if tokens.peek() not in ("=", *_RELATIONS):
            tokens.fail("a bound such as <=10")
        relation = tokens.take()
        end = limit(relation in ("<", ">"))
        return bound(reward, None if relation[0] == "<" else end, None if relation[0] == ">" else end, at)

    def _condition(self) -> Value:
        at, expression = self.tokens.at, self.tokens.expression()
        return self.subject.scope.value(expression).cast("bool", at, "a condition on states")

    def _constant(self, what: str) -> Fraction:
        at = self.tokens.at
        return self.subject.scope.value(self.tokens.expression(ARITHMETIC)).constant(at, what)

    def _whole(self, what: str) -> int:
        at = self.tokens.at
        value = self.subject.scope.value(self.tokens.expression(ARITHMETIC)).whole(at, what)
        if value < 0:
            raise Refusal(f"{what} cannot be negative", at)
        return value
