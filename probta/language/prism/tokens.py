"""Splits PRISM text into tokens, and reads its expressions by precedence."""

from __future__ import annotations

import re
from typing import NoReturn

from probta.language import limits
from probta.language.network.values import literal
from probta.language.numbers import numeral
from probta.language.prism.syntax import Expression, Literal, Name, Operation
from probta.language.source import Refusal, Remark, Unsupported

_TOKEN = re.compile(
    r"""(?:\s+|//[^\n]*)*+
    ( [^\W\d]\w*(?:\.[^\W\d]\w*)* | (?:[0-9]*\.[0-9]+|[0-9]+)(?:[eE][-+]?[0-9]+)? | "[^"\n]*"
    | <=> | -> | => | <= | >= | != | \.\. | . | \Z )""",
    re.VERBOSE,
)
END = ""
_LEVELS = {
    **{"?": 1, "=>": 2, "<=>": 3, "|": 4, "&": 5, "=": 7, "!=": 7, "<": 8, "<=": 8, ">": 8, ">=": 8},
    **{"+": 9, "-": 9, "*": 10, "/": 10, "^": 11},
}
_NEGATION, ARITHMETIC, _MINUS = 6, 9, 12
_CHAINS = ("|", "&", "+", "*")
_TO_THE_RIGHT = ("=>", "^")
_ARITIES = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2, "min": None, "max": None}
FUNCTIONS = (*_ARITIES, "func")
KEYWORDS = {
    "bool", "clock", "const", "ctmc", "double", "dtmc", "endinit", "endinvariant", "endmodule", "endrewards",
    "endsystem", "false", "formula", "func", "global", "init", "int", "invariant", "label", "max", "mdp", "min",
    "module", "nondeterministic", "probabilistic", "pta", "rewards", "stochastic", "system", "true",
}  # fmt: skip


class Tokens:
    def __init__(self, text: str, start: int) -> None:
        matches = list(_TOKEN.finditer(text))
        self.texts = [match[1] for match in matches] + [END] * 3
        self.offsets = [start + match.start(1) for match in matches]
        self.index = 0
        self.warnings: list[Remark] = []
        self.depth = 0
        self._literals = {"true": literal(True), "false": literal(False)}

    @property
    def at(self) -> int:
        return self.offsets[self.index]

    def peek(self, ahead: int = 0) -> str:
        return self.texts[self.index + ahead]

    def take(self) -> str:
        text = self.texts[self.index]
        self.index += text != END
        return text

    def accept(self, text: str) -> bool:
        found = self.texts[self.index] == text
        self.index += found
        return found

    def expect(self, *texts: str) -> None:
        for text in texts:
            if not self.accept(text):
                self.fail(f"`{text}`")

    def fail(self, expected: str) -> NoReturn:
        found, at = self.peek(), self.at
        if self.index and (found == END or expected == "`;`"):
            # What is missing belongs right after the last token, which may be some lines up.
            at = self.offsets[self.index - 1] + len(self.texts[self.index - 1])
        shown = f"found `{found[:40]}`" if found.isprintable() else f"found {found!a}"
        raise Refusal(f"expected {expected}, but {'the text ends' if found == END else shown}", at)

    def is_name(self, ahead: int = 0) -> bool:
        text = self.peek(ahead)
        return text.isidentifier() and text.isascii() and text not in KEYWORDS

    def is_quoted(self) -> bool:
        return len(self.peek()) > 1 and self.peek()[0] == '"'

    def name(self, what: str = "a name") -> Name:
        if not self.is_name():
            self.fail(what)
        return Name(self.at, self.take())

    def quoted(self) -> Name:
        if not self.is_quoted():
            self.fail("a name in double quotes")
        return Name(self.at, self.take())

    def expression(self, least: int = 0) -> Expression:
        """An expression whose outermost operator binds at least as tightly as `least`."""
        self.depth += 1
        try:
            if self.depth > limits.NESTING:
                raise Refusal(limits.TOO_NESTED, self.at)
            is_exponent = self.peek(-1) == "^"
            left, chain = self.operand(), None
            while (level := _LEVELS.get(self.texts[self.index], -1)) >= least:
                at, operator = self.at, self.take()
                if operator == "?":
                    left = self._conditional(left, at)
                    continue
                if operator == "^" and is_exponent:
                    self.warnings.append(Remark("a^b^c is a^(b^c), as in PRISM; its manual says (a^b)^c", at))
                right = self.expression(level + (operator not in _TO_THE_RIGHT))
                if operator == "-":
                    operator, right = "+", Operation(at, "-", [right])
                if chain is left and chain.operator == operator and operator in _CHAINS:
                    chain.operands.append(right)
                else:
                    left = chain = Operation(at, "pow" if operator == "^" else operator, [left, right])
            return left
        finally:
            self.depth -= 1

    def _conditional(self, condition: Expression, at: int) -> Expression:
        """`a ? x : b ? y : z` has the operands a, x, b, y, z, so that a long table does not nest."""
        operands = [condition]
        while True:
            operands.append(self.expression())
            self.expect(":")
            operands.append(self.expression(_LEVELS["?"] + 1))
            if not self.accept("?"):
                return Operation(at, "?", operands)

    def operand(self) -> Expression:
        at, text = self.offsets[self.index], self.texts[self.index]
        if text in self._literals or text[:1] in tuple("0123456789") or (text[:1] == "." and text[1:2].isdigit()):
            if text not in self._literals:
                value = numeral(text, at)
                self._literals[text] = literal(int(value) if text.isdigit() else value)
            self.index += 1
            return Literal(at, self._literals[text])
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if text in ("!", "-"):
            return Operation(at, self.take(), [self.expression(_NEGATION if text == "!" else _MINUS)])
        if self.peek(1) == "(" and text in FUNCTIONS:
            return self._call()
        return self.quoted() if self.is_quoted() else self.name("an expression")

    def _call(self) -> Expression:
        at, function = self.at, self.take()
        self.expect("(")
        if function == "func":
            at, function = self.at, self.take()
            self.expect(",")
        operands = [self.expression()]
        while self.accept(","):
            operands.append(self.expression())
        self.expect(")")
        require_function(function, len(operands), at)
        return Operation(at, function, operands, is_call=True)


def require_function(name: str, arguments: int, at: int) -> None:
    if name not in _ARITIES:
        raise Unsupported(f"there is no function `{name}`", at)
    if (arity := _ARITIES[name]) not in (None, arguments):
        raise Refusal(f"`{name}` takes {arity} argument{'s' * (arity != 1)}", at)
