"""Automata and evidence, cut down to what a page can show."""

from __future__ import annotations

import dataclasses
import inspect
import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple, cast

from markupsafe import Markup

from probta._text import clipped, counted
from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Alphabet, Letter
from probta.certificate.block_chain import BlockChain
from probta.certificate.block_modules import Arc, BlockModules
from probta.certificate.kinds import kind_of
from probta.errors import InputError
from probta.interfaces import Evidence
from probta.logic import FALSE, TRUE, Node
from probta.model import PCFA, Edge, FloydHoare, Label, Problem
from probta.model.diagrams import MOST_ARROWS_DRAWN, caption, nearest_first, to_svg

_MOST_DRAWINGS = 16
_MOST_EDGES_LISTED = 200
_MOST_ITEMS = 20
_MOST_VALUES = 2_000
_LONGEST_VALUE = 300
_WIDEST_SHRUNK = 700


class Picture(NamedTuple):
    automaton: PCFA | FloydHoare
    edges: list[tuple[Edge, str]]
    """The edges nearest the start, with their captions."""
    svg: Markup | None = None
    is_large: bool = False
    """It scrolls, as shrinking it would make it unreadable."""

    @property
    def is_partial(self) -> bool:
        arrows = {(edge.source, edge.target) for edge in self.automaton.edges}
        return self.svg is not None and len(arrows) > MOST_ARROWS_DRAWN


class Outline(NamedTuple):
    """A value as text, or a container's summary and its first parts."""

    text: str
    parts: Collection[tuple[str, Outline]] = ()
    omitted: int = 0
    picture: Picture | None = None


class Exhibits:
    """Keeps one page within its budgets, however large the proof is."""

    def __init__(self, alphabet: Collection[Label] = ()) -> None:
        self._alphabet = alphabet
        self.cannot_draw: str | None = None
        self._drawings_left = _MOST_DRAWINGS
        self._values_left = _MOST_VALUES

    def picture(self, automaton: PCFA | FloydHoare, texts: Mapping[Edge, str] | None = None) -> Picture:
        """`texts` are what the source calls some edges."""
        nearest = islice(nearest_first(automaton), _MOST_EDGES_LISTED)
        edges = [(edge, (texts or {}).get(edge, caption(edge.label))) for edge in nearest]
        self._drawings_left -= 1
        if self._drawings_left >= 0 and not self.cannot_draw:
            try:
                svg = to_svg(automaton, limit=MOST_ARROWS_DRAWN, texts=texts, alphabet=self._alphabet)
            except InputError as error:
                self.cannot_draw = str(error)
            else:
                width = re.search(r'width="(\d+)', svg)
                # Graphviz gives every drawing the same ids.
                inline = Markup(re.sub(r'<g id="[^"]*"', "<g", svg))
                return Picture(automaton, edges, inline, bool(width and int(width[1]) > _WIDEST_SHRUNK))
        return Picture(automaton, edges)

    def outline(self, value: Any) -> Outline:
        """Any evidence can be shown, as it is plain data."""
        self._values_left -= 1
        if isinstance(value, PCFA | FloydHoare):
            return Outline(f"an automaton with {counted(len(value.edges), 'edge')}", picture=self.picture(value))
        if isinstance(value, Node | Label | str):
            return Outline(clipped(value, _LONGEST_VALUE))
        if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
            names = _stated_fields(value)
            record = self._container("", ((name.replace("_", " "), getattr(value, name)) for name in names), len(names))
            return record._replace(text=clipped(", ".join(f"{name}: {part.text}" for name, part in record.parts), 110))
        if isinstance(value, Mapping):
            return self._container(counted(len(value), "item"), value.items(), len(value))
        if isinstance(value, Collection):
            return self._sequence(value)
        return Outline("none" if value is None else clipped(value, _LONGEST_VALUE))

    def _sequence(self, items: Collection[Any]) -> Outline:
        first = list(islice(items, _MOST_ITEMS))
        if any(_has_parts(item) for item in first):
            return self._container(counted(len(items), "item"), enumerate(first), len(items))
        rest = [f"… ({len(items):,} in all)"] if len(items) > len(first) else []
        return Outline(f"[{', '.join([*(clipped(item, 80) for item in first), *rest])}]")

    def _container(self, summary: str, items: Iterable[tuple[Any, Any]], size: int) -> Outline:
        shown = islice(items, _MOST_ITEMS)
        parts = [(clipped(name, 80), self.outline(item)) for name, item in shown if self._values_left > 0]
        return Outline(summary, parts, size - len(parts))


def _stated_fields(record: Any) -> list[str]:
    """A field that has its default is one that this proof does not use."""
    parameters = inspect.signature(type(record)).parameters
    names = getattr(record, "_fields", None) or [field.name for field in dataclasses.fields(record)]

    def is_default(name: str) -> bool:
        value, default = getattr(record, name), parameters[name].default
        return type(value) is type(default) and bool(value == default)

    return [name for name in names if name not in parameters or not is_default(name)]


def _has_parts(value: object) -> bool:
    is_container = dataclasses.is_dataclass(value) or isinstance(value, Collection)
    return is_container and not isinstance(value, Node | Label | str)


def describe(evidence: Evidence) -> tuple[str, str]:
    """Its kind, and the sentence that the checker of that kind opens with."""
    kind = kind_of(evidence)
    opening = (import_module(f"probta.certificate.{kind}").__doc__ or "").partition("\n\n")[0]
    return kind, opening.partition(" See docs/")[0]


class Worded(NamedTuple):
    """An automaton of `cegar`, whose letters are whole blocks, and what the source calls each of its edges."""

    automaton: PCFA | FloydHoare
    texts: dict[Edge, str]


def q_and_a(proof: BlockModules, problem: Problem) -> tuple[Worded | None, Worded | None]:
    """The automata Q and A. Each is drawn from the first cell that starts in it, and is None if none does."""
    alphabet, q, a = Alphabet(problem, proof.cuts, proof.odds), None, None
    if starts := [location for cell in proof.cells for location in cell.in_q]:
        texts = _texts(proof.certified, alphabet)
        ends = frozenset(location for location, holds in enumerate(proof.propositions) if holds is FALSE)
        q = Worded(FloydHoare(proof.propositions, tuple(texts), starts[0], ends), texts)
    if starts := [cell.in_a for cell in proof.cells if cell.in_a is not None]:
        texts = _texts(proof.residual, alphabet)
        ending = next((to for _, n, to in proof.residual if alphabet.letters[n].target == VIOLATION), len(proof.bounds))
        a = Worded(PCFA(tuple(texts), starts[0], ending), texts)
    return q, a


def chain(proof: BlockChain, problem: Problem) -> Worded:
    """The chain as an automaton, which has one more location for the violation."""
    end, links = len(proof.locations), enumerate(proof.locations)
    arcs = ((source, n, end if to == VIOLATION else to) for source, link in links for n, to in link.edges)
    texts = _texts(arcs, Alphabet(problem, proof.cuts, proof.odds))
    propositions = (*(link.proposition for link in proof.locations), TRUE)
    return Worded(FloydHoare(propositions, tuple(texts), 0, frozenset([end])), texts)


def _texts(arcs: Iterable[Arc], alphabet: Alphabet) -> dict[Edge, str]:
    @cache
    def words(letter: Letter) -> str:
        steps = (alphabet.problem.texts.get(edge, caption(edge.label)) for edge in letter.path)
        return "; ".join([*filter(None, steps), *["violate"] * (letter.target == VIOLATION)])

    # A drawing only needs labels that can be told apart and printed.
    return {Edge(at, cast("Label", alphabet.letters[n]), to): words(alphabet.letters[n]) for at, n, to in arcs}
