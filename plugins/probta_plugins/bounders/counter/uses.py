"""What the code does with each variable: how it moves it, and what it compares it with."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import lcm

from probta.analysis import box_of
from probta.certificate.counter import START
from probta.logic import (
    Atom,
    Clamp,
    Const,
    Formula,
    Ite,
    Node,
    Quotient,
    Remainder,
    Term,
    Var,
    any_of,
    atoms,
    between,
    substitute,
    value_range,
)
from probta_plugins.bounders.counter.loops import Loops

SMALL_SPAN = 32
"""A variable with no more values than this is cheap to keep in the finite state."""


def coefficient(term: Term, var: Var | None) -> int:
    return next((factor for part, factor in term.linear[0] if part is var), 0)


def same_test(atom: Atom, term: Term, scale: int = 1) -> Formula:
    """The atom's test, applied to `term // scale`."""
    return any_of(
        between(term, None if low is None else low * scale, None if high is None else (high + 1) * scale - 1)
        for low, high in atom.intervals
    )


def undivided(atom: Atom) -> Formula:
    """A test of a quotient as a test of its dividend."""
    assert isinstance(atom.form, Quotient)
    return same_test(atom, atom.form.dividend, atom.form.divisor)


def branches(term: Term) -> Iterator[Term]:
    """The term's values once its conditions are decided. A clamp's 0 is left out, as it would look like a reset."""
    for part, factor in term.linear[0]:
        if isinstance(part, Ite):
            for case in [part.then] if isinstance(part, Clamp) else [part.then, part.otherwise]:
                yield from branches(term + factor * (case - part))
            return
    yield term


@dataclass
class Use:
    """What some code does with a variable."""

    breakpoints: set[int] = field(default_factory=set)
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
    """Does more of it matter than its breakpoints and its remainder by `modulus`?"""

    @property
    def is_tested(self) -> bool:
        return bool(self.breakpoints or self.is_read or self.modulus > 1)


class Uses:
    """The final payoff counts as reading its variables, except those in `prepaid`."""

    def __init__(self, loops: Loops, initial: Formula, prepaid: frozenset[Var] = frozenset()) -> None:
        self.loops, self.initial, self.prepaid = loops, initial, prepaid
        box = box_of(initial)
        self.inputs = {var: box.get(var, value_range(var)) for var in loops.live[START]}
        self.assigned = {var for outcomes in loops.outcomes.values() for o in outcomes for var in loops.updates(o)}
        self.constants = {
            var: low for var, (low, high) in self.inputs.items() if low is not None and low == high
            if var not in self.assigned
        }  # fmt: skip
        self._known: dict[frozenset[int], defaultdict[Var, Use]] = {}

    def ahead(self, cut: int, var: Var) -> Use:
        return self.within(self.loops.ahead[cut])[var]

    def numbers(self, var: Var, partners: bool = True) -> set[int]:
        """The constants that the variable, and optionally its partners, starts at, is set to or is compared with."""
        use = self.ahead(START, var)
        own = use.breakpoints | use.numbers | {end for end in self.inputs.get(var, ()) if end is not None}
        return own.union(*(self.numbers(other, False) for other in use.partners if partners))

    def span(self, var: Var, partners: bool = True) -> int:
        numbers = self.numbers(var, partners) or {0}
        return max(numbers) - min(numbers)

    def has_many_values(self, var: Var) -> bool:
        return self.span(var) > SMALL_SPAN or self.ahead(START, var).is_read

    def is_unbounded(self, var: Var) -> bool:
        return any(None in self.inputs.get(other, ()) for other in (var, *self.ahead(START, var).partners))

    def largest_number(self) -> int:
        numbers = (number for var in list(self.within(self.loops.ahead[START])) for number in self.numbers(var, False))
        rarest = (int(1 / o.probability) for outcomes in self.loops.outcomes.values() for o in outcomes)
        return max(map(abs, (1, *numbers, *rarest)))

    def within(self, cuts: frozenset[int]) -> defaultdict[Var, Use]:
        """What the guards at these cut points do, and the outcomes that stay among them."""
        if cuts not in self._known:
            uses = self._known[cuts] = defaultdict(Use)
            for cut in sorted(cuts):
                outcomes = self.loops.outcomes[cut]
                tested: list[Node] = [command.guard for command in self.loops.blocks[cut]]
                tested += [outcome.guard for outcome in outcomes]
                for outcome in outcomes:
                    numbers = [outcome.factor, outcome.cost, outcome.payoff.ratio]
                    tested += [term for ratio in numbers for term in (ratio.numerator, ratio.denominator)]
                    paid = outcome.payoff.variables - self.prepaid
                    for var in outcome.factor.variables | outcome.cost.variables | paid:
                        uses[var].is_read = True
                    for var, term in self.loops.updates(outcome).items() if outcome.target in cuts else ():
                        tested.append(term)
                        _note_update(uses, var, branches(substitute(term, self.constants)))
                for atom in atoms(*(substitute(atom, self.constants) for atom in atoms(*tested))):
                    _note_test(uses, atom)
        return self._known[cuts]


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
        uses[atom.form].breakpoints.update(atom.cuts)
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
        isinstance(p, Var) for case in branches(part.dividend) for p, _ in case.linear[0]
    )
    for var in part.variables:
        if isinstance(part, Remainder) and is_periodic:
            uses[var].modulus = lcm(uses[var].modulus, part.divisor)
        else:
            uses[var].is_read = True
