"""Drops the variables and moves that cannot change the answer.

If nothing reads `sent`, then `1/2 : (sent' = sent + 1) & (s' = 2) + 1/2 : (s' = 2)` is just `(s' = 2)`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

from probta._graphs import reachable
from probta.language.network.model import Command, Destination, Move
from probta.language.network.sharing import Shared
from probta.language.network.values import Number, total
from probta.logic import Term, Var


def sliced(moves: Sequence[Move], observed: Iterable[Var], shared: Shared, *, drops_idle_moves: bool) -> list[Move]:
    """`drops_idle_moves` says that a move which changes nothing of interest is as good as none."""
    needs: dict[Var | Move, set[Var | Move]] = defaultdict(set)
    for variable, term in shared.terms.items():
        needs[variable] |= term.variables
    for move in moves:
        for command in move.commands:
            needs[move] |= command.guard.variables
            for destination in command.destinations:
                needs[move] |= variables_of(destination.probability) | variables_of(destination.cost)
                for variable, value in destination.updates.items():
                    needs[variable].update([move], value.variables)
    starts: list[Var | Move] = [*observed, *(() if drops_idle_moves else moves)]
    needed = reachable(starts, needs.__getitem__)
    kept = [move for move in moves if move in needed]
    return [replace(m, parts=tuple(tuple(_reduced(c, needed) for c in part) for part in m.parts)) for m in kept]


def _reduced(command: Command, needed: set[Var | Move]) -> Command:
    destinations = (
        replace(d, updates={var: value for var, value in d.updates.items() if var in needed and value is not var})
        for d in command.destinations
    )
    return replace(command, destinations=_distinct(destinations))


def _distinct(destinations: Iterable[Destination]) -> tuple[Destination, ...]:
    """The destinations, with those that have one effect joined. Their probabilities must add up to 1."""
    groups: dict[tuple[frozenset[tuple[Var, Term]], Number], list[Destination]] = {}
    for destination in destinations:
        groups.setdefault((frozenset(destination.updates.items()), destination.cost), []).append(destination)
    return tuple(
        replace(group[0], probability=total([d.probability for d in group]) if len(groups) > 1 else Fraction(1))
        if len(group) > 1 or (len(groups) == 1 and not isinstance(group[0].probability, Fraction))
        else group[0]
        for group in groups.values()
    )


def variables_of(number: Number) -> frozenset[Var]:
    return frozenset() if isinstance(number, Fraction) else number.variables


def writes(command: Command) -> set[Var]:
    return {variable for destination in command.destinations for variable in destination.updates}


def reads(command: Command) -> set[Var]:
    found = set(command.guard.variables)
    for destination in command.destinations:
        found |= variables_of(destination.probability) | variables_of(destination.cost)
        found.update(*(value.variables for value in destination.updates.values()))
    return found
