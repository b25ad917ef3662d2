"""The certificate of a distribution: one item of the kernel's rule `flow`, or else a certificate for each entry."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from probta._numbers import write_number
from probta.certificate import file, trust
from probta.certificate.submission import as_json
from probta.errors import InputError, Undecided
from probta.kernel import data as kernel
from probta.kernel.flow import Flow
from probta.kernel.solver import SOLVERS, Solver
from probta.language import plain
from probta.language.pgcl.distributions import Marginal
from probta.language.views import as_written
from probta.logic.data import Writer

CLAIM = "distribution"
OTHERS, NO_VALUE = "others", "none"


class Entry(NamedTuple):
    """Bounds on the probability of one value, of all values that no entry names, or of getting no value."""

    about: tuple[Fraction, ...] | str
    lower: Fraction
    upper: Fraction
    certificate: Mapping[str, Any] | None = None


def flow_of(marginal: Marginal, item: Mapping[str, Any], solver: Solver, rule: Callable[..., Flow] = Flow) -> Flow:
    problem, write = as_written(marginal.problem), Writer()
    shown = [write.ratio(column.ratio) for column in marginal.columns]
    return rule(plain.automaton(problem, write), plain.question(problem, write), shown, item, solver)


def bounds_by(flow: Flow, about: Any, values: Sequence[Any]) -> tuple[Fraction, Fraction]:
    if about == OTHERS:
        return flow.probability([*values, None], of_others=True)
    return flow.probability([None if about == NO_VALUE else about])


def assemble(entries: Sequence[Entry], item: Mapping[str, Any] | None) -> dict[str, Any]:
    written = [{name: part for name, part in entry._asdict().items() if part is not None} for entry in entries]
    parts = {"entries": as_json(written), "evidence": as_json([item] if item else [])}
    return {"format": file.FORMAT, "version": file.VERSION, "claim": CLAIM, **parts}


def check(
    marginal: Marginal, path: str | Path, smt: str = "z3", fast: bool = False
) -> tuple[file.Checked, list[Entry]]:
    """The checker's answer, and the entries that the certificate claims."""
    data, name = file.read(path)
    if smt not in SOLVERS:
        raise InputError(f"a distribution is checked with {' or '.join(SOLVERS)}", "--smt")
    try:
        if (data["format"], data["claim"]) != (file.FORMAT, CLAIM) or data["version"] not in range(3, file.VERSION + 1):
            raise InputError("this is no certificate of a distribution that this release reads", name)
        entries = [_entry(entry, len(marginal.columns)) for entry in data["entries"]]
        return _check(marginal, entries, data["evidence"], smt, fast), entries
    except kernel.Invalid as error:
        return file.Checked(False, failed=str(error)), []
    except kernel.Undecided as error:
        raise Undecided(str(error)) from error
    except (kernel.Malformed, LookupError, TypeError, ValueError, AttributeError, ArithmeticError, zlib.error) as error:
        raise InputError(f"malformed certificate: {error!r:.200}", name) from error


def _entry(data: Any, width: int) -> Entry:
    about = data["about"] if data["about"] in (OTHERS, NO_VALUE) else tuple(map(kernel.fraction, data["about"]))
    kernel.require(isinstance(about, str) or len(about) == width, "entries: they are about other expressions")
    return Entry(about, kernel.fraction(data["lower"]), kernel.fraction(data["upper"]), data.get("certificate"))


def _check(marginal: Marginal, entries: list[Entry], items: list[Any], smt: str, fast: bool) -> file.Checked:
    values, solver = [entry.about for entry in entries if not isinstance(entry.about, str)], Solver(smt)
    flow = flow_of(marginal, items[0], solver) if items else None
    trusted = [*trust.trusted(marginal.problem, ["flow"], solver)] if flow else []
    warnings = [file.MAY_BE_UNDEFINED] if flow and not flow.passing[0] else []
    warnings += [file.MAY_BE_FAULTY] if flow and not flow.is_faultless else []
    for about, least, most, certificate in entries:
        named = about if isinstance(about, str) else ", ".join(map(write_number, about))
        if flow:
            lower, upper = bounds_by(flow, about, values)
        else:
            kernel.require(isinstance(certificate, dict) and about != NO_VALUE, f"entry {named}: it has no evidence")
            event = marginal.event(values, of_others=True) if isinstance(about, str) else marginal.event([about])
            checked = file.check(event, certificate or {}, smt, fast=fast)
            kernel.require(checked, f"entry {named}: {checked.failed}")
            lower, upper = Fraction(checked.lower), Fraction(checked.upper)
            trusted, warnings = [*trusted, *checked.trusted], [*warnings, *checked.warnings]
        kernel.require(least <= lower and upper <= most, f"entry {named}: the evidence proves wider bounds only")
    return file.Checked(True, CLAIM, warnings=tuple(dict.fromkeys(warnings)), trusted=tuple(dict.fromkeys(trusted)))
