"""The rounds of one run, or of several side by side, as a page that one steps through."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from probta import __version__
from probta._files import write_atomically
from probta._text import clipped
from probta.analysis.letters import VALUED
from probta.errors import InputError
from probta.log import Answer, Log, Refinement, Round, Start
from probta.log.records import abridged
from probta.logic import FALSE, Formula
from probta.model import Problem
from probta.model.diagrams import laid_out
from probta.model.sketch import Sketch, letter_name
from probta.report.charts import LARGEST_DRAWN, Axis, Plot, Point, Series, threshold_line
from probta.report.pages import render
from probta.runner.result import Result

# A run's share of the page, however long it was.
_MOST_ROUNDS = 60
_MOST_TRACES = 70
_MOST_TRACES_IN_ROUND = 6
_MOST_ROWS = 40
_MOST_COLUMNS = 3
_MOST_LETTERS = 150
_MOST_POINTS = 200
_FIRST, _LAST = 24, 6
_NEEDLESS = re.compile(r'<!--.*?-->|<title>.*?</title>| (id|xml:space|font-family)="[^"<>]*"(?=[^<>]*>)|\n')
_DECIMALS = re.compile(r'\.\d+(?=[^<>"]*"/>)')
"""Those in the outlines of shapes."""


@dataclass(frozen=True, repr=False)
class Page:
    """One HTML file that loads nothing. In a notebook it shows itself."""

    html: str

    def write(self, path: str | Path) -> None:
        write_atomically(path, self.html)

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 860px; border: 0"
        return f'<iframe title="rounds" sandbox="allow-scripts" style="{style}" srcdoc="{escape(self.html)}"></iframe>'


def rounds_page(*results: Result, names: Sequence[str] | None = None) -> Page:
    """The runs need `Options(log=True)`. By default each is named by what sets its configuration apart."""
    if not results or not all(isinstance(result, Result) for result in results):
        raise TypeError("rounds_page takes one or more results of probta.verify or probta.bound")
    if any(result.log is None for result in results):
        raise InputError("a run has no log of its rounds; run it with Options(log=True)")
    if names is not None and len(names) != len(results):
        raise InputError(f"there are {len(results)} runs, and names for {len(names)}")
    stepper = Stepper(results, names)
    files = dict.fromkeys(Path(run.problem.name).name for run in stepper.runs)
    return Page(
        render("probta.report", "rounds_page.html", stepper=stepper, name=", ".join(files), version=__version__)
    )


class Row(NamedTuple):
    """A step of a trace, with what each strategy claims after it."""

    letter: str
    """The name of the letter that begins here, if one does."""
    line: int | None
    text: str
    is_core: bool
    propositions: list[str]
    """Empty where nothing changes."""


class Run:
    def __init__(self, name: str, result: Result) -> None:
        assert result.log is not None and result._subject is not None
        self.name, self.result, self.log = name, result, result.log
        self.problem: Problem = result._subject
        self.is_valued = bool(self.problem.features & VALUED)
        technique = self.log[0].technique if self.log else ""
        self.figures = [each for each in self.log.figures if each.technique == technique]
        self.last = max((each.number for each in self.figures), default=0)
        self.rounds = _chosen(self.log, len(self.figures))
        self.most_traces = min(_MOST_TRACES // (len(self.rounds) or 1), _MOST_TRACES_IN_ROUND)
        """That are drawn in one round."""
        self.letters = set(_letters(self.rounds))

    def table(self, refinement: Refinement) -> tuple[list[Answer], list[Row | int]]:
        """The strategies that have a column, and the rows, of which a number stands for those left out."""
        columns = [answer for answer in refinement.answers if answer.propositions][-_MOST_COLUMNS:]
        steps = [step for block in refinement.word for step in block.steps]
        starts = accumulate((len(block.steps) for block in refinement.word), initial=0)
        letters = {at: block.name for at, block in zip(starts, refinement.word, strict=False) if block.steps}
        shown = [at for at, step in enumerate(steps) if step.text or at in letters]
        spans = abridged(list(pairwise([-1, *shown, len(steps)])), _MOST_ROWS)
        rows, last = list[Row | int](), dict[int, Formula]()
        for span in spans:
            if isinstance(span, int):
                rows.append(span)
                last.clear()
                continue
            (at, end), claims = span, []
            for column, answer in enumerate(columns):
                known = [held for held in answer.propositions[at + 1 : end + 1] if held is not None]
                claims.append(clipped(known[-1], 160) if known and known[-1] is not last.get(column) else "")
                last |= {column: known[-1]} if known else {}
            line, text = (None, f"start with {clipped(refinement.cell, 160)}") if at < 0 else steps[at][:2]
            text = text or clipped(steps[at].label, 160)
            rows.append(Row(letters.get(at, ""), line, text, not refinement.core.isdisjoint(range(at, end)), claims))
        closing = refinement.word[-1]
        if not self.is_valued and (self.problem.post is not FALSE or not closing.steps):
            ending = f"end with {clipped(~self.problem.post, 160)}"
            rows.append(
                Row(
                    "" if closing.steps else closing.name,
                    None,
                    ending,
                    len(steps) in refinement.core,
                    [""] * len(columns),
                )
            )
        return columns, rows


class Stepper:
    """What the template `rounds.html` shows."""

    most_letters = _MOST_LETTERS
    letter_name = staticmethod(letter_name)
    abridged = staticmethod(abridged)

    def __init__(self, results: Sequence[Result], names: Sequence[str] | None = None) -> None:
        self.runs = [Run(*pair) for pair in zip(names or names_of(results), results, strict=True)]
        self.numbers = sorted({each.number for run in self.runs for each in run.rounds})
        self.cannot_draw: str | None = None
        letters = {letter for run in self.runs for letter in run.letters}
        self.shared_letters = letters if len(dict(letters)) == len(letters) else None
        """None if the runs mean different things by a letter."""

    def svg(self, sketch: Sketch) -> tuple[Markup, int] | None:
        """With its width in points."""
        try:
            svg = _DECIMALS.sub("", _NEEDLESS.sub("", laid_out(sketch.to_dot(in_words=False))))
            return Markup(svg), int(re.findall(r'width="(\d+)', svg)[0])
        except InputError as error:
            self.cannot_draw = str(error)
            return None

    def plot(self) -> Plot:
        """Both bounds of a single run, and else the upper bound of each."""
        if len(self.runs) == 1:
            series = [_series(f"{side} bound", self.runs[0].figures, side) for side in ("upper", "lower")]
        else:
            series = [_series(f"upper bound of {run.name}", run.figures, "upper") for run in self.runs]
        x = Axis.linear("round", max(self.numbers, default=1), least_step=1)
        values = [point.y for one in series for point in one.points]
        series += threshold_line(self.runs[0].problem.threshold, x)
        if (highest := max((point.y for one in series for point in one.points), default=0)) > 1:
            y = Axis.linear("bound", highest)
        elif any(0 < value < 0.005 for value in values):
            y = Axis.logarithmic("bound", [min(value, 0.9) for value in [*values, 1]])
        else:
            y = Axis("bound", (0, 0.5, 1))
        return Plot("timeline", "", "", x, y, series)


def _series(name: str, rounds: Sequence[Round], side: str) -> Series:
    thinned = rounds[:: -1 - len(rounds) // _MOST_POINTS][::-1]
    points = ((each.number, getattr(each, side)) for each in thinned)
    return Series(name, [Point(number, float(value)) for number, value in points if value < LARGEST_DRAWN], "steps")


def names_of(results: Sequence[Result]) -> list[str]:
    settings = [result.configuration for result in results]
    differing = [key for key in settings[0] if len({each.get(key) for each in settings}) > 1] or ["strategy"]
    return [" ".join(each[key] for key in differing if key in each) for each in settings]


def _chosen(log: Log, count: int) -> list[Round]:
    """The first and the last rounds, and others evenly spread."""
    between = range(_FIRST, count - _LAST)
    spread = between[:: -(-len(between) // (_MOST_ROUNDS - _FIRST - _LAST)) or 1]
    rounds = (log[at] for at in range(count) if at not in between or at in spread)
    return [each for each in rounds if each.parts is not None]


def _letters(rounds: Sequence[Round]) -> Iterator[tuple[int, str]]:
    for part in (part for each in rounds for part in each.parts or ()):
        if isinstance(part, Start):
            yield from part.program.letters.items()
    for each in rounds:
        words = [listed.word for listing in each.listings for listed in listing.traces]
        for refinement in each.refinements[:_MOST_TRACES_IN_ROUND]:
            words.append(refinement.word)
            for sketch in filter(None, [*refinement.modules, refinement.rest]):
                yield from sketch.letters.items()
        yield from ((block.number, str(block)) for block in {block for word in words for block in word})
