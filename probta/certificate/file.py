"""The certificate as a whole: a claim and its evidence."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, Literal

from probta._files import write_atomically
from probta._numbers import record_repr, write_bound, write_number
from probta._text import in_base64
from probta.certificate import migration, trust
from probta.certificate.codec import Codec, Malformed, expect
from probta.certificate.proved import Solver, require
from probta.errors import InputError, InvalidEvidence, Undecided
from probta.interfaces import SmtSolver
from probta.interfaces.registry import Registry
from probta.kernel import data as kernel
from probta.kernel.checker import VALUE, Checker, Conclusion, Fact
from probta.kernel.solver import SOLVERS
from probta.kernel.solver import Solver as KernelSolver
from probta.language import plain
from probta.language.formula import FormulaProblem
from probta.language.views import as_written, viewed
from probta.logic import Extended
from probta.model import Feature, Problem
from probta.model.problem import require_problem

FORMAT, VERSION = "probta-certificate", 3
MAY_BE_UNDEFINED = "no run is shown to pass every observation; if there is none, the answer is undefined"
MAY_BE_FAULTY = "the certificate does not rule out a fault in the input; a run that meets one counts as dropped"

_PIECE = 3 * 2**14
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
    warnings: tuple[str, ...] = ()
    trusted: tuple[str, ...] = ()
    """The code whose faults could have made the answer wrong."""

    __repr__ = record_repr

    def __bool__(self) -> bool:
        return self.valid


def assemble(claim: str, lower: Extended, upper: Extended, evidence: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The items are JSON data already, but for bytes, which `as_text` or `write` must then encode."""
    bounds = {"lower": write_number(lower), "upper": write_number(upper)}
    return {"format": FORMAT, "version": VERSION, "claim": claim, **bounds, "evidence": list(evidence)}


def write(path: str | Path, certificate: Mapping[str, Any]) -> None:
    write_atomically(path, chain(_pieces(certificate), "\n"))


def as_text(certificate: Mapping[str, Any]) -> dict[str, Any]:
    """With the data of its arrays in Base64."""

    def converted(part: Any) -> Any:
        return part | {"data": in_base64(part["data"])} if _holds_bytes(part) else part

    items = [{name: converted(part) for name, part in item.items()} for item in certificate["evidence"]]
    return {**certificate, "evidence": items}


def _holds_bytes(part: Any) -> bool:
    return isinstance(part, dict) and isinstance(part.get("data"), bytes)


def _pieces(record: Mapping[str, Any]) -> Iterator[str]:
    """As JSON. Fresh memory costs more than the disk does, so no array is held as text."""
    for number, (name, part) in enumerate(record.items()):
        yield f"{',' if number else '{'}{json.dumps(name)}:"
        if name == "evidence":
            items = (chain("," * (n > 0), _pieces(item)) for n, item in enumerate(part))
            yield from chain("[", chain.from_iterable(items), "]")
        elif isinstance(part, bytes):
            yield from chain('"', (in_base64(part[at : at + _PIECE]) for at in range(0, len(part), _PIECE)), '"')
        else:
            yield from _pieces(part) if _holds_bytes(part) else [json.dumps(part, separators=(",", ":"))]
    yield "}" if record else "{}"


def read(path: str | Path) -> tuple[Any, str]:
    try:
        return json.loads(Path(path).read_bytes()), str(path)
    except OSError as error:
        raise InputError(f"cannot read the certificate: {error.strerror}", str(path)) from error
    except json.JSONDecodeError as error:
        raise InputError(f"the certificate is not JSON: {error.msg}", str(path), error.lineno, error.colno) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"the certificate is not usable JSON: {error}", str(path)) from error


def check(
    problem: Problem,
    certificate: str | Path | Mapping[str, Any],
    smt: str = "z3",
    patience: float | None = None,
    *,
    fast: bool = False,
) -> Checked:
    """Replay a certificate, from a file or from `Result.certificate`, against this problem and its threshold.

    With `fast`, compiled code checks tables in the kernel's place.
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
    def backend() -> SmtSolver:
        created: SmtSolver = registry.create("smt", smt)
        created.patience = patience
        return created

    solver = KernelSolver(smt, patience) if smt in SOLVERS else trust.PluginSolver(smt, backend())
    data, name = (dict(certificate), "<certificate>") if isinstance(certificate, Mapping) else read(certificate)
    try:
        return _check(problem, data, solver, backend, fast)
    except (InvalidEvidence, kernel.Invalid) as error:
        return Checked(False, upper=problem.ceiling, failed=str(error))
    except Malformed as error:
        path = error.path.lstrip(".")
        raise InputError(f"malformed certificate{f' at {path}' if path else ''}: {error}", name) from error
    except kernel.Undecided as error:
        raise Undecided(str(error)) from error
    except RecursionError as error:
        raise InputError("malformed certificate: a formula is nested too deeply", name) from error


def _check(given: Problem, data: Any, solver: KernelSolver, smt: Solver, fast: bool) -> Checked:
    codec = Codec(given)
    if expect(data, dict).get("format") != FORMAT:
        raise Malformed(f"its format is not {FORMAT!r}")
    if (version := codec.read(data.get("version"), int, "version")) not in range(1, VERSION + 1):
        raise Malformed(f"this release reads versions up to {VERSION}, not {write_number(version)}")
    claim = codec.read(data.get("claim"), _Claim, "claim")
    least, most = (codec.read(data.get(side), Extended, side) for side in ("lower", "upper"))
    items = codec.read(data.get("evidence"), list, "evidence")
    if isinstance(given, FormulaProblem):
        from probta.certificate.formulas import TRUSTED, concluded

        checked = _judge(given, claim, least, most, concluded(given, items))
        return replace(checked, trusted=(trust.trusted(given, (), solver)[0], *TRUSTED))
    problem = as_written(given) if version == VERSION else migration.as_released(given)
    if version < VERSION:
        items = migration.items_of(items, claim, problem, smt)
    checker, facts, rules = Checker(plain.automaton(problem), plain.question(problem), solver), [], set()
    fast = fast and not problem.features & ~Feature.ALL  # Compiled code knows nothing beyond those.
    for number, item in enumerate(items):
        try:
            is_compiled = expect(item, dict).get("rule") == "table" and fast and "inputs" not in item
            facts.append(_compiled(item, problem, checker, smt) if is_compiled else checker.prove(item))
            rules |= {trust.COMPILED} if is_compiled else {item["rule"]} if "rule" in item else set()
        except (Malformed, kernel.Malformed) as error:
            located = Malformed(str(error))
            located.path = f".evidence[{number}]"
            raise located from error
    conclusion = checker.conclude(facts)
    if problem.observations and conclusion.holds is False and problem.question.claims_at_most:
        # The old translation gives the value 0 to an input from which every run fails an observation.
        require(conclusion.bounds.lower > 0, "input: no run from it is shown to pass the observations")
    checked = _judge(given, claim, least, most, conclusion)
    warnings = [migration.OLD_TRANSLATION] * (version < VERSION and problem is not given)
    warnings += [] if conclusion.is_defined else [MAY_BE_UNDEFINED]
    warnings += [] if conclusion.bounds.is_faultless else [MAY_BE_FAULTY]
    return replace(checked, warnings=tuple(warnings), trusted=trust.trusted(given, rules, solver))


def _compiled(item: Mapping[str, Any], problem: Problem, checker: Checker, smt: Solver) -> Fact:
    """Compiled code knows no picks or observations, so it gets the view too."""
    from probta.certificate.table import compiled_bounds

    view = item.get("view", VALUE)
    if not checker.is_itself(view):
        checker.prove({"view": view, "inputs": False})  # An item about no input, so that a malformed view is refused.
        problem = viewed(problem, view)
    return checker.compared(view, True, compiled_bounds(item, problem, smt))


def _judge(
    problem: Problem, claim: str, claimed_lower: Extended, claimed_upper: Extended, found: Conclusion
) -> Checked:
    lower, upper = problem.question.as_asked(found.bounds.lower, min(found.bounds.upper, problem.ceiling))
    threshold, verdict = problem.threshold_as_asked, "bounds"
    least, most = write_bound(lower, False, threshold, 20), write_bound(upper, True, threshold, 20)
    if problem.has_claim:
        verdict = "neither" if found.holds is None else "safe" if found.holds else "unsafe"
        require(
            verdict == claim or (claim == "bounds" and verdict != "neither"),
            f"threshold: the proved bounds [{least}, {most}] do not show the program "
            f"{'safe or unsafe' if claim == 'bounds' else claim} "
            f"at {problem.question.limit if threshold is None else write_number(threshold)}",
        )
    require(claimed_lower <= lower, f"claim: the evidence proves the lower bound {least}, and no more")
    require(claimed_upper >= upper, f"claim: the evidence proves the upper bound {most}, and no less")
    function = found.bounds.function and str(trust.as_expectation(found.bounds.function))
    return Checked(True, verdict, lower, upper, function=function or None)


def claims_bounds_only(path: str | Path) -> bool:
    """Did `bound` write this file?"""
    data = read(path)[0]
    return isinstance(data, dict) and data.get("claim") == "bounds"
