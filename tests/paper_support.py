"""What the tests of the paper's algorithm share."""

import json
import pickle
from functools import cache
from unittest.mock import patch

import pytest

from probta.bench.suite import bundled_folder
from probta.certificate.file import check
from probta.certificate.kinds import check_evidence
from probta.errors import ProbTAError
from probta.interfaces import InformedGeneraliser
from probta.interfaces.registry import Registry
from probta.language import load
from probta.logic import FALSE
from probta.runner.options import Options
from probta.runner.session import Session, solve_here

TASKS = [json.loads(line) for line in (bundled_folder() / "tasks.jsonl").read_text().splitlines()]
CORE = [task for task in TASKS if task["group"] == "core"]


def core(name, threshold=None, **options):
    return load(bundled_folder() / "core" / f"{name}.pgcl", threshold=threshold, **options)


def problem_of(task):
    stated = {flag.lstrip("-"): value for flag, value in zip(task["args"][::2], task["args"][1::2], strict=True)}
    return load(bundled_folder() / task["file"], threshold=task["threshold"], **stated)


def solve(problem, algorithm="cegar", **options):
    """The timeout only keeps a broken run from hanging."""
    result = solve_here(problem, Options(algorithm=algorithm, certify=True, timeout=120, **options))
    if result.verdict != "unknown":
        assert check(problem, json.loads(json.dumps(result.certificate))).valid
    return result


def solve_with(problem, **components):
    """Run `cegar` with these objects as its `strategy` or `trace_order`, so that a test can look into them."""
    with patch.multiple(Session, **components):
        return solve(problem)


def first_situation(problem):
    """What a strategy sees when `cegar` first asks for one. The run stops there, so nothing in it changes."""

    class Stop(ProbTAError):
        pass

    class Looking(InformedGeneraliser):
        def generalise(self, situation):
            self.seen = situation
            raise Stop("seen")

    with pytest.raises(Stop):
        solve_with(problem, strategy=(strategy := Looking()))
    return strategy.seen


def accepts(module, word, start=0):
    """Does the word lead a `Module` to `false`?"""
    current = {start}
    for letter in word:
        dead = {at for at in current if module.propositions[at] is FALSE}
        current = dead or {to for at, number, to in module.edges if at in current and number == letter.number}
    return any(module.propositions[at] is FALSE for at in current)


def evidence_of(problem, kind, **options):
    (found,) = (item for item in map(pickle.loads, solve(problem, **options)._evidence) if isinstance(item, kind))
    return found


@cache
def smt():
    return Registry().create("smt", "z3")


def proved(evidence, problem):
    return check_evidence(evidence, problem, smt)
