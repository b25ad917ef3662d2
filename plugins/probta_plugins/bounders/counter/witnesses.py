"""Propose the worst initial states, from what the best scheduler assumed when it could choose the inputs too."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice, product

from probta.analysis import box_of
from probta.certificate.counter import Move, Node
from probta.interfaces import Context
from probta.logic import TRUE, Formula, Var, equal, substitute, value_range
from probta_plugins.bounders.counter.layout import FIRST
from probta_plugins.bounders.counter.phases import Phases
from probta_plugins.bounders.counter.planning import Plan
from probta_plugins.bounders.counter.shape import Shape
from probta_plugins.bounders.models import model_of

_MOST_HINTS = 12
"""Each may cost a call of the solver, and the early ones matter most."""
_MOST_CORNERS = 8
"""All corners of three inputs. Each costs a whole attempt."""


def hints(phases: Phases, plan: Plan) -> list[Formula]:
    """What the best scheduler assumes about the inputs, earliest first. The first is its case at the start."""
    if phases.is_exact():
        return [TRUE]
    found: dict[Formula, None] = {}
    seen, queue = {FIRST}, deque([FIRST])
    while queue and len(found) < _MOST_HINTS:
        node = queue.popleft()
        number = _choice(plan, node)
        phase, case = phases.phases[node.phase], phases.cell_at(node.phase, node.at)
        if node.end is None and case.rules:
            rule = case.rules[number]
            values = {phase.counter: node.at} if isinstance(phase.counter, Var) else {}
            found[substitute(rule.case, values)] = None
            for move in rule.moves:
                if move is not None and (move := Move(*move[:5])) in phases.picked:
                    chosen = _picked(plan, Node(move.phase, move.first, move.last))
                    found[equal(substitute(phases.picked[move], values), chosen)] = None
        fresh = [target for target in _successors(plan, node, number) if target not in seen]
        seen.update(fresh)
        queue.extend(fresh)
    return list(found)


def _choice(plan: Plan, node: Node) -> int:
    if node in plan.choices:
        return plan.choices[node]
    region = plan.layout.region(node)
    schedule = region and region.schedules.get(region.in_level(node))
    return schedule.at(node.at // region.width)[0] if region and schedule else 0


def _successors(plan: Plan, node: Node, number: int) -> Iterable[Node]:
    if node in plan.choices or node not in plan.layout.entries:
        targets = [target.placed(node.at) for _, target in plan.automaton.behaviour(node).options[number]]
    else:
        targets = list(plan.chain.steps.get(node, ()))
    return dict.fromkeys(target for target in targets if isinstance(target, Node))


def _picked(plan: Plan, node: Node) -> int:
    """Where the scheduler stops on its way along a range of counter values."""
    while node.end is not None and node.at != node.end and _choice(plan, node) == 0:
        onward = (n for n in _successors(plan, node, 0) if (n.phase, n.end) == (node.phase, node.end))
        node = next(onward, node._replace(at=node.at + (1 if node.at < node.end else -1)))
    return node.at


def initial_states(context: Context, shape: Shape, assumed: list[Formula], far: int) -> Iterator[dict[Var, int]]:
    """Corners of the inputs' ranges: under all assumptions that fit together, then under the first, then under none."""
    for count in dict.fromkeys([len(assumed), min(len(assumed), 1), 0]):
        allowed = _narrowed(context, context.problem.pre, assumed[:count])
        box = box_of(allowed)
        ends = []
        for var in shape.uses.inputs:
            low, high = box.get(var, value_range(var))
            values = [-far if low is None else low, max(far, low or 0) if high is None else high]
            ends.append([equal(var, value) for value in dict.fromkeys(values)])
        for corner in islice(product(*ends), _MOST_CORNERS):
            if (model := model_of(context, _narrowed(context, allowed, corner))) is not None:
                yield {var: model.get(var, 0) for var in context.problem.variables}


def _narrowed(context: Context, formula: Formula, wishes: Iterable[Formula]) -> Formula:
    for wish in wishes:
        if wish is not TRUE and model_of(context, formula & wish) is not None:
            formula &= wish
    return formula
