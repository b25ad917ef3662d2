"""What the tests of the paper's algorithm share."""

import json
from functools import cache

from probta.bench.suite import bundled_folder
from probta.certificate.file import check, parse
from probta.certificate.kinds import check_evidence
from probta.interfaces.registry import Registry
from probta.language import load
from probta.runner.options import Options
from probta.runner.session import solve_here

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


def evidence_of(problem, kind, **options):
    (found,) = (item for item in parse(solve(problem, **options).certificate, problem)[2] if isinstance(item, kind))
    return found


@cache
def smt():
    return Registry().create("smt", "z3")


def proved(evidence, problem):
    return check_evidence(evidence, problem, smt)
