"""An upper bound by the paper's proof rule, with whole blocks as letters.

The rule is that of `modules`. A word can violate exactly if it can run (see `analysis/letters.py`), so Q accepts the
words that lead to `false`. All cells of the precondition share one Q and one A, and each starts at its own locations.
"""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, NamedTuple, TypeAlias

from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Alphabet, Odds
from probta.certificate.block_triples import Triples, checked_alphabet
from probta.certificate.modules import Antichain
from probta.certificate.proved import Proved, Solver, require
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.logic import FALSE, Formula, any_of, substitute
from probta.model import Feature, Problem, initial_value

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
    handles: ClassVar[Feature] = Feature.STATE_COINS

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
    """For each location of A, at least the probability of ending from there."""


def check(evidence: BlockModules, problem: Problem, smt: Solver) -> Proved:
    at, cells = evidence.propositions, evidence.cells
    alphabet = checked_alphabet(problem, evidence.cuts, evidence.odds, (*at, *(cell.condition for cell in cells)))
    _check_ranges(evidence, alphabet)
    triples, at_start = Triples(smt), {initial_value(var): var for var in problem.variables}
    conditions = [substitute(cell.condition, at_start) for cell in cells]
    require(triples.implies(problem.pre, any_of(conditions)), "cells: they do not cover the precondition")
    for number, (cell, condition) in enumerate(zip(cells, conditions, strict=True)):
        for location in cell.in_q:
            holds = triples.implies(problem.pre & condition, substitute(at[location], at_start))
            require(holds, f"cell {number}: the proposition {location} can be false at the start")
    for source, number, target in evidence.certified:
        if not triples.is_valid(at[source], letter := alphabet.letters[number], at[target]):
            raise InvalidEvidence(f"Q: the triple {{{at[source]}}} {letter} {{{at[target]}}} is not valid")
    _check_coverage(evidence, alphabet)
    _check_bounds(evidence, alphabet)
    bounds = (Fraction(evidence.bounds[cell.in_a]) for cell in cells if cell.in_a is not None)
    return Proved(upper=max(bounds, default=Fraction(0)))


def _check_ranges(evidence: BlockModules, alphabet: Alphabet) -> None:
    in_q, in_a, letters = (range(len(each)) for each in (evidence.propositions, evidence.bounds, alphabet.letters))
    for name, arcs, locations in (("Q", evidence.certified, in_q), ("A", evidence.residual, in_a)):
        exist = all(source in locations and n in letters and target in locations for source, n, target in arcs)
        require(exist, f"{name}: an edge has no such location or letter")
    for cell in evidence.cells:
        exist = all(location in in_q for location in cell.in_q) and (cell.in_a is None or cell.in_a in in_a)
        require(exist, "cells: one starts at no location")


def _check_coverage(evidence: BlockModules, alphabet: Alphabet) -> None:
    """Walk P, Q and A together. A is None once it is stuck."""
    infeasible = {location for location, holds in enumerate(evidence.propositions) if holds is FALSE}
    q: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for source, number, target in evidence.certified:
        q[source, number].append(target)
    a: dict[tuple[int | None, int], int] = {(source, number): target for source, number, target in evidence.residual}
    require(len(a) == len(evidence.residual), "A: it is not deterministic")
    seen: defaultdict[tuple[int, int | None], Antichain] = defaultdict(Antichain)
    pending = deque((alphabet.initial, set(cell.in_q), cell.in_a) for cell in evidence.cells)
    while pending:
        cut, in_q, in_a = pending.popleft()
        if not infeasible.isdisjoint(in_q) or not seen[cut, in_a].add(in_q):
            continue
        if cut == VIOLATION:
            require(in_a is not None, "coverage: a trace of the program is in neither Q nor A")
            require(in_a is not None and evidence.bounds[in_a] >= 1, "bounds: less than 1 at an end of A")
        for letter in alphabet.outgoing.get(cut, ()):
            targets = {target for source in in_q for target in q.get((source, letter.number), ())}
            pending.append((letter.target, targets, a.get((in_a, letter.number))))


def _check_bounds(evidence: BlockModules, alphabet: Alphabet) -> None:
    bounds = evidence.bounds
    require(all(isinstance(bound, Fraction | int) and bound >= 0 for bound in bounds), "bounds: one is below 0")
    expected: dict[tuple[int, int], Fraction] = {}
    for source, number, target in evidence.residual:
        letter = alphabet.letters[number]
        share, action = letter.probability * bounds[target], (source, letter.action)
        expected[action] = expected[action] + share if action in expected else share
    for (source, _), total in expected.items():
        if total > bounds[source]:
            raise InvalidEvidence(f"bounds: not inductive at location {source} of A")
