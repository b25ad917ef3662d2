"""The strategy of a lower bound, for people. No bound depends on this."""

from __future__ import annotations

from collections.abc import Iterator

from probta.certificate.counter.automaton import Automaton, placed
from probta.certificate.counter.evidence import Counter, Node
from probta.logic import Formula, all_of, any_of, between, equal
from probta.model import Choice, Problem

_MOST_CONDITIONS = 4
_SIDES = {"L": "left", "R": "right"}


def strategy_in_words(evidence: Counter, automaton: Automaton, problem: Problem) -> str:
    taken: dict[tuple[int, str], dict[str, dict[int, list[Formula]]]] = {}
    for node, number, counter_values in _decisions(evidence):
        found = automaton.locate(node.phase, node.at)
        if found is None or not found[1].rules:
            continue
        outcomes = automaton.blocks[found[0].cut][found[1].rules[number].command].outcomes
        for edge in outcomes[0].path if outcomes else ():
            if isinstance(edge.label, Choice):
                line = problem.lines.get(edge)
                name = f"choice {edge.label.identifier}" if line is None else f"the choice in line {line}"
                sides = taken.setdefault((edge.label.identifier, name), {})
                sides.setdefault(_SIDES[edge.label.side], {}).setdefault(node.phase, []).append(counter_values)
    sentences = [f"at {name}, {_rule(sides, evidence)}" for (_, name), sides in sorted(taken.items())]
    return "; ".join(sentences) or "any, as the violating runs meet no nondeterministic choice"


def _decisions(evidence: Counter) -> Iterator[tuple[Node, int, Formula]]:
    """A node, the option that it takes, and the counter values at which its phase does the same."""
    for node, number in evidence.steps.items():
        if node.end is None:
            yield node, number, equal(evidence.phases[node.phase].counter, node.at)
    for width, choices, _, leaps in evidence.segments:
        mixed = {member.phase for member, n in choices.items() if n != choices.get(member._replace(at=0))}
        for member, number in choices.items():
            if member.end is not None:
                continue
            counter = evidence.phases[member.phase].counter
            values = any_of(between(counter, first * width, (first + count) * width - 1) for first, count in leaps)
            if member.phase in mixed:
                values &= equal(counter % width, member.at)
            yield placed(member, min(leaps)[0] * width), number, values


def _rule(sides: dict[str, dict[int, list[Formula]]], evidence: Counter) -> str:
    (side, phases), *others = sorted(sides.items(), key=lambda item: sum(map(len, item[1].values())))
    if not others:
        return f"always go {side}"
    conditions = []
    for number, counter_values in list(phases.items())[:_MOST_CONDITIONS]:
        phase = evidence.phases[number]
        stored = (equal(var, term) for var, term in phase.store.items())
        conditions.append(str(all_of([*stored, any_of(counter_values)])))
    more = len(phases) - len(conditions)
    rest = f" (and in {more} more cases that the certificate lists)" if more else ""
    return f"go {side} when {' or when '.join(conditions)}{rest}, and otherwise go {others[0][0]}"
