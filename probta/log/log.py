"""The rounds of a run, as the calling process collects them."""

from __future__ import annotations

import pickle
import sys
import zlib
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from textwrap import indent
from typing import NamedTuple, overload

from probta._text import counted
from probta.log.records import Part, Round

MOST_BYTES = 32 * 2**20
"""The memory for a log: half for the first rounds, half for the last. Those between keep only their figures."""


class Entry(NamedTuple):
    """An update of a round. A worker sends one at every event, so a run that is killed loses nothing."""

    round: Round
    """The round's figures so far."""
    position: int = 0
    part: bytes | None = None
    """A part, from `packed`. It replaces any that was sent earlier for this position in this round."""
    is_final: bool = False


def packed(part: Part) -> bytes:
    return zlib.compress(pickle.dumps(part, pickle.HIGHEST_PROTOCOL), 1)


def _unpacked(data: bytes) -> Part:
    part: Part = pickle.loads(zlib.decompress(data))
    return part


@dataclass
class _Kept:
    figures: Round
    parts: dict[int, bytes] | None = field(default_factory=dict)
    printed: int = 0

    @property
    def size(self) -> int:
        return sum(map(len, (self.parts or {}).values()))


class Log(Sequence[Round]):
    """A sequence of rounds, from round 0. With `echo`, each is printed on standard error as it happens."""

    def __init__(self, echo: bool = False) -> None:
        self._echo = echo
        self._rounds: list[_Kept] = []
        self._open: dict[str, _Kept] = {}
        self._first_bytes = self._last_bytes = 0
        self._last: deque[_Kept] = deque()

    def enter(self, technique: str, entry: Entry) -> None:
        figures, kept = replace(entry.round, technique=technique), self._open.get(technique)
        if kept is None or kept.figures.number != figures.number:
            if kept:
                self._finish(kept)
            self._rounds.append(kept := _Kept(figures))
            self._open[technique] = kept
            self._print(figures.heading)
        kept.figures = figures
        if entry.part is not None and kept.parts is not None:
            kept.parts[entry.position] = entry.part
            self._print_parts(kept, entry.position + entry.is_final)

    def close(self) -> None:
        while self._open:
            self._finish(self._open.popitem()[1])
        self._rounds.sort(key=lambda kept: kept.figures.technique)

    def _finish(self, kept: _Kept) -> None:
        self._print_parts(kept, len(kept.parts or ()))
        self._print(kept.figures.ending)
        if self._first_bytes < MOST_BYTES / 2:
            self._first_bytes += kept.size
            return
        self._last.append(kept)
        self._last_bytes += kept.size
        while self._last_bytes > MOST_BYTES / 2 and len(self._last) > 1:
            oldest = self._last.popleft()
            self._last_bytes, oldest.parts = self._last_bytes - oldest.size, None

    def _print_parts(self, kept: _Kept, end: int) -> None:
        while self._echo and kept.parts and kept.printed < end:
            self._print(indent(str(_unpacked(kept.parts[kept.printed])), "  "))
            kept.printed += 1

    def _print(self, text: str) -> None:
        if self._echo:
            print(text, file=sys.stderr, flush=True)

    @property
    def figures(self) -> list[Round]:
        """The rounds without their parts, which is much quicker for a long run."""
        return [kept.figures for kept in self._rounds]

    @property
    def unrolling(self) -> str | None:
        """The last note that a strategy unrolls a loop, if there is one."""
        return next((each.unrolling for each in reversed(self.figures) if each.unrolling), None)

    def __len__(self) -> int:
        return len(self._rounds)

    @overload
    def __getitem__(self, index: int) -> Round: ...
    @overload
    def __getitem__(self, index: slice) -> list[Round]: ...
    def __getitem__(self, index: int | slice) -> Round | list[Round]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        kept = self._rounds[index]
        return replace(kept.figures, parts=None if kept.parts is None else tuple(map(_unpacked, kept.parts.values())))

    def __repr__(self) -> str:
        return f"<a log of {counted(sum(each.number > 0 for each in self.figures), 'round')}>"

    def __str__(self) -> str:
        return "\n".join(map(str, self))
