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
from probta.certificate.codec import Codec, Malformed, expect
from probta.certificate.kinds import check_evidence, read_evidence
from probta.certificate.proved import Proved, require
from probta.errors import InputError, InvalidEvidence, Undecided
from probta.interfaces import Evidence, SmtSolver
from probta.interfaces.registry import Registry
from probta.model import Problem
from probta.model.problem import require_problem

FORMAT, VERSION = "probta-certificate", 1

_Claim = Literal["safe", "unsafe", "bounds"]


@dataclass(frozen=True)
class Checked:
    """The checker's answer. It is true exactly when the certificate is valid."""

    valid: bool
    proves: str | None = None
    """`safe`, `unsafe`, or `bounds` if the problem has no threshold."""
    lower: Fraction = Fraction(0)
    upper: Fraction = Fraction(1)
    failed: str | None = None
    """The obligation that does not hold."""

    __repr__ = record_repr

    def __bool__(self) -> bool:
        return self.valid


def assemble(claim: str, lower: Fraction, upper: Fraction, evidence: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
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
        if (version := codec.read(data.get("version"), int, "version")) != VERSION:
            raise Malformed(f"this release reads version {VERSION}, not {write_number(version)}")
        claim = codec.read(data.get("claim"), _Claim, "claim")
        claimed = Proved(*(codec.read(data.get(side), Fraction, side) for side in ("lower", "upper")))
        place, evidence = ".evidence", []
        for number, item in enumerate(expect(data.get("evidence"), list)):
            place = f".evidence[{number}]"
            evidence.append(read_evidence(item, problem))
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
        results = [Proved(), *(check_evidence(item, problem, solver) for item in evidence)]
        lower, upper = max(result.lower for result in results), min(result.upper for result in results)
        return Checked(True, _judge(claim, claimed, Proved(lower, upper), problem.threshold), lower, upper)
    except InvalidEvidence as error:
        return Checked(False, failed=str(error))
    except RecursionError as error:
        raise Undecided("the certificate's formulas are nested too deeply") from error


def _judge(claim: str, claimed: Proved, proved: Proved, threshold: Fraction | None) -> str:
    lower, upper = write_bound(proved.lower, False, threshold, 20), write_bound(proved.upper, True, threshold, 20)
    verdict = "bounds"
    if threshold is not None:
        verdict = "safe" if proved.upper <= threshold else "unsafe" if proved.lower > threshold else "neither"
        require(
            verdict == claim or (claim == "bounds" and verdict != "neither"),
            f"threshold: the proved bounds [{lower}, {upper}] do not show the program "
            f"{'safe or unsafe' if claim == 'bounds' else claim} at {write_number(threshold)}",
        )
    require(claimed.lower <= proved.lower, f"claim: the evidence proves the lower bound {lower}, and no more")
    require(claimed.upper >= proved.upper, f"claim: the evidence proves the upper bound {upper}, and no less")
    return verdict
