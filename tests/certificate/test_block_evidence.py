"""Modules and chains over whole blocks, written out here and then damaged."""

from dataclasses import replace
from fractions import Fraction

import pytest
from paper_support import proved

import probta
from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Alphabet
from probta.certificate.block_chain import BlockChain, Link
from probta.certificate.block_modules import BlockModules, Start
from probta.errors import InvalidEvidence
from probta.logic import FALSE, TRUE, Var, equal, substitute

x = Var("x")
ZERO, ONE, TINY = Fraction(0), Fraction(1), Fraction(1, 10**30)
WALK = (
    "int x; requires x = 1; ensures x <= 0; while (0 < x & x < 3) {{ {{ x := x + 1 }} [{}] {{ x := x - 1 }} }}".format
)


class Walk:
    """Both kinds of evidence for a walk from 1 that goes up with the given odds at 1 and at 2. It violates at 3."""

    def __init__(self, text, ups, names_odds):
        self.problem = probta.parse(text)
        cuts = frozenset([self.problem.program.initial])
        odds = tuple(dict.fromkeys(Alphabet(self.problem, cuts).odds_from({x: 1}, 100))) if names_odds else ()
        self.alphabet = Alphabet(self.problem, cuts, odds)
        first = ups[0] * ups[1] / (1 - ups[0] * (1 - ups[1]))
        self.values = values = (ZERO, first, first / ups[0], ONE)
        # Locations 0 to 3 stand for the values of x. In Q, 4 is `false`, and in A it is the end.
        certified, residual = [], []
        for at in range(4):
            for letter in self.alphabet.letters:
                if substitute(letter.guard, {x: at}) is FALSE:
                    certified.append((at, letter.number, 4))
                elif letter.target == VIOLATION:
                    residual.append((at, letter.number, 4))
                else:
                    certified.append((at, letter.number, letter.after({x: at})[x]))
                    residual.append(certified[-1])
        at = (*(equal(x, value) for value in range(4)), FALSE)
        cells = (Start(TRUE, (1,), 1),)
        self.modules = BlockModules(cuts, odds, cells, at, tuple(certified), tuple(residual), (*values, ONE))
        edges = {v: [(n, VIOLATION if t == 4 else t - 1) for s, n, t in residual if s == v and t] for v in (1, 2, 3)}
        links = tuple(Link(min(cuts), at[v], values[v], tuple(edges[v])) for v in (1, 2, 3))
        self.chain = BlockChain(cuts, odds, {x: 1}, links)

    def rejects(self, evidence, obligation=None, **fields):
        with pytest.raises(InvalidEvidence, match=obligation):
            proved(replace(evidence, **fields), self.problem)


FIXED = WALK("1/3"), (Fraction(1, 3), Fraction(1, 3))
VARYING = WALK("x/4"), (Fraction(1, 4), Fraction(1, 2))


@pytest.fixture(scope="module", params=[FIXED, VARYING], ids=["fixed coin", "coin that depends on the state"])
def walk(request):
    return Walk(*request.param, names_odds=True)


def put(items, index, *new):
    return (*items[:index], *new, *items[index + 1 :])


def test_whole_evidence_proves_the_value(walk):
    assert proved(walk.modules, walk.problem).upper == proved(walk.chain, walk.problem).lower == Fraction(1, 7)


def test_any_bound_of_a_lowered_is_rejected(walk):
    for index, bound in enumerate(walk.modules.bounds[:4]):
        walk.rejects(walk.modules, "range|induction", bounds=put(walk.modules.bounds, index, bound - TINY))
    walk.rejects(walk.modules, "induction", bounds=tuple(map(float, walk.modules.bounds)))


def test_any_needed_edge_dropped_is_missed(walk):
    """From 3 the bound is 1, so nothing is needed there."""
    modules = walk.modules
    for index, (source, _, target) in enumerate(modules.residual):
        if target and source != 3:
            walk.rejects(modules, "coverage", residual=put(modules.residual, index))
    for index, (source, number, _) in enumerate(modules.certified):
        letter = walk.alphabet.letters[number]
        if source in (1, 2) and letter.target == VIOLATION and letter.guard is not FALSE:
            walk.rejects(modules, "coverage", certified=put(modules.certified, index))


def test_q_cannot_call_a_possible_letter_impossible(walk):
    for source, number, _ in walk.modules.residual:
        if source in (1, 2):
            walk.rejects(walk.modules, "moves", certified=(*walk.modules.certified, (source, number, 4)))


@pytest.mark.parametrize(
    ("damage", "obligation"),
    [
        (lambda e: {"cells": ()}, "in no case"),
        (lambda e: {"cells": (Start(x > 1, (1,), 1),)}, "in no case"),
        (lambda e: {"cells": (Start(TRUE, (0,), 0),)}, "invariant"),
        (lambda e: {"cells": (Start(TRUE, (1, 4), None),)}, "in no case"),
        (lambda e: {"cells": (Start(TRUE, (1,), None),)}, "coverage"),
        (lambda e: {"cells": (Start(TRUE, (1,), 0),)}, "coverage"),
        (lambda e: {"cells": (Start(TRUE, (1,), -5),)}, "no location"),
        (lambda e: {"residual": (*e.residual, (*e.residual[0][:2], 0))}, "not deterministic"),
        (lambda e: {"residual": (*e.residual, (0, -1, 0))}, "no such location or letter"),
        (lambda e: {"propositions": put(e.propositions, 2, equal(x, 2) & (Var("y") <= 0))}, "no variable"),
        (lambda e: {"cuts": frozenset()}, "letters"),
        (lambda e: {"odds": ((min(e.cuts), 99, (ONE,)),)}, "no.* exist"),
    ],
)
def test_damage_to_modules_is_named(walk, damage, obligation):
    walk.rejects(walk.modules, obligation, **damage(walk.modules))


def test_any_bound_of_a_chain_raised_is_rejected(walk):
    links = walk.chain.locations
    for index, link in enumerate(links):
        walk.rejects(walk.chain, "induction", locations=put(links, index, link._replace(bound=link.bound + TINY)))


def test_no_edge_of_a_chain_can_be_redirected_or_repeated(walk):
    links = walk.chain.locations
    for index, link in enumerate(links):
        for place, (number, own) in enumerate(link.edges):
            changes = [[(number, target)] for target in range(-2, 4) if target != own]
            for new in (*changes, [(number - len(walk.alphabet.letters), own)]):
                changed = link._replace(edges=put(link.edges, place, *new))
                if own != VIOLATION:
                    walk.rejects(walk.chain, locations=put(links, index, changed))
    twice = links[0]._replace(edges=links[0].edges * 2, bound=2 * links[0].bound)
    walk.rejects(walk.chain, "induction", locations=put(links, 0, twice))


def test_a_chain_must_start_in_an_allowed_state_and_keep_its_guards_true(walk):
    links = walk.chain.locations
    walk.rejects(walk.chain, "precondition", initial_state={x: 2})
    walk.rejects(walk.chain, "does not start", locations=())
    walk.rejects(walk.chain, "invariant", locations=links[::-1])
    for index, link in enumerate(links):
        walk.rejects(walk.chain, "scheduler|invariant", locations=put(links, index, link._replace(proposition=x >= 1)))


def test_odds_need_no_name_where_the_propositions_fix_them():
    walk = Walk(*VARYING, names_odds=False)
    assert proved(walk.modules, walk.problem).upper == proved(walk.chain, walk.problem).lower == Fraction(1, 7)
    walk.rejects(walk.modules, "induction", bounds=put(walk.modules.bounds, 1, Fraction(1, 8)))


def test_false_odds_fit_no_state():
    walk = Walk(*VARYING, names_odds=True)
    for k in (Fraction(1, 2), Fraction(2)):
        odds = tuple((cut, command, tuple(k * f for f in factors)) for cut, command, factors in walk.chain.odds)
        walk.rejects(walk.modules, "moves|coverage", odds=odds)
        walk.rejects(walk.chain, "scheduler", odds=odds)
    walk.rejects(walk.chain, "letters", odds=tuple((*odds[:2], odds[2][:1]) for odds in walk.chain.odds))


def test_a_chain_cannot_circle_for_ever_or_take_both_sides_of_a_choice():
    problem = probta.parse("int x; ensures false; while (x = 0) { { skip } [] { x := 1 } }")
    head = problem.program.initial
    letters = Alphabet(problem, [head]).letters
    wait, leave = (next(n.number for n in letters if n.target == head and bool(n.updates) == b) for b in (False, True))
    last = Link(head, equal(x, 1), ONE, ((next(n.number for n in letters if n.target == VIOLATION), VIOLATION),))

    def chain(*edges):
        return BlockChain(frozenset([head]), (), {}, (Link(head, equal(x, 0), ONE, edges), last))

    assert proved(chain((leave, 1)), problem).lower == 1
    with pytest.raises(InvalidEvidence, match="termination"):
        proved(chain((wait, 0)), problem)
    with pytest.raises(InvalidEvidence, match="termination"):
        proved(chain((wait, 0), (leave, 1)), problem)


@pytest.mark.parametrize("statement", [{"minimum": True}, {"expect": "x * x"}])
def test_blocks_for_one_question_say_nothing_about_another(statement):
    walk = Walk(*FIXED, names_odds=False)
    walk.problem = probta.parse(
        FIXED[0].replace("ensures x <= 0;", "" if "expect" in statement else "ensures x <= 0;"), **statement
    )
    walk.rejects(walk.modules, "coverage|moves")
    walk.rejects(walk.chain, "moves|induction|scheduler|invariant|chain")
