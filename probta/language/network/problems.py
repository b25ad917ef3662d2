"""What the readers of models share: the choice of a property, and the problem that it becomes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from probta._text import counted
from probta.errors import InputError
from probta.language import limits
from probta.language.formula import FormulaProblem, blaming
from probta.language.network.formulas import Node
from probta.language.network.model import Fault, Network
from probta.language.network.questions import Stated, StatedFormula, question_of
from probta.language.network.translation import translate
from probta.language.reading import Asked, Options, collector_paused
from probta.language.source import Remark, Source, Sources, Unsupported
from probta.logic import FALSE, all_of
from probta.model import Problem

_PGCL_ONLY = ("pre", "post", "init", "expect", "cost")


class Query(NamedTuple):
    name: str
    """The property's name, or its text if it has none."""
    read: Callable[[], tuple[Network, Node]]
    """A property is read only when it is asked for, since it may be unsupported or lack a constant."""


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
        with collector_paused(), blaming(self.sources):
            first, *others = self.properties()
            stated, _ = question_of(*first.read(), first.name, self.options)
        note = f"there are {len(others) + 1} properties, and this is about the first, {first.name}"
        return _problem(stated, self.sources, [f"{note}; --prop picks another"] if others else [])

    def queries(self) -> list[tuple[str, Problem]]:
        return [(asked.name or "", asked.problem()) for asked in self.questions()]

    def questions(self) -> list[Asked]:
        """All properties are read, so that a mistake shows at once. The first one's warnings name those skipped."""
        read, skipped = [], []
        with collector_paused(), blaming(self.sources):
            for query in self.properties():
                try:
                    read.append((query.name, *question_of(*query.read(), query.name, self.options)))
                except Unsupported as refusal:
                    skipped.append((query.name, refusal))
            if skipped and not read:
                raise skipped[0][1]
        notes = [f"the property {name} is skipped: {refusal.message}" for name, refusal in skipped]
        return [
            Asked(
                name,
                partial(_problem, stated, self.sources, [] if number else notes),
                (stated.prop if isinstance(stated, Stated) else stated.formula).is_probability,
                is_claim=stated.threshold is not None,
                which=stated.which,
                formula=formula and _formula_problem(formula, self.sources, [] if number else notes),
            )
            for number, (name, stated, formula) in enumerate(read)
        ]


def mended_warnings(faults: Iterable[Fault], sources: Sources) -> list[str]:
    if not (mended := sorted({(fault.at, fault.message) for fault in faults})):
        return []
    (at, message), more = mended[0], len(mended) - 1
    return [sources.placed(Remark(message + f"; so are those of {counted(more, 'more command')}" * bool(more), at))]


def _formula_problem(stated: StatedFormula, sources: Sources, warnings: Sequence[str]) -> FormulaProblem:
    network, formula, question, threshold, _, has_program = stated
    warnings = (*network.warnings, *dict.fromkeys(map(sources.placed, sources.warnings)), *warnings)
    return FormulaProblem(formula, network, sources, question, threshold, warnings, has_program)


def _problem(stated: Stated | StatedFormula, sources: Sources, warnings: Sequence[str]) -> Problem:
    if isinstance(stated, StatedFormula):
        return _formula_problem(stated, sources, warnings)
    network, prop, question, threshold, _, ranges = stated
    with collector_paused(), blaming(sources):
        translation = translate(network, prop, maximises=question.strategies == "max")
    remarks = dict.fromkeys(map(sources.placed, sources.warnings))
    warnings = [*remarks, *mended_warnings(translation.mended, sources), *warnings]
    if translation.overlap is not None:
        lines = [f"line {line}" for line in dict.fromkeys(map(sources.line, translation.overlap)) if line]
        where = f" ({' and '.join(lines)})" if lines else ""
        warnings = [*warnings, f"guards may overlap in this DTMC{where}; each enabled command is then equally likely"]
    notes = translation.notes.items()
    return Problem(
        program=translation.program,
        pre=all_of([translation.pre, *ranges.values()]),
        post=FALSE,
        threshold=threshold,
        variables=(*ranges, *translation.variables),
        name=sources.model.name,
        source=sources.model.text,
        lines={edge: line for edge, note in notes if (line := sources.line(note.at)) is not None},
        question=question,
        faults={edge: note.text or "" for edge, note in notes if note.is_fault},
        texts={edge: note.text for edge, note in notes if note.text is not None},
        warnings=(*network.warnings, *warnings),
    )
