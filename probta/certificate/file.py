"""The certificate as a whole: a claim and its evidence."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, Literal

from probta._numbers import record_repr, write_bound, write_number
from probta.certificate.claim import claim_holds
from probta.certificate.codec import Codec, Malformed, expect
from probta.certificate.kinds import check_evidence, read_evidence
from probta.certificate.proved import Proved, require
from probta.certificate.submission import Translation, submit
from probta.errors import InputError, InvalidEvidence, Undecided
from probta.interfaces import Evidence, SmtSolver
from probta.interfaces.registry import Registry
from probta.logic import Extended
from probta.model import Problem
from probta.model.problem import require_problem

FORMAT, VERSION = "probta-certificate", 2
"""Version 2 only adds kinds, fields with defaults and `inf`, so version 1 is read as it stands."""

_Claim = Literal["safe", "unsafe", "bounds"]


@dataclass(frozen=True)
class Checked:
    """The checker's answer. It is true exactly when the certificate is valid."""

    valid: bool
    proves: str | None = None
    """`safe`, `unsafe`, or `bounds` if the problem has no threshold."""
    lower: Extended = Fraction(0)
    upper: Extended = Fraction(1)
    failed: str | None = None
    """The obligation that does not hold."""
    function: str | None = None
    """A bound in terms of the inputs, if the evidence proves one."""

    __repr__ = record_repr

    def __bool__(self) -> bool:
        return self.valid


def assemble(claim: str, lower: Extended, upper: Extended, evidence: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """From evidence that is already JSON."""
    bounds = {"lower": write_number(lower), "upper": write_number(upper)}
    return {"format": FORMAT, "version": VERSION, "claim": claim, **bounds, "evidence": list(evidence)}


def _read(path: str | Path) -> tuple[Any, str]:
    try:
        return json.loads(Path(path).read_bytes()), str(path)
    except OSError as error:
        raise InputError(f"cannot read the certificate: {error.strerror}", str(path)) from error
    except json.JSONDecodeError as error:
        raise InputError(f"the certificate is not JSON: {error.msg}", str(path), error.lineno, error.colno) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"the certificate is not usable JSON: {error}", str(path)) from error


def parse(data: Any, problem: Problem, name: str = "<certificate>") -> tuple[str, Proved, list[Evidence]]:
    """The claim, the claimed bounds and the evidence."""
    codec, place = Codec(problem), ""
    try:
        if expect(data, dict).get("format") != FORMAT:
            raise Malformed(f"its format is not {FORMAT!r}")
        if (version := codec.read(data.get("version"), int, "version")) not in range(1, VERSION + 1):
            raise Malformed(f"this release reads versions up to {VERSION}, not {write_number(version)}")
        claim = codec.read(data.get("claim"), _Claim, "claim")
        claimed = Proved(*(codec.read(data.get(side), Extended, side) for side in ("lower", "upper")))
        place, evidence = ".evidence", []
        for number, item in enumerate(expect(data.get("evidence"), list)):
            place = f".evidence[{number}]"
            evidence.append(item if "rule" in expect(item, dict) else read_evidence(item, problem))
    except Malformed as error:
        path = (place + error.path).lstrip(".")
        raise InputError(f"malformed certificate{f' at {path}' if path else ''}: {error}", name) from error
    except RecursionError as error:
        raise InputError("malformed certificate: a formula is nested too deeply", name) from error
    return claim, claimed, evidence


def check(
    problem: Problem, certificate: str | Path | Mapping[str, Any], smt: str = "z3", patience: float | None = None
) -> Checked:
    """Replay a certificate, from a file or from `Result.certificate`, against this problem and its threshold.

    Raises `InputError` if it is malformed, and `Undecided` if the solver gives up or one call outlasts `patience`.
    """
    require_problem(problem)
    if not isinstance(certificate, str | os.PathLike | Mapping):
        raise TypeError(f"expected a file's name or a result's certificate, not a {type(certificate).__name__}")
    if patience is not None and not patience > 0:
        raise InputError(f"the patience must be a positive number, not {patience}")
    registry = Registry()
    if smt != "z3":
        registry.load("smt", smt)

    @cache
    def solver() -> SmtSolver:
        backend: SmtSolver = registry.create("smt", smt)
        backend.patience = patience
        return backend

    data, name = (dict(certificate), "<certificate>") if isinstance(certificate, Mapping) else _read(certificate)
    try:
        claim, claimed, evidence = parse(data, problem, name)
        return _judge(problem, claim, claimed, [_check_item(item, problem, solver) for item in evidence])
    except InvalidEvidence as error:
        return Checked(False, upper=problem.ceiling, failed=str(error))
    except RecursionError as error:
        raise Undecided("the certificate's formulas are nested too deeply") from error


def _check_item(item: Any, problem: Problem, solver: Any) -> Proved:
    return submit(Translation([item]), problem) if isinstance(item, dict) else check_evidence(item, problem, solver)


def _judge(problem: Problem, claim: str, claimed: Proved, results: list[Proved]) -> Checked:
    lower = max((result.lower for result in results), default=Fraction(0))
    upper = min((result.upper for result in results), default=problem.ceiling)
    holds = next((result.holds for result in results if result.holds is not None), claim_holds(problem, lower, upper))
    lower, upper = problem.question.as_asked(lower, upper)
    threshold, verdict = problem.threshold_as_asked, "bounds"
    least, most = write_bound(lower, False, threshold, 20), write_bound(upper, True, threshold, 20)
    if problem.has_claim:
        verdict = "neither" if holds is None else "safe" if holds else "unsafe"
        require(
            verdict == claim or (claim == "bounds" and verdict != "neither"),
            f"threshold: the proved bounds [{least}, {most}] do not show the program "
            f"{'safe or unsafe' if claim == 'bounds' else claim} "
            f"at {problem.question.limit if threshold is None else write_number(threshold)}",
        )
    require(claimed.lower <= lower, f"claim: the evidence proves the lower bound {least}, and no more")
    require(claimed.upper >= upper, f"claim: the evidence proves the upper bound {most}, and no less")
    function = next((result.function for result in reversed(results) if result.function), None)
    return Checked(True, verdict, lower, upper, function=function)


def claims_bounds_only(path: str | Path) -> bool:
    """Did `bound` write this file?"""
    data = _read(path)[0]
    return isinstance(data, dict) and data.get("claim") == "bounds"
