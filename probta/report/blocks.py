"""The evidence of `cegar`, whose letters are whole blocks, as automata that a page can draw."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple, cast

from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Alphabet, Letter
from probta.certificate.block_chain import BlockChain
from probta.certificate.block_modules import Arc, BlockModules
from probta.logic import FALSE, TRUE
from probta.model import PCFA, Edge, FloydHoare, Label, Problem
from probta.model.diagrams import caption


class Worded(NamedTuple):
    """An automaton, and what the source calls each of its edges."""

    automaton: PCFA | FloydHoare
    texts: dict[Edge, str]


def q_and_a(proof: BlockModules, problem: Problem) -> tuple[Worded | None, Worded | None]:
    """Each is drawn from the first cell that starts in it, and is None if none does."""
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
    """With one more location for the end."""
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
