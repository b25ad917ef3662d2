"""Some states, from which the search guesses. They are random, but the same in every run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise, product
from random import Random
from typing import Any, TypeAlias

from probta import Undecided
from probta.analysis import FAULT, Outcome
from probta.interfaces import SmtSolver
from probta.logic import TRUE, Atom, Formula, Var, atoms, conjuncts, evaluate, sorted_variables, subnodes
from probta.model import Assume, Problem
from probta.provisional import Sign, fits_sort, rebuilt
from probta_plugins.bounders.inductive.symbolic.equations import Equations

Sample: TypeAlias = dict[Var, Any]
"""A state. Its parameters are `Fraction`s."""

_SCALES = (2, 2, 4, 4, 8, 16, 40, 1_000, 1_000_000)
_BETWEEN = tuple(
    map(Fraction, ("1/2", "1/4", "3/4", "1/10", "9/10", "1/1000", "999/1000", "1/1000000", "999999/1000000"))
)
_LONGEST_RUN = 60


def whole_part(formula: Formula) -> Formula:
    """What it implies about the whole variables, so far as its form shows. SMT backends know no others."""
    return restricted(formula, lambda atom: not any(node.is_real for node in subnodes(atom)))


def restricted(formula: Formula, is_kept: Callable[[Atom], bool]) -> Formula:
    """A weaker formula, in which the other atoms are true."""
    if isinstance(formula, Atom):
        return formula if is_kept(formula) else TRUE
    return rebuilt(formula, lambda part: restricted(part, is_kept))


def size(state: Sample) -> int:
    return sum(abs(x.numerator) + x.denominator for x in state.values())


def landmarks(problem: Problem, parameter: Var) -> list[Fraction]:
    """The values at which a condition on this parameter alone flips."""
    conditions = (label.condition for label in problem.program.alphabet if isinstance(label, Assume))
    signs = (node.arguments[0].linear for node in subnodes(problem.pre, *conditions) if isinstance(node, Sign))
    ends = {Fraction(-offset, parts[0][1]) for parts, offset in signs if [part for part, _ in parts] == [parameter]}
    return sorted({Fraction(0), Fraction(1), *ends})


class Sampler:
    def __init__(self, problem: Problem, smt: SmtSolver) -> None:
        self.problem, self.random = problem, Random(0)
        self.values = {var: self._values(landmarks(problem, var)) for var in problem.parameters}
        self.first = self._first_input(smt)
        for var, values in self.values.items():
            alone = [atom for atom in conjuncts(problem.pre) if atom.variables == {var}]
            self.values[var] = [x for x in values if all(evaluate(atom, Sample({var: x})) for atom in alone)]

    def _values(self, marks: list[Fraction]) -> list[Fraction]:
        inner = (low + share * (high - low) for share in _BETWEEN for low, high in pairwise(marks))
        return [*inner, *marks, marks[0] - 1, marks[-1] + 1, marks[-1] + 1000]

    def _first_input(self, smt: SmtSolver) -> Sample:
        problem, model = self.problem, smt.model(whole_part(self.problem.pre)) or {}
        seed: Sample = {var: self.values[var][0] if var.is_real else model.get(var, 0) for var in problem.variables}
        for state in self._mutants([seed], sorted_variables(problem.pre), atoms(problem.pre), 3_000):
            if evaluate(problem.pre, state):
                return state
        raise Undecided("no input was found that satisfies the precondition")

    def inputs(self, variables: Iterable[Var], count: int) -> list[Sample]:
        varied = sorted_variables(self.problem.pre, *variables)
        return self.within(self.problem.pre, [self.first], varied, (), count)

    def smallest_inputs(self, variables: Sequence[Var], count: int) -> list[Sample]:
        """Breadth first, by steps of 1 in these whole variables."""
        start, pre = self.first, self.problem.pre
        for var in [*variables, *variables]:
            start = next(
                smaller
                for x in (0, 1, -1, start[var])
                if fits_sort(var, x) and evaluate(pre, smaller := start | {var: x})
            )
        found = [start]
        for state in found:
            for var, step in product(variables, (1, -1)):
                near = state | {var: state[var] + step}
                if len(found) < count and fits_sort(var, near[var]) and near not in found and evaluate(pre, near):
                    found.append(near)
        return found

    def within(
        self, region: Formula, seeds: list[Sample], variables: Sequence[Var], tests: Iterable[Formula], count: int
    ) -> list[Sample]:
        """About that many states of the region, of all sizes, and many of them where a test is about to flip."""
        found = [seed for seed in seeds if evaluate(region, seed)]
        seen = {tuple(map(state.get, variables)) for state in found}
        for state in self._mutants(found, variables, atoms(region, *tests), 4 * count):
            if (key := tuple(map(state.get, variables))) not in seen and evaluate(region, state):
                seen.add(key)
                found.append(state)
                if len(found) >= len(seeds) + count:
                    break
        return found

    def _mutants(
        self, seeds: list[Sample], variables: Sequence[Var], tests: list[Atom], count: int
    ) -> Iterator[Sample]:
        yield from seeds[:1]
        random, tests = (
            self.random,
            [test for test in tests if any(part in variables for part in dict(test.form.linear[0]))],
        )
        for _ in range(count if variables and seeds else 0):
            state, zeros = dict(random.choice(seeds)), random.choice((0, 0, 0.3, 0.8))
            scales = random.choices(_SCALES, k=random.choice((1, 2)))
            for var in random.sample(variables, random.choice((0, 1, len(variables), len(variables)))):
                scale = random.choice(scales)
                value = 0 if random.random() < zeros else random.randint(-scale * (var.sort == "int"), scale)
                state[var] = random.choice(self.values[var]) if var.is_real else value
            for test in random.choices(tests, k=random.choice((0, 1, 1, 2, 3))) if tests else ():
                var, k = random.choice(
                    [(v, k) for v, k in test.form.linear[0] if isinstance(v, Var) and v in variables]
                )
                state[var] += (
                    random.choice(test.cuts) - random.choice((0, 0, 1, 1, 2, -1)) - evaluate(test.form, state)
                ) // k
            yield {var: x % 2 if var.sort == "bool" else abs(x) if var.sort == "nat" else x for var, x in state.items()}

    def run(
        self, equations: Equations, state: Sample, pick: Callable[[list[Outcome], Sample], Outcome] | None = None
    ) -> Iterator[tuple[int, Sample, Outcome]]:
        """The first steps of a run, in which all outcomes are as likely unless `pick` says otherwise."""
        cut = equations.initial
        for _ in range(_LONGEST_RUN):
            if not (enabled := [outcome for guard, outcome in equations.outcomes(cut) if evaluate(guard, state)]):
                return
            outcome = pick(enabled, state) if pick else self.random.choice(enabled)
            if outcome.target == FAULT:
                raise self.problem.fault(outcome.path[-1], state)
            yield cut, state, outcome
            if (cut := outcome.target) < 0:
                return
            state = state | {var: evaluate(term, state) for var, term in outcome.updates.items()}

    def reached(self, equations: Equations, inputs: Iterable[Sample]) -> dict[int, list[Sample]]:
        states = defaultdict[int, dict[Any, Sample]](dict)
        for start in inputs:
            for cut, state, _ in self.run(equations, start):
                states[cut][tuple(map(state.get, equations.live[cut]))] = state
        return {cut: list(states[cut].values()) for cut in equations.cuts}
