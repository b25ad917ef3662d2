"""An upper bound by the paper's proof rule, with whole blocks as letters.

The rule is that of `modules`. A word can violate exactly if it can run (see `analysis/letters.py`), so Q accepts the
words that lead to `false`. All cells of the precondition share one Q and one A, and each starts at its own locations.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, Literal, NamedTuple, TypeAlias

from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import VALUED, Alphabet, Letter, Odds
from probta.certificate.block_graph import BlockGraph
from probta.certificate.proved import Solver, require
from probta.certificate.submission import Translation
from probta.interfaces import Evidence
from probta.logic import FALSE, INFINITY, Formula
from probta.model import Feature, Problem

Arc: TypeAlias = tuple[int, int, int]
"""A source, the number of a letter, and a target."""


class Start(NamedTuple):
    """A cell of the precondition."""

    condition: Formula
    in_q: tuple[int, ...]
    in_a: int | None
    """None if Q accepts every word."""


@dataclass(frozen=True, eq=False)
class BlockModules(Evidence):
    handles: ClassVar[Feature] = Feature.STATE_COINS | VALUED

    cuts: frozenset[int]
    odds: tuple[Odds, ...]
    cells: tuple[Start, ...]
    propositions: tuple[Formula, ...]
    """For each location of Q. They may use `x@0` for the value that x started with."""
    certified: tuple[Arc, ...]
    """The edges of Q."""
    residual: tuple[Arc, ...]
    """The edges of A, which is deterministic."""
    bounds: tuple[Fraction, ...]
    """For each location of A, at least the value from there, or for a minimum at most that. It may be ∞."""


def translated(evidence: BlockModules, problem: Problem, smt: Solver) -> Translation:
    """A node is a state of the product of P, Q and A, with Q's propositions and A's bound."""
    is_minimum = problem.question.strategies == "min"
    graph = BlockGraph(problem, "lower" if is_minimum else "upper", evidence.cuts, evidence.odds)
    _check_ranges(evidence, graph.alphabet)
    product = _Product(evidence, graph.alphabet, is_minimum)
    for state, needed in zip(product.states, product.needed(), strict=True):
        node = graph.node(state.cut, state.bound, (evidence.propositions[at] for at in sorted(needed)))
        graph.moves(node, state.edges)
    starts = [(cell.condition, start) for cell, start in zip(evidence.cells, product.starts, strict=True)]
    bounds = [product.bounds[cell.in_a] for cell in evidence.cells if cell.in_a is not None] or [Fraction(0)]
    if is_minimum:
        graph.builder.rank()
    bound = min(bounds) if is_minimum else min(max(bounds), problem.ceiling)
    return Translation([graph.builder.item(bound, graph.builder.start(starts))])


def _check_ranges(evidence: BlockModules, alphabet: Alphabet) -> None:
    in_q, in_a, letters = (range(len(each)) for each in (evidence.propositions, evidence.bounds, alphabet.letters))
    for name, arcs, locations in (("Q", evidence.certified, in_q), ("A", evidence.residual, in_a)):
        exist = all(source in locations and n in letters and target in locations for source, n, target in arcs)
        require(exist, f"{name}: an edge has no such location or letter")
    for cell in evidence.cells:
        exist = all(location in in_q for location in cell.in_q) and (cell.in_a is None or cell.in_a in in_a)
        require(exist, "cells: one starts at no location")


class _State(NamedTuple):
    cut: int
    in_q: set[int]
    in_a: int | None
    """None once A is stuck."""
    bound: Fraction
    edges: list[tuple[Letter, int | None]]
    """The letters that Q does not rule out, each with the next state unless that has the trivial bound."""


class _Product:
    """Being in more locations of Q only helps, so a state is merged into an earlier one that has a subset of them."""

    def __init__(self, evidence: BlockModules, alphabet: Alphabet, is_minimum: bool) -> None:
        self.bounds = [bound if bound == INFINITY else Fraction(bound) for bound in evidence.bounds]
        self._alphabet, self._is_minimum = alphabet, is_minimum
        self._infeasible = {location for location, holds in enumerate(evidence.propositions) if holds is FALSE}
        self._q: defaultdict[int, dict[int, list[int]]] = defaultdict(dict)
        for source, number, target in evidence.certified:
            self._q[number].setdefault(source, []).append(target)
        a: dict[tuple[int | None, int], int] = {(source, n): target for source, n, target in evidence.residual}
        require(len(a) == len(evidence.residual), "A: it is not deterministic")
        self.states: list[_State] = []
        self._filed: defaultdict[tuple[int, int | None], dict[int, list[int]]] = defaultdict(dict)
        """Each state under its location of Q with the fewest states so far, to keep the search for subsets short."""
        self.starts: list[int | Literal["none"] | None] = [
            self._enter(alphabet.initial, set(in_q), in_a) if self._infeasible.isdisjoint(in_q) else "none"
            for _, in_q, in_a in evidence.cells
        ]
        for cut, in_q, in_a, _, edges in self.states:
            for letter in alphabet.outgoing[cut]:
                arcs = self._q[letter.number]
                targets = {target for source in in_q for target in arcs.get(source, ())}
                if self._infeasible.isdisjoint(targets):
                    edges.append((letter, self._enter(letter.target, targets, a.get((in_a, letter.number)))))

    def _enter(self, cut: int, in_q: set[int], in_a: int | None) -> int | None:
        bound = Fraction(0) if in_a is None else self.bounds[in_a]
        if cut == VIOLATION:
            require(in_a is not None, "coverage: a trace of the program is in neither Q nor A")
        if cut == VIOLATION or (bound <= 0 if self._is_minimum else bound >= self._alphabet.problem.ceiling):
            return None
        filed = self._filed[cut, in_a]
        for key in (-1, *in_q):
            for number in filed.get(key, ()):
                if self.states[number].in_q <= in_q:
                    return number
        rarest = min(in_q, key=lambda location: len(filed.get(location, ())), default=-1)
        filed.setdefault(rarest, []).append(len(self.states))
        self.states.append(_State(cut, in_q, in_a, bound, []))
        return len(self.states) - 1

    def needed(self) -> list[set[int]]:
        """For each state, enough of its locations of Q to rule out the same letters, there and later."""
        needed: list[set[int]] = [set() for _ in self.states]
        entering: list[list[tuple[int, Letter]]] = [[] for _ in self.states]
        pending: list[tuple[int, Letter, set[int]]] = []
        for number, state in enumerate(self.states):
            edges = dict(state.edges)
            for letter in self._alphabet.outgoing[state.cut]:
                if letter not in edges:
                    pending.append((number, letter, self._infeasible))
                elif (target := edges[letter]) is not None:
                    entering[target].append((number, letter))
        for number, letter, wanted in pending:
            arcs = self._q[letter.number]
            if _source(needed[number], arcs, wanted) is None:
                source = _source(self.states[number].in_q, arcs, wanted)
                assert source is not None
                needed[number].add(source)
                pending += ((earlier, before, {source}) for earlier, before in entering[number])
        return needed


def _source(locations: Iterable[int], arcs: dict[int, list[int]], targets: set[int]) -> int | None:
    return next((location for location in locations if not targets.isdisjoint(arcs.get(location, ()))), None)
