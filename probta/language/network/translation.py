"""A network and a property as one loop:

    while not goal:                 # Reaching the goal is the violation.
        pick an enabled command     # A fan of `assume` edges. With none enabled the run is dropped.
        toss its coin, pay its reward and make its updates

Certificates count locations and edges, so a change to this drawing, or to any stage before it, outdates stored ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from probta._graphs import components
from probta.language.network.composition import Stage, composed, stages
from probta.language.network.faults import checked
from probta.language.network.graph import Graph
from probta.language.network.model import NOWHERE, Command, Destination, Fault, Move, Network, Property
from probta.language.network.monitoring import monitored
from probta.language.network.ranges import Ranges
from probta.language.network.slicing import reads, sliced, variables_of
from probta.language.network.values import as_ratio, constant_of
from probta.logic import FALSE, TRUE, Formula, Term, all_of, any_of, ite, product, weighted_sum
from probta.model import CFMDP, Assume, Edge, Skip, Tick


class Translation(NamedTuple):
    program: CFMDP
    pre: Formula
    places: dict[Edge, int]
    texts: dict[Edge, str]
    faults: dict[Edge, str]
    overlap: tuple[int, int] | None
    """The places of two commands of a DTMC that may be enabled together."""


class _Option(NamedTuple):
    """One thing that the network can do next: a command, or a move whose parts run one after another."""

    guard: Formula
    move: Move


def translate(network: Network, prop: Property, *, maximises: bool) -> Translation:
    network, goal, going, idle = monitored(network, prop)
    ranges = Ranges(network.box)
    state_faults = [fault for fault in network.faults if ranges.is_possible(fault.condition)]
    moves, faults = [], []
    for move, found in (checked(move, ranges) for move in network.moves):
        moves += [move] if all(move.parts) else []
        faults += found
    observed = goal.variables.union(going.variables, *(fault.condition.variables for fault in state_faults + faults))
    if prop.payoff is not None:
        observed |= variables_of(prop.payoff.number(prop.at))
    if idle is not None:
        idle, found = checked(idle, ranges)
        stuck = ~any_of(move.enabled for move in network.moves) if found else TRUE
        faults += [fault._replace(condition=fault.condition & stuck) for fault in found]
        observed = observed.union(*(fault.condition.variables for fault in found), *map(reads, idle.commands))
    drops_idle_moves = maximises and not network.is_chain and prop.is_probability and not prop.bounds
    moves = [composed(move, ranges) for move in sliced(moves, observed, drops_idle_moves=drops_idle_moves)]

    loop = _Loop(ranges, network.is_chain, may_wait=idle is not None)
    wrong = any_of(fault.condition for fault in state_faults)
    loop.add_faults(loop.head, state_faults)
    loop.graph.edge(loop.head, Assume(goal & ~wrong), loop.ending, text="the goal holds")
    loop.graph.edge(loop.head, Assume(all_of([~goal, going, ~wrong])), loop.fan)
    loop.add_faults(loop.fan, faults)
    loop.add_moves(moves, idle)
    graph = loop.graph
    program = CFMDP(tuple(sorted(graph.edges, key=lambda edge: edge.source)), loop.head, loop.ending)
    return Translation(program, network.initial, graph.places, graph.texts, loop.faults, loop.overlap)


class _Loop:
    def __init__(self, ranges: Ranges, is_chain: bool, may_wait: bool) -> None:
        self.ranges, self.is_chain, self.may_wait = ranges, is_chain, may_wait
        self.graph = Graph()
        self.head, self.fan, self.ending, self.dead_end = (self.graph.location() for _ in range(4))
        self.faults: dict[Edge, str] = {}
        self.overlap: tuple[int, int] | None = None

    def add_faults(self, source: int, faults: Sequence[Fault]) -> None:
        for fault in {fault.condition: fault for fault in reversed(faults)}.values():
            edge = self.graph.edge(source, Assume(fault.condition), self.dead_end, fault.at, fault.message)
            self.faults[edge] = fault.message

    def add_moves(self, moves: Sequence[Move], idle: Move | None) -> None:
        options = []
        for move in moves:
            if len(move.parts) == 1:
                options += [_Option(command.guard, Move(move.action, ((command,),))) for command in move.parts[0]]
            else:
                options.append(_Option(move.enabled, move))
        groups = self._overlapping(options) if self.is_chain else [[option] for option in options]
        branches = [self._alone(group[0]) if len(group) == 1 else self._mixed(group) for group in groups]
        taken = [edge.label.condition for edge in self.faults if edge.source == self.fan]
        # Where a fault has the very guard of a command, the model is wrong before the command matters.
        branches = [branch for branch in branches if branch[0] not in taken]
        if idle is not None and all(idle.parts):
            stuck = ~any_of([*taken, *(branch[0] for branch in branches)])
            if stuck is not FALSE:
                wait = self._run(idle) if idle.parts else self.head
                branches.append((all_of([stuck, idle.enabled]), wait, NOWHERE, "deadlock"))
        self.graph.fan(self.fan, branches)

    def _alone(self, option: _Option) -> tuple[Formula, int, int, str]:
        commands = list(option.move.commands)
        stays = not self.may_wait and not any(d.updates for command in commands for d in command.destinations)
        # A run that can stay in a state for ever might as well be dropped there, and then no variable is live.
        return option.guard, self.dead_end if stays else self._run(option.move), *_described(option.move)

    def _overlapping(self, options: Sequence[_Option]) -> list[list[_Option]]:
        """The options in groups, such that those enabled in any one state belong to one group."""
        neighbours: dict[int, list[int]] = {index: [] for index in range(len(options))}
        for one, other in self.ranges.overlaps([option.guard for option in options]):
            neighbours[one].append(other)
            neighbours[other].append(one)
            self.overlap = self.overlap or (_described(options[one].move)[0], _described(options[other].move)[0])
        groups = sorted(sorted(group) for group in components(neighbours, neighbours.__getitem__))
        return [[options[index] for index in group] for group in groups]

    def _mixed(self, group: Sequence[_Option]) -> tuple[Formula, int, int, str]:
        """Each enabled combination of commands is as likely as any other."""
        at, _ = _described(group[0].move)
        weights = [product(self._count(part) for part in option.move.parts) for option in group]
        targets = [self.graph.step(Skip(), self._run(option.move), *_described(option.move)) for option in group]
        return any_of(option.guard for option in group), self.graph.toss(weights, targets, at), at, ""

    def _count(self, part: Sequence[Command]) -> Term:
        return weighted_sum((ite(command.guard, 1, 0), 1) for command in part)

    def _run(self, move: Move) -> int:
        """The move, from a state in which it is enabled, and back to the head."""
        if len(move.parts) == 1 and len(move.parts[0]) == 1:
            return self._command(move.parts[0][0], self.head)
        target = self.head
        for stage in reversed(list(stages(move, self.ranges, is_chain=self.is_chain))):
            target = self.graph.updates(stage.saved, self._stage(stage, move.action, target), NOWHERE)
        return target

    def _stage(self, stage: Stage, action: str, after: int) -> int:
        commands = stage.commands
        targets = [self._command(command, after) for command in commands]
        if len(commands) == 1:
            return targets[0]
        if stage.overlaps and self.is_chain:
            self.overlap = self.overlap or (commands[0].at, commands[-1].at)
            return self.graph.toss([ite(command.guard, 1, 0) for command in commands], targets, commands[0].at)
        if stage.overlaps:
            source = self.graph.location()
            branches = zip(commands, targets, strict=True)
            self.graph.fan(source, [(c.guard, target, c.at, _text(action, c.owners)) for c, target in branches])
            return source
        # Tests with two sides show the later analyses that there is nothing to choose.
        return self._cases(commands, targets)

    def _cases(self, commands: Sequence[Command], targets: Sequence[int]) -> int:
        if len(commands) == 1:
            return targets[0]
        source, middle = self.graph.location(), len(commands) // 2
        test = any_of(command.guard for command in commands[:middle])
        for guard, half in ((test, slice(middle)), (~test, slice(middle, None))):
            self.graph.edge(source, Assume(guard), self._cases(commands[half], targets[half]), commands[half][0].at)
        return source

    def _command(self, command: Command, after: int) -> int:
        destinations = command.destinations
        is_uniform = all(destination.cost == destinations[0].cost for destination in destinations)
        targets = []
        for destination in destinations:
            target = self.graph.updates(destination.updates, after, destination.at)
            targets.append(target if is_uniform else self._pay(destination, target))
        start = self.graph.toss([destination.probability for destination in destinations], targets, command.at)
        return self._pay(destinations[0], start) if is_uniform else start

    def _pay(self, destination: Destination, target: int) -> int:
        if constant_of(destination.cost) == 0:
            return target
        return self.graph.step(Tick(as_ratio(destination.cost)), target, destination.at, None)


def _described(move: Move) -> tuple[int, str]:
    """Where a move is written, and what to call it."""
    firsts = [part[0] for part in move.parts]
    at = next((command.at for command in firsts if command.at != NOWHERE), NOWHERE)
    return at, _text(move.action, [owner for command in firsts for owner in command.owners])


def _text(action: str, owners: Sequence[str]) -> str:
    return f"[{action}] of {', '.join(owners)}"
