"""An upper bound for a program without loops or choices, from groups of violating traces that exclude each other.

It becomes an item of the rule `graph` with one node: the inputs from which the violating traces weigh little enough.
A solver cannot count, so each case first has it show that at most one trace of each group is possible.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import floor, lcm
from typing import NamedTuple

from probta.analysis import VIOLATION, Command, fuse
from probta.certificate.graph_items import GraphBuilder, Start
from probta.certificate.proved import Solver
from probta.certificate.submission import Translation
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.logic import FALSE, Formula, all_of, ite, weighted_sum
from probta.model import Problem


class Split(NamedTuple):
    condition: Formula
    then: Cases
    otherwise: Cases


Cases = Split | Sequence[Sequence[int]]
"""At a leaf, groups of positions among the outcomes of `as_one_command`. Each input allows at most one of a group."""


@dataclass(frozen=True)
class Cliques(Evidence):
    bound: Fraction
    cases: Cases


def as_one_command(problem: Problem) -> Command | None:
    """Its outcomes are the violating traces. None if there is a loop, a choice, or a test before the first coin."""
    initial = problem.program.initial
    try:
        commands = [command for command in fuse(problem, [initial])[initial] if command.guard is not FALSE]
    except ValueError:
        return None
    is_whole = len(commands) == 1 and all(outcome.target == VIOLATION for outcome in commands[0].outcomes)
    return commands[0] if is_whole else None


def translated(evidence: Cliques, problem: Problem, smt: Solver) -> Translation:
    if (command := as_one_command(problem)) is None:
        raise InvalidEvidence("traces: the program is not one command")
    outcomes, initial = command.outcomes, problem.program.initial
    counts = [ite(each.guard, 1, 0) for each in outcomes]
    unit = lcm(*(each.probability.denominator for each in outcomes))
    total = weighted_sum(zip(counts, (int(each.probability * unit) for each in outcomes), strict=True))
    graph = GraphBuilder(problem, "upper", [initial])
    node = graph.node(initial, evidence.bound, conditions=[total <= floor(evidence.bound * unit)])
    graph.move(node, command, [(outcome, None) for outcome in outcomes])

    def start(cases: Cases) -> Start:
        if isinstance(cases, Split):
            return graph.condition(cases.condition), start(cases.then), start(cases.otherwise)
        return graph.condition(all_of(weighted_sum((counts[n], 1) for n in own) <= 1 for own in cases)), node, "none"

    return Translation([graph.item(evidence.bound, start(evidence.cases))])
