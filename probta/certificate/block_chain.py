"""A lower bound by a Markov chain over whole blocks, each of whose locations has a proposition.

The initial state satisfies the first proposition. Each proposition implies the guards of its location's letters, which
belong to one action and lead to the next proposition. So one scheduler takes all of the chain's words, and all violate.
As every location can reach the end, values that never exceed their expected successor lie below the chain's own.
For a minimum the chain gives an upper bound, as it is one scheduler's.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import ClassVar, NamedTuple

from probta._graphs import cheapest_paths, distances
from probta._numbers import logarithm
from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import VALUED, Alphabet, Odds, trace_of
from probta.certificate.block_graph import BlockGraph
from probta.certificate.proved import Solver, Witness, check_initial_state, require
from probta.certificate.submission import Translation, named_state
from probta.interfaces import Evidence
from probta.logic import Formula, Var
from probta.model import Feature, Problem, Trace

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
    handles: ClassVar[Feature] = Feature.STATE_COINS | VALUED

    cuts: frozenset[int]
    odds: tuple[Odds, ...]
    initial_state: Mapping[Var, int]
    locations: tuple[Link, ...]
    """The first is the initial one."""


def translated(evidence: BlockChain, problem: Problem, smt: Solver) -> Translation:
    """Each location is a node, and its distance from the end is its variant."""
    links, state = evidence.locations, check_initial_state(problem, evidence.initial_state)
    is_minimum = problem.question.strategies == "min"
    graph = BlockGraph(problem, "upper" if is_minimum else "lower", evidence.cuts, evidence.odds)
    letters = graph.alphabet.letters
    require(links, "chain: it does not start where the program does")
    for link in links:
        node = graph.node(link.cut, Fraction(link.bound), [link.proposition])
        exist = all(0 <= n < len(letters) and VIOLATION <= target < len(links) for n, target in link.edges)
        require(exist, f"chain, location {node}: an edge has no such letter or location")
        graph.moves(node, [(letters[n], None if target == VIOLATION else target) for n, target in link.edges])
    if not is_minimum:
        graph.builder.rank()

    def witness() -> Witness:
        if graph.alphabet.is_valued:
            return Witness(state, None, (), f"follow a Markov chain of {len(links)} locations")
        traces = tuple(islice(_heaviest(links, graph.alphabet), _SHOWN_TRACES))
        scheduler = f"follow a Markov chain of {len(links)} locations, all of whose traces violate"
        return Witness(state, None, traces, scheduler)

    bound = max(Fraction(links[0].bound), Fraction(0))
    return Translation([graph.builder.item(bound, 0, input=named_state(state))], witness)


def _heaviest(links: tuple[Link, ...], alphabet: Alphabet) -> Iterator[Trace]:
    """The prices are integers, so that equally heavy traces tie, and positive, so that no loop is free."""
    letters = alphabet.letters
    prices = [1 + round(-logarithm(letter.probability) * 2**30) for letter in letters]
    left = distances([VIOLATION], 0, ((at, prices[n], to) for at, link in enumerate(links) for n, to in link.edges))

    def steps(at: int) -> list[tuple[int, int, int]]:
        return [] if at == VIOLATION else [(n, prices[n], to) for n, to in links[at].edges if to in left]

    words = cheapest_paths(0, 0, steps, lambda at: at == VIOLATION, lambda cost, at: cost + left[at])
    return (trace_of(letters[n] for n in word) for word in words)
