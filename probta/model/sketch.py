"""The part of an automaton over letters that fits into a picture."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from string import ascii_lowercase
from typing import Self, TypeAlias

from probta._text import counted
from probta.model.diagrams import dot_graph, notebook_svg, quoted, wrapped

Arc: TypeAlias = tuple[int, int, int]
"""Source, number of a letter, target."""

_MOST_ARROWS = 32
_MOST_LETTERS_ON_ARROW = 8
_NEW = 'color="#17693a", fontcolor="#17693a", penwidth=1.8'
_TAKEN = 'color="#0b62a8", fontcolor="#0b62a8", penwidth=1.8'
_REMOVED = 'color="#b3261e", fontcolor="#b3261e"'


def letter_name(number: int) -> str:
    """a to z, then a1 to z1, and so on."""
    return f"{ascii_lowercase[number % 26]}{number // 26 or ''}"


@dataclass(frozen=True, repr=False)
class Sketch:
    """An automaton in words, as far as a picture can hold it. In a notebook it draws itself."""

    locations: Mapping[int, str]
    """Those nearest the start, which comes first, each with its text."""
    edges: tuple[Arc, ...]
    accepting: frozenset[int]
    size: int
    """The number of locations that the start reaches, drawn or not."""
    unfinished: frozenset[int] = frozenset()
    """The locations with edges that are left out."""
    letters: Mapping[int, str] = field(default_factory=dict)
    """What the source calls the letters."""
    taken: frozenset[Arc] = frozenset()
    """The edges of one trace."""
    new: frozenset[int] = frozenset()
    """The locations that the last change has added."""
    removed: tuple[tuple[int, int], ...] = ()
    """Each location with a letter that it lost in the last change."""

    @classmethod
    def of(cls, edges: Iterable[Arc], initial: int, accepting: Collection[int], text: Callable[[int], str]) -> Self:
        outgoing: dict[int, dict[int, list[int]]] = defaultdict(dict)
        for source, number, target in edges:
            outgoing[source].setdefault(target, []).append(number)
        queue, seen = [initial], {initial}
        for source in queue:
            queue += [target for target in outgoing[source] if target not in seen]
            seen.update(outgoing[source])
        arrows = [(source, target) for source in queue for target in outgoing[source]]
        drawn = arrows[:_MOST_ARROWS]
        locations = {at: text(at) for at in dict.fromkeys([initial, *(target for _, target in drawn)])}
        return cls(
            locations,
            tuple((source, number, target) for source, target in drawn for number in outgoing[source][target]),
            frozenset(at for at in locations if at in accepting),
            len(queue),
            frozenset(source for source, _ in arrows[_MOST_ARROWS:] if source in locations),
        )

    def to_dot(self, in_words: bool = True) -> str:
        """Unless it is `in_words`, the arrows carry only the names of letters."""
        arrows: dict[tuple[int, int | None], list[int]] = defaultdict(list)
        for source, number, target in (*self.edges, *((at, number, None) for at, number in self.removed)):
            arrows[source, target].append(number)
        lines = [self._location(at) for at in self.locations]
        for (source, end), numbers in arrows.items():
            label = self._label(numbers, in_words)
            if end is None:
                lines.append(f'lost{source} [shape=plain, style="", label="✕", {_REMOVED}]')
                lines.append(f"{source} -> lost{source} [label={label}, class=removed, style=dashed, {_REMOVED}]")
            elif any((source, number, end) in self.taken for number in numbers):
                lines.append(f"{source} -> {end} [label={label}, class=taken, {_TAKEN}]")
            else:
                lines.append(f"{source} -> {end} [label={label}, {_NEW if end in self.new else ''}]")
        return dot_graph(next(iter(self.locations)), lines)

    def _location(self, at: int) -> str:
        text = quoted([line for part in self.locations[at].split("\n") for line in wrapped(part, width=28)])
        attributes = ["shape=box, height=0.3", f"peripheries={1 + (at in self.accepting)}", f"label={text}"]
        attributes += ["class=initial"] * (at == next(iter(self.locations)))
        attributes += [f'class=new, fillcolor="#d9f2e2", {_NEW}'] * (at in self.new)
        attributes += ['style="filled,rounded,dashed"'] * (at in self.unfinished)
        return f"{at} [{', '.join(attributes)}]"

    def _label(self, numbers: list[int], in_words: bool) -> str:
        shown = sorted(numbers)[:_MOST_LETTERS_ON_ARROW]
        names = [letter_name(number) for number in shown]
        more = [f"+{len(numbers) - len(shown)}"] if len(numbers) > len(shown) else []
        if not (in_words and self.letters):
            return quoted([f" {' '.join(names + more)} "])
        texts = [f"{name}: {self.letters[number]}" for name, number in zip(names, shown, strict=True)]
        return quoted([f" {line} " for text in texts + more for line in wrapped(text)])

    def __repr__(self) -> str:
        return f"<an automaton of {counted(self.size, 'location')}>"

    def _repr_svg_(self) -> str | None:
        return notebook_svg(self.to_dot())
