"""The interface to a library of finite automata."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from probta.interfaces.component import Component

Handle = TypeVar("Handle")


@dataclass(frozen=True)
class Nfa:
    """An automaton as plain data. States are the integers below `size`, and letters are natural numbers."""

    size: int
    edges: tuple[tuple[int, int, int], ...]
    """(source, letter, target)"""
    initial: int
    accepting: frozenset[int]


class Automata(Component, Generic[Handle]):
    """Operations on regular languages. Handles are opaque, and no operation changes its arguments."""

    @abstractmethod
    def load(self, nfa: Nfa) -> Handle: ...

    @abstractmethod
    def export(self, automaton: Handle) -> Nfa: ...

    @abstractmethod
    def union(self, left: Handle, right: Handle) -> Handle: ...

    @abstractmethod
    def intersection(self, left: Handle, right: Handle) -> Handle: ...

    @abstractmethod
    def difference(self, left: Handle, right: Handle) -> Handle:
        """Neither side needs to be deterministic."""

    @abstractmethod
    def determinise(self, automaton: Handle) -> Handle: ...

    @abstractmethod
    def minimise(self, automaton: Handle) -> Handle:
        """The least deterministic automaton with no dead state. The empty language keeps its initial state."""

    @abstractmethod
    def is_empty(self, automaton: Handle) -> bool: ...

    @abstractmethod
    def shortest_word(self, automaton: Handle) -> tuple[int, ...] | None:
        """The lexicographically first of the shortest words, so that every backend gives the same one."""
