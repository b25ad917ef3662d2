"""Automata as DOT and SVG."""

from __future__ import annotations

import os
import tempfile
import textwrap
import threading
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from probta._text import clipped, counted, printable
from probta.errors import InputError, missing_extra
from probta.model import PCFA, Choice, Coin, Edge, FloydHoare, Label, StateCoin

MOST_ARROWS_DRAWN = 120
"""What a page or a notebook draws. Graphviz takes minutes on thousands, and nobody can read them."""

_MOST_LABELS_DRAWN = 8
_LONGEST_TEXT_DRAWN = 200
_WIDTH = 36
_GRAPHVIZ = threading.Lock()
_STYLE = (
    'graph [fontname="Helvetica", fontsize=11, nodesep=0.3, ranksep=0.22, bgcolor="white"]',
    'node [fontname="Helvetica", fontsize=11, color="#33415c", style="filled,rounded", fillcolor="#eef2f8"]',
    'edge [fontname="Helvetica", fontsize=11, color="#5c677d", arrowsize=0.7]',
)


def to_dot(
    automaton: PCFA | FloydHoare,
    *,
    limit: int | None = None,
    texts: Mapping[Edge, str] | None = None,
    alphabet: Collection[Label] = (),
) -> str:
    """The automaton in Graphviz's language. Parallel edges share an arrow.

    With a `limit`, only that many arrows nearest the start are drawn, and long labels are cut short. `texts` replace
    the labels of some edges. An arrow with most of the `alphabet` says which labels it lacks.
    """
    arrows: dict[tuple[int, int], list[Edge]] = defaultdict(list)
    for edge in nearest_first(automaton):
        arrows[edge.source, edge.target].append(edge)
    drawn = list(arrows)[:limit]
    unfinished = {source for source, _ in list(arrows)[len(drawn) :]}
    is_brief = limit is not None
    locations = dict.fromkeys([automaton.initial, *(end for arrow in drawn for end in arrow)])
    if not unfinished:
        locations |= dict.fromkeys([automaton.ending] if isinstance(automaton, PCFA) else sorted(automaton.accepting))
    lines = [_location(automaton, location, location in unfinished, is_brief) for location in locations]
    lines += [_arrow(arrows[ends], texts or {}, alphabet, is_brief) for ends in drawn]
    if unfinished:
        note = f"The first {len(drawn):,} of {len(arrows):,} arrows. Dashed locations have more."
        lines.append(f"graph [labelloc=t, label={quoted([note])}]")
    return dot_graph(automaton.initial, lines)


def dot_graph(initial: int, statements: Sequence[str]) -> str:
    lines = [*_STYLE, 'start [shape=point, style=invis, label=""]', f"start -> {initial}", *statements]
    return "digraph {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def to_svg(
    automaton: PCFA | FloydHoare,
    *,
    limit: int | None = None,
    texts: Mapping[Edge, str] | None = None,
    alphabet: Collection[Label] = (),
) -> str:
    """`to_dot`, laid out as an `<svg>` element. Raises `InputError` without the extra `plot`."""
    return laid_out(to_dot(automaton, limit=limit, texts=texts, alphabet=alphabet))


def laid_out(dot: str) -> str:
    try:
        import pygraphviz
    except ImportError as error:
        raise InputError(missing_extra("drawing an automaton", "plot")) from error
    with _GRAPHVIZ, _without_font_warnings(), pygraphviz.AGraph(string=dot) as graph:
        document: str = graph.draw(format="svg", prog="dot").decode()
    return document[document.index("<svg") :]


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    """The wheel's Fontconfig complains about the settings of a newer one. All other output is passed on."""
    with tempfile.TemporaryFile() as held, os.fdopen(os.dup(2), "wb") as stderr:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stderr.fileno(), 2)
            held.seek(0)
            stderr.writelines(line for line in held if not line.startswith(b"Fontconfig warning"))


def nearest_first(automaton: PCFA | FloydHoare) -> Iterator[Edge]:
    """Every edge, breadth first from the initial location, and then those that it does not reach."""
    outgoing: dict[int, list[Edge]] = defaultdict(list)
    for edge in automaton.edges:
        outgoing[edge.source].append(edge)
    queue = [automaton.initial]
    for location in queue:
        for edge in outgoing.pop(location, ()):
            queue.append(edge.target)
            yield edge
    for edges in outgoing.values():
        yield from edges


def caption(label: Label) -> str:
    return f"{label}: {clipped(label.probability, 10_000)}" if isinstance(label, Coin) else str(label)


def _location(automaton: PCFA | FloydHoare, location: int, is_unfinished: bool, is_brief: bool) -> str:
    if isinstance(automaton, PCFA):
        shape = "doublecircle" if location == automaton.ending else "circle"
        attributes = f"shape={shape}, width=0.3, margin=0.02, label={location}"
    else:
        text = quoted(wrapped(f"{location}: {automaton.propositions[location]}", is_brief))
        attributes = f"shape=box, height=0.3, peripheries={1 + (location in automaton.accepting)}, label={text}"
    if location == automaton.initial:
        attributes += ", class=initial"
    return f"{location} [{attributes}{', style=dashed' if is_unfinished else ''}]"


def _arrow(edges: Sequence[Edge], texts: Mapping[Edge, str], alphabet: Collection[Label], is_brief: bool) -> str:
    (source, _, target), labels = edges[0], {edge.label for edge in edges}
    captions = [texts.get(edge, caption(edge.label)) for edge in edges]
    lacking = [caption(label) for label in alphabet if label not in labels]
    if alphabet and len(lacking) + 1 < len(captions):
        captions = ["any label but" if lacking else "any label", *lacking]
    shown = captions[:_MOST_LABELS_DRAWN] if is_brief else captions
    lines = [f" {line} " for text in shown for line in wrapped(text, is_brief)]
    if len(shown) < len(captions):
        lines.append(f" and {counted(len(captions) - len(shown), 'more label')} ")
    kinds = {type(label) for label in labels}
    colour = "#0b62a8" if kinds <= {Coin, StateCoin} else "#b4500a" if kinds == {Choice} else None
    style = f', color="{colour}", fontcolor="{colour}"' if colour else ""
    return f"{source} -> {target} [label={quoted(lines)}{style}]"


def wrapped(text: str, is_brief: bool = True, width: int = _WIDTH) -> list[str]:
    return textwrap.wrap(clipped(text, _LONGEST_TEXT_DRAWN) if is_brief else printable(text), width)


def quoted(lines: Sequence[str]) -> str:
    """Graphviz reads backslashes and HTML entities even in a plain string, and limits its length."""
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines)
    separator = '\\n" + "' if len(lines) > 50 else "\\n"
    return f'"{separator.join(escaped)}"'


def notebook_svg(shown: PCFA | FloydHoare | str) -> str | None:
    """An automaton or DOT. None makes Jupyter fall back on the plain text."""
    try:
        return laid_out(shown if isinstance(shown, str) else to_dot(shown, limit=MOST_ARROWS_DRAWN))
    except InputError as error:
        warnings.warn(str(error), stacklevel=3)
        return None
