"""Shows that commands of a DTMC never meet, although their guards alone would allow it.

Models often pass control by flags: `start -> (start'=false) & (run'=true)`, then `run -> ...`. No reachable state has
both flags. To see that, we explore the values of the variables that are only ever set to constants, and take every
condition on the others to be true. That finds all the reachable combinations of flags, and perhaps more.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import chain, combinations, product
from math import prod

from probta.language.network.model import Destination, Move
from probta.language.network.ranges import fixed_values
from probta.language.network.values import Box
from probta.logic import Atom, Const, Var, conjuncts, sorted_variables

# Past this many steps the search gives up, and the translation allows for the overlap.
_MOST_STEPS = 50_000


def meetings(moves: Sequence[Move], start: Box) -> set[tuple[int, int]] | None:
    """The pairs of moves, by index, that may be enabled together in a reachable state. None if that is unknown."""
    commands = [command for move in moves for command in move.commands]
    updates = [pair for command in commands for d in command.destinations for pair in d.updates.items()]
    computed = {variable for variable, value in updates if not isinstance(value, Const)}
    tests: dict[Var, list[tuple[int, Atom]]] = {}
    for index, command in enumerate(commands):
        for atom in conjuncts(command.guard):
            if isinstance(atom, Atom) and isinstance(atom.form, Var) and atom.form not in computed:
                tests.setdefault(atom.form, []).append((index, atom))
    first = fixed_values(sorted_variables(*tests), start)
    place = {var: index for index, var in enumerate(first)}
    flags = list(first)
    numbers = iter(range(len(commands)))
    parts = [[[next(numbers) for _ in part] for part in move.parts] for move in moves]

    def effect_of(destination: Destination) -> tuple[tuple[int, int], ...]:
        return tuple((place[v], to.value) for v, to in destination.updates.items() if v in place and type(to) is Const)

    effects = [set(map(effect_of, command.destinations)) for command in commands]

    @cache
    def disabled(flag: int, value: int) -> frozenset[int]:
        return frozenset(index for index, atom in tests[flags[flag]] if not atom.admits(value))

    pending = [tuple(first.values())]
    seen, together, steps = set(pending), set[tuple[int, ...]](), 0
    while pending:
        state, enabled = pending.pop(), []
        off = frozenset[int]().union(*(disabled(*pair) for pair in enumerate(state)))
        for number, move in enumerate(parts):
            offers = [{effect for index in part if index not in off for effect in effects[index]} for part in move]
            steps += 1 + prod(map(len, offers))
            if steps > _MOST_STEPS:
                return None
            enabled += [number] if all(offers) else []
            for combination in product(*offers):
                changes = dict(chain(*combination))
                if (successor := tuple(changes.get(*pair) for pair in enumerate(state))) not in seen:
                    seen.add(successor)
                    pending.append(successor)
        together.add(tuple(enabled))
    return {pair for enabled in together for pair in combinations(enabled, 2)}
