"""Draws one step of the loop: a move, from a state in which it is enabled, to the next test of the goal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from probta.language.network.composition import Stage, stages
from probta.language.network.drawing import Branch, Drawing, Note
from probta.language.network.model import NOWHERE, Command, Destination, Move
from probta.language.network.ranges import Ranges
from probta.language.network.values import as_ratio, constant_of
from probta.logic import Const, Var, any_of, ite
from probta.model import Assume, Tick


class Steps:
    def __init__(self, drawing: Drawing, ranges: Ranges, is_chain: bool, control: Var | None) -> None:
        """Setting `control` is a jump. A move of the single automaton that has one is always a single command."""
        self._drawing, self._ranges, self._is_chain, self._control = drawing, ranges, is_chain, control
        self._heads: dict[int, int] = defaultdict(drawing.location)
        self.overlap: tuple[int, int] | None = None

    def head(self, location: int) -> int:
        return self._heads[location]

    def stays(self, move: Move, location: int) -> bool:
        updates = (pair for command in move.commands for d in command.destinations for pair in d.updates.items())
        return all(variable is self._control and value is Const(location) for variable, value in updates)

    def run(self, move: Move, location: int) -> int:
        target = self.head(location)
        if [len(part) for part in move.parts] == [1]:
            return self._command(move.parts[0][0], target)
        for stage in reversed(list(stages(move, self._ranges, is_chain=self._is_chain))):
            target = self._drawing.updates(stage.saved, self._stage(stage, move.action, target), NOWHERE)
        return target

    def _stage(self, stage: Stage, action: str, after: int) -> int:
        commands = stage.commands
        targets = [self._command(command, after) for command in commands]
        if not stage.overlaps:
            return self._cases(commands, targets)
        if self._is_chain:
            self.overlap = self.overlap or (commands[0].at, commands[-1].at)
            return self._drawing.toss([ite(command.guard, 1, 0) for command in commands], targets, commands[0].at)
        source, notes = self._drawing.location(), [Note(c.at, _text(action, c.owners)) for c in commands]
        self._drawing.fan(source, list(map(Branch, (command.guard for command in commands), targets, notes)))
        return source

    def _cases(self, commands: Sequence[Command], targets: Sequence[int]) -> int:
        """Exactly one command is enabled. Tests with two sides show later analyses that there is nothing to choose."""
        if len(commands) == 1:
            return targets[0]
        source, middle = self._drawing.location(), len(commands) // 2
        test = any_of(command.guard for command in commands[:middle])
        for guard, half in ((test, slice(middle)), (~test, slice(middle, None))):
            self._drawing.edge(source, Assume(guard), self._cases(commands[half], targets[half]))
        return source

    def _command(self, command: Command, after: int) -> int:
        destinations, targets = command.destinations, []
        is_uniform = all(destination.cost == destinations[0].cost for destination in destinations)
        for destination in destinations:
            updates = dict(destination.updates)
            jump = None if self._control is None else updates.pop(self._control, None)
            onward = self.head(jump.value) if isinstance(jump, Const) else after
            target = self._drawing.updates(updates, onward, destination.at)
            targets.append(target if is_uniform else self._pay(destination, target))
        start = self._drawing.toss([destination.probability for destination in destinations], targets, command.at)
        return self._pay(destinations[0], start) if is_uniform else start

    def _pay(self, destination: Destination, target: int) -> int:
        if constant_of(destination.cost) == 0:
            return target
        return self._drawing.step(Tick(as_ratio(destination.cost)), target, Note(destination.at))


def described(move: Move) -> Note:
    """Where a move is written, and what to call it."""
    at = next((part[0].at for part in move.parts if len(part) == 1 and part[0].at != NOWHERE), NOWHERE)
    return Note(at, _text(move.action, [owner for part in move.parts for owner in part[0].owners]))


def _text(action: str, owners: Sequence[str]) -> str:
    return f"[{action}] of {', '.join(owners)}"
