"""A bound for a program with one counter and otherwise finite state. See docs/counter.md.

`simulation` checks that the evidence's phases describe the program. `automaton` reads them as a process on
nodes, `leaps` sums up long stretches of it, `advantage` compares choices inside them, and `bounds` concludes.
"""

from __future__ import annotations

from probta.certificate.counter.evidence import Counter
from probta.certificate.proved import Proved, Solver
from probta.model import Problem

__all__ = ["Counter", "check"]


def check(evidence: Counter, problem: Problem, smt: Solver) -> Proved:
    from probta.certificate.counter.bounds import prove  # It loads FLINT.

    return prove(evidence, problem, smt)
