"""Which variable counts in which loop. These are guesses from the program's text, and no bound rests on them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import lcm

from probta import Undecided
from probta.analysis import VIOLATION, Outcome, choose_cuts, live_at_cuts
from probta.certificate.counter.evidence import START
from probta.certificate.counter.simulation import blocks_from_start
from probta.logic import (
    FALSE,
    Atom,
    Clamp,
    Const,
    Formula,
    Interval,
    Ite,
    Node,
    Quotient,
    Remainder,
    Term,
    Var,
    atoms,
    conjuncts,
    sorted_variables,
    substitute,
    value_range,
)
from probta.logic.formulas import atom as make_atom
from probta.model import Problem

FEW_VALUES = 200
"""A variable with more values than this is worth counting with, and too wide for a matrix."""
MOST_VALUES = 1_500
"""The most values of a variable beside the counter, when resets keep it out of the matrices."""

_MOST_EDGES = 5_000
_MOST_CUTS = 200
_SMALL_GRID = 32, 100_000


def hull(atom: Atom) -> Interval:
    return atom.intervals[0][0], atom.intervals[-1][1]


def meet(*intervals: Interval) -> Interval:
    lows, highs = ([end for end in ends if end is not None] for ends in zip(*intervals, strict=True))
    return max(lows, default=None), min(highs, default=None)


def box_of(formula: Formula) -> dict[Var, Interval]:
    """The ranges that the formula's conjuncts give to single variables."""
    return {
        part.form: meet(hull(part), value_range(part.form))
        for part in conjuncts(formula)
        if isinstance(part, Atom) and isinstance(part.form, Var)
    }


def coefficient(term: Term, var: Var | None) -> int:
    return next((factor for part, factor in term.linear[0] if part is var), 0)


def undivided(atom: Atom) -> Formula:
    """A test of a quotient as a test of its dividend."""
    assert isinstance(atom.form, Quotient)
    return make_atom(atom.form.dividend, atom.starts, (cut * atom.form.divisor for cut in atom.cuts))


def _cases(term: Term) -> Iterator[Term]:
    """The values that the term can take once its conditions are decided. Stopping at 0 is no reset, so is left out."""
    for part, factor in term.linear[0]:
        if isinstance(part, Ite):
            for case in [part.then] if isinstance(part, Clamp) else [part.then, part.otherwise]:
                yield from _cases(term + factor * (case - part))
            return
    yield term


@dataclass
class Use:
    """What some code does with a variable."""

    marks: set[int] = field(default_factory=set)
    """The values at which a test of it alone changes."""
    numbers: set[int] = field(default_factory=set)
    """Other constants that it is set to or compared with."""
    partners: set[Var] = field(default_factory=set)
    """The variables that it is compared with or computed from."""
    forms: dict[Term, None] = field(default_factory=dict)
    """The sums of it and other variables that are tested."""
    steps: set[int | None] = field(default_factory=set)
    """What is added to it, with None for an amount that varies."""
    modulus: int = 1
    is_reset: bool = False
    is_read: bool = False
    """Does more of it matter than its marks and its remainder by `modulus`?"""


class Loops:
    """The cut points, their loops, and the outcomes that leave each."""

    def __init__(self, problem: Problem) -> None:
        if len(problem.program.edges) > _MOST_EDGES or len(cuts := choose_cuts(problem)) > _MOST_CUTS:
            raise Undecided("the program is too long for it")
        self.cuts, self.blocks = cuts, blocks_from_start(problem, cuts)
        self.live = {**live_at_cuts(self.blocks), VIOLATION: ()}
        self.outcomes = {
            cut: [outcome for command in commands if command.guard is not FALSE for outcome in command.outcomes]
            for cut, commands in self.blocks.items()
        }
        self.ahead = {cut: self._reachable(cut) for cut in self.blocks}
        self.around = {
            cut: frozenset(other for other in ahead if cut in self.ahead[other]) for cut, ahead in self.ahead.items()
        }

    def _reachable(self, cut: int) -> frozenset[int]:
        seen, stack = {cut}, [cut]
        while stack:
            fresh = {outcome.target for outcome in self.outcomes[stack.pop()]} - seen - {VIOLATION}
            seen |= fresh
            stack += fresh
        return frozenset(seen)

    def updates(self, outcome: Outcome) -> dict[Var, Term]:
        return {var: outcome.updates[var] for var in self.live[outcome.target] if var in outcome.updates}


class Shape:
    """Raises `Undecided` unless some loop has a counter and none has two."""

    def __init__(self, loops: Loops, initial: Formula) -> None:
        self.loops, self.initial = loops, initial
        box = box_of(initial)
        self.inputs = {var: box.get(var, value_range(var)) for var in loops.live[START]}
        self.assigned = {var for outcomes in loops.outcomes.values() for o in outcomes for var in loops.updates(o)}
        self._constants = {
            var: low for var, (low, high) in self.inputs.items() if low is not None and low == high
            if var not in self.assigned
        }  # fmt: skip
        self._uses: dict[frozenset[int], defaultdict[Var, Use]] = {}
        self.pivots: dict[int, Var] = {}
        """The counting variable at each cut point that has one."""
        self.followers: dict[int, dict[Var, int]] = {}
        """The variables that move in step with it, each with the ratio of the steps."""
        for cut in loops.blocks:
            self._choose_pivot(cut)
        if not self.pivots:
            raise Undecided("no loop has a counter")

    def ahead(self, cut: int, var: Var) -> Use:
        return self._use(self.loops.ahead[cut])[var]

    def around(self, cut: int, var: Var) -> Use:
        return self._use(self.loops.around[cut])[var]

    def numbers(self, var: Var, partners: bool = True) -> set[int]:
        """The constants that bear on the variable's values."""
        use = self.ahead(START, var)
        own = use.marks | use.numbers | {end for end in self.inputs.get(var, ()) if end is not None}
        return own.union(*(self.numbers(other, False) for other in use.partners if partners))

    def span(self, var: Var, partners: bool = True) -> int:
        numbers = self.numbers(var, partners) or {0}
        return max(numbers) - min(numbers)

    def is_unbounded(self, var: Var) -> bool:
        return any(None in self.inputs.get(other, ()) for other in (var, *self.ahead(START, var).partners))

    def is_wide(self, var: Var) -> bool:
        return self.span(var) > FEW_VALUES or self.is_unbounded(var)

    def largest_number(self) -> int:
        numbers = (number for var in list(self._use(self.loops.ahead[START])) for number in self.numbers(var, False))
        rarest = (int(1 / o.probability) for outcomes in self.loops.outcomes.values() for o in outcomes)
        return max(map(abs, (*numbers, *rarest)))

    def _choose_pivot(self, cut: int) -> None:
        movers = [var for var in self.loops.live[cut] if self.around(cut, var).steps]
        if not movers:
            return
        pivot = max(movers, key=lambda var: self._merit(cut, var))
        ratios = {var: self._ratio(cut, var, pivot) for var in movers if var is not pivot}
        self.pivots[cut], self.followers[cut] = pivot, {var: ratio for var, ratio in ratios.items() if ratio}
        for var in ratios.keys() - self.followers[cut].keys():
            if self._is_rival(cut, var, pivot):
                raise Undecided("a loop has two counters, {} and {}".format(*sorted_variables(pivot, var)))

    def _merit(self, cut: int, var: Var) -> tuple[int, ...]:
        use = self.around(cut, var)
        # A retry count is reset often, so the limit that an input sets for it is seldom approached.
        is_long = self.span(var, partners=not use.is_reset) > FEW_VALUES
        leads = sum(bool(self._ratio(cut, other, var)) for other in self.loops.live[cut])
        is_open = self.is_unbounded(var)
        openness = is_open * (1 + 2 * bool(use.partners) + (not use.is_reset))
        return is_long, leads, self.span(var) * is_long, openness, self.span(var)

    def _is_rival(self, cut: int, var: Var, pivot: Var) -> bool:
        is_reset = self.around(cut, var).is_reset
        span = self.span(var, partners=not is_reset)
        if is_reset or self.around(cut, pivot).is_reset:
            return span > MOST_VALUES
        is_small_grid = span > _SMALL_GRID[0] and self.span(pivot) < _SMALL_GRID[1] and not self.is_unbounded(pivot)
        shares_limit = self.around(cut, var).partners & self.around(cut, pivot).partners - self._constants.keys()
        return span > FEW_VALUES or is_small_grid or any(map(self.is_wide, shares_limit))

    def _ratio(self, cut: int, var: Var, pivot: Var) -> int:
        """The r for which var - r · pivot stays the same all round the loop, or 0."""
        loop = self.loops.around[cut]
        changes = [
            [max(_cases(outcome.updates.get(v, v)), key=lambda case: case.size) - v for v in (var, pivot)]
            for source in loop
            for outcome in self.loops.outcomes[source]
            if outcome.target in loop
        ]
        for own, led in changes:
            if isinstance(own, Const) and isinstance(led, Const) and led.value:
                ratio = own.value // led.value
                return ratio if all(own is ratio * led for own, led in changes) else 0
        return 0

    def _use(self, cuts: frozenset[int]) -> defaultdict[Var, Use]:
        """What the guards at these cut points do, and the outcomes that stay among them."""
        if cuts not in self._uses:
            uses = self._uses[cuts] = defaultdict(Use)
            for cut in sorted(cuts):
                outcomes = self.loops.outcomes[cut]
                tested: list[Node] = [command.guard for command in self.loops.blocks[cut]]
                tested += [outcome.guard for outcome in outcomes]
                for outcome in outcomes:
                    for var, term in self.loops.updates(outcome).items() if outcome.target in cuts else ():
                        tested.append(term)
                        _note_update(uses, var, _cases(substitute(term, self._constants)))
                for atom in atoms(*(substitute(atom, self._constants) for atom in atoms(*tested))):
                    _note_test(uses, atom)
        return self._uses[cuts]


def _note_update(uses: defaultdict[Var, Use], var: Var, cases: Iterable[Term]) -> None:
    use = uses[var]
    for case in cases:
        moves = coefficient(case, var) == 1
        rest = case - var if moves else case
        if not moves:
            use.is_reset = True
            use.numbers.add(rest.linear[1])
            use.partners |= _sizeable(rest) - {var}
        elif rest is not Const(0):
            use.steps.add(rest.value if isinstance(rest, Const) else None)
        for part, _ in rest.linear[0]:
            _note_read(uses, part)


def _note_test(uses: defaultdict[Var, Use], atom: Atom) -> None:
    if isinstance(atom.form, Quotient):
        for inner in atoms(undivided(atom)):
            _note_test(uses, inner)
        return
    if isinstance(atom.form, Var):
        uses[atom.form].marks.update(atom.cuts)
        return
    for part, _ in atom.form.linear[0]:
        _note_read(uses, part)
        if isinstance(part, Var):
            uses[part].partners |= _sizeable(atom.form) - {part}
            uses[part].numbers.update(map(abs, atom.cuts))
            uses[part].forms[atom.form] = None


def _sizeable(term: Term) -> set[Var]:
    """The variables with which the term can grow."""
    return {var for part, _ in term.linear[0] if not isinstance(part, Remainder) for var in part.variables}


def _note_read(uses: defaultdict[Var, Use], part: Term) -> None:
    is_periodic = isinstance(part, Remainder) and all(
        isinstance(p, Var) for case in _cases(part.dividend) for p, _ in case.linear[0]
    )
    for var in part.variables:
        if isinstance(part, Remainder) and is_periodic:
            uses[var].modulus = lcm(uses[var].modulus, part.divisor)
        else:
            uses[var].is_read = True
