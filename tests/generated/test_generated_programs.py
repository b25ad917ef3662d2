"""Every technique and backend against brute force, on generated programs. See docs/reference/testing.md."""

from dataclasses import replace
from fractions import Fraction

import cross_examination
import pytest
from cross_examination import Claim, claims, examine
from program_families import FAMILIES, QUANTITIES
from trials import (
    FOR_ARRAYS,
    GENERAL,
    INFINITE,
    PATIENCE,
    RECURSIVE,
    STRUCTURAL,
    TRACE_ABSTRACTION,
    run,
    summary,
    written,
)

import probta
from probta.interfaces.entry_points import installed
from probta.runner.options import ALGORITHMS
from probta.runner.session import solve_here

ROUND = len(FAMILIES) * (len(QUANTITIES) + 1)


@pytest.mark.parametrize("first", range(len(FAMILIES)), ids=list(FAMILIES))
def test_agreement_with_brute_force(first):
    """One program for each quantity. A trial also fails if it leaves finitely many states undecided."""
    trials = [run(number) for number in range(first, ROUND, len(FAMILIES))]
    assert not [failure for trial in trials for failure in trial.failures]
    assert list(FAMILIES)[first] in INFINITE or any(decided for trial in trials for *_, decided in trial.asked)
    assert {trial.quantity for trial in trials} == set(QUANTITIES)
    assert f"{list(FAMILIES)[first]:18}{len(trials):>9}" in summary(trials)


@pytest.mark.parametrize("first", range(len(FAMILIES)), ids=list(FAMILIES))
def test_auto_decides_in_workers(first):
    _, _, program, answer, _ = written(first, seed=0)
    claim = claims(program, answer, margin=Fraction(1, 100))[2]
    options = probta.Options(smt="z3", timeout=PATIENCE, certify=True)
    assert examine(program, answer, claim, options, in_workers=True)


def test_every_built_in_technique_takes_part():
    built_in = {name for name, point in installed("bounder").items() if point.dist.name == "probta"}
    assert {*GENERAL, *FOR_ARRAYS, *RECURSIVE, *STRUCTURAL, *TRACE_ABSTRACTION} == {*built_in, *ALGORITHMS}


def test_a_huge_draw_is_counted_and_not_listed():
    _, _, program, answer, _ = written(list(FAMILIES).index("huge draws"), seed=0)
    result = solve_here(probta.parse(str(program)), probta.Options(bounders=("counter",), certify=True))
    assert result.lower <= answer.value <= result.upper
    assert "draws" in [item.get("rule") for item in result.certificate["evidence"]]


def test_a_wrong_answer_is_noticed():
    _, _, program, answer, _ = written(list(FAMILIES).index("races"), seed=0)
    options = probta.Options(bounders=("values",), smt="z3", certify=True)
    assert examine(program, answer, Claim("bound"), options)
    with pytest.raises(AssertionError, match="lie above the answer"):
        examine(program, answer._replace(value=answer.value / 2), Claim("bound"), options)


def test_giving_up_is_noticed(monkeypatch):
    def give_up(problem, options):
        return replace(solve_here(problem, options), verdict="unknown", certificate=None)

    monkeypatch.setattr(cross_examination, "solve_here", give_up)
    assert "left undecided" in run(list(FAMILIES).index("races")).failures[-1]
