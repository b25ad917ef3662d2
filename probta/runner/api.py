"""`verify` and `bound` for Python callers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from probta._files import require_writable
from probta.errors import InputError
from probta.language.formula import FormulaProblem
from probta.model import Problem
from probta.model.problem import require_problem
from probta.runner.ledger import Listeners
from probta.runner.metering import Observer
from probta.runner.options import Options, require_options
from probta.runner.result import Progress, Result
from probta.runner.supervisor import solve


def verify(
    problem: Problem,
    options: Options | None = None,
    *,
    certificate: str | Path | None = None,
    dump: str | Path | None = None,
    record: str | Path | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Decide the problem: `safe`, `unsafe` with a counterexample, or `unknown` with a reason.

    `certificate` is a file to write unless the verdict is `unknown`, and `dump` is a folder for the MDPs and SMT
    queries. `record` is a file for the backend calls, which `probta replay` reads.
    Limits and Ctrl-C give `unknown`, and no process outlives the call.
    """
    return run(with_claim(problem), options, certificate, dump, record, progress)


def bound(
    problem: Problem,
    options: Options | None = None,
    *,
    certificate: str | Path | None = None,
    dump: str | Path | None = None,
    record: str | Path | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Narrow the proved interval to `options.precision`, whatever the problem's threshold.

    The verdict is `bounded` if it got there and `unknown` if not. The certificate proves the interval either way.
    """
    return run(require_problem(problem).without_claim(), options, certificate, dump, record, progress)


def with_claim(problem: Problem) -> Problem:
    if not require_problem(problem).has_claim:
        message = (
            "there is no threshold: add a `threshold` line, pass one (--threshold T or --at-least T), or use `bound`"
        )
        raise InputError(message, problem.name)
    return problem


def _observer(dump: str | Path | None, record: str | Path | None) -> Observer | None:
    if dump is not None and record is not None:
        raise InputError("a run can be dumped or recorded, but not both at once")
    if dump is not None:
        from probta.runner.dump.observer import Dump

        return Dump(dump)
    if record is not None:
        from probta.runner.dump.recording import Recorder

        return Recorder(record)
    return None


def run(
    problem: Problem,
    options: Options | None,
    certificate: str | Path | None,
    dump: str | Path | None,
    record: str | Path | None,
    progress: Callable[[Progress], None] | None,
    only_writes: bool = False,
) -> Result:
    """If it `only_writes` the certificate, the result has none unless the options ask for it. That is quicker."""
    observer, options = _observer(dump, record), require_options(options)
    listeners = Listeners(progress, observer, wants_evidence=options.certify and options.log)
    if certificate is None:
        return _solve(problem, options, listeners)
    require_writable(certificate)
    listeners = listeners._replace(keeps_bytes=only_writes and not options.certify)
    result = _solve(problem, replace(options, certify=True), listeners)
    if result.certificate and (result.verdict != "unknown" or not problem.has_claim):
        from probta.certificate.file import write

        write(certificate, result.certificate)
    return replace(result, certificate=None) if listeners.keeps_bytes else result


def _solve(problem: Problem, options: Options, listeners: Listeners) -> Result:
    if isinstance(problem, FormulaProblem):
        from probta.runner.formulas import solve_formula

        if listeners.observer is not None:
            raise InputError(f"{problem.question.text} is evaluated on all states, so it has no dump or recording")
        return solve_formula(problem, options)
    return solve(problem, options, listeners)
