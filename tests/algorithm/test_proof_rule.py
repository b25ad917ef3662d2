"""The proof rule on modules that a user wrote."""

from dataclasses import replace
from fractions import Fraction

import pytest
from paper_support import core

from probta import InputError, Options
from probta.algorithm import check_rule
from probta.bench import paper_figures as figures
from probta.bench.paper_figures import A1, A2, A3
from probta.language import parse
from probta.logic import TRUE, Var, equal, evaluate
from probta.model import PCFA, Edge, FloydHoare, execute, is_mergeable, weight

GAME = core("coin_game", "1/2")


def verdicts(checked):
    return checked.coverage.holds, checked.certified.holds, checked.violating.holds


def violates(problem, trace, state):
    final = execute(trace, state)
    return final is not None and not evaluate(problem.post, final)


def test_the_papers_decomposition_proves_one_half():
    checked = check_rule(GAME, [A1, A2], A3)
    assert checked and checked.holds and checked.upper == Fraction(1, 2)


def test_a_low_threshold_fails_the_third_premise_with_a_counterexample():
    checked = check_rule(core("coin_game", "0.3"), [A1, A2], A3)
    assert verdicts(checked) == (True, True, False) and not checked
    traces, state = checked.violating.traces, checked.violating.initial_state
    assert is_mergeable(traces) and sum(map(weight, traces)) > Fraction(3, 10)
    assert all(violates(GAME, trace, state) for trace in traces)
    assert "violating fails" in str(checked)


def test_a_missing_module_fails_coverage_with_a_shortest_trace():
    checked = check_rule(GAME, A2, A3)
    assert verdicts(checked) == (False, True, True)
    assert checked.coverage.traces == ((figures.CLEAR_X, figures.L0, figures.CLEAR_C, figures.LEAVE),)


@pytest.mark.parametrize(
    ("module", "reason", "witness"),
    [
        (
            replace(A1, edges=(*A1.edges, Edge(1, figures.INCREMENT, 1))),
            "{X = 0} X := X + 1 {X = 0} is not valid",
            (figures.CLEAR_X, figures.INCREMENT),
        ),
        (replace(A1, accepting={0, 1}), "accepts in true", ()),
        (replace(A1, initial=1), "does not imply X = 0", ()),
    ],
)
def test_a_wrong_annotation_fails_the_second_premise(module, reason, witness):
    premise = check_rule(GAME, [A2, module], A3).certified
    assert premise.holds is False and "module 1" in premise.reason and reason in premise.reason
    assert premise.traces == (witness,)


def test_a_bare_pcfa_in_q_is_judged_by_its_traces():
    bare = PCFA(A1.edges, 0, 1)
    assert check_rule(GAME, [bare, A2], PCFA(A3.edges, 0, 2)).holds
    wrong = PCFA((*A1.edges, (1, figures.INCREMENT, 1)), 0, 1)
    premise = check_rule(GAME, wrong, []).certified
    (trace,) = premise.traces
    assert premise.holds is False and wrong.accepts(trace) and violates(GAME, trace, premise.initial_state)


@pytest.mark.parametrize(("name", "value"), [("incompatible", "1/2"), ("guess_before", "1/2"), ("two_flips", "3/4")])
def test_the_rule_is_complete_with_no_q_and_the_program_as_a(name, value):
    problem = core(name, value)
    assert check_rule(problem, [], problem.program).holds
    assert not check_rule(replace(problem, threshold=Fraction(value) - Fraction(1, 100)), [], problem.program).holds


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="threshold"):
        check_rule(core("coin_game"), A1, A3)
    with pytest.raises(InputError, match="not str"):
        check_rule(GAME, "A1", A3)
    problem = parse("nat x; ensures x = 0; x := 0", threshold="0")
    with pytest.raises(InputError, match="int x"):
        check_rule(problem, FloydHoare((TRUE, equal(Var("x"), 0)), (), 0, {1}), [])
    with pytest.raises(TypeError, match="Options"):
        check_rule(GAME, A1, A3, {"timeout": 1})


@pytest.mark.parametrize("options", [Options(algorithm="complete"), Options(strategy="wp", smt="cvc5")], ids=["a", "b"])
def test_the_options_choose_the_search(options):
    problem = core("incompatible", "1/2")
    assert check_rule(problem, [], problem.program, options).upper == Fraction(1, 2)


def test_a_search_that_cannot_end_leaves_its_premise_undecided():
    text = "int x; requires x >= 10; ensures false; while (x > 0) { { x := x + 1 } [2/3] { x := x - 1 } }"
    problem = parse(text, threshold=Fraction(1, 1024))
    with pytest.warns(UserWarning, match="memory"):
        premise = check_rule(problem, [], problem.program, Options(timeout=0.3, memory=500)).violating
    assert premise.holds is None and premise.reason.startswith("A: ")


@pytest.mark.parametrize(("pre", "threshold"), [("false", "0"), ("x > y & y > x + z * z", "0"), ("true", "1")])
def test_the_rule_holds_with_no_input_or_no_claim_to_speak_of(pre, threshold):
    problem = parse(f"int x; int y; int z; requires {pre}; ensures false; x := bernoulli(1/2)", threshold=threshold)
    assert check_rule(problem, [], problem.program).holds
