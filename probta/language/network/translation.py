"""A network and a property as one loop:

    while not goal:                 # Reaching the goal is the violation.
        pick an enabled command     # A fan of `assume` edges. With none enabled the run is dropped.
        toss its coin, pay its reward and make its updates

A single automaton keeps its own locations, each with such a test and such a fan. The parts of huge expressions
(see `sharing`) are computed before each test.
Certificates count locations and edges, so a change to this drawing, or to any stage before it, outdates stored ones.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from probta._graphs import components
from probta.language.network.composition import composed
from probta.language.network.control import meetings
from probta.language.network.drawing import Branch, Drawing, Note
from probta.language.network.faults import checked
from probta.language.network.model import Fault, Move, Network, Property
from probta.language.network.monitoring import Monitored, monitored
from probta.language.network.ranges import Ranges
from probta.language.network.slicing import reads, sliced, variables_of
from probta.language.network.steps import Steps, described
from probta.logic import FALSE, TRUE, Formula, Term, Var, all_of, any_of, substitute
from probta.model import CFMDP, Assign, Assume, Edge, Skip


class Translation(NamedTuple):
    program: CFMDP
    pre: Formula
    variables: tuple[Var, ...]
    notes: dict[Edge, Note]
    overlap: tuple[int, int] | None
    """The places of two commands of a DTMC that may be enabled together."""
    mended: list[Fault]


class _Choices(NamedTuple):
    """What can happen in a state that is not a goal."""

    moves: list[Move]
    """Each is a single command, or has several parts."""
    faults: list[Fault]
    idle: Move | None
    mended: list[Fault]


def translate(network: Network, prop: Property, *, maximises: bool) -> Translation:
    watched = monitored(network, prop)
    ranges = Ranges({**watched.network.box, **network.shared.ranges})
    state_faults = [fault for fault in watched.network.faults if ranges.is_possible(fault.condition)]
    observed = set().union(watched.goal.variables, watched.going.variables)
    observed.update(*(fault.condition.variables for fault in state_faults))
    if prop.payoff is not None:
        observed |= variables_of(prop.payoff.number(prop.at))
    if network.control is not None:
        observed.add(network.control)
    drops_idle_moves = maximises and not network.is_chain and prop.is_probability and not (prop.bounds or prop.memory)
    choices = _choices(watched, ranges, observed, drops_idle_moves)
    # A payoff is read at the ending location, where the automaton's own location would be forgotten.
    loop = _Loop(watched, ranges, network.control if prop.payoff is None else None)
    return loop.translation(choices, state_faults, observed)


def _choices(watched: Monitored, ranges: Ranges, observed: set[Var], drops_idle_moves: bool) -> _Choices:
    moves, faults, idle = [], [], watched.idle
    for move, found in (checked(move, ranges) for move in watched.network.moves):
        moves += [move] if all(move.parts) else []
        faults += found
    mended, faults = [fault for fault in faults if fault.is_mended], [fault for fault in faults if not fault.is_mended]
    if idle is not None:
        idle, found = checked(idle, ranges)
        stuck = ~any_of(move.enabled for move in watched.network.moves) if found else TRUE
        faults += [fault._replace(condition=fault.condition & stuck) for fault in found]
        observed = observed.union(*map(reads, idle.commands))
    observed = observed.union(*(fault.condition.variables for fault in faults))
    options = []
    for move in sliced(moves, observed, watched.network.shared, drops_idle_moves=drops_idle_moves):
        parts = composed(move, ranges)
        options += [Move(move.action, ((c,),)) for c in parts[0]] if len(parts) == 1 else [Move(move.action, parts)]
    return _Choices(options, faults, idle, mended)


class _Loop:
    def __init__(self, watched: Monitored, ranges: Ranges, control: Var | None) -> None:
        self.watched, self.network, self.ranges = watched, watched.network, ranges
        # What the initial condition says of a shared part holds only at the start, though no command updates it.
        self.start = {**(ranges.within(self.network.initial) or ranges.box), **self.network.shared.ranges}
        self.control = control if control is not None and len(set(self.start[control])) == 1 else None
        self.shared: Mapping[Var, Term] = {}
        self.drawing = Drawing()
        self.ending, self.dead_end = self.drawing.location(), self.drawing.location()
        self.steps = Steps(self.drawing, ranges, self.network.is_chain, self.control)

    def translation(self, choices: _Choices, state_faults: Sequence[Fault], observed: set[Var]) -> Translation:
        pre, control, drawing = self.network.initial, self.control, self.drawing
        if self.network.shared.terms:
            moves = [*choices.moves, *filter(None, [choices.idle])]
            read = [*(reads(c) for m in moves for c in m.commands), *(f.condition.variables for f in choices.faults)]
            self.shared = self.network.shared.behind(observed.union(*read))
        if control is None:
            initial = self.steps.head(0)
            self._add(0, {}, choices, state_faults)
        else:
            first, last = self.start[control][0] or 0, self.network.box[control][1] or 0
            pre, initial = substitute(pre, {control: first}), self.steps.head(first)
            leaving = defaultdict(list)
            for move in choices.moves:
                low, high = (self.ranges.within(move.enabled) or self.start)[control]
                for location in range(low or 0, (high or 0) + 1):
                    if location == low or substitute(move.enabled, {control: location}) is not FALSE:
                        leaving[location].append(move)
            for location in range(last + 1):
                self._add(location, {control: location}, choices._replace(moves=leaving[location]), state_faults)
        program, notes = drawing.finished(initial, self.ending)
        variables = tuple(variable for variable in self.network.box if variable is not control)
        return Translation(program, pre, variables, notes, self.steps.overlap, choices.mended)

    def _add(self, location: int, known: Mapping[Var, int], choices: _Choices, state_faults: Sequence[Fault]) -> None:
        """The test and the fan of one location."""
        head = self.steps.head(location)
        for variable, term in self.shared.items():
            source, head = head, self.drawing.location()
            self.drawing.edge(source, Assign(variable, substitute(term, known)), head)
        fan = head
        wrong = any_of(self._add_faults(head, state_faults, known))
        goal, going = (substitute(condition, known) for condition in (self.watched.goal, self.watched.going))
        going = all_of([~goal, going, ~wrong])
        if goal is not FALSE:
            self.drawing.edge(head, Assume(goal & ~wrong), self.ending)
        if going is FALSE:
            return
        if going is not TRUE:
            fan = self.drawing.location()
            self.drawing.edge(head, Assume(going), fan)
        failing = self._add_faults(fan, choices.faults, known)
        moves = [_knowing(move, known) for move in choices.moves]
        groups = self._overlapping(moves) if self.network.is_chain else [[move] for move in moves]
        branches = [self._branch(group, location, may_wait=choices.idle is not None) for group in groups]
        # Where a fault has the very guard of a command, the model is wrong before the command matters.
        branches = [branch for branch in branches if branch.guard not in failing]
        if choices.idle is not None and all(choices.idle.parts):
            idle = _knowing(choices.idle, known)
            stuck = ~any_of([*failing, *(branch.guard for branch in branches)]) & idle.enabled
            if stuck is not FALSE and stuck not in failing:
                branches.append(Branch(stuck, self.steps.run(idle, location), Note(text="deadlock")))
        self.drawing.fan(fan, branches)

    def _add_faults(self, source: int, faults: Sequence[Fault], known: Mapping[Var, int]) -> dict[Formula, Fault]:
        added: dict[Formula, Fault] = {}
        for fault in faults:
            condition = substitute(fault.condition, known)
            if condition is not FALSE and added.setdefault(condition, fault) is fault:
                note = Note(fault.at, fault.message, is_fault=True)
                self.drawing.edge(source, Assume(condition), self.dead_end, note)
        return added

    def _overlapping(self, moves: Sequence[Move]) -> list[list[Move]]:
        """The moves in groups, such that those enabled in any one reachable state belong to one group."""
        pairs = list(self.ranges.overlaps([move.enabled for move in moves]))
        if pairs and self.control is None and (met := meetings(moves, self.start)) is not None:
            pairs = [pair for pair in pairs if pair in met]
        neighbours: dict[int, list[int]] = {index: [] for index in range(len(moves))}
        for one, other in pairs:
            neighbours[one].append(other)
            neighbours[other].append(one)
            self.steps.overlap = self.steps.overlap or (described(moves[one]).at, described(moves[other]).at)
        groups = sorted(sorted(group) for group in components(neighbours, neighbours.__getitem__))
        return [[moves[index] for index in group] for group in groups]

    def _branch(self, group: Sequence[Move], location: int, may_wait: bool) -> Branch:
        note = described(group[0])
        if len(group) > 1:
            # In a DTMC, each enabled combination of commands is as likely as any other.
            targets = [self.drawing.step(Skip(), self.steps.run(move, location), described(move)) for move in group]
            toss = self.drawing.toss([move.combinations for move in group], targets, note.at)
            return Branch(any_of(move.enabled for move in group), toss, Note(text=""))
        # A run that can stay in a state for ever might as well be dropped there, and then no variable is live.
        is_dropped = not may_wait and self.steps.stays(group[0], location)
        return Branch(group[0].enabled, self.dead_end if is_dropped else self.steps.run(group[0], location), note)


def _knowing(move: Move, known: Mapping[Var, int]) -> Move:
    if not known:
        return move
    return replace(move, parts=tuple(tuple(command.substituted(known) for command in part) for part in move.parts))
