"""Certificates of versions 1 and 2, as items that the kernel reads. Version 2 only adds to version 1."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from probta.certificate.codec import Malformed
from probta.certificate.kinds import read_evidence, translated
from probta.certificate.proved import Solver
from probta.certificate.submission import named_state
from probta.errors import InputError
from probta.language.views import Unfolded
from probta.model import Problem

OLD_TRANSLATION = (
    "this certificate was checked against the translation of `x := *` and `observe` that it was written for, which "
    "trusts the reader with more, and does not show that a scheduler passes the observations. Verify again"
)


def as_released(problem: Problem) -> Problem:
    """The problem with the automaton whose locations, edges and fused commands the certificate counts."""
    if not isinstance(problem.program, Unfolded):
        return problem
    read = problem.program.written
    claim = {name: getattr(read.question, name) for name in ("limit", "relation", "text")}
    if problem.post is not read.post or replace(problem.question, **claim) != read.question:
        message = "a certificate of version 1 or 2 needs the postcondition and the quantity that were loaded"
        raise InputError(f"{message}; give yours to `load` or `parse`", problem.name)
    old = problem.program.released()
    question = replace(old.question, limit=problem.question.limit, relation=problem.question.relation)
    return replace(old, pre=problem.pre, threshold=problem.threshold, question=question)


def items_of(evidence: list[Any], claim: str, problem: Problem, smt: Solver) -> list[Mapping[str, Any]]:
    items: list[Mapping[str, Any]] = []
    for number, data in enumerate(evidence):
        try:
            items += translated(read_evidence(data, problem), problem, smt).items
        except Malformed as error:
            error.path = f".evidence[{number}]{error.path}"
            raise
    # A refutation by a bound for every input did not say that there is one.
    if (
        claim == "unsafe"
        and not any("input" in item for item in items)
        and (state := smt().model(problem.pre)) is not None
    ):
        items.append({"input": named_state(state)})
    return items
