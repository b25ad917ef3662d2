"""Which views to ask about, for a program with picks or observations.

Nothing here is trusted. `kernel/views.py` defines the views, and `kernel/checker.py` says what follows from them.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

from probta.kernel.views import doubtful_and_owing
from probta.language.pgcl import exact
from probta.language.views import view_of
from probta.logic import FALSE, INFINITY, TRUE, Formula, all_of
from probta.logic.quantities import is_transcendental
from probta.model.labels import Call, Observe, Pick
from probta.runner.counterexample import has_value
from probta.runner.inquiry import VACUOUS, Inquiry
from probta.runner.result import Result

_SMALL_PRICE = Fraction(1, 2**48)
"""Of stalling, as a share of the threshold. It moves the answer by far less than the usual precision."""


class Conditioning:
    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry, self._problem = inquiry, inquiry.written
        self._edges = self._problem.program.edges
        self._doubtful, self._owing = doubtful_and_owing(inquiry.checker.automaton["edges"])
        self._observes = any(isinstance(edge.label, Observe) for edge in self._edges)
        picks = sum(isinstance(edge.label, Pick) for edge in self._edges)
        self._counts_up = picks > len(view_of(self._problem, "value").get("ranges", ()))
        self._ending: set[int] = set()
        """The heads of the loops that are shown to end."""
        self._is_narrowed = False
        self.obstacle: str | None = None
        """Why a bound on a view may be none on the program."""

    def solve(self) -> Result:
        is_minimum = self._problem.question.strategies == "min"
        result = self._least() if is_minimum else self._greatest()
        is_open = result.verdict != "unknown" and self._inquiry.conclusion().holds is None
        if is_open and (head := self._endless(self._owing, is_vital=True)):
            self.obstacle = f"ticks before an `observe` count only if the loop {head} ends, which was not shown"
        is_vacuous = self._inquiry.conclusion().holds and VACUOUS in result.warnings and not self._is_narrowed
        return replace(result, warnings=tuple(w for w in result.warnings if w != VACUOUS or is_vacuous))

    def _can_stall(self) -> bool:
        """Might a scheduler of the view count or restart for ever?"""
        return self._counts_up or (self._observes and self._inquiry.ask("rejected").verdict != "safe")

    def _greatest(self) -> Result:
        inputs = self._claimed_inputs()
        if self._problem.question.must_end and self._can_stall():
            self.obstacle = "a run that misses the goal cannot be told from one that restarts or counts for ever"
        return self._inquiry.solve(inputs=inputs)

    def _least(self) -> Result:
        """A minimum leaves out the schedulers that restart or count for ever."""
        inquiry = self._inquiry
        if not self._can_stall():
            return inquiry.solve()
        if not (head := self._endless(range(self._problem.program.size), is_vital=True)):
            return inquiry.solve(stalling=INFINITY)
        self.obstacle = (
            "a minimum leaves out the schedulers that always fail an observation or never finish a pick, and to tell "
            f"those from others that never end, the loop {head} must be shown to end"
        )
        free = inquiry.solve()
        if free.verdict == "unknown" or inquiry.conclusion().holds is not None:
            return free
        return inquiry.solve(stalling=_SMALL_PRICE * (self._problem.threshold or free.upper or 1))

    def _claimed_inputs(self) -> Formula:
        """An input from which every run is rejected has the value 0 in the view, but refutes no negative limit."""
        limit = self._problem.question.limit
        try:
            negative = exact.is_negative(limit) if limit and self._observes else FALSE
        except exact.Inexpressible:
            negative = FALSE
        if is_transcendental(negative):  # No solver takes that as a precondition.
            negative = FALSE
        if limit and self._observes:
            self.obstacle = "the threshold may be negative at an input from which no run was shown to pass or to fail"
        if self._problem.pre & negative is FALSE:
            return TRUE
        passed = self._inquiry.ask("passed", negative)
        if VACUOUS in passed.warnings:
            return TRUE
        self._is_narrowed = True
        if found := passed.counterexample:
            given = (var for var in self._problem.variables if var.name in found.initial_state)
            return all_of(has_value(var, found.initial_state[var.name]) for var in given)
        self._endless(self._doubtful)
        return ~negative

    def undefined(self) -> tuple[str | None, bool]:
        """Unless the answer is shown to be defined: what to say about that, and whether to withdraw it."""
        inquiry = self._inquiry
        if inquiry.conclusion().is_defined:
            return None, False
        passed = inquiry.ask("passed")
        if passed.lower > 0:
            return None, False
        if passed.upper == 0 and not self._endless(self._doubtful):
            return "the answer is undefined: every run fails an observation", True
        # A run that never ends fails no observation either.
        if inquiry.ask("rejected").verdict == "safe":
            return None, False
        if passed.upper == 0:
            return "the answer may be undefined: no run ends without failing an observation", True
        return "no run was found that passes every observation; if there is none, the answer is undefined", False

    def _endless(self, locations: Collection[int], is_vital: bool = False) -> str | None:
        """Try to show that the loops among these locations end. Says where one is for which that failed."""
        loops: dict[int, list[int]] = {}
        for number, (source, _, target) in enumerate(self._edges):
            if target <= source and target in locations and target not in self._ending:
                loops.setdefault(target, []).append(number)
        # From any state, a loop is free of the code before it, such as a pick that makes its rounds unbounded.
        # But a run that starts inside a procedure has no caller to return to.
        has_calls = any(isinstance(label, Call) for _, label, _ in self._edges)
        ways = [self._all_end] if has_calls else [self._each_ends, self._all_end]
        if loops and not any(way(loops, is_vital) for way in (ways if self._counts_up else ways[::-1])):
            head = min(loops.keys() - self._ending)
            return f"in line {self._problem.lines.get(self._problem.program.outgoing[head][0])}"
        self._ending |= loops.keys()
        return None

    def _each_ends(self, loops: dict[int, list[int]], is_vital: bool) -> bool:
        for head, edges in loops.items():
            if not _is_finite(self._inquiry.ask("rounds", is_vital=is_vital, edges=edges, anywhere=True)):
                return False
            self._ending.add(head)
        return True

    def _all_end(self, loops: dict[int, list[int]], is_vital: bool) -> bool:
        edges = [number for head in loops.keys() - self._ending for number in loops[head]]
        return _is_finite(self._inquiry.ask("rounds", is_vital=is_vital, edges=sorted(edges)))


def _is_finite(rounds: Result) -> bool:
    return rounds.upper < INFINITY or rounds.function is not None
