"""Splits a properties file into its definitions and the tokens of each property, before any property is read."""

from __future__ import annotations

from typing import NamedTuple

from probta.language.prism import syntax
from probta.language.prism.parser import definition, is_definition
from probta.language.prism.tokens import END, Tokens
from probta.language.source import Refusal

RELATIONS = ("<", "<=", ">", ">=")
_INFIX = {"&", "|", "=>", "<=>", "+", "-", "*", "/", "^", "=", "!=", "?", ":", ",", *RELATIONS}
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")


class Span(NamedTuple):
    """One property among the tokens of a file."""

    name: str | None
    text: str
    tokens: SpanTokens
    first: int
    past: int


class SpanTokens(Tokens):
    def __init__(self, text: str, start: int) -> None:
        super().__init__(text, start)
        self._text, self._start = text, start

    def contents(self) -> tuple[list[syntax.Definition], list[Span]]:
        definitions, spans, names = [], list[Span](), set[str]()
        while self.peek() != END:
            if is_definition(self):
                definitions.append(definition(self))
            elif not self.accept(";"):
                at, span = self.at, self._span()
                if span.name in names:
                    raise Refusal(f"there are two properties called {span.name}", at)
                names.update(filter(None, [span.name]))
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
        return Span(name, self.written(first, self.index), self, first, self.index)

    def _goes_on(self, last: str) -> bool:
        word = self.peek()
        if last in (*_INFIX, "!", "}") or (last.isidentifier() and word in ("(", "min", "max")):
            return True
        return word in (*_INFIX, "[", "{") and not word == self.peek(1) == "<"

    def written(self, first: int, past: int) -> str:
        """These tokens on one line."""
        words = (self.texts[index] + " " * bool(self._between(index)) for index in range(first, past))
        return "".join(words).strip().replace("[ ", "[").replace(" ]", "]")

    def _between(self, index: int) -> str:
        """What stands between a token and the next."""
        end = self.offsets[index] + len(self.texts[index])
        return self._text[end - self._start : self.offsets[index + 1] - self._start]
