"""Listing one state for all that behave alike: identical modules are sorted, and dead variables are forgotten.

This guesses, and the kernel says whether a guess is right. See docs/reference/reductions.md.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain
from math import prod

from probta import Undecided
from probta.analysis import Blocks, Command, Outcome, hull, reachable
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import FALSE, Atom, Const, Formula, Term, Var, atoms, conjuncts
from probta.model import Feature
from probta.provisional import Merging, fused_ahead
from probta_plugins.bounders.explicit.inputs import all_starts
from probta_plugins.bounders.explicit.space import Space
from probta_plugins.bounders.forward import require_loop

_MOST_STARTS, _MOST_STATES = 10_000, 18_000_000
_MOST_PATHS = 5_000
_NUMBERED = re.compile(r"([^\d.]*?)_?(\d+)(.*)|([^.]*)()(\..*)")
"""Such as `s2`, `a[2]`, `Host_2.wait`, and `Host.wait` with no number."""
_FEWEST_VALUES, _FEWEST_DEAD = 8, 8
"""The fewest values of a control variable, and the fewest variables that are dead at one of them on average."""


class QuotientStates(Bounder):
    """Every reachable state, up to the order of identical modules and the values of dead variables."""

    libraries = ("numpy",)
    handles = Feature.ALL

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        problem = context.problem
        require_loop(problem)
        space, cuts = _fused(Space(problem))
        commands = [command for cut in cuts for command in space.blocks[cut] if command.guard is not FALSE]
        tracked = [*dict.fromkeys(var for cut in cuts for var in space.tracked[cut])]
        modules, merging = _numbered(tracked, commands), _forgetting(tracked, commands)
        if not (modules or merging.dead):
            raise Undecided("it finds neither numbered modules nor dead variables")
        starts = all_starts(context, space, _MOST_STARTS)
        from probta.provisional import keeps_values
        from probta_plugins.bounders.explicit.packed import Packed
        from probta_plugins.bounders.explicit.solving import Prover

        is_right = partial(keeps_values, problem, space.tracked, space.runs_ahead)
        if not (merging.dead and is_right(merging)):
            merging = _interchangeable(modules, _pointers(modules, tracked, commands), is_right)
        try:
            packed = Packed(space, starts, merging)
            for _ in packed.expand():
                if packed.graph.size > _MOST_STATES:
                    break
                yield None
        except OverflowError as error:
            raise Undecided("its numbers are too long to pack") from error
        if starts and packed.graph.fits_floats:
            context.next_round()
            if packed.is_closed:
                context.begin_finishing()
            yield from Prover(context, packed, len(starts), covers=True).in_floats()
        raise Undecided("floats are too coarse" if packed.is_closed else f"there are more than {_MOST_STATES:,} states")


def _fused(space: Space) -> tuple[Space, list[int]]:
    """The space and its reachable cut points. It runs ahead if that makes each round of the loop one step.

    An index that is drawn by several coins is symmetric only if they are tossed in one step.
    """

    def reached(blocks: Blocks) -> list[int]:
        def onward(cut: int) -> Iterator[int]:
            return (outcome.target for command in blocks[cut] for outcome in command.outcomes if outcome.target >= 0)

        return sorted(reachable([space.problem.program.initial], onward))

    paths = prod(max((len(command.outcomes) for command in block), default=0) or 1 for block in space.blocks.values())
    if len(space.blocks) > 2 and paths <= _MOST_PATHS:
        with suppress(ValueError):
            cuts = reached(fused_ahead(space.problem, space.tracked, _MOST_PATHS))
            if len(cuts) <= 2:  # The start and the head of one loop.
                return Space(space.problem, runs_ahead=True), cuts
    return space, list(space.blocks)


def _numbered(tracked: list[Var], commands: list[Command]) -> dict[int, list[Var]]:
    """Copies of a module have names that differ in one number, which the first may lack, and are used alike."""
    uses, copies = Counter[Var](), defaultdict[tuple[str, str], dict[int, Var]](dict)
    for command in commands:
        uses.update(dict.fromkeys(command.guard.variables, command.guard.size))
        for outcome in command.outcomes:
            uses.update({var: value.size for var, value in outcome.updates.items()})
    for var in tracked:
        if "'" not in var.name and (match := _NUMBERED.fullmatch(var.name)):
            stem, number, rest = (part for part in match.groups() if part is not None)
            copies[stem + rest, var.sort][int(number or -1)] = var
    families = defaultdict[frozenset[int], list[dict[int, Var]]](list)
    for own in copies.values():
        families[frozenset(own)].append(own)
    family: list[dict[int, Var]] = [{}]
    family = max([family, *families.values()], key=lambda family: len(family) * (len(family[0]) - 1))
    alike = defaultdict[object, dict[int, list[Var]]](dict)
    for number in sorted(family[0]):
        alike[tuple(uses[own[number]] for own in family)][number] = [own[number] for own in family]
    modules = max(alike.values(), key=len, default={})
    return modules if len(modules) > 1 else {}


def _pointers(modules: Mapping[int, list[Var]], tracked: list[Var], commands: list[Command]) -> list[Var]:
    """Variables that are set to each module's number, and tested for it."""
    stored, tested = defaultdict[Var, set[int]](set), defaultdict[object, set[int]](set)
    for outcome in (outcome for command in commands for outcome in command.outcomes):
        for var, value in outcome.updates.items():
            stored[var].update([value.value] if isinstance(value, Const) else [])
    for term, number in _pins(atoms(*(command.guard for command in commands))):
        tested[term].add(number)
    members = set(chain(*modules.values()))
    return [var for var in tracked if var not in members and modules.keys() <= stored[var] & tested[var]]


def _interchangeable(
    modules: Mapping[int, list[Var]], pointers: list[Var], is_right: Callable[[Merging], bool]
) -> Merging:
    """Merge all modules, or else those that can swap with one good pair. The guessed pointers may be wrong."""

    def of(numbers: list[int], followers: list[Var]) -> Merging:
        return Merging(modules=[modules[number] for number in numbers], numbers=numbers, pointers=followers)

    numbers = list(modules)
    ends = ((-2, -1), (0, 1), (0, -1)) if modules else ()
    pairs = dict.fromkeys((numbers[one], numbers[other]) for one, other in ends)
    for followers in [[], pointers] if pointers else [[]]:
        if (pair := next((pair for pair in pairs if is_right(of(list(pair), followers))), None)) is None:
            continue
        if is_right(merging := of(numbers, followers)):
            return merging
        return of([n for n in numbers if n in pair or is_right(of([pair[0], n], followers))], followers)
    raise Undecided("the numbered modules are not interchangeable")


def _pins(conditions: Iterable[Formula]) -> Iterator[tuple[Term, int]]:
    """The term and its value, for each condition that leaves a term only one value."""
    for atom in conditions:
        if isinstance(atom, Atom):
            low, high = hull(atom)
            if low is not None and low == high:
                yield atom.form, low


def _forgetting(tracked: list[Var], commands: list[Command]) -> Merging:
    """Find the dead variables for each value of the variable that most guards fix, which acts as a program counter."""
    pins = [dict(_pins(conjuncts(command.guard))) for command in commands]
    counts = Counter(chain(*pins))
    control = max(tracked, key=counts.__getitem__, default=None)
    values = sorted({pin[control] for pin in pins if control in pin})
    if control is None or len(values) < _FEWEST_VALUES or len(tracked) <= _FEWEST_DEAD:
        return Merging()
    steps = [
        (value, command.guard.variables | outcome.reads, outcome)
        for command, pin in zip(commands, pins, strict=True)
        for value in ([pin[control]] if control in pin else values)
        for outcome in command.outcomes
    ]
    live, everything, size = {value: {control} for value in values}, set(tracked), 0

    def after(value: int, outcome: Outcome) -> set[Var]:
        if outcome.target < 0:
            return set()
        new = outcome.updates.get(control, Const(value))
        return live.get(new.value, everything) if isinstance(new, Const) else everything

    while size < (size := sum(map(len, live.values()))):
        for value, read, outcome in steps:
            later, updates = after(value, outcome), outcome.updates
            stored = (updates[var].variables for var in later & updates.keys())
            live[value].update(read, later - updates.keys(), *stored)
        steps.reverse()
    dead = {value: [var for var in tracked if var not in live[value]] for value in values}
    is_worth_it = sum(map(len, dead.values())) >= _FEWEST_DEAD * len(values)
    return Merging(control=control, dead=dead) if is_worth_it else Merging()
