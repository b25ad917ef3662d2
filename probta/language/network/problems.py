"""What the two readers share: their options, the choice of a property, and the question that it asks."""

from __future__ import annotations

import gc
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias, TypedDict

from probta._numbers import write_number
from probta.errors import InputError
from probta.language.network import limits
from probta.language.network.model import Network, Property
from probta.language.network.properties import MIRRORED
from probta.language.network.sources import Sources, Unsupported
from probta.language.network.translation import translate
from probta.language.network.values import Type, Value, as_ratio, literal
from probta.language.numbers import bounded, number
from probta.language.source import Refusal, Source
from probta.logic import FALSE, Expectation, Ratio
from probta.model import Direction, Problem, Question
from probta.model.question import UNIT_PAYOFF

Given: TypeAlias = str | bool | int | float | Fraction

_PGCL_ONLY = ("pre", "post", "init", "expect", "cost")
_OPPOSITE: dict[Direction, Direction] = {"max": "min", "min": "max"}


class Options(TypedDict, total=False):
    """What a caller may say about a model."""

    name: str
    """What errors and reports call the model."""
    const: Mapping[str, Given] | None
    prop: str | None
    """The name of a property, or the text of one."""
    props: str | os.PathLike[str] | None
    """A PRISM properties file."""
    threshold: Given | None
    at_least: Given | None
    minimum: bool


class Query(NamedTuple):
    name: str
    """The property's name, or its text if it has none."""
    read: Callable[[], tuple[Network, Property]]
    """A property is read only when it is asked for, since it may be unsupported or lack a constant."""


Reader: TypeAlias = Callable[[Sources, Options], Sequence[Query]]
"""Gives the chosen property, or all of them."""


def queries(reader: Reader, text: str, options: Options) -> list[tuple[str, Problem]]:
    with _reading(text, options) as sources:
        problems, skipped = [], []
        for query in reader(sources, options):
            try:
                problems.append((query.name, _problem(query, sources, options)))
            except Unsupported as refusal:
                skipped.append((query.name, refusal))
        if skipped and not problems:
            raise skipped[0][1]
        notes = tuple(f"the property {name} is skipped: {refusal.message}" for name, refusal in skipped)
        return [(name, replace(p, warnings=p.warnings + notes) if notes else p) for name, p in problems]


def parse(reader: Reader, text: str, options: Options) -> Problem:
    with _reading(text, options) as sources:
        first, *others = reader(sources, options)
        note = (
            f"there are {len(others) + 1} properties, and this is about the first, {first.name}; --prop picks another"
        )
        return _problem(first, sources, options, [note] if others else [])


@contextmanager
def _reading(text: str, options: Options) -> Iterator[Sources]:
    if unknown := options.keys() - Options.__annotations__.keys() - set(_PGCL_ONLY):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if not isinstance(text, str):
        raise TypeError(f"expected a model's text, not a {type(text).__name__}; `load` reads a file")
    for option in _PGCL_ONLY:
        if options.get(option) not in (None, False):
            message = (
                "this option is for pGCL; a PRISM or JANI model has its own initial states, and --prop says what to ask"
            )
            raise InputError(message, f"--{option}")
    sources = Sources(Source(text, options.get("name", "<model>"), limits.FILE_BYTES))
    # On a long model Python would spend half the time searching the growing trees for garbage.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        with sources.blamed():
            yield sources
    finally:
        if was_enabled:
            gc.enable()


def listed(names: Iterable[str], what: str) -> str:
    names = list(names)
    return f"its {what} are {', '.join(names[:20])}{', ...' * (len(names) > 20)}" if names else f"it has no {what}"


def given_constants(options: Options, declared: Mapping[str, Type]) -> dict[str, Value]:
    values = {}
    for name, given in (options.get("const") or {}).items():
        if name not in declared:
            raise InputError(f"the model declares no constant `{name}`: {listed(declared, 'constants')}", "--const")
        option = f"--const {name}"
        if declared[name] == "bool":
            text = str(given).strip()
            if text.lower() not in ("true", "false"):
                raise InputError("expected true or false", option, source_line=text)
            values[name] = literal(text.lower() == "true")
            continue
        with Source("", option).blamed():
            value = bounded(_number(given, option), 0)
        if declared[name] == "int" and value.denominator != 1:
            raise InputError("expected an integer", option, source_line=write_number(value))
        values[name] = literal(int(value) if declared[name] == "int" else value)
    return values


def _number(given: Given, option: str) -> Fraction:
    value = None if isinstance(given, bool) else number(given, option)
    if value is None:
        raise InputError("expected a number such as 3, 0.25 or 1/4", option, source_line=str(given))
    return value


def _problem(query: Query, sources: Sources, options: Options, warnings: Sequence[str] = ()) -> Problem:
    network, prop = query.read()
    question, threshold = _question(network, _with_options(prop, options))
    translation = translate(network, prop, maximises=question.strategies == "max")
    if translation.overlap is not None:
        lines = [f"line {line}" for line in dict.fromkeys(map(sources.line, translation.overlap)) if line]
        where = f" ({' and '.join(lines)})" if lines else ""
        warnings = [*warnings, f"guards may overlap in this DTMC{where}; each enabled command is then equally likely"]
    notes = translation.notes.items()
    return Problem(
        program=translation.program,
        pre=translation.pre,
        post=FALSE,
        threshold=threshold,
        variables=translation.variables,
        name=sources.model.name,
        source=sources.model.text,
        lines={edge: line for edge, note in notes if (line := sources.line(note.at)) is not None},
        question=question,
        faults={edge: note.text or "" for edge, note in notes if note.is_fault},
        texts={edge: note.text for edge, note in notes if note.text is not None},
        warnings=(*network.warnings, *warnings),
    )


def _with_options(prop: Property, options: Options) -> Property:
    """--threshold and --at-least add a claim. Only what the property leaves open follows --at-least and --min."""
    at_most, at_least = options.get("threshold"), options.get("at_least")
    if at_most is not None and at_least is not None:
        raise InputError("give either --threshold or --at-least", "--at-least")
    if options.get("minimum"):
        if "max" in (prop.strategies, prop.inputs) or prop.claim is not None:
            raise InputError("the property itself says which value it is about; change that there", "--min")
        prop = replace(prop, strategies="min", inputs="min")
    option, given = ("--threshold", at_most) if at_least is None else ("--at-least", at_least)
    if given is None:
        return prop
    if prop.claim is not None:
        raise InputError("the property has a comparison of its own; write it with =? to give another", option)
    value = _number(given, option)
    if value < 0 or (prop.is_probability and value > 1):
        wanted = "a probability between 0 and 1" if prop.is_probability else "a number that is not negative"
        raise InputError(f"expected {wanted}", option, source_line=str(given))
    inputs = prop.inputs or prop.strategies
    return replace(prop, claim=("<=" if at_least is None else ">=", value), inputs=inputs)


def _question(network: Network, prop: Property) -> tuple[Question, Fraction | None]:
    relation, threshold = prop.claim or ("<=", None)
    if threshold is not None and (threshold < 0 or (prop.is_probability and threshold > 1)):
        raise Refusal("the bound must lie between 0 and 1" if prop.is_probability else "the bound is negative", prop.at)
    # A claim must hold in the worst case.
    worst: Direction = "max" if relation in ("<=", "<") else "min"
    if prop.strategies is None and prop.claim is None and not network.is_chain:
        raise Refusal("in an MDP the value depends on the strategy: ask for min or max, as in Pmax=?", prop.at)
    strategies = prop.strategies or worst
    inputs = prop.inputs or (worst if prop.claim else strategies)
    has_one_start = network.has_one_initial_state
    text = f"{prop.symbol}{'' if network.is_chain else strategies} {prop.argument}"
    text = text if has_one_start else f"the {'greatest' if inputs == 'max' else 'least'} initial {text}"
    if prop.complemented:
        strategies, inputs, relation = _OPPOSITE[strategies], _OPPOSITE[inputs], MIRRORED[relation]
        threshold = None if threshold is None else 1 - threshold
    payoff = Ratio(0) if prop.payoff is None else as_ratio(prop.payoff.number(prop.at))
    # Where there is nothing to choose, more techniques apply to a maximum.
    question = Question(
        payoff=UNIT_PAYOFF if prop.is_probability else Expectation(payoff),
        strategies="max" if network.is_chain else strategies,
        inputs="max" if has_one_start else inputs,
        must_end=prop.must_end,
        relation=relation,
        complemented=prop.complemented,
        text=text,
    )
    return question, threshold
