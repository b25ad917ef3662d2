"""Find what a loop can leave to the code around it: the counter of an outer loop, a sum, or a part of the payoff."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping

from probta import Undecided
from probta.analysis import VIOLATION, reachable
from probta.certificate.counter import START
from probta.logic import Const, Ratio, Term, Var, sorted_variables, substitute, weighted_sum
from probta.model import Problem
from probta_plugins.bounders.counter.loops import Loop, Loops
from probta_plugins.bounders.counter.uses import SMALL_SPAN, Uses


def inner_loops(uses: Uses, around: Loop, loops: Iterable[Loop]) -> Iterator[Loop]:
    """The long inner loops that leave the counter of a long outer loop unchanged. Outer ones come first."""
    for loop in loops:
        inside, outside = uses.within(loop.body), uses.within(around.body)
        long = [var for var in uses.loops.live[loop.head] if uses.span(var) > SMALL_SPAN or uses.is_unbounded(var)]
        restarts = any(inside[var].steps and outside[var].is_reset for var in long)
        rests = any(outside[var].steps and not (inside[var].steps or inside[var].is_reset) for var in long)
        if restarts and rests:
            yield loop
        yield from inner_loops(uses, loop if restarts and rests else around, loop.inner)


class Sums:
    """Variables that loops only add to, and the one weighted sum of them that is tested afterwards."""

    def __init__(self, uses: Uses) -> None:
        loops, self.variables, heads = uses.loops, set[Var](), []
        for loop in loops.outermost:
            inside = uses.within(loop.body)
            found = [var for var in loops.live[loop.head] if inside[var].steps and not inside[var].is_tested]
            found = [var for var in found if not inside[var].is_reset and uses.has_many_values(var)]
            self.variables.update(found)
            heads += [loop.head] * bool(found)

        def is_blind(cut: int) -> bool:
            own = uses.within(frozenset([cut]))
            copied = (term.variables - {var} for o in loops.outcomes[cut] for var, term in loops.updates(o).items())
            is_live = not self.variables.isdisjoint(loops.live[cut])
            is_tested = any(own[var].is_tested for var in self.variables)
            return is_live and not is_tested and all(map(self.variables.isdisjoint, copied))

        met = reachable(heads, lambda cut: loops.successors[cut] if is_blind(cut) else ())
        self.region = frozenset(filter(is_blind, met))
        """The cut points at which the sum is put aside."""
        tested = {cut: self._tested_form(uses, cut) for cut in sorted(met - self.region)}
        self.forms = _pulled_back(loops, tested, self.region, self.variables) if self.region else {}
        """At the cut points in `region` and the first ones after it, the part of the tested sum added up so far."""

    def _tested_form(self, uses: Uses, cut: int) -> Term:
        live = [var for var in uses.loops.live[cut] if var in self.variables]
        if len(live) < 2:
            return live[0] if live else Const(0)
        forms = {_part(form, self.variables) for var in live for form in uses.ahead(cut, var).forms}
        if len(forms) != 1 or any(uses.ahead(cut, var).breakpoints for var in live):
            raise Undecided("the sums {} and {} are tested in more than one way".format(*live))
        return forms.pop()


def accumulators(uses: Uses) -> frozenset[Var]:
    """The variables that some loop adds to and none resets, unless tests keep them small."""
    every = [uses.within(loop.body) for loop in uses.loops.outermost]
    return frozenset(
        var
        for var in sorted_variables(*uses.assigned)
        if any(use[var].steps for use in every) and not any(use[var].is_reset for use in every)
        if uses.span(var) > SMALL_SPAN or not any(use[var].breakpoints for use in every)
    )


def potentials(problem: Problem, loops: Loops, variables: Collection[Var]) -> dict[int, Ratio]:
    """At each cut point, what these variables would add to the payoff if nothing more were added to them."""
    payoff = problem.question.payoff.ratio
    if not isinstance(payoff.denominator, Const):
        return {}
    terms = _pulled_back(loops, {VIOLATION: payoff.numerator}, loops.blocks.keys() - {START}, variables)
    return {cut: Ratio(term, payoff.denominator) for cut, term in terms.items() if cut != VIOLATION}


def _part(term: Term, variables: Collection[Var]) -> Term:
    return weighted_sum((part, factor) for part, factor in term.linear[0] if part in variables)


def _pulled_back(
    loops: Loops, goals: Mapping[int, Term], cuts: Collection[int], variables: Collection[Var]
) -> dict[int, Term]:
    """At each of `cuts`, the part of a later goal that comes from the present values of `variables`."""
    terms, is_growing = {cut: term for cut, term in goals.items() if term.variables}, True
    while is_growing:
        is_growing = False
        for cut in sorted(set(cuts) - terms.keys()):
            live = set(variables).intersection(loops.live[cut])
            onward = (substitute(terms[o.target], o.updates) for o in loops.outcomes[cut] if o.target in terms)
            if (found := next((part for term in onward if (part := _part(term, live)).variables), None)) is not None:
                terms[cut], is_growing = found, True
    return terms
