"""The paper's claims, each recomputed and set beside what the paper says. See docs/reference/paper.md."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from probta import language
from probta._text import counted
from probta.algorithm.languages import Language, Languages
from probta.algorithm.proof_rule import Premise, check_rule
from probta.algorithm.reason import UpperBound
from probta.bench import paper_figures as figures
from probta.bench.suite import bundled_folder
from probta.certificate import Traces
from probta.certificate.file import check
from probta.certificate.kinds import check_evidence
from probta.errors import InputError, InternalError, InvalidEvidence
from probta.interfaces.registry import Registry
from probta.logic import Extended, equal
from probta.model import PCFA, FloydHoare, Problem, merge, wp
from probta.report import to_dot, to_svg
from probta.runner import api
from probta.runner.options import Options
from probta.runner.result import Result

_GAME, _FLIPS = "motivating_example", "union_bound"
_SECONDS_PER_RUN = 60
_STRATEGY = "interpolants"
"""The strategy that the paper uses."""
_SWAPPED = "has the increment on the right side of coin 1; it was moved to the left, as in the paper's program"


class Claim(NamedTuple):
    topic: str
    paper: str
    """What the paper says."""
    found: str
    agrees: bool
    correction: str = ""
    """What had to be changed in the paper's version first."""

    @property
    def mark(self) -> str:
        return "DISAGREES" if not self.agrees else "agrees once corrected" if self.correction else "agrees"


class Reproduction:
    """`files` fills with programs, pictures and certificates as the claims are taken."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self.figures: dict[str, PCFA | FloydHoare] = {}
        """The automata to draw, by their titles."""
        self._sources = {name: language.read(bundled_folder() / "paper" / f"{name}.pgcl") for name in (_GAME, _FLIPS)}
        self._game = self._problem(_GAME, "1/2")
        registry = Registry()
        self._smt, self._mdp = registry.create("smt", "z3"), registry.create("mdp", "native")
        alphabet = (*self._game.program.alphabet, *figures.PROGRAM.alphabet)
        self._languages = Languages(registry.create("automata", "networkx"), alphabet)

    def claims(self) -> Iterator[Claim]:
        self.files |= {f"{name}.pgcl": source for name, source in self._sources.items()}
        yield from self._pcfa()
        yield from self._decomposition()
        yield from self._counterexample()
        yield from self._one_half()
        yield from self._two_flips()
        yield from self._complete_variant()

    def _pcfa(self) -> Iterator[Claim]:
        ours, theirs = self._game.program, figures.PROGRAM
        self._draw("pcfa", "Figure 1, corrected: the program as an automaton", ours)
        paper, found = (f"{pcfa.size} locations, {len(pcfa.edges)} edges" for pcfa in (theirs, ours))
        is_same = self._are_equal(self._languages.of(ours), self._languages.of(theirs))
        traces = "the same traces" if is_same else "other traces"
        yield Claim(
            "The PCFA (Figure 1)", paper, f"{found}, {traces}", is_same and found == paper, f"Figure 1 {_SWAPPED}"
        )

    def _decomposition(self) -> Iterator[Claim]:
        self._draw("a1", "Figure 2a: A1, where X ends as 0", figures.A1)
        self._draw("a2", "Figure 2b: A2, where the trace cannot run", figures.A2)
        self._draw("a3", "Figure 2c: A3, where X ends above 0", figures.A3)
        rule = check_rule(self._game, [figures.A1, figures.A2], figures.A3)
        yield _premise("Proof rule, coverage (Figure 2)", "A1, A2 and A3 cover the program", rule.coverage)
        yield _premise("Proof rule, Q = A1 and A2", "they accept no violating trace", rule.certified)
        yield _premise("Proof rule, A = A3", "it violates with at most 1/2", rule.violating)
        is_same = self._are_equal(self._remainder(), self._languages.of(figures.PI))
        found = "that language, followed by the loop's exit" if is_same else "another language"
        yield Claim(
            "A3 within the program, without A1 and A2",
            "Pre (Skip | Inc)* Inc (Skip | Inc)*",
            found,
            is_same,
            f"π {_SWAPPED}, and the loop's exit was added",
        )

    def _counterexample(self) -> Iterator[Claim]:
        problem, result = self._problem(_GAME, "0.3"), self._solve(_GAME, "0.3")
        yield Claim("The example at 0.3", "unsafe", _verdict(result), result.verdict == "unsafe")
        yield self._three_traces("The counterexample of Figure 3", Traces({figures.C: 2}, figures.COUNTEREXAMPLE))
        found, labels = result.counterexample, {str(label): label for label in problem.program.alphabet}
        traces = tuple(tuple(labels[step.label] for step in trace.steps) for trace in found.traces) if found else ()
        if traces:
            self._draw("counterexample", "Figure 3: the counterexample at 0.3, as cegar finds it", merge(traces))
        start = {figures.C: found.initial_state["C"] if found else 0}
        yield self._three_traces("The counterexample that cegar finds", Traces(start, traces))
        one, two = (wp(figures.game(*[figures.INC] * rounds), ~problem.post) for rounds in (1, 2))
        agrees = (one, two) == (equal(figures.C, 1), equal(figures.C, 2))
        yield Claim(
            "Two incompatible traces",
            "they need C = 1 and C = 2",
            f"they need {one} and {two}",
            agrees,
            "both traces lack the step C := C - 1, which was added",
        )

    def _three_traces(self, topic: str, evidence: Traces) -> Claim:
        paper = "3 traces of weight 3/8 under C = 2"
        try:
            proved = check_evidence(evidence, self._game, lambda: self._smt)
        except InvalidEvidence as error:
            return Claim(topic, paper, str(error), False)
        precondition = proved.witness and proved.witness.precondition
        found = f"{len(evidence.traces)} traces of weight {proved.lower} under {precondition}"
        return Claim(topic, paper, found, found == paper)

    def _one_half(self) -> Iterator[Claim]:
        remainder = self._languages.as_cfmdp(self._remainder())
        self._draw("remainder", "What is left of A3 within the program", remainder)
        value = UpperBound(remainder, self._mdp).value
        yield Claim("The MDP upper bound of what is left of A3", "1/2", str(value), value == Fraction(1, 2))
        result = self._solve(_GAME, "0.5")
        yield Claim("The example at 0.5", "safe", _verdict(result), result.verdict == "safe")
        values = [self._value(_GAME, pre=f"C = {rounds}") for rounds in range(1, 6)]
        agrees = values == [(1 - Fraction(1, 2**rounds)) / 2 for rounds in range(1, 6)]
        found = f"{', '.join(map(str, values))} for C = 1 to 5"
        yield Claim("The probability as C grows", "it rises towards 1/2 and stays below", found, agrees)

    def _two_flips(self) -> Iterator[Claim]:
        x, y, both = (self._value(_FLIPS, post=post) for post in ("X", "Y", "X & Y"))
        union = None if x is None or y is None else x + y
        yield Claim("Two flips by a union bound", "1", f"{x} + {y} = {union}", union == 1)
        yield Claim("Two flips by ProbTA", "exact, as the traces are finitely many", str(both), both == Fraction(3, 4))

    def _complete_variant(self) -> Iterator[Claim]:
        refuted, decided = "the complete variant refutes whatever is unsafe", "finitely many traces are always decided"
        for name, threshold, verdict, paper in (
            (_GAME, "0.3", "unsafe", refuted),
            (_GAME, "0.45", "unsafe", refuted),
            (_FLIPS, "0.74", "unsafe", decided),
            (_FLIPS, "0.75", "safe", decided),
        ):
            main, complete, found = self._both(name, threshold)
            agrees = main.verdict == complete.verdict == verdict
            yield Claim(f"Both algorithms on {name} at {threshold}", paper, found, agrees)
        main, complete, found = self._both(_GAME, "0.48")
        agrees = main.verdict == complete.verdict == "unsafe" and complete.rounds > main.rounds
        yield Claim(f"Both algorithms on {_GAME} at 0.48", "the complete variant seems less efficient", found, agrees)

    def _both(self, name: str, threshold: str) -> tuple[Result, Result, str]:
        results = {algorithm: self._solve(name, threshold, algorithm) for algorithm in ("cegar", "complete")}
        found = (f"{by}: {_verdict(result)} in {counted(result.rounds, 'round')}" for by, result in results.items())
        return results["cegar"], results["complete"], "; ".join(found)

    def _problem(self, name: str, threshold: str | None, pre: str | None = None, post: str | None = None) -> Problem:
        return language.parse(self._sources[name], name=f"{name}.pgcl", threshold=threshold, pre=pre, post=post)

    def _solve(self, name: str, threshold: str, algorithm: str = "cegar") -> Result:
        """Verify, replay the certificate, and keep it."""
        problem = self._problem(name, threshold)
        result = api.verify(
            problem, Options(algorithm=algorithm, strategy=_STRATEGY, timeout=_SECONDS_PER_RUN, certify=True)
        )
        if result.verdict != "unknown" and result.certificate:
            if not (checked := check(problem, result.certificate)).valid:
                raise InternalError(f"the certificate for {name} at {threshold} is invalid: {checked.failed}")
            self.files[f"{name}-{threshold}-{algorithm}.json"] = json.dumps(result.certificate) + "\n"
        return result

    def _value(self, name: str, pre: str | None = None, post: str | None = None) -> Extended | None:
        options = Options(algorithm="cegar", strategy=_STRATEGY, timeout=_SECONDS_PER_RUN)
        return api.bound(self._problem(name, None, pre, post), options).value

    def _remainder(self) -> Language:
        languages = self._languages
        violating = languages.without(languages.of(figures.A3), languages.of_union([figures.A1, figures.A2]))
        return languages.within(violating, languages.of(self._game.program))

    def _are_equal(self, one: Language, other: Language) -> bool:
        automata = self._languages.automata
        return automata.is_empty(automata.union(automata.difference(one, other), automata.difference(other, one)))

    def _draw(self, name: str, title: str, automaton: PCFA | FloydHoare) -> None:
        self.figures[title] = automaton
        self.files[f"{name}.dot"] = to_dot(automaton, alphabet=figures.PROGRAM.alphabet)
        with suppress(InputError):  # Laying it out needs an extra.
            self.files[f"{name}.svg"] = to_svg(automaton, alphabet=figures.PROGRAM.alphabet)


def _premise(topic: str, paper: str, premise: Premise) -> Claim:
    return Claim(topic, paper, premise.reason, premise.holds is True)


def _verdict(result: Result) -> str:
    return f"unknown ({result.reason})" if result.verdict == "unknown" else result.verdict
