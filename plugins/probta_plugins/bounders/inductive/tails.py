"""Chernoff bounds: the direction θ for which exp(θ · state) bounds a loop with several counters best.

In a race where x gains with probability 0.6 and y otherwise, 1.25^y / 1.2^x keeps its expected value. It starts at 1
and is at least (1.25 / 1.2)^n if y reaches n first, so that happens with a probability of at most 0.96^n.

The logarithm ℓ of the bound is affine in each piece, and each case demands Σ p · exp(ℓ after − ℓ before) ≤ 1.
That is convex in the coefficients, so cutting planes solve it. The result only proposes a direction.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext
from fractions import Fraction
from math import lcm
from typing import TypeAlias

from probta.analysis import VIOLATION
from probta.certificate.function import Case, Step
from probta.interfaces import SmtSolver
from probta.logic import Const, Expectation, Ratio, Term, Var, sorted_variables, substitute, weighted_sum
from probta.provisional import Side
from probta_plugins.bounders.inductive.linear import ONE, Affine, Solution, combine, solve, value
from probta_plugins.bounders.inductive.polyhedra import extent, generators
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import RegionGraph
from probta_plugins.bounders.inductive.roots import Root, roots
from probta_plugins.bounders.inductive.simplex import Simplex
from probta_plugins.bounders.inductive.templates import Template, exponential

_Mixture: TypeAlias = list[tuple[Fraction, Affine]]
"""The probability of each step, and the change in ℓ."""

_GOAL = "log of the bound"
# Each round adds a cutting plane for each mixture, and about halves the error.
_MOST_ROUNDS = 40
_MOST_MIXTURES = 200
# The direction is rounded to one part in the resolution, so it need not be found more exactly than that.
_TOLERANCE = Decimal("1e-5")
_RESOLUTION = 2**16
# A faint drift shows only in the square of θ, so doubles would not do.
_DIGITS = 40
# The simplex method needs some floor, and nobody asks about a smaller probability.
_LEAST_LOG = -100_000


def chernoff(program: Program, graph: RegionGraph, side: Side, smt: SmtSolver) -> Iterator[Template]:
    """A lower bound is 1 less such a bound on the harmless endings."""
    cuts = sorted({graph.nodes[number].cut for number in graph.cyclic})
    spans = {var: graph.span(graph.cyclic, var) for cut in cuts for var in program.live[cut]}
    variables = [var for var, (low, high) in spans.items() if low is None or high is None or high - low > 1]
    if sum(any(program.changes(cut, var) for cut in cuts) for var in variables) < 2:
        return
    bounded = graph if side == "upper" else _complement(graph)
    search = _Search(program, bounded, variables)
    with localcontext(prec=_DIGITS, Emax=MAX_EMAX, Emin=MIN_EMIN):
        solution = search.optimum()
    if solution is None or not (largest := max(abs(solution[var]) for var in variables)):
        return
    # A small θ is nearly parallel to the border of the feasible set, so its direction must be the more exact.
    unit = largest * min(largest, Fraction(1)) / _RESOLUTION
    form = search.rounded(solution, unit, smt)
    base = min((root.inner for root in roots(bounded, form) if not (root.exponent - form).variables), default=1 + unit)
    yield exponential(program, graph, [_anchored(program, bounded, cut, form, base) for cut in cuts])


def _complement(graph: RegionGraph) -> RegionGraph:
    """The same runs, with violations and harmless endings exchanged."""
    earning = set(graph.earning)

    def exchanged(case: Case) -> Case:
        harmless = 1 - sum((s.probability for s in case.steps if s.target in {*earning, VIOLATION}), Fraction(0))
        steps = [step for step in case.steps if step.target in earning]
        paid = Step(harmless, VIOLATION, {}, payoff=Expectation(Ratio(1)))
        return Case(case.region, (*steps, paid) if harmless else tuple(steps))

    nodes = [node._replace(moves=[(command, exchanged(case)) for command, case in node.moves]) for node in graph.nodes]
    return RegionGraph(nodes, list(map(exchanged, graph.entries)))


def _anchored(program: Program, graph: RegionGraph, cut: int, form: Term, base: Fraction) -> Root:
    """Scale the power so that its least value is 1 where the loop can be left towards a violation."""
    nodes = frozenset(number for number in graph.cyclic if graph.nodes[number].cut == cut)
    exponent = substitute(form, dict.fromkeys(form.variables - set(program.live[cut]), 0))
    inside = {number for number in graph.cyclic if graph.nodes[number].cut in program.loops[cut]}
    outside = {*graph.earning, VIOLATION} - inside
    exits = [case for n in nodes for _, case in graph.nodes[n].moves if any(s.target in outside for s in case.steps)]
    least = extent([point for case in exits for point in generators(case.region, [exponent])])[0]
    return Root(nodes, exponent - (least or 0), base, base)


class _Search:
    def __init__(self, program: Program, graph: RegionGraph, variables: Sequence[Var]) -> None:
        self.variables = variables
        self.logs: dict[int, dict[Hashable, Term]] = {VIOLATION: {}}
        """The term that each unknown multiplies. The pieces of loops share θ, which is keyed by variable."""
        for number in graph.earning:
            live = program.live[graph.nodes[number].cut]
            own: dict[Hashable, Term] = {(number, var): var for var in live}
            shared: dict[Hashable, Term] = {var: var for var in live if var in variables}
            self.logs[number] = {(number, ONE): Const(1), **(shared if number in graph.cyclic else own)}
        self.directions: list[Affine] = []
        self.mixtures: dict[Hashable, _Mixture] = {}
        for case in graph.entries:
            self._add({_GOAL: Const(1)}, case)
        for number in graph.earning:
            for _, case in graph.nodes[number].moves:
                self._add(self.logs[number], case)

    def _add(self, before: Mapping[Hashable, Term], case: Case) -> None:
        steps = [step for step in case.steps if step.target in self.logs]
        pairs = [[(key, substitute(term, s.updates)) for key, term in self.logs[s.target].items()] for s in steps]
        pairs = [[*after, *((key, -term) for key, term in before.items())] for after in pairs]
        for scale, *point in generators(case.region, [term for change in pairs for _, term in change]):
            values = iter(point)
            changes = [combine(*((Fraction(next(values), scale or 1), {key: 1}) for key, _ in c)) for c in pairs]
            if not scale:
                self.directions += [combine((-1, change)) for change in changes]
            elif steps:
                mixture = [(step.probability, change) for step, change in zip(steps, changes, strict=True)]
                self.mixtures[tuple((p, frozenset(change.items())) for p, change in mixture)] = mixture

    def optimum(self) -> Solution | None:
        """Nearly optimal coefficients, or None if no bound is notably below 1."""
        if len(self.mixtures) > _MOST_MIXTURES:
            return None
        simplex, rows = Simplex(_GOAL, _LEAST_LOG, 4 * _DIGITS), list(self.directions)
        for mixture in self.mixtures.values():
            rows += [_tangent([step], [Decimal(1)]) for step in mixture]
            rows.append(_tangent(mixture, [_decimal(p) for p, _ in mixture]))
        for _ in range(_MOST_ROUNDS):
            simplex.add(rows)
            solution = simplex.minimise()
            if solution is None or solution[_GOAL] > Fraction(-1, 1000):
                return None
            rows = [row for mixture in self.mixtures.values() for row in _separate(mixture, solution)]
            if not rows:
                break
        return solution

    def rounded(self, solution: Solution, unit: Fraction, smt: SmtSolver) -> Term:
        """θ / unit with whole weights. Those that must cancel for large inputs still do."""
        rows = [*self.directions, *(combine((-1, row)) for row in self.directions if not value(row, solution))]
        weights = solution
        for var in sorted_variables(*self.variables):
            fixed: Affine = {var: 1, ONE: -round(solution[var] / unit)}
            if (model := solve(smt, [*rows, fixed, combine((-1, fixed))])) is not None:
                rows, weights = [*rows, fixed, combine((-1, fixed))], model
        scale = lcm(*(weights[var].denominator for var in self.variables))
        return weighted_sum((var, int(weights[var] * scale)) for var in self.variables)


def _separate(mixture: _Mixture, solution: Solution) -> Iterator[Affine]:
    """A constraint that the solution breaks, unless shortening θ very slightly would mend its expected value."""
    changes = [_decimal(max(value(change, solution), Fraction(-1000))) for _, change in mixture]
    masses = [_decimal(p) * change.exp() for (p, _), change in zip(mixture, changes, strict=True)]
    spread = min(max(changes) - min(changes), Decimal(1))
    if len(mixture) > 1 and sum(masses) - 1 > _TOLERANCE * spread**2 + Decimal(10) ** (10 - _DIGITS):
        yield _tangent(mixture, masses)


def _tangent(mixture: _Mixture, masses: Sequence[Decimal]) -> Affine:
    """For any distribution q: log Σ p · exp(change) ≥ Σ q · (change − log(q / p))."""
    total = sum(masses)
    weights = [round(mass / total * 10**15) for mass in masses]
    shares = [(Fraction(w, sum(weights)), p, change) for w, (p, change) in zip(weights, mixture, strict=True) if w]
    entropy = sum((_decimal(q) * _decimal(q / p).ln() for q, p, _ in shares), Decimal(0))
    return combine((Fraction(round(entropy * 10**32), 10**32), {ONE: 1}), *((-q, change) for q, _, change in shares))


def _decimal(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator
