"""The choices that evidence makes, as conditions on the program's variables. No bound depends on this."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from probta.certificate.counter.evidence import START, InnerLoop, Phase
from probta.certificate.schedulers import Decision
from probta.kernel.counter_nodes import Node
from probta.logic import Formula, all_of, any_of, between, equal


def decisions(loops: Iterable[InnerLoop], phases: Sequence[Phase]) -> Iterator[Decision]:
    for loop in loops:
        for node, number, counter_values in _options_taken(loop, phases):
            phase, case = phases[node.phase], phases[node.phase].cell_at(node.at)
            if phase.cut != START and case and case.rules and 0 <= number < len(case.rules):
                if len(case.rules) == 1:
                    counter_values = between(phase.counter, case.low, case.high) & case.pattern
                stored = (equal(var, term) for var, term in phase.store.items())
                condition = all_of([*stored, phase.invariant, counter_values])
                yield Decision(phase.cut, condition, case.rules[number].command)


def _options_taken(loop: InnerLoop, phases: Sequence[Phase]) -> Iterator[tuple[Node, int, Formula]]:
    """A node, the option that it takes, and the counter values at which its phase does the same."""
    for node, number in loop.steps.items():
        if node.end is None:
            yield node, number, equal(phases[node.phase].counter, node.at)
    for width, choices, _, stretches in loop.segments:
        origin = min(stretches, default=(0, 0))[0] * width
        groups: dict[tuple[int, int, int], list[Node]] = {}
        for node, number in choices.items():
            if node.end is None:
                case = phases[node.phase].cell_at(node.at + origin)
                groups.setdefault((node.phase, id(case), number), []).append(node)
        for (phase, _, number), alike in groups.items():
            counter = phases[phase].counter
            values = any_of(between(counter, first * width, (first + count) * width - 1) for first, count in stretches)
            yield alike[0].placed(origin), number, values & any_of(equal(counter % width, node.at) for node in alike)
