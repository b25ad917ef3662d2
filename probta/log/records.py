"""What happened in a round, as data. Each record prints as it does under `--verbose`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from textwrap import indent
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from probta._text import bound, clipped, counted
from probta.logic import TRUE, Extended, Formula
from probta.model import Label, Trace
from probta.model.sketch import Sketch, letter_name

_Item = TypeVar("_Item")
_LONGEST_LINE = 200
_MOST_LETTERS = 24


class Step(NamedTuple):
    line: int | None
    text: str
    """In the source's words. Empty for a step that only the translation has."""
    label: Label


class Block(NamedTuple):
    """One letter of the engine: the steps from one cut point to the next."""

    number: int
    steps: tuple[Step, ...]

    @property
    def name(self) -> str:
        return letter_name(self.number)

    def __str__(self) -> str:
        line = next((f"line {step.line}: " for step in self.steps if step.line), "")
        texts = [step.text for step in self.steps if step.text] or [str(step.label) for step in self.steps]
        return clipped(line + ("; ".join(texts) or "the end"), _LONGEST_LINE)


def abridged(items: Sequence[_Item], most: int) -> list[_Item | int]:
    """The items, with the middle of a long sequence replaced by the number of items left out."""
    return [*items] if len(items) <= most else [*items[: most // 2], len(items) - most // 2 * 2, *items[-(most // 2) :]]


def spelled(word: Sequence[Block]) -> str:
    shown = abridged(word, _MOST_LETTERS)
    return " ".join(each.name if isinstance(each, Block) else f"({each:,} more)" for each in shown)


def _from(cell: Formula) -> str:
    return "" if cell is TRUE else f" from {clipped(cell, _LONGEST_LINE)}"


class _Record:
    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, repr=False)
class Start(_Record):
    program: Sketch
    """The program's automaton P, over the engine's letters."""

    def __str__(self) -> str:
        letters = (f"  {letter_name(number):>3}  {text}" for number, text in sorted(self.program.letters.items()))
        heading = f"P has {counted(self.program.size, 'location')}, and these letters near its start:"
        return "\n".join([heading, *letters])


class Listed(NamedTuple):
    kind: Literal["mainstream", "incompatible", "fake"]
    weight: Fraction
    word: tuple[Block, ...]


@dataclass(frozen=True, repr=False)
class Listing(_Record):
    """The heaviest traces of one cell, as an examination sorted them."""

    cell: Formula
    bound: Extended
    condition: Formula
    """The paper's H: where the whole mainstream violates."""
    traces: tuple[Listed, ...]
    """The first few traces of each kind."""
    totals: Mapping[str, tuple[int, Fraction]]
    """For each kind that occurs, the number of its traces and their weight."""

    def __str__(self) -> str:
        lines = [f"the heaviest traces{_from(self.cell)}, where the bound is {bound(self.bound, True)}:"]
        for kind, (count, weight) in self.totals.items():
            where = _from(self.condition) if kind == "mainstream" else ""
            lines.append(f"  {kind}{where}: {counted(count, 'trace')} of weight {bound(weight, False)}")
            lines += [f"    {spelled(each.word)}" for each in self.traces if each.kind == kind]
        return "\n".join(lines)


@dataclass(frozen=True, repr=False)
class Split(_Record):
    cell: Formula
    pieces: tuple[Formula, ...]

    def __str__(self) -> str:
        pieces = (f"({each} more)" if isinstance(each, int) else each for each in abridged(self.pieces, 8))
        heading = f"the cell {clipped(self.cell, _LONGEST_LINE)} is split into:"
        return "\n".join([heading, *(f"  {clipped(piece, _LONGEST_LINE)}" for piece in pieces)])


@dataclass(frozen=True)
class Answer:
    """What one strategy made of a trace."""

    strategy: str
    depth: int
    """0 if the engine asked it, and more if another strategy did."""
    outcome: Literal["explained", "missed", "declined", "unchecked", "unanswered"] = "unanswered"
    """`missed`: its modules do not accept the trace. `unchecked` and `unanswered`: the run ended at this answer."""
    propositions: tuple[Formula | None, ...] = ()
    """One before each label and one at the end. Those of a module are known only between letters."""
    sizes: tuple[int, ...] = ()
    """The number of locations of each of its modules."""

    @property
    def summary(self) -> str:
        sizes = counted(sum(self.sizes), "location")
        modules = f"{counted(len(self.sizes), 'module')} with {sizes}"
        return {
            "explained": f"explains it: {modules}",
            "missed": f"offers {modules}, but not for this trace",
            "declined": "declines",
            "unchecked": "gave an answer whose check failed or was cut short",
            "unanswered": "had not answered when the run ended",
        }[self.outcome]


@dataclass(frozen=True, repr=False)
class Refinement(_Record):
    """One trace, generalised into A if it can violate from the cell, and else into Q."""

    cell: Formula
    word: tuple[Block, ...]
    weight: Fraction
    violates: bool
    reason: str
    """Why it cannot violate, or from where it does."""
    core: frozenset[int] = frozenset()
    """The positions in `trace` that the reason rests on. -1 stands for the cell, and the length for the violation."""
    answers: tuple[Answer, ...] = ()
    modules: tuple[Sketch, ...] = ()
    """The first few modules that went into Q or A."""
    rest: Sketch | None = None
    """P \\ Q after Q has grown, with the change marked."""
    rest_cell: Formula = TRUE
    """The cell for which `rest` is shown."""
    bounds: tuple[Extended, Extended] | None = None
    """The bound of `rest_cell`, before and after the refinement."""

    @property
    def trace(self) -> Trace:
        """The word as a trace of labels, which is what the strategies were given."""
        return tuple(step.label for block in self.word for step in block.steps)

    def __str__(self) -> str:
        verb = "can" if self.violates else "cannot"
        weight = bound(self.weight, False)
        lines = [f"the trace {spelled(self.word)} of weight {weight} {verb} violate{_from(self.cell)}"]
        lines += [f"  {block.name:>3}  {block}" for block in list(dict.fromkeys(self.word))[:_MOST_LETTERS]]
        lines += [f"  {self.reason}"] if self.reason else []
        for answer in self.answers:
            margin = "  " * (1 + answer.depth)
            lines.append(f"{margin}{answer.strategy} {answer.summary}")
            lines += [f"{margin}  {self._annotated(answer)}"] if answer.propositions else []
        if self.rest and self.bounds:
            before, after = (bound(value, True) for value in self.bounds)
            change = f"stays at {after}" if self.bounds[0] == self.bounds[1] else f"goes from {before} to {after}"
            where = _from(self.rest_cell) * (self.rest_cell is not self.cell)
            lines.append(f"  P \\ Q{where} has {counted(self.rest.size, 'location')}, and its bound {change}")
        return "\n".join(lines)

    def _annotated(self, answer: Answer) -> str:
        """The word, with the propositions between its letters."""
        cuts = accumulate((len(block.steps) for block in self.word), initial=0)
        pairs = list(zip(["", *(f"{block.name} " for block in self.word)], cuts, strict=True))

        def shown(name: str, at: int) -> str:
            return f"{name}{{{'…' if (held := answer.propositions[at]) is None else clipped(held, 80)}}}"

        return " ".join(f"({each:,} more)" if isinstance(each, int) else shown(*each) for each in abridged(pairs, 12))


Part: TypeAlias = Start | Listing | Split | Refinement


@dataclass(frozen=True, repr=False)
class Round(_Record):
    """A round, with its figures at the end. The bounds are the search's, and the kernel may not have checked them."""

    number: int
    kind: str
    """`start`, `main loop` or `examination`."""
    lower: Extended
    upper: Extended
    locations: int
    """The size of P \\ Q, for all cells together."""
    cells: int
    unrolling: str | None = None
    """A note for the user if the round has unrolled a loop once more."""
    technique: str = ""
    parts: tuple[Part, ...] | None = ()
    """What happened, in order. None in the middle of a log that has grown too large."""

    @property
    def refinements(self) -> list[Refinement]:
        return [part for part in self.parts or () if isinstance(part, Refinement)]

    @property
    def listings(self) -> list[Listing]:
        return [part for part in self.parts or () if isinstance(part, Listing)]

    @property
    def splits(self) -> list[Split]:
        return [part for part in self.parts or () if isinstance(part, Split)]

    @property
    def heading(self) -> str:
        return f"round {self.number}: {self.kind}"

    @property
    def ending(self) -> str:
        note = f"\n  note: {self.unrolling}" if self.unrolling else ""
        return f"  bounds: {bound(self.lower, False)} to {bound(self.upper, True)}{note}"

    def __str__(self) -> str:
        return "\n".join([self.heading, *(indent(str(part), "  ") for part in self.parts or ()), self.ending])
