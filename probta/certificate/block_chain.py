"""A lower bound by a Markov chain over whole blocks, each of whose locations has a proposition.

The initial state satisfies the first proposition. Each proposition implies the guards of its location's letters, which
belong to one action and lead to the next proposition. So one strategy takes all of the chain's words, and all violate.
As every location can reach the end, values that never exceed their expected successor lie below the chain's own.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, islice
from typing import ClassVar, NamedTuple

from probta._graphs import reachable
from probta._numbers import logarithm
from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Alphabet, Letter, Odds, trace_of
from probta.certificate.block_triples import Triples, checked_alphabet
from probta.certificate.proved import Proved, Solver, Witness, check_initial_state, require
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.logic import Formula, Var, evaluate
from probta.model import Feature, Problem, Trace, initial_value

_SHOWN_TRACES = 5


class Link(NamedTuple):
    """A location of the chain."""

    cut: int
    proposition: Formula
    bound: Fraction
    """At most the probability of reaching the end from here."""
    edges: tuple[tuple[int, int], ...]
    """The number of a letter, and the location that it leads to, or `VIOLATION` for the end."""


@dataclass(frozen=True, eq=False)
class BlockChain(Evidence):
    handles: ClassVar[Feature] = Feature.STATE_COINS

    cuts: frozenset[int]
    odds: tuple[Odds, ...]
    initial_state: Mapping[Var, int]
    locations: tuple[Link, ...]
    """The first is the initial one."""


def check(evidence: BlockChain, problem: Problem, smt: Solver) -> Proved:
    links, state = evidence.locations, check_initial_state(problem, evidence.initial_state)
    alphabet = checked_alphabet(problem, evidence.cuts, evidence.odds, (link.proposition for link in links))
    require(links and links[0].cut == alphabet.initial, "chain: it does not start where the program does")
    values = {**state, **{initial_value(var): value for var, value in state.items()}}
    require(evaluate(links[0].proposition, values), "chain: the initial state falsifies the first proposition")
    triples, sources = Triples(smt), dict[int, list[int]]()
    for number, link in enumerate(links):
        if failure := _failure(link, links, alphabet, triples):
            raise InvalidEvidence(f"chain, location {number}: {failure}")
        for _, target in link.edges:
            sources.setdefault(target, []).append(number)
    arriving = reachable([VIOLATION], lambda target: sources.get(target, ()))
    require(len(arriving) > len(links), "chain: a location cannot reach the end")
    traces = tuple(islice(_heaviest(links, alphabet), _SHOWN_TRACES))
    strategy = f"follow a Markov chain of {len(links)} locations, all of whose traces violate"
    return Proved(lower=max(Fraction(links[0].bound), Fraction(0)), witness=Witness(state, None, traces, strategy))


def _failure(link: Link, links: tuple[Link, ...], alphabet: Alphabet, triples: Triples) -> str | None:
    if not all(0 <= n < len(alphabet.letters) and VIOLATION <= target < len(links) for n, target in link.edges):
        return "an edge has no such letter or location"
    edges = {alphabet.letters[number]: target for number, target in link.edges}
    if len(edges) < len(link.edges) or len({letter.action for letter in edges}) != 1:
        return "its letters are not distinct outcomes of one action"
    expected = Fraction(0)
    for letter, target in edges.items():
        after = None if target == VIOLATION else links[target]
        if (letter.source, letter.target) != (link.cut, after.cut if after else VIOLATION):
            return f"{letter} leaves the program"
        if not letter.is_exact or not triples.implies(link.proposition, letter.guard):
            return f"{letter} can fail, or its probability is not known"
        if after and not triples.is_valid(link.proposition, letter, after.proposition):
            return f"the triple {{{link.proposition}}} {letter} {{{after.proposition}}} is not valid"
        expected += letter.probability * Fraction(after.bound) if after else letter.probability
    return "its bound is too high" if link.bound > expected else None


def _heaviest(links: tuple[Link, ...], alphabet: Alphabet) -> Iterator[Trace]:
    """Some heavy traces to show. A location is entered only as often as traces are shown."""
    costs = [-logarithm(letter.probability) for letter in alphabet.letters]
    order, visits = count(0, -1), Counter[int]()
    queue: list[tuple[float, int, int, tuple[Letter, ...]]] = [(0.0, 0, 0, ())]
    most_visits = _SHOWN_TRACES if len(links) < 1000 else 1
    while queue:
        cost, _, location, word = heapq.heappop(queue)
        visits[location] += 1
        if location == VIOLATION:
            yield trace_of(word)
        elif visits[location] <= most_visits:
            for n, target in links[location].edges:
                heapq.heappush(queue, (cost + costs[n], next(order), target, (*word, alphabet.letters[n])))
