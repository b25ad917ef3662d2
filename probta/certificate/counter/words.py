"""The choices that evidence makes, as conditions on the program's variables. No bound depends on this."""

from __future__ import annotations

from collections.abc import Iterator

from probta.analysis.strategies import Decision
from probta.certificate.counter.automaton import Automaton, placed
from probta.certificate.counter.evidence import Counter, Node
from probta.logic import Formula, all_of, any_of, between, equal


def decisions(evidence: Counter, automaton: Automaton) -> Iterator[Decision]:
    for node, number, counter_values in _options_taken(evidence, automaton):
        found = automaton.locate(node.phase, node.at)
        if found is not None and found[1].rules:
            phase, rule = found[0], found[1].rules[number]
            stored = (equal(var, term) for var, term in phase.store.items())
            yield Decision(phase.cut, all_of([*stored, phase.invariant, counter_values]), rule.command)


def _options_taken(evidence: Counter, automaton: Automaton) -> Iterator[tuple[Node, int, Formula]]:
    """A node, the option that it takes, and the counter values at which its phase does the same."""
    for node, number in evidence.steps.items():
        if node.end is None:
            yield node, number, equal(evidence.phases[node.phase].counter, node.at)
    for width, choices, _, leaps in evidence.segments:
        members: dict[tuple[int, int, int], list[Node]] = {}
        for member, number in choices.items():
            found = automaton.locate(member.phase, member.at + min(leaps)[0] * width)
            if member.end is None and found is not None:
                members.setdefault((member.phase, id(found[1]), number), []).append(member)
        for (phase, _, number), alike in members.items():
            counter = evidence.phases[phase].counter
            values = any_of(between(counter, first * width, (first + count) * width - 1) for first, count in leaps)
            values &= any_of(equal(counter % width, member.at) for member in alike)
            yield placed(alike[0], min(leaps)[0] * width), number, values
