"""The questions that ask for a distribution: `--distribution E`, `!Print` and `!Plot[..]`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from probta.errors import InputError
from probta.language.loading import language_of
from probta.language.pgcl import syntax
from probta.language.pgcl.arithmetic import Mode
from probta.language.pgcl.expressions import Evaluator
from probta.language.pgcl.lexer import Token, tokens
from probta.language.pgcl.problems import Program
from probta.language.pgcl.scope import Array, variables_of
from probta.language.pgcl.specification import Quantity, Specification
from probta.language.reading import Options
from probta.logic import FALSE, Formula, Ratio, Var, all_of, any_of, equal, ite
from probta.model import Feature, Problem

_OTHER_QUESTIONS = ("post", "expect", "cost", "prop", "threshold", "at_least", "terminates")
_NOT_CONCRETE = "a distribution needs a number for each real parameter and each length of an array; --const gives one"
_NESTING = {"(": 1, "[": 1, "INDEX": 1, "QUERY": 1, "{": 1, ")": -1, "]": -1, "}": -1}


class Column(NamedTuple):
    """One of the expressions whose joint distribution is asked for."""

    name: str
    ratio: Ratio
    is_condition: bool


class Marginal(NamedTuple):
    """The question: how are the columns distributed when the problem's program ends?"""

    problem: Problem
    columns: tuple[Column, ...]

    def event(self, values: Sequence[Sequence[Fraction]], of_others: bool = False) -> Problem:
        """The problem that asks for the probability of these values. That of all others is always the greatest."""
        cases = (zip(self.columns, value, strict=True) for value in values)
        hit = any_of(all_of(equal((column.ratio - Ratio(n)).numerator, 0) for column, n in case) for case in cases)
        question = replace(self.problem.question, strategies="max", inputs="max")
        return replace(self.problem, post=hit, question=question) if of_others else replace(self.problem, post=~hit)


class Mark(NamedTuple):
    """A `!Print` or `!Plot` between the statements of the main program."""

    at: int
    line: int
    text: str
    expression: str | None
    """None stands for all variables."""


class _Specification(Specification):
    def __init__(self, text: str, options: Options) -> None:
        super().__init__(text, options)
        self.claim, self.entry, self.counts_ticks = None, [], False

    def columns(self, text: str | None, place: str) -> tuple[list[Column], Evaluator]:
        """The reader holds the code that must run before they have their values."""
        shared = Evaluator(self.scope, blame=self._end)

        def read(_: Evaluator, expression: syntax.Expression) -> list[Column]:
            if isinstance(expression, syntax.Name) and isinstance(array := self.scope.get(expression.name), Array):
                return list(map(_column, array.elements))
            value, name = shared.value(expression, Mode.EXACT), shared.worded(expression)
            if isinstance(value.meaning, Formula):
                return [Column(name, Ratio(ite(value.meaning, 1, 0)), True)]
            return [Column(name, value.ratio("a distribution"), False)]

        if text is None:
            return [_column(var) for binding in self.scope.declared.values() for var in variables_of(binding)], shared
        columns = [column for part in _split(text) for column in self._option(part, place, read)]
        shared.blame_input()
        return columns, shared


def _column(var: Var) -> Column:
    if var.has_arrays:
        raise InputError(_NOT_CONCRETE, "--distribution")
    return Column(var.name, Ratio(var), var.sort == "bool")


def _split(text: str) -> list[str]:
    """At the commas outside all brackets."""
    commas, depth = [-1], 0
    for position, character in enumerate(text):
        depth += _NESTING.get(character, 0)
        commas += [position] * (character == "," and not depth)
    return [text[start + 1 : end] for start, end in pairwise([*commas, len(text)])]


def marginal(text: str, options: Options, asked: str | Mark) -> Marginal:
    """For an expression at the end, or for a mark, which sets the other questions among the options aside."""
    if language_of(options.get("name", "")) != "pgcl":
        raise InputError("this option is for pGCL, since the runs of a model have no end", "--distribution")
    stated = [name for name in _OTHER_QUESTIONS if options.get(name) not in (None, False)]
    if stated and isinstance(asked, str):
        message = "this and --distribution ask different questions, so give only one of them"
        raise InputError(message, f"--{stated[0].replace('_', '-')}")
    spec = _Specification(text, options)
    expression, place = (asked, "--distribution") if isinstance(asked, str) else (asked.expression, asked.text)
    columns, reader = spec.columns(expression, place)
    if not columns:
        raise InputError("there is no variable to show", place)
    words = f"the distribution of {', '.join(column.name for column in columns)}"
    quantity = Quantity(words, FALSE, reader.code, is_probability=False, clause="distribution")
    program = Program(text, options, spec)
    with spec.source.blamed():
        problem = program.problem(quantity if isinstance(asked, str) else quantity._replace(position=asked.at))
    if problem.features & (Feature.REALS | Feature.ARRAYS):
        raise InputError(_NOT_CONCRETE, place)
    return Marginal(problem, tuple(columns))


def marks(text: str) -> Iterator[Mark]:
    """Of a program that has been read without an error."""
    depth = 0
    for token in tokens(text):
        depth += _NESTING.get(token.kind, 0)
        if token.kind == "IGNORED" and not depth:
            yield Mark(token.at, text.count("\n", 0, token.at) + 1, token.text.rstrip("[ "), _plotted(text, token))


def _plotted(text: str, token: Token) -> str | None:
    """After the variables, Prodigy's `!Plot` may say how much to draw. Here the precision decides that."""
    if not token.text.endswith("["):
        return None
    inside = text[token.at + len(token.text) :].partition("]")[0]
    return ",".join(part for part in _split(inside) if part.strip().isidentifier()) or None
