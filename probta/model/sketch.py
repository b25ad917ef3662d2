"""The part of an automaton over letters that fits into a picture."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from string import ascii_lowercase
from typing import Self, TypeAlias

from probta._text import counted
from probta.model.diagrams import dot_graph, notebook_svg, quoted, wrapped

Arc: TypeAlias = tuple[int, int, int]
"""Source, number of a letter, target."""

_MOST_ARROWS = 28
_FIRST_TAKEN, _LAST_TAKEN = 4, 7
"""Of the arrows of a long trace."""
_MOST_INTO_ONE_END = 3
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
    """The start, which comes first, and those on and near the trace, each with its text."""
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
    gap: tuple[int, int] | None = None
    """The locations between which a part of that trace is left out."""
    new: frozenset[int] = frozenset()
    """The locations that the last change has added."""
    removed: tuple[tuple[int, int], ...] = ()
    """Each location with a letter that it lost in the last change."""

    @classmethod
    def of(
        cls,
        edges: Iterable[Arc],
        initial: int,
        accepting: Collection[int],
        text: Callable[[int], str],
        trace: Sequence[Arc] = (),
    ) -> Self:
        """The arrows of the trace go first, and then those nearest to its end."""
        outgoing: dict[int, dict[int, list[int]]] = defaultdict(dict)
        for source, number, target in edges:
            outgoing[source].setdefault(target, []).append(number)
        taken, gap = list(dict.fromkeys((source, target) for source, _, target in trace)), None
        if len(taken) > _FIRST_TAKEN + _LAST_TAKEN:
            gap = taken[_FIRST_TAKEN - 1][1], taken[-_LAST_TAKEN][0]
            del taken[_FIRST_TAKEN:-_LAST_TAKEN]
        queue = list(dict.fromkeys([*(end for arrow in reversed(taken) for end in arrow), initial]))
        seen = set(queue)
        for source in queue:
            queue += [target for target in outgoing[source] if target not in seen]
            seen.update(outgoing[source])
        arrows = list(dict.fromkeys([*taken, *((source, target) for source in queue for target in outgoing[source])]))
        drawn = arrows[:_MOST_ARROWS]
        locations = {at: text(at) for at in dict.fromkeys([initial, *(end for arrow in drawn for end in arrow)])}
        arcs = tuple((source, number, target) for source, target in drawn for number in outgoing[source][target])
        unfinished = frozenset(source for source, _ in arrows[_MOST_ARROWS:] if source in locations)
        ends = frozenset(at for at in locations if at in accepting)
        return cls(locations, arcs, ends, len(queue), unfinished, taken=frozenset(trace) & frozenset(arcs), gap=gap)

    def to_dot(self, in_words: bool = True) -> str:
        """Unless it is `in_words`, the arrows carry only the names of letters."""
        arrows: dict[tuple[int, int | None], list[int]] = defaultdict(list)
        for source, number, target in (*self.edges, *((at, number, None) for at, number in self.removed)):
            arrows[source, target].append(number)
        # Long arrows into one end would cross the whole picture, so each gets a copy of it.
        crowded = {at for at in self.accepting if sum(end == at for _, end in arrows) > _MOST_INTO_ONE_END}
        crowded -= {source for source, _ in arrows}
        lines = [f"{at} [{self._location(at)}]" for at in self.locations if at not in crowded]
        for (source, end), numbers in arrows.items():
            head = f"end{end}from{source}" if end is None or end in crowded else end
            if end is None:
                lines.append(f'{head} [shape=plain, style="", label="✕", {_REMOVED}]')
            elif end in crowded:
                lines.append(f"{head} [{self._location(end)}]")
            lines.append(
                f"{source} -> {head} [label={self._label(numbers, in_words)}, {self._style(source, numbers, end)}]"
            )
        if self.gap:
            lines.append(f'{self.gap[0]} -> {self.gap[1]} [label=" … ", style=dotted, {_TAKEN}]')
        return dot_graph(next(iter(self.locations)), lines)

    def _style(self, source: int, numbers: list[int], end: int | None) -> str:
        if end is None:
            return f"class=removed, style=dashed, {_REMOVED}"
        is_taken = any((source, number, end) in self.taken for number in numbers)
        return f"class=taken, {_TAKEN}" if is_taken else ""

    def _location(self, at: int) -> str:
        text = quoted([line for part in self.locations[at].split("\n") for line in wrapped(part, width=28)])
        attributes = ["shape=box, height=0.3", f"peripheries={1 + (at in self.accepting)}", f"label={text}"]
        attributes += ["class=initial"] * (at == next(iter(self.locations)))
        attributes += [f'class=new, fillcolor="#d9f2e2", {_NEW}'] * (at in self.new)
        attributes += ['style="filled,rounded,dashed"'] * (at in self.unfinished)
        return ", ".join(attributes)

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
