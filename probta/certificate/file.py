"""The certificate as a whole: a claim and its evidence."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from probta._numbers import write_bound, write_number
from probta.certificate.codec import Codec, Malformed, expect
from probta.certificate.kinds import check_evidence, read_evidence
from probta.certificate.proved import Proved, Solver, require
from probta.errors import InputError
from probta.interfaces import Evidence
from probta.model import Problem

FORMAT, VERSION = "probta-certificate", 1

_Claim = Literal["safe", "unsafe", "bounds"]


def assemble(claim: str, lower: Fraction, upper: Fraction, evidence: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """From evidence that is already JSON."""
    bounds = {"lower": write_number(lower), "upper": write_number(upper)}
    return {"format": FORMAT, "version": VERSION, "claim": claim, **bounds, "evidence": list(evidence)}


def read_file(path: str | Path) -> Any:
    try:
        return json.loads(Path(path).read_bytes())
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


def check_certificate(data: Any, problem: Problem, smt: Solver, name: str = "<certificate>") -> tuple[str, Proved]:
    """Return what the certificate establishes (safe, unsafe or bounds), or raise `InvalidEvidence`."""
    claim, claimed, evidence = parse(data, problem, name)
    results = [Proved(), *(check_evidence(item, problem, smt) for item in evidence)]
    best = max(results, key=lambda result: result.lower)
    proved = Proved(best.lower, min(result.upper for result in results), best.witness)
    threshold = problem.threshold
    lower = write_bound(proved.lower, False, threshold, 20)
    upper = write_bound(proved.upper, True, threshold, 20)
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
    return verdict, proved
