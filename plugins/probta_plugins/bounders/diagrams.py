"""Decision diagrams: guess an order of the coins in which every value is a small function of them.

The kernel builds the diagrams. See docs/reference/width.md.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import groupby, product
from typing import NamedTuple

from probta import InputError, Undecided
from probta.analysis import box_of, components
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import Const, Var, atoms
from probta.model import Assign, Assume, Coin, Problem, reads
from probta.provisional import KERNEL_LIBRARIES, Diagrams, ending_of, input_ranges
from probta_plugins.bounders.forward import first_input, in_loops

_NODES = (2**16, 2**19, 2**23)
_FIRST_ROUNDS, _GROWTH, _MOST_ROUNDS = 64, 6, 2000
"""How often a coin in a loop may be tossed."""
_STEPS_PER_EDGE = 16
_MOST_LEVELS = 20_000
_WIDE = 32
"""A draw or an input with a bit of this weight takes turns with the others, bit by bit."""
_WIDE_INPUT = 2**12


class DecisionDiagrams(Bounder):
    """Counts models in binary decision diagrams: wide integers, loops to a fixed point, and inputs in small ranges."""

    libraries = ("dd", "oxidd")
    handles = Diagrams.handles

    def __init__(self, library: str = "") -> None:
        """The name of a backend. By default it is that of a plugin file, or else CUDD."""
        if library == "cudd" and not (find_spec("dd") and find_spec("dd.cudd")):
            raise InputError("the library cudd of the bounder diagrams needs the package dd, built with CUDD")
        self._library = library

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        problem, library = context.problem, context.diagram_library(self._library)
        # A stranger's library only tries the orders, and the kernel repeats those that fit with its own.
        own, stranger = (library.name, None) if library.name in KERNEL_LIBRARIES else ("cudd", library)
        coins, ranges = _coins(problem), box_of(problem.pre).values()
        has_wide_input = any(low is not None and high is not None and high - low >= _WIDE_INPUT for low, high in ranges)
        state = first_input(context, is_wide=has_wide_input or any(coin.weight >= _WIDE for coin in coins))
        inputs, loops = list(_input_bits(problem)), in_loops(problem)
        levels = [*inputs, *coins]
        orders = [tuple(order(problem, levels)) for order in (_by_time, _by_neighbourhood, _inputs_first)]
        repeated = sum(coin.owner in loops for coin in coins)
        if len(levels) > _MOST_LEVELS:
            raise Undecided("the program tosses too many coins")
        most = (_MOST_LEVELS - len(levels)) // max(repeated, 1) + 1
        # Where the inputs decide the way round a loop, one store for all runs would make even its flags large.
        apart, rounds = _flags(problem) if loops and inputs else [], _FIRST_ROUNDS
        for nodes, order in product(_NODES, dict.fromkeys(orders)):
            ending = "cut short"
            while ending == "cut short":
                context.next_round()
                owners = [*_repeated(order, loops, min(rounds, most))]
                steps = len(problem.program.edges) * _STEPS_PER_EDGE * rounds
                evidence = Diagrams(owners, steps, nodes, own, state, apart)
                ending = ending_of(problem, evidence, stranger)
                yield None if ending == "too large" else evidence
                if ending == "cut short":
                    if rounds >= _MOST_ROUNDS:
                        raise Undecided(f"a loop does not end within {rounds:,} rounds")
                    rounds *= _GROWTH
            if ending == "open":
                raise Undecided("a run meets a choice, or a coin that depends on the state, or earns infinity")
            if ending == "whole" and (not inputs or order == orders[-1]):
                return
        raise Undecided("the diagrams are too large, or leave a gap")


class _Level(NamedTuple):
    owner: int | str
    """The location of a coin, or the name of an input."""
    variable: Var | None
    """What it decides."""
    weight: int
    """What it adds to that."""


def _input_bits(problem: Problem) -> Iterator[_Level]:
    named = {var.name: var for var in problem.variables}
    for name, (low, high) in input_ranges(problem).items():
        if low is None or high is None:
            raise Undecided(f"the input {name} has no finite range")
        yield from (_Level(name, named[name], 1 << n) for n in reversed(range((high - low).bit_length())))


def _flags(problem: Problem) -> list[Var]:
    """The variables that a test compares with a constant, and that some edge sets to one."""
    labels = problem.program.alphabet
    tested = {atom.form for atom in atoms(*(label.condition for label in labels if isinstance(label, Assume)))}
    reset = {label.variable for label in labels if isinstance(label, Assign) and isinstance(label.value, Const)}
    return [var for var in problem.variables if var in tested and var in reset]


def _in_order(problem: Problem) -> list[int]:
    program = problem.program
    restarts = set(problem.observations)
    parts = components([program.initial], lambda at: [e.target for e in program.outgoing[at] if e not in restarts])
    return [at for part in reversed(list(parts)) for at in sorted(part)]


def _coins(problem: Problem) -> list[_Level]:
    """A coin decides the variable of the nearest assignment after it."""
    outgoing, levels = problem.program.outgoing, []
    for at in _in_order(problem):
        if sides := [edge for edge in outgoing[at] if isinstance(edge.label, Coin)]:
            after = [edge for side in sides for edge in outgoing[side.target]]
            while after and not any(isinstance(edge.label, Assign) for edge in after):
                after = list(outgoing[after[0].target]) if isinstance(after[0].label, Coin) else []
            label = next((edge.label for edge in after if isinstance(edge.label, Assign)), None)
            added = label and label.value - label.variable
            weight = abs(added.value) if isinstance(added, Const) else 0
            levels.append(_Level(at, label.variable if label else None, weight))
    return levels


def _by_time(problem: Problem, levels: list[_Level]) -> list[_Level]:
    """Coins as they are tossed. An input comes at the last join before its first use, so it sees no coin after that."""
    entries = Counter(edge.target for edge in problem.program.edges)
    time, joined = dict[int | str, int](), 0
    for n, at in enumerate(_in_order(problem)):
        time[at], joined = n, joined if entries[at] == 1 else n
        for edge in problem.program.outgoing[at]:
            is_copy_for_restart = isinstance(edge.label, Assign) and edge.label.variable.name.endswith("'")
            for var in () if is_copy_for_restart else reads(edge.label):
                time.setdefault(var.name, joined)
    return _interleaved(sorted(levels, key=lambda own: time.get(own.owner, len(time))))


def _inputs_first(problem: Problem, levels: list[_Level]) -> list[_Level]:
    """Then the bounds for every input are exact."""
    return sorted(_by_time(problem, levels), key=lambda own: isinstance(own.owner, int))


def _by_neighbourhood(problem: Problem, levels: list[_Level]) -> list[_Level]:
    """Variables that meet in a label come close together, by a search in breadth from the first one that is used."""
    meetings, found = defaultdict[Var, list[list[Var]]](list), dict[Var | None, int]()
    for edge in (edge for at in _in_order(problem) for edge in problem.program.outgoing[at]):
        written = [edge.label.variable] if isinstance(edge.label, Assign) else []
        met = sorted({*reads(edge.label), *written}, key=lambda var: var.key)
        for var in met if len(met) > 1 else ():
            meetings[var].append(met)
    for start in meetings:
        queue = [start]
        for var in queue:
            if var not in found:
                found[var] = len(found)
                for met in meetings[var]:
                    queue += met
                    met.clear()
    return _interleaved(sorted(levels, key=lambda own: found.get(own.variable, -1)))


def _interleaved(levels: list[_Level]) -> list[_Level]:
    """The bits of wide variables come last, the heaviest first."""
    wide = {own.variable for own in levels if own.weight >= _WIDE}
    return sorted(levels, key=lambda own: (True, -own.weight.bit_length()) if own.variable in wide else (False, 0))


def _repeated(order: tuple[_Level, ...], loops: set[int], rounds: int) -> Iterator[int | str]:
    """Coins that are next to each other in a loop come again together for each round."""
    for is_repeated, group in groupby(order, key=lambda own: own.owner in loops):
        yield from [own.owner for own in group] * (rounds if is_repeated else 1)
