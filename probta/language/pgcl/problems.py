"""Puts a program, its specification and the caller's options together."""

from __future__ import annotations

import gc
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Literal, TypedDict, TypeVar, Unpack, cast

from probta.errors import InputError
from probta.language import limits
from probta.language.numbers import bounded, probability
from probta.language.pgcl import syntax
from probta.language.pgcl.core import Code
from probta.language.pgcl.expressions import Scope
from probta.language.pgcl.parser import parse_expression, parse_program
from probta.language.pgcl.statements import lower
from probta.language.pgcl.translation import translate
from probta.language.pgcl.values import Value
from probta.language.source import Refusal, Source, read
from probta.logic import Formula, Sort, Term, Var, all_of, between, equal
from probta.model import Problem

_T = TypeVar("_T")


class Options(TypedDict, total=False):
    """What a caller may say about a program. `pre`, `post` and `threshold` replace the file's own."""

    name: str
    """What errors and reports call the program."""
    pre: str | None
    post: str | None
    threshold: str | Fraction | int | float | None
    const: Mapping[str, str | int | Fraction] | None
    """New values for declared constants."""
    init: Literal["any", "zero"]
    """With "zero", the precondition also says that every variable is 0 or false."""


def parse(text: str, **options: Unpack[Options]) -> Problem:
    """The problem that a pGCL program states. Raises `InputError` for a fault in the text or the options."""
    with _collector_paused():
        checked = _Checked(text, options)
        return checked.problem(checked.code, checked.post, checked.post_at, asserts_violate=True)


def load(path: str | os.PathLike[str], **options: Unpack[Options]) -> Problem:
    """`parse` for a file."""
    options.setdefault("name", os.fspath(path))
    return parse(read(path), **options)


def queries(text: str, **options: Unpack[Options]) -> list[tuple[str, Problem]]:
    """Each `?Pr[C]` as written, with a problem whose violation is to end in C. Empty if there is a postcondition."""
    with _collector_paused():
        checked = _Checked(text, options)
        answers, edges = [], 0
        with checked.source.blamed():
            for query in [] if checked.has_post else checked.tree.queries:
                if edges > limits.EDGES:
                    raise Refusal(f"the queries together expand past the limit of {limits.EDGES:,} edges", query.at)
                problem = checked.query(query)
                answers.append((checked.source.text[query.at : query.end], problem))
                edges += len(problem.program.edges)
        return answers


@contextmanager
def _collector_paused() -> Iterator[None]:
    """On a long program Python would spend half the time searching the growing trees for garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Checked:
    """A program that has passed the type check."""

    def __init__(self, text: str, options: Options) -> None:
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        if not isinstance(text, str):
            raise TypeError(f"expected a program's text, not a {type(text).__name__}; `load` reads a file")
        if not all(isinstance(options.get(name), str | None) for name in ("pre", "post")):
            raise TypeError('pre and post are pGCL text, such as "x > 0" or "true"')
        self.source = Source(text, options.get("name", "<program>"))
        self.scope = Scope()
        with self.source.blamed():
            self.tree = parse_program(self.source.text)
            if not any(self.tree):
                raise Refusal("expected a program, but there is none", 0)
            ranges = self._declare(options.get("const") or {})
            self.pre = all_of([*ranges, self._condition("requires", "--pre", options.get("pre"))])
            self.post = self._condition("ensures", "--post", options.get("post"))
            self.threshold = self._threshold(options.get("threshold"))
            self.code = lower(self.tree.statements, self.scope)
        init = options.get("init", "any")
        if init not in ("any", "zero"):
            raise InputError(f"expected any or zero, not {init!r}", "--init")
        if init == "zero":
            self.pre = all_of([self.pre, *(equal(var, 0) for var in self.scope.variables.values())])
        ensures = self._clauses("ensures")
        self.has_post = bool(ensures) or options.get("post") is not None
        in_file = ensures and options.get("post") is None
        self.post_at = ensures[0].at if in_file else max(len(self.source.text.rstrip()) - 1, 0)

    def problem(self, code: Code, post: Formula, post_at: int, *, asserts_violate: bool) -> Problem:
        translation = translate(code, post, post_at, asserts_violate=asserts_violate)
        return Problem(
            program=translation.program,
            pre=self.pre,
            post=translation.post,
            threshold=self.threshold,
            variables=tuple(self.scope.variables.values()),
            name=self.source.name,
            source=self.source.text,
            lines={edge: self.source.line(at) for edge, at in translation.offsets.items()},
            observations=translation.observations,
        )

    def query(self, query: syntax.Query) -> Problem:
        value = self.scope.value(query.condition)
        # A fraction is 0 when its numerator is, and rounding it first could make it so.
        meaning = value.meaning.numerator if isinstance(value.meaning, Fraction) else value.meaning
        missed = ~meaning if isinstance(meaning, Formula) else equal(meaning, 0)
        # A query between statements asks about the state there.
        code = [statement for statement in self.code if statement.at < query.at]
        if self.code and not code:
            raise Refusal("a query comes after the statements that it asks about", query.at)
        return self.problem(code, missed, query.at, asserts_violate=False)

    def _declare(self, overrides: Mapping[str, str | int | Fraction]) -> list[Formula]:
        """Fill the scope, and return the declared ranges."""
        constants = [item.name for item in self.tree.declarations if isinstance(item, syntax.Constant)]
        for name in overrides:
            if name not in constants:
                known = f"its constants are {', '.join(constants[:20])}" if constants else "it has no constants"
                raise InputError(f"{self.source.name} declares no constant `{name}`: {known}", "--const")
        variables = []
        for item in self.tree.declarations:
            if item.name in self.scope.variables or item.name in self.scope.constants:
                raise Refusal(f"`{item.name}` is declared twice", item.at)
            if isinstance(item, syntax.Constant):
                self.scope.constants[item.name] = self._constant(item, overrides.get(item.name))
            else:
                self.scope.variables[item.name] = Var(item.name, cast(Sort, item.sort))
                variables.append(item)
        return [self._range(variable) for variable in variables]

    def _constant(self, constant: syntax.Constant, override: str | int | Fraction | None) -> Fraction | Formula:
        def meaning(value: Value) -> Fraction | Formula:
            if isinstance(value.meaning, Term) or (isinstance(value.meaning, Formula) and value.meaning.variables):
                raise Refusal(f"`{constant.name}` must be a constant, but this mentions a variable", value.at)
            return value.meaning

        declared = meaning(self.scope.value(constant.value))
        if override is None:
            return declared
        option = f"--const {constant.name}"
        if isinstance(override, int | Fraction):
            with Source("", option).blamed():
                bounded(override, 0)
        return self._option(str(override), option, meaning)

    def _range(self, variable: syntax.Variable) -> Formula:
        low, high = (end and self.scope.value(end).whole("an end of a range") for end in (variable.low, variable.high))
        if variable.sort == "bool" and (variable.low or variable.high):
            raise Refusal("a bool has no range", variable.at)
        return between(self.scope.variables[variable.name], low, high)

    def _clauses(self, keyword: str) -> list[syntax.Clause]:
        return [clause for clause in self.tree.clauses if clause.keyword == keyword]

    def _condition(self, keyword: str, option: str, text: str | None) -> Formula:
        stated = all_of(self.scope.value(clause.value).formula() for clause in self._clauses(keyword))
        return stated if text is None else self._option(text, option, Value.formula)

    def _threshold(self, given: str | Fraction | int | float | None) -> Fraction | None:
        clauses = self._clauses("threshold")
        if len(clauses) > 1:
            raise Refusal("the threshold is given twice", clauses[1].at)
        stated = self.scope.value(clauses[0].value).probability("the threshold") if clauses else None
        return stated if given is None else probability(given)

    def _option(self, text: str, option: str, expected: Callable[[Value], _T]) -> _T:
        source = Source(text, option)
        with source.blamed():
            return expected(self.scope.value(parse_expression(source.text, self.scope.names)))
