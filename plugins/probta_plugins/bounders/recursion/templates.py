"""What the bound at each cut point may be made of. It is a sum of these parts with unknown coefficients.

The parts are monomials, and indicators of the conditions that decide what is earned later. Both are carried backwards
through the frame, so that a caller can hold back what the code after the call needs.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from probta.analysis import VIOLATION
from probta.interfaces import SmtSolver
from probta.logic import (
    Const,
    Expectation,
    Formula,
    Product,
    Quotient,
    Term,
    Var,
    all_of,
    atoms,
    exists,
    ite,
    sorted_variables,
    subnodes,
    substitute,
)
from probta_plugins.bounders.houdini import may_hold
from probta_plugins.bounders.recursion.frames import Frames, Values, at_exit
from probta_plugins.bounders.recursion.program import Site
from probta_plugins.bounders.recursion.promises import monomials

_ONE = Const(1)
_MOST_CONDITIONS, _MOST_SIZES, _ROUNDS = 3, 7, 3


class Part(NamedTuple):
    """term / divisor, or base^term"""

    term: Term
    divisor: Term = _ONE
    base: Fraction | None = None

    def after(self, values: Values) -> Part:
        return Part(substitute(self.term, values), substitute(self.divisor, values), self.base)


class Shape(NamedTuple):
    degree: int
    has_pieces: bool = False
    """The polynomial may change where a test of the program does."""
    bases: tuple[Fraction, ...] = ()


def parts_of(function: Expectation) -> Iterator[tuple[Fraction | None, Part]]:
    """With their coefficients, which are None if they vary."""
    yield Fraction(1), Part(function.ratio.numerator, function.ratio.denominator)
    for k, base, exponent in function.exponentials:
        yield k.constant, _power(base, exponent)


def _power(base: Fraction, exponent: Term) -> Part:
    return Part(exponent, base=base) if base >= 1 else Part(-exponent, base=1 / base)


class Templates:
    def __init__(
        self, frames: Frames, known: Mapping[int, Formula], promises: Mapping[int, list[Formula]], smt: SmtSolver
    ) -> None:
        """`promises` are conditions that are rarely broken."""
        self.frames, self.known, self._promises, self._smt = frames, known, promises, smt
        self._events = {cut: [~promise for promise in promises[cut]] for cut in frames.cuts}
        self._tests: dict[int, list[Formula]] = {cut: [] for cut in frames.cuts}
        self._hinted = {
            cut: [part for _, part in parts_of(hint.bound)] if hint and hint.bound else []
            for cut in frames.cuts
            for hint in [frames.problem.hints.get(cut)]
        }
        self._sizes: dict[int, list[Term]] = {
            cut: [x for x in frames.variables(cut) if self._sees(cut, [x])] for cut in frames.cuts
        }
        for cut in [*reversed(frames.cuts)] * _ROUNDS:
            self._gather(cut)

    def parts(self, cut: int, shape: Shape, has_means: bool = True) -> list[Part]:
        draw, sizes = self.frames.draws.get(cut), self._sizes[cut][:_MOST_SIZES]
        events = [ite(event, 1, 0) for event in self._events[cut][:_MOST_CONDITIONS]]
        pieces = [ite(test, 1, 0) for test in self._tests[cut][:_MOST_CONDITIONS]] if shape.has_pieces else []
        plain = monomials(sizes, shape.degree + bool(draw))
        terms = [*plain, *events, *(piece * term for piece in pieces for term in plain)]
        if draw and not has_means:
            return [Part(term) for term in monomials([size for size in sizes if size is not draw.low], shape.degree)]
        if draw:
            # The mean of any g over the values that are left is a difference of g's partial sums, over their number.
            terms = [term for term in terms if draw.low in term.variables] + [draw.low * event for event in events]
            return [Part(substitute(term, {draw.low: draw.low + draw.size}) - term, draw.size) for term in terms]
        # The chance of a rare event may grow like a power, until the event is there.
        exponents = [*sizes, *((1 - event) * size for event in events for size in sizes if shape.has_pieces)]
        powers = [_power(base, exponent) for base in shape.bases for exponent in exponents]
        return list(dict.fromkeys([*map(Part, terms), *powers, *self._hinted[cut]]))

    def for_variants(self, shape: Shape) -> dict[int, list[Part]]:
        """A draw makes progress by the number of its values."""
        sizes = {cut: [Part(draw.size)] for cut, draw in self.frames.draws.items()}
        return {cut: [*self.parts(cut, shape, has_means=False), *sizes.get(cut, ())] for cut in self.frames.cuts}

    def _gather(self, cut: int) -> None:
        frames, site = self.frames, self.frames.sites.get(cut)
        is_entry = any(cut == each.entry for each in frames.sites.values())
        events, tests, sizes, hinted = list[Formula](), list[Formula](), list[Term](), list[Part]()
        for step in frames.steps[cut]:
            tests += atoms(step.guard)
            for outcome in sorted(step.outcomes, key=lambda each: -each.probability):
                tests += atoms(outcome.guard, outcome.cost.numerator)
                if outcome.target == VIOLATION:
                    events.append(step.guard & outcome.guard)
                    sizes += [outcome.payoff.ratio.numerator]
                for target, values in self._onward(outcome.target, outcome.updates) if outcome.target != cut else ():
                    events += (substitute(event, values) for event in self._events[target] if not is_entry)
                    images = [substitute(size, values) for size in self._sizes[target]]
                    tests += atoms(*images)
                    tests += (substitute(test, values) for test in self._tests[target])
                    sizes += images
                    hinted += (part.after(values) for part in self._hinted[target])
        events = [x for each in events if (x := self._before_return(site, each)) is not None] if site else events
        self._events[cut] = self._open(cut, [*self._events[cut], *events])
        self._tests[cut] = self._open(cut, [test for test in atoms(*self._tests[cut], *tests) if not atoms(test.form)])
        if site:
            rounded = [part for part in subnodes(*sizes) if isinstance(part, Quotient)]
            seen = [part for part in rounded if self._sees(cut, part.variables)]
            self._sizes[cut] = list(dict.fromkeys([*self._sizes[cut], *seen]))
            self._hinted[cut] = [x for x in hinted if self._sees(cut, x.term.variables | x.divisor.variables)]

    def _before_return(self, site: Site, event: Formula) -> Formula | None:
        """That the event can follow although the callee keeps its promises."""
        results = [at_exit(var) for var in sorted_variables(*site.kept)]
        if event.variables.isdisjoint(results):
            return event
        found: Formula | None = event & substitute(all_of(self._promises[site.exit]), self.frames.leaving(site))
        for var in results:
            is_simple = found is not None and not any(isinstance(node, Product) for node in subnodes(found))
            found = exists(var, found) if found is not None and is_simple else None
        return found

    def _onward(self, target: int, updates: Values) -> Iterator[tuple[int, Values]]:
        """The cut points whose bounds count after a step, each with its state."""
        if target >= 0:
            yield target, updates
        if site := self.frames.sites.get(target):
            entering = self.frames.entering(site.arguments)
            yield site.entry, {**updates, **{var: substitute(term, updates) for var, term in entering.items()}}

    def _sees(self, cut: int, variables: Collection[Var]) -> bool:
        draw = self.frames.draws.get(cut)
        return self.frames.sees(cut, variables) and not (draw and draw.size in variables)

    def _open(self, cut: int, conditions: Sequence[Formula]) -> list[Formula]:
        """Those that the invariant does not decide. Of two opposite ones, the first is kept."""
        kept, known = list[Formula](), self.known[cut]
        for each in conditions:
            is_new = each not in kept and ~each not in kept and self._sees(cut, each.variables)
            if is_new and may_hold(known & each, self._smt) and may_hold(known & ~each, self._smt):
                kept.append(each)
        return kept
