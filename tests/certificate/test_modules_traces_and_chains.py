"""Damaged evidence is rejected whenever the damage breaks the proof.

`cegar` writes blocks, so the kinds `modules` and `chain` come from what the first release wrote for the core suite.
"""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from paper_support import core, proved

from probta.bench import paper_figures as figures
from probta.certificate import Cell, Modules, Traces
from probta.certificate.chain import Chain
from probta.certificate.kinds import read_evidence
from probta.errors import InvalidEvidence
from probta.language import parse
from probta.logic import FALSE, TRUE, Var, equal
from probta.model import CFMC, CFMDP, PCFA, Assign, Choice, Coin, FloydHoare, Problem, merge, traces_by_weight
from probta.model.problem import initial_value

SAFE = {"coin_game": "1/2", "shared_trace": "3/4", "fair_from_biased": "1/2", "retry": "1/1000", "stalling": "1/3"}
NOTHING = CFMDP((), 0, 1), (Fraction(0), Fraction(1))


def released(name, problem):
    (data,) = json.loads((Path(__file__).parent / "released" / f"{name}.json").read_text())["evidence"]
    return read_evidence(data, problem)


def put(items, index, *new):
    return (*items[:index], *new, *items[index + 1 :])


def rejected(evidence, problem, match=None):
    with pytest.raises(InvalidEvidence, match=match):
        proved(evidence, problem)


@pytest.fixture(scope="module", params=SAFE)
def safe(request):
    problem = core(request.param, SAFE[request.param])
    return problem, released(request.param, problem)


def with_each_cell(evidence, damage):
    for index, cell in enumerate(evidence.cells):
        for damaged in damage(cell):
            yield Modules(put(evidence.cells, index, damaged))


def with_each_module(evidence, damage):
    def damage_cell(cell):
        for index, module in enumerate(cell.modules):
            for damaged in damage(module):
                yield replace(cell, modules=put(cell.modules, index, damaged))

    return with_each_cell(evidence, damage_cell)


def test_whole_modules_prove_the_answer(safe):
    problem, evidence = safe
    assert proved(evidence, problem).upper == problem.threshold


def is_caught(damaged, problem):
    """The kernel does not see what no run needs, so it may accept such damage. The bound must then still be true."""
    try:
        assert proved(damaged, problem).upper >= problem.threshold
    except InvalidEvidence:
        return True
    return False


def test_an_edge_dropped_from_a_is_missed(safe):
    def drop(cell):
        a = cell.residual
        for index in range(len(a.edges)):
            smaller = CFMDP(put(a.edges, index), a.initial, a.ending)
            yield replace(cell, residual=smaller, bounds=cell.bounds[: smaller.size])

    problem, evidence = safe
    assert sum(is_caught(damaged, problem) for damaged in with_each_cell(evidence, drop)) >= 2


def test_a_bound_lowered_is_rejected(safe):
    def lower(cell):
        for index, bound in enumerate(cell.bounds):
            yield replace(cell, bounds=put(cell.bounds, index, bound - Fraction(1, 10**30)))

    problem, evidence = safe
    assert sum(is_caught(damaged, problem) for damaged in with_each_cell(evidence, lower)) >= 2


def test_any_cell_dropped_is_rejected(safe):
    problem, evidence = safe
    for index in range(len(evidence.cells)):
        rejected(Modules(put(evidence.cells, index)), problem, "in no case")


def test_q_dropped_is_rejected(safe):
    problem, evidence = safe
    for damaged in with_each_cell(evidence, lambda cell: [replace(cell, modules=())]):
        rejected(damaged, problem, "coverage")


def test_a_first_proposition_strengthened_to_false_is_rejected(safe):
    def strengthen(module):
        return [replace(module, propositions=put(module.propositions, module.initial, FALSE))]

    problem, evidence = safe
    for damaged in with_each_module(evidence, strengthen):
        rejected(damaged, problem)


X, Y = Var("x"), Var("y")
STEPS = Assign(X, 1), Assign(Y, X), Assign(Y, Y + 1)
LINE = Problem(CFMDP([(at, label, at + 1) for at, label in enumerate(STEPS)], 0, 3), post=Y > 1)
PROOF = FloydHoare((TRUE, X > 0, Y > 0, Y > 1), LINE.program.edges, 0, {3})


def alone(module, condition=TRUE):
    return Modules((Cell(condition, (module,), *NOTHING),))


def test_a_needed_edge_or_proposition_cannot_go():
    assert proved(alone(PROOF), LINE).upper == 0
    for index in range(3):
        rejected(alone(replace(PROOF, edges=put(PROOF.edges, index))), LINE, "coverage")
    for index, weaker in ((1, X >= 0), (2, Y >= 0), (3, Y > 0)):
        rejected(alone(replace(PROOF, propositions=put(PROOF.propositions, index, weaker))), LINE, "invariant|moves")


def test_harmless_changes_are_accepted():
    stronger = replace(PROOF, propositions=(TRUE, equal(X, 1), equal(Y, 1), equal(Y, 2)))
    assert proved(alone(stronger), LINE).upper == 0
    generous = Cell(TRUE, (), LINE.program, (Fraction(5), Fraction(4), Fraction(1), Fraction(1)))
    assert proved(Modules((generous,)), LINE).upper == 1


def test_a_module_of_one_cell_does_not_hold_in_another():
    problem = core("incompatible", "1/2")
    one, other = released("incompatible", problem).cells
    rejected(Modules((one, replace(one, condition=other.condition))), problem, "invariant")


def test_an_initial_value_is_not_the_current_one():
    problem = Problem(CFMDP([(0, Assign(X, X + 1), 1)], 0, 1), pre=equal(X, 0), post=equal(X, 1))
    start = initial_value(X)
    at = (equal(X, start) & equal(start, 0), equal(X, start + 1) & equal(start, 0))
    assert proved(alone(FloydHoare(at, problem.program.edges, 0, {1})), problem).upper == 0
    rejected(alone(FloydHoare((equal(X, start),) * 2, problem.program.edges, 0, {1})), problem, "invariant")


def test_a_variable_cannot_change_its_sort():
    problem = Problem(CFMDP((), 0, 0), post=X >= 0)
    impostor = Var("x", "nat")
    rejected(alone(FloydHoare((equal(impostor, X),), (), 0, {0})), problem, "moves")


def test_a_cannot_lighten_a_coin_or_hide_behind_floats_or_guess():
    problem = parse("nat x; ensures x = 0; { x := 1 } [1/3] { x := 0 }")
    program = problem.program
    light = [(s, Coin(0, e.side, Fraction(1, 10)) if isinstance(e, Coin) else e, t) for s, e, t in program.edges]
    ones = (Fraction(1),) * (program.size - 1)
    cell = Cell(TRUE, (), CFMDP(light, program.initial, program.ending), (Fraction(1, 5), *ones))
    rejected(Modules((cell,)), problem, "coverage")
    rejected(
        Modules((replace(cell, residual=PCFA(program.edges, program.initial, program.ending)),)), problem, "induction"
    )
    third = Problem(CFMDP([(0, Coin(0, "L", Fraction(1, 3)), 1)], 0, 1), post=FALSE)
    rejected(Modules((Cell(TRUE, (), third.program, (1 / 3, 1.0)),)), third, "induction")


GAME = core("coin_game", "0.3")
FIGURE = Traces({figures.C: 2}, figures.COUNTEREXAMPLE)


def test_traces_prove_their_weight_and_name_their_error_precondition():
    result = proved(FIGURE, GAME)
    assert (result.lower, str(result.witness.precondition)) == (Fraction(3, 8), "C = 2")
    assert proved(replace(FIGURE, traces=FIGURE.traces[1:]), GAME).lower == Fraction(1, 4)
    assert str(proved(FIGURE, core("coin_game", pre="X <= 0")).witness.precondition) == "C = 2 & X <= 0"


def test_no_trace_and_the_empty_trace():
    nothing = Problem(CFMDP((), 0, 0), post=X > 0)
    assert proved(Traces({}, ()), GAME).lower == 0
    assert proved(Traces({}, ((),)), nothing).lower == 1
    rejected(Traces({X: 1}, ((),)), nothing, "scheduler")


def test_an_error_precondition_that_nobody_could_read_is_left_out():
    problem = parse("int x; int y; ensures x != 0; loop(30) { x := x * x + y }")
    ((_, trace),) = traces_by_weight(problem.program)
    result = proved(Traces({}, (trace,)), problem)
    assert (result.lower, result.witness.precondition) == (1, None)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (figures.COUNTEREXAMPLE[0], "counted twice"),
        (figures.game(figures.PASS, figures.PASS), "scheduler"),
        (figures.game(figures.INC), "not mergeable"),
        (figures.COUNTEREXAMPLE[0][:-1], "not mergeable"),
        (tuple(label for label in figures.COUNTEREXAMPLE[0] if label != figures.L1), "not mergeable"),
    ],
)
def test_a_wrong_trace_is_rejected(extra, message):
    rejected(replace(FIGURE, traces=(*FIGURE.traces, extra)), GAME, message)


def test_traces_need_an_allowed_state_from_which_they_run():
    rejected(replace(FIGURE, initial_state={figures.C: 3}), GAME, "scheduler")
    rejected(replace(FIGURE, traces=(FIGURE.traces[0][:-1],)), GAME, "does not end")
    rejected(replace(FIGURE, traces=(FIGURE.traces[0][1:],)), GAME, "leaves the program")
    rejected(FIGURE, core("coin_game", pre="C > 2"), "precondition")


def test_traces_from_two_strategies_are_rejected():
    problem = core("guess_before")
    both = [trace for _, trace in traces_by_weight(problem.program) if trace[0].side == trace[2].side]
    assert isinstance(both[0][0], Choice) and len(both) == 2
    assert all(proved(Traces({}, (trace,)), problem).lower == Fraction(1, 2) for trace in both)
    rejected(Traces({}, tuple(both)), problem, "not mergeable")


@pytest.fixture(scope="module")
def chain():
    problem = core("fair_from_biased", "0.499999999999")
    return problem, released("fair_from_biased_unsafe", problem)


def test_a_bound_of_a_chain_raised_is_rejected(chain):
    problem, evidence = chain
    assert proved(evidence, problem).lower == Fraction(1, 2)
    first = evidence.chain.initial
    higher = put(evidence.bounds, first, evidence.bounds[first] + Fraction(1, 10**30))
    rejected(replace(evidence, bounds=higher), problem, "induction")
    rejected(replace(evidence, bounds=tuple(2 * bound for bound in evidence.bounds)), problem, "induction")


def test_no_edge_of_a_chain_can_be_redirected_for_gain(chain):
    problem, evidence = chain
    cfmc, refused = evidence.chain, 0
    for index, edge in enumerate(cfmc.edges):
        for target in range(cfmc.size):
            changed = CFMC(put(cfmc.edges, index, edge._replace(target=target)), cfmc.initial, cfmc.ending)
            if evidence.bounds[target] > evidence.bounds[edge.target]:
                rejected(replace(evidence, chain=changed), problem)
                refused += 1
    assert refused > cfmc.size


def test_a_chain_must_violate_on_every_round_of_a_loop():
    once = figures.game(figures.INC)
    bounds = (1, *[Fraction(1, 100)] * len(once))
    bounds = tuple(
        bound * 2 ** sum(isinstance(label, Coin) for label in once[: max(at - 1, 0)]) for at, bound in enumerate(bounds)
    )
    assert proved(Chain({figures.C: 1}, merge([once]), bounds), GAME).lower == Fraction(1, 100)
    rejected(Chain({figures.C: 2}, merge([once]), bounds), GAME, "scheduler")
    harmless = figures.game(figures.PASS)
    rejected(Chain({figures.C: 1}, merge([harmless]), bounds), GAME, "scheduler")
    problem = parse("nat n; ensures n > 1; n := 0; n := geometric(1/2); skip")
    rejected(Chain({}, problem.program, (Fraction(1),) * problem.program.size), problem)


def test_a_chain_that_circles_for_ever_proves_nothing():
    wait = Choice(0, "L")
    problem = Problem(CFMDP([(0, wait, 0), (0, Choice(0, "R"), 1)], 0, 1), post=FALSE)
    rejected(Chain({}, CFMC([(0, wait, 0)], 0, 1), (Fraction(1), Fraction(1))), problem, "termination")
    rejected(Chain({}, problem.program, (Fraction(1), Fraction(1))), problem, "no CFMC")
