"""Damaged evidence never proves a false bound and never crashes the checker."""

import copy
import json
import os
import random
from dataclasses import replace
from fractions import Fraction
from functools import cache

import pytest
from counter_support import check, evidence_for, exact_value
from version_two import write_evidence

from probta.analysis.blocks import VIOLATION, fuse
from probta.certificate.codec import Malformed
from probta.certificate.counter import START, Cell, Counter, InnerLoop, Move, Node, Phase, Rule, Segment
from probta.certificate.counter.automaton import Advantage
from probta.certificate.kinds import read_evidence
from probta.errors import InvalidEvidence, Undecided
from probta.kernel.counter_levels import Comparison
from probta.language import parse
from probta.logic import FALSE, TRUE, Const, Var, equal
from probta.model import Coin

HEAD = "nat x; nat c; nat n; requires 20 <= n & n <= 60; ensures c != 1; x := 0; c := 0;"
PROGRAMS = {
    "plain": "while (x < 60 & c = 0) { if (x % 3 = 0) { { c := 1 } [0.02] { skip } }; x := x + 1 }",
    "input": "while (x < n) { if (c < 2) { { c := c + 1 } [0.025] { skip } }; x := x + 1 }",
    "choice": "{ x := 5 } [] { skip }; while (x < 90 & c = 0) {"
    "{ { c := unif(1, 2) } [0.05] { skip } } [] { { c := 1 } [0.01] { skip } }; x := x + 1 }",
    "walk": "x := 20; while (0 < x & x < 60) { { x := 9 } [0.01] { { x := x + 2 } [1/3] { x := x - 1 } } };"
    "if (x = 0) { c := 1 }",
    "steered walk": "x := 20; while (0 < x & x < 200) {"
    "{ { x := x + 1 } [0.5] { x := x - 1 } } [] { { x := x + 2 } [0.35] { x := x - 1 } } }; if (x = 0) { c := 1 }",
}
MUTATIONS = int(os.environ.get("PROBTA_EXAMPLES", "0")) or 60
X = Var("x", "nat")
VIOLATES = Move(VIOLATION)


@cache
def proof(name, side):
    problem = parse(HEAD + PROGRAMS[name])
    found = [evidence for evidence, _ in evidence_for(problem) if (evidence.initial_state is None) == (side == "upper")]
    return problem, found[-1]


def with_cells(evidence, change):
    phases = (phase._replace(cells=tuple(map(change, phase.cells))) for phase in evidence.phases)
    return replace(evidence, phases=tuple(phases))


def with_rules(evidence, change):
    return with_cells(evidence, lambda cell: cell._replace(rules=tuple(map(change, cell.rules))))


def with_moves(evidence, change):
    return with_rules(evidence, lambda rule: rule._replace(moves=tuple(move and change(move) for move in rule.moves)))


def with_segments(evidence, change):
    return replace(evidence, segments=tuple(map(change, evidence.segments)))


def stretched(segment):
    return segment._replace(stretches=tuple((first, count + 1) for first, count in segment.stretches))


def first_options(segment):
    return segment._replace(choices=dict.fromkeys(segment.choices, 0))


def doubled(move):
    return move._replace(first=2 * move.first, last=2 * move.last) if move.relative else move


TINY = Fraction(1, 10**11)
DAMAGE = [
    ("plain", "upper", lambda e: replace(e, bound=e.bound - TINY), "bound"),
    ("plain", "lower", lambda e: replace(e, bound=e.bound + TINY), "bound"),
    ("plain", "upper", lambda e: replace(e, precision=8), "bound"),
    ("plain", "upper", lambda e: replace(e, precision=10**9), "precision"),
    ("plain", "upper", lambda e: replace(e, boost=Fraction(-1, 10)), "boost"),
    ("plain", "upper", lambda e: replace(e, cuts=frozenset([0])), "cut points"),
    ("plain", "upper", lambda e: replace(e, phases=e.phases[1:]), "first one"),
    ("plain", "upper", lambda e: replace(e, segments=()), "bound"),
    ("plain", "upper", lambda e: with_segments(e, stretched), "change along"),
    ("plain", "upper", lambda e: with_segments(e, lambda s: s._replace(width=4)), "change along"),
    ("plain", "upper", lambda e: with_moves(e, doubled), "misses its node"),
    ("plain", "upper", lambda e: with_moves(e, lambda m: None if m == VIOLATES else m), "left out"),
    ("plain", "lower", lambda e: with_moves(e, lambda m: VIOLATES), "does not end"),
    ("plain", "lower", lambda e: with_cells(e, lambda c: c._replace(high=None)), "not always enabled"),
    ("plain", "upper", lambda e: with_cells(e, lambda c: c._replace(pattern=TRUE)), "cover"),
    ("plain", "upper", lambda e: with_cells(e, lambda c: c._replace(pattern=c.pattern & ~equal(X, 30))), "pattern"),
    ("plain", "lower", lambda e: replace(e, initial_state={}), "precondition"),
    ("input", "upper", lambda e: with_moves(e, lambda m: m._replace(last=m.first)), "misses its node"),
    ("input", "upper", lambda e: replace(e, initial_state=proof("input", "lower")[1].initial_state), "not fixed"),
    ("input", "upper", lambda e: with_segments(e, first_options), "best|anchors"),
    ("choice", "upper", lambda e: replace(e, anchors={n: v - TINY for n, v in e.anchors.items()}), "anchors"),
    ("choice", "upper", lambda e: with_cells(e, lambda c: c._replace(rules=c.rules[:1])), "cover"),
    ("choice", "upper", lambda e: with_rules(e, lambda r: r._replace(case=FALSE)), "cover"),
    ("choice", "upper", lambda e: with_segments(e, first_options), "best"),
    ("choice", "upper", lambda e: replace(e, steps=e.steps | dict.fromkeys(e.anchors, 0), anchors={}), "has a choice"),
    (
        "walk",
        "upper",
        lambda e: with_segments(e, lambda s: s._replace(choices=dict([*s.choices.items()][:1]))),
        "no node of one",
    ),
]


@pytest.mark.parametrize(("name", "side", "damage", "obligation"), DAMAGE)
def test_damage_is_refused_by_name(name, side, damage, obligation):
    problem, evidence = proof(name, side)
    with pytest.raises(InvalidEvidence, match=obligation):
        check(damage(evidence), problem)


def test_a_choice_that_is_wrong_inside_a_stretch_is_found():
    """The worst input is near 10^9, and one stretch that goes on to the range's end would skip it."""
    problem = parse(
        "nat x; nat c; nat n; requires n <= 3 * 10^9; ensures c != 1; x := 0; c := 0;"
        "while (x < n) { if (c < 2) { { c := c + 1 } [1/10^9] { skip } }; x := x + 1 }"
    )
    evidence = next(e for e, _ in evidence_for(problem) if e.initial_state is None)
    going_on = next(s for s in evidence.segments if any(m.end is not None and n == 0 for m, n in s.choices.items()))
    whole = going_on._replace(stretches=((-3 * 10**9, 3 * 10**9),))
    others = [s for s in evidence.segments if all(m.end is None for m in s.choices)]
    anchors = {node: value for node, value in evidence.anchors.items() if node.at > -10}
    with pytest.raises(InvalidEvidence, match="best"):
        check(replace(evidence, segments=(whole, *others), anchors=anchors, bound=Fraction(1, 4)), problem)


@pytest.mark.parametrize("name", ["input", "choice", "steered walk"])
def test_an_enclosure_over_a_span_holds_at_each_of_its_levels(name, monkeypatch):
    along, spans = Comparison.along, []

    def compared(self, first, count, tells):
        single = {found[:3]: Advantage(*found) for found in along(self, first, count, lambda low, high: False)}
        assert len(single) == count * len(self.options)
        for width in (1e300, 1, 1e-3, 1e-6):
            for span in map(Advantage._make, along(self, first, count, lambda a, b, width=width: b - a < width)):
                levels = [single[span.node, span.option, span.first + step] for step in range(span.length)]
                assert not any(level.low > span.high or level.high < span.low for level in levels)
                spans.append(span.length)
        return along(self, first, count, tells)

    problem, evidence = proof(name, "upper")
    monkeypatch.setattr(Comparison, "along", compared)
    check(evidence, problem)
    assert max(spans) > 4


def test_a_run_that_never_ends_adds_nothing_to_a_lower_bound():
    problem = parse("nat x; ensures false; x := 0; while (x < 99) { { x := x + 1 } [] { skip } }")
    evidence = next(e for e, _ in evidence_for(problem) if e.initial_state is not None)
    assert evidence.bound > 0.999
    stalling = replace(evidence, segments=(), steps=evidence.steps | dict.fromkeys(evidence.segments[0].choices, 1))
    with pytest.raises(InvalidEvidence, match="bound"):
        check(stalling, problem)


def test_a_cell_that_two_phases_share_has_the_probabilities_of_each():
    problem = parse("ensures false; { { skip } [1/10] { abort } } [] { { skip } [9/10] { abort } }")
    coins = sorted({edge.source for edge in problem.program.edges if isinstance(edge.label, Coin)})
    cuts = frozenset([0, *coins])

    def cells(*moves):
        return (Cell(None, None, TRUE, tuple(Rule(number, TRUE, (move,)) for number, move in enumerate(moves))),)

    sides = [Move(2 + coins.index(command.outcomes[0].target), False, 0, 0) for command in fuse(problem, cuts)[0]]
    parts = [(START, cells(Move(1, False, 0, 0))), (0, cells(*sides)), *zip(coins, [cells(VIOLATES)] * 2, strict=True)]
    phases = tuple(Phase(cut, {}, TRUE, Const(0), own) for cut, own in parts)

    def claiming(bound):
        steps = {Node(number, 0): 0 for number in (0, 2, 3)}
        return Counter(bound, None, cuts, phases, steps, (), {Node(1, 0): bound}, Fraction(0), 64)

    assert check(claiming(Fraction(15, 16)), problem).upper == Fraction(15, 16)
    with pytest.raises(InvalidEvidence, match="anchors"):
        check(claiming(Fraction(1, 8)), problem)


@pytest.mark.parametrize("stretches", [((0, 100),), ((99, 1), (0, 100))], ids=["plain", "behind another cell"])
def test_a_choice_in_an_inner_loop_cannot_hide(stretches):
    """The value is 1. The forgery always steps on, and its first stretch lies in a cell that has no choice."""
    problem = parse("int x; requires x = 0; while (x < 100) { { assert(false) } [] { x := x + 1 } }")
    x, head = Var("x"), problem.program.initial
    targets = [command.outcomes[0].target for command in fuse(problem, [head])[head]]
    rules = tuple(Rule(n, TRUE, (Move(1, True, 1, 1) if t == head else VIOLATES,)) for n, t in enumerate(targets))
    cells = Cell(99, 99, TRUE, None), Cell(0, 99, TRUE, rules), Cell(100, None, TRUE, ())
    start = Phase(START, {}, equal(x, 0), Const(0), (Cell(None, None, TRUE, (Rule(0, TRUE, (Move(1),)),)),))
    phases = start, Phase(head, {}, TRUE, x, cells, outer=(Const(0),))
    loop = InnerLoop({Node(1, 100): 0}, (Segment(1, {Node(1, 0): targets.index(head)}, frozenset(), stretches),))
    zero = Fraction(0)
    forged = Counter(zero, None, frozenset([head]), phases, {Node(0, 0): 0}, (), {}, zero, 64, {Node(1, 0): loop})
    with pytest.raises(InvalidEvidence, match="inner: a loop has a choice"):
        check(forged, problem)


def places(data):
    for key in range(len(data)) if isinstance(data, list) else data:
        yield data, key
        if isinstance(data[key], list | dict):
            yield from places(data[key])


def mutate(data, rng):
    parent, key = rng.choice([(parent, key) for parent, key in places(data) if key not in ("kind", "bound")])
    old = parent[key]
    if isinstance(old, bool):
        parent[key] = not old
    elif isinstance(old, int):
        parent[key] = rng.choice([old + 1, old - 1, old + 1, old - 1, -old, 0, 1, 2 * old, -1, -2, 10**6, None])
    elif isinstance(old, list) and old:
        index = rng.randrange(len(old))
        parent[key] = rng.choice([old[:index] + old[index + 1 :], [*old, old[index]], old[::-1], [], None, True])
    else:
        parent[key] = rng.choice([0, 5, "0", "1/2", "x", "n", []])


@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_no_mutation_proves_a_false_bound(name, side):
    problem, evidence = proof(name, side)
    original = json.loads(json.dumps(write_evidence(evidence, problem)))
    assert check(read_evidence(original, problem), problem).lower == check(evidence, problem).lower
    value = exact_value(problem, {"n": range(20, 61) if name == "input" else [20]})
    rng = random.Random(f"{name} {side}")
    for number in range(MUTATIONS):
        data = copy.deepcopy(original)
        for _ in range(rng.randint(1, 2)):
            mutate(data, rng)
        try:
            damaged = read_evidence(data, problem)
            false = value - TINY if damaged.initial_state is None else value + TINY
            # Now and then the bound is trivial instead, so that the damage reaches all that follows its check.
            proved = check(replace(damaged, bound=false if number % 3 else Fraction(side == "upper")), problem)
        except (InvalidEvidence, Malformed, Undecided):
            continue
        assert proved.lower <= value <= proved.upper, data
