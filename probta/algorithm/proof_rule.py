"""The proof rule by itself, for modules that the user supplies.

    L(P) ⊆ L(Q) ∪ L(A)      ⊢ {pre} Q {post}      ⊢β {pre} L(A) {post}
    ──────────────────────────────────────────────────────────────────
                           ⊢β {pre} P {post}

As in the paper's example, the third premise is asked of (A \\ Q) ∩ P, which covers the program just as well.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Protocol, TypeAlias, runtime_checkable

from probta._numbers import write_bound, write_number
from probta.algorithm.cegar import Cegar
from probta.algorithm.complete import Complete
from probta.algorithm.languages import Language, Languages
from probta.algorithm.solo import Solo
from probta.errors import InputError, Undecided
from probta.interfaces import SmtSolver
from probta.interfaces.defaults import DEFAULTS
from probta.interfaces.registry import Registry
from probta.logic import Var, sorted_variables, substitute
from probta.model import PCFA, Assign, Assume, Choice, Edge, FloydHoare, Problem, Trace
from probta.model.problem import initial_value, require_problem

__all__ = ["Premise", "RuleCheck", "check_rule"]

_Module: TypeAlias = PCFA | FloydHoare

_DEFAULT_SECONDS = 60.0
_END = Choice(-1, "L")


@runtime_checkable
class Options(Protocol):
    """`probta.Options`, of which the rule reads the components, the algorithm and the timeout."""

    @property
    def plugins(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Premise:
    holds: bool | None
    """None if it could not be decided."""
    reason: str
    traces: tuple[Trace, ...] = ()
    """If it fails, the witness."""
    initial_state: Mapping[Var, int] | None = None
    """If the witness violates, a state from which it does."""


@dataclass(frozen=True)
class RuleCheck:
    coverage: Premise
    """L(P) ⊆ L(Q) ∪ L(A)"""
    certified: Premise
    """No trace of Q violates."""
    violating: Premise
    """A violates with probability at most β."""
    upper: Fraction = field(repr=False)
    """The bound that was proved for A."""

    @property
    def holds(self) -> bool:
        """Do the modules prove the program safe? If not, it may still be safe."""
        return all(premise.holds for premise in (self.coverage, self.certified, self.violating))

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        words, lines = {True: "holds", False: "fails", None: "is undecided"}, []
        for name in ("coverage", "certified", "violating"):
            premise: Premise = getattr(self, name)
            lines.append(f"{name} {words[premise.holds]}: {premise.reason}")
            lines += [f"    {'; '.join(map(str, trace)) or 'the empty trace'}" for trace in premise.traces[:5]]
        return "\n".join(lines)


def check_rule(
    problem: Problem,
    certified: _Module | Iterable[_Module],
    violating: _Module | Iterable[_Module],
    options: Options | None = None,
) -> RuleCheck:
    """Check the three premises for Q = `certified` and A = `violating`, each one automaton or a union of several.

    A `FloydHoare` in Q is judged by its own propositions. A bare `PCFA` in Q, and A, are judged by the paper's
    algorithm in this process, each within `options.timeout` or else a minute.
    """
    if (threshold := require_problem(problem).threshold) is None:
        raise InputError("the proof rule needs a threshold", problem.name)
    if not isinstance(options, Options | None):
        raise TypeError(f"expected probta.Options(...) or None, not {options!r}")
    if getattr(options, "memory", None):
        warnings.warn("check_rule runs in the calling process, so it applies no memory limit", stacklevel=2)
    q, a = _modules(certified, "Q"), _modules(violating, "A")
    rule = _Rule(problem, [*q, *a], options)
    languages = rule.languages
    rest = languages.without(languages.of(problem.program), languages.of_union(q))
    in_a = languages.of_union(a)

    missed = languages.shortest(languages.without(rest, in_a))
    coverage = Premise(True, "every trace of the program is in Q or A")
    if missed is not None:
        coverage = Premise(False, "this trace of the program is in neither Q nor A", (missed,))
    doubts = [found for index, module in enumerate(q) if (found := rule.doubt(module, f"module {index} of Q"))]
    harmless = min(doubts, key=lambda doubt: doubt.holds is None, default=Premise(True, "no trace of Q violates"))
    bounded, upper = rule.bound(languages.within(rest, in_a), threshold, "A")
    return RuleCheck(coverage, harmless, bounded, upper)


def _modules(given: _Module | Iterable[_Module], name: str) -> list[_Module]:
    modules = list(given) if isinstance(given, Iterable) else [given]
    for module in modules:
        if not isinstance(module, PCFA | FloydHoare):
            raise InputError(f"{name} is made of PCFA and FloydHoare automata, not {type(module).__name__}")
    return modules


class _Rule:
    def __init__(self, problem: Problem, modules: Sequence[_Module], options: Options | None) -> None:
        self._problem, self._registry = problem, Registry(options.plugins if options else ())
        self._names = {role: getattr(options, role, None) or self._registry.default(role) for role in DEFAULTS}
        self._algorithm = Complete if getattr(options, "algorithm", "") == Complete.name else Cegar
        self._seconds = getattr(options, "timeout", None) or _DEFAULT_SECONDS
        components = self._components()
        self._smt: SmtSolver = components["smt"]
        self._smt.patience = self._seconds
        labels = (edge.label for automaton in (problem.program, *modules) for edge in automaton.edges)
        self.languages = Languages(components["automata"], [*labels, _END])
        _require_known_variables(problem, self.languages, modules)

    def _components(self) -> dict[str, Any]:
        """New ones for each search, as a strategy remembers its program."""
        return {role: self._registry.create(role, name) for role, name in self._names.items()}

    def doubt(self, module: _Module, name: str) -> Premise | None:
        """What keeps the module from being certified, if anything."""
        if isinstance(module, FloydHoare):
            try:
                return self._wrong_annotation(module, name)
            except Undecided as error:
                return Premise(None, f"{name}: {error}")
        # A last label makes a CFMDP of any PCFA, as no trace then extends another.
        marked = PCFA((*module.edges, Edge(module.ending, _END, module.size)), module.initial, module.size)
        premise, _ = self.bound(self.languages.automata.minimise(self.languages.of(marked)), Fraction(0), name)
        return None if premise.holds else replace(premise, traces=tuple(trace[:-1] for trace in premise.traces))

    def bound(self, minimal: Language, threshold: Fraction, name: str) -> tuple[Premise, Fraction]:
        try:
            program = self.languages.as_cfmdp(minimal)
        except ValueError as error:
            raise InputError(f"{name} is no probabilistic automaton: {error}") from error
        problem = Problem(program, self._problem.pre, self._problem.post, threshold, self._problem.variables)
        found = Solo(problem, threshold, **self._components())
        try:
            found.run(self._algorithm(), self._seconds)
        except Undecided as error:
            return Premise(None, f"{name}: {error}"), Fraction(found.upper)
        if found.upper <= threshold:
            upper = write_bound(found.upper, True, threshold, 30)
            return Premise(True, f"{name} violates with probability at most {upper}"), Fraction(found.upper)
        assert found.witness is not None
        lower = write_bound(found.lower, False, threshold, 30)
        reason = f"{name} violates with probability at least {lower}, which is above {write_number(threshold)}"
        return Premise(False, reason, found.witness.traces, found.witness.initial_state), Fraction(found.upper)

    def _wrong_annotation(self, module: FloydHoare, name: str) -> Premise | None:
        pre, post, at = self._problem.pre, self._problem.post, module.propositions
        first = substitute(at[module.initial], {initial_value(var): var for var in self._problem.variables})
        if not self._smt.implies(pre, first):
            return Premise(False, f"{name}: the precondition {pre} does not imply {first}", ((),))
        for source, label, target in module.edges:
            if not self._smt.valid_triple(at[source], label, at[target]):
                reason = f"{name}: the triple {{{at[source]}}} {label} {{{at[target]}}} is not valid"
                return Premise(False, reason, tuple((*way, label) for way in self._way_to(module, source)))
        for location in sorted(module.accepting):
            if not self._smt.implies(at[location], post):
                reason = f"{name}: it accepts in {at[location]}, which does not imply {post}"
                return Premise(False, reason, self._way_to(module, location))
        return None

    def _way_to(self, module: FloydHoare, location: int) -> tuple[Trace, ...]:
        way = self.languages.shortest(self.languages.of(PCFA(module.edges, module.initial, location)))
        return () if way is None else (way,)


def _require_known_variables(problem: Problem, languages: Languages, modules: Sequence[_Module]) -> None:
    """A variable of the right name and the wrong sort is an easy slip, and a solver could confuse the two."""
    tests = (label.condition for label in languages.alphabet if isinstance(label, Assume))
    stores = (node for at in languages.alphabet if isinstance(at, Assign) for node in (at.variable, at.value))
    propositions = (holds for module in modules if isinstance(module, FloydHoare) for holds in module.propositions)
    known = {*problem.variables, *map(initial_value, problem.variables)}
    for var in sorted_variables(*tests, *stores, *propositions):
        if var not in known:
            raise InputError(f"a module uses `{var.sort} {var}`, which is no variable of the program")
