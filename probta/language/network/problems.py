"""What the readers of models share: the choice of a property, and the question that it asks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from probta._numbers import write_number
from probta._text import counted
from probta.errors import InputError
from probta.language import limits
from probta.language.network.model import Network, Property
from probta.language.network.properties import MIRRORED
from probta.language.network.translation import translate
from probta.language.network.values import Type, Value, as_ratio, literal
from probta.language.numbers import bounded, number
from probta.language.reading import Asked, Given, Options, collector_paused, recursion_allowed
from probta.language.source import Refusal, Remark, Source, Sources, Unsupported
from probta.logic import FALSE, Expectation, Ratio
from probta.model import Direction, Problem, Question
from probta.model.question import UNIT_PAYOFF

_PGCL_ONLY = ("pre", "post", "init", "expect", "cost")
_CALLS_PER_LEVEL = 6
_OPPOSITE: dict[Direction, Direction] = {"max": "min", "min": "max"}


class Query(NamedTuple):
    name: str
    """The property's name, or its text if it has none."""
    read: Callable[[], tuple[Network, Property]]
    """A property is read only when it is asked for, since it may be unsupported or lack a constant."""


class _Stated(NamedTuple):
    network: Network
    prop: Property
    question: Question
    threshold: Fraction | None
    which: str


class ModelFile(ABC):
    def __init__(self, text: str, options: Options) -> None:
        for option in _PGCL_ONLY:
            if options.get(option) not in (None, False):
                why = "a PRISM or JANI model has its own initial states, and --prop says what to ask"
                raise InputError(f"this option is for pGCL; {why}", f"--{option}")
        self.sources = Sources(Source(text, options.get("name", "<model>"), limits.MODEL_BYTES))
        self.options = options

    @abstractmethod
    def properties(self) -> list[Query]:
        """The chosen property, or all of them."""

    def first(self) -> Problem:
        with _reading(self.sources):
            first, *others = self.properties()
            stated = _stated(first, self.options)
        note = f"there are {len(others) + 1} properties, and this is about the first, {first.name}"
        return _problem(stated, self.sources, [f"{note}; --prop picks another"] if others else [])

    def queries(self) -> list[tuple[str, Problem]]:
        return [(asked.name or "", asked.problem()) for asked in self.questions()]

    def questions(self) -> list[Asked]:
        """All properties are read, so that a mistake shows at once. The first one's warnings name those skipped."""
        read, skipped = [], []
        with _reading(self.sources):
            for query in self.properties():
                try:
                    read.append((query.name, _stated(query, self.options)))
                except Unsupported as refusal:
                    skipped.append((query.name, refusal))
            if skipped and not read:
                raise skipped[0][1]
        notes = [f"the property {name} is skipped: {refusal.message}" for name, refusal in skipped]
        return [
            Asked(
                name,
                partial(_problem, stated, self.sources, [] if number else notes),
                stated.prop.is_probability,
                is_claim=stated.threshold is not None,
                which=stated.which,
            )
            for number, (name, stated) in enumerate(read)
        ]


@contextmanager
def _reading(sources: Sources) -> Iterator[None]:
    with collector_paused(), recursion_allowed(_CALLS_PER_LEVEL * limits.NESTING), sources.blamed():
        yield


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


def _problem(stated: _Stated, sources: Sources, warnings: Sequence[str]) -> Problem:
    network, prop, question, threshold, _ = stated
    with _reading(sources):
        translation = translate(network, prop, maximises=question.strategies == "max")
    remarks = [*sources.warnings]
    if mended := sorted({(fault.at, fault.message) for fault in translation.mended}):
        (at, message), more = mended[0], len(mended) - 1
        remarks.append(Remark(message + f"; so are those of {counted(more, 'more command')}" * bool(more), at))
    warnings = [*dict.fromkeys(map(sources.placed, remarks)), *warnings]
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
        if "max" in (prop.schedulers, prop.inputs) or prop.claim is not None:
            raise InputError("the property itself says which value it is about; change that there", "--min")
        prop = replace(prop, schedulers="min", inputs="min")
    option, given = ("--threshold", at_most) if at_least is None else ("--at-least", at_least)
    if given is None:
        return prop
    if prop.claim is not None:
        raise InputError("the property has a comparison of its own; write it with =? to give another", option)
    value = _number(given, option)
    if value < 0 or (prop.is_probability and value > 1):
        wanted = "a probability between 0 and 1" if prop.is_probability else "a number that is not negative"
        raise InputError(f"expected {wanted}", option, source_line=str(given))
    return replace(prop, claim=("<=" if at_least is None else ">=", value))


def _stated(query: Query, options: Options) -> _Stated:
    network, prop = query.read()
    prop = _with_options(prop, options)
    relation, threshold = prop.claim or ("<=", None)
    if threshold is not None and (threshold < 0 or (prop.is_probability and threshold > 1)):
        raise Refusal("the bound must lie between 0 and 1" if prop.is_probability else "the bound is negative", prop.at)
    # A claim must hold in the worst case.
    worst: Direction = "max" if relation in ("<=", "<") else "min"
    if prop.schedulers is None and prop.claim is None and not network.is_chain:
        raise Refusal("in an MDP the value depends on the scheduler: ask for min or max, as in Pmax=?", prop.at)
    schedulers = prop.schedulers or worst
    inputs = prop.inputs or (worst if prop.claim else schedulers)
    has_one_start = network.has_one_initial_state
    text = f"{prop.symbol}{'' if network.is_chain else schedulers} {prop.argument}"
    which = "" if has_one_start else "greatest" if inputs == "max" else "least"
    if prop.complemented:
        schedulers, inputs, relation = _OPPOSITE[schedulers], _OPPOSITE[inputs], MIRRORED[relation]
        threshold = None if threshold is None else 1 - threshold
    payoff = Ratio(0) if prop.payoff is None else as_ratio(prop.payoff.number(prop.at))
    # Where there is nothing to choose, more techniques apply to a maximum.
    question = Question(
        payoff=UNIT_PAYOFF if prop.is_probability else Expectation(payoff),
        strategies="max" if network.is_chain else schedulers,
        inputs="max" if has_one_start else inputs,
        must_end=prop.must_end,
        relation=relation,
        complemented=prop.complemented,
        text=f"the {which} initial {text}" if which else text,
    )
    if question.payoff == UNIT_PAYOFF and threshold is not None and threshold > 1:
        # A reward of 1 after k steps would pass for a probability. Every run gets that far, so no value changes.
        question = replace(question, must_end=True)
    return _Stated(network, prop, question, threshold, which)
