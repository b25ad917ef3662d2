"""A true bound on a view counts for the program only with the side claims that it needs."""

from fractions import Fraction

import pytest

import probta
import probta.model
from probta.certificate.submission import checker_of
from probta.kernel.checker import Fact
from probta.kernel.data import INFINITY, Invalid
from probta.kernel.task import Bounds
from probta.language.views import as_written

HALF, ZERO = Fraction(1, 2), Fraction(0)
LOOP = "while (x > 0) { x := x - 1 }"


def checker(text, **statement):
    return checker_of(as_written(probta.parse(f"int x; {text}", **statement)))


def value(lower=ZERO, upper=INFINITY, inputs=True, state=None, **view):
    return Fact({"about": "value", **view}, inputs, Bounds(lower, upper, state))


def side(about, lower=ZERO, upper=INFINITY, inputs=True, state=None, **view):
    return Fact({"about": about, **view}, inputs, Bounds(lower, upper, state))


def ending(found, **how):
    loops = [n for n, (source, _, target) in enumerate(found.automaton["edges"]) if target <= source]
    return side("rounds", **{"upper": Fraction(9), "edges": loops, **how})


def test_an_upper_bound_on_saved_ticks_needs_their_loop_to_end():
    found = checker(f"tick(1); {LOOP}; observe(x = 0)", cost=True)
    some = found.read.condition(["in", "x", [0, 5]])
    for lacking in ([], [ending(found, upper=INFINITY)], [ending(found, edges=[0])], [ending(found, inputs=some)]):
        assert found.conclude([value(HALF, HALF), *lacking]).bounds[:2] == (HALF, INFINITY)
    assert found.conclude([value(HALF, HALF), ending(found)]).bounds[:2] == (HALF, HALF)


def test_a_loop_before_the_first_tick_need_not_end():
    found = checker(f"{LOOP}; tick(1); observe(x = 0)", cost=True)
    assert found.conclude([value(HALF, HALF)]).bounds[:2] == (HALF, HALF)


def test_free_stalling_gives_a_minimum_no_upper_bound():
    found, both = checker("ensures false; observe(x = 0)", minimum=True), value(HALF, HALF)
    assert found.conclude([both]).bounds[:2] == (HALF, 1)
    assert found.conclude([both, side("rejected", upper=Fraction(1))]).bounds[:2] == (HALF, 1)
    assert found.conclude([both, side("rejected", upper=HALF)]).bounds[:2] == (HALF, HALF)
    counting = checker("ensures false; x := *; assume(x = 0)", minimum=True)
    assert counting.conclude([both]).bounds[:2] == (HALF, 1)
    assert counting.conclude([value(HALF, HALF, ranges=[[0, 0, 0]])]).bounds[:2] == (HALF, HALF)


def test_a_price_on_stalling_gives_a_lower_bound_only_if_it_is_infinite_and_the_loops_end():
    found = checker(f"ensures false; x := *; {LOOP}", minimum=True)
    assert found.conclude([value(HALF, HALF, stalling="1/9"), ending(found)]).bounds[:2] == (0, HALF)
    assert found.conclude([value(HALF, HALF, stalling="inf")]).bounds[:2] == (0, HALF)
    assert found.conclude([value(HALF, HALF, stalling="inf"), ending(found)]).bounds[:2] == (HALF, HALF)
    greatest = checker(f"ensures false; x := *; {LOOP}")
    assert greatest.conclude([value(HALF, stalling="inf"), ending(greatest)]).bounds.lower == 0


def test_a_price_proves_no_lower_bound_on_a_program_that_cannot_stall_either():
    found = checker("ensures false; while (x = 0) { skip }", pre="x = 0")
    assert found.conclude([value(INFINITY, state={}, stalling="inf")]).bounds.lower == 0


@pytest.mark.parametrize(("claim", "worst"), [({"threshold": "1/4"}, 1), ({"at_least": "3/4"}, 2)])
def test_the_input_that_comes_with_a_refutation_is_one_at_which_the_claim_fails(claim, worst):
    found = checker("ensures x = 0; skip", **claim)
    states = [{found.read.variables["x"]: n} for n in range(3)]
    facts = [value(state=states[0]), value(lower=HALF, state=states[1]), value(upper=HALF, state=states[2])]
    conclusion = found.conclude(facts)
    assert (conclusion.holds, conclusion.bounds.state) == (False, states[worst])


def test_an_input_refutes_a_limit_only_if_a_run_from_it_passes():
    found = checker("observe(x >= 0)", expect="max(x, 0)", threshold="x")
    state = {found.read.variables["x"]: -1}
    assert found.conclude([value(state=state)]).holds is None
    assert found.conclude([side("passed", lower=HALF, state=state)]).holds is False


def test_bounds_for_some_inputs_count_once_the_others_are_covered_or_surely_rejected():
    found = checker(f"ensures false; {LOOP}; observe(x = 0)")
    negative, others = (found.read.condition(["in", "x", ends]) for ends in ([None, -1], [0, None]))
    part, rejected = value(upper=HALF, inputs=others), side("passed", upper=ZERO, inputs=negative)
    assert found.conclude([part]).bounds.upper == 1
    assert found.conclude([part, value(upper=Fraction(3, 4), inputs=negative)]).bounds.upper == Fraction(3, 4)
    assert found.conclude([part, rejected]).bounds.upper == 1
    assert found.conclude([part, rejected, ending(found)]).bounds.upper == HALF


def test_definedness_and_faults_need_evidence():
    found = checker("observe(x = 1); tick(x)", cost=True)
    bare = found.conclude([value(upper=HALF)])
    assert (bare.is_defined, bare.bounds.is_faultless) == (False, False)
    shown = found.conclude([side("passed", lower=HALF, state={}), side("faults", upper=ZERO)])
    assert (shown.is_defined, shown.bounds.is_faultless) == (True, True)
    assert not found.conclude([side("faults", upper=HALF)]).bounds.is_faultless


@pytest.mark.parametrize("ends", [[1, 5], [2, 6], [6, 1]])
def test_a_pick_keeps_all_values_that_its_assumption_allows(ends):
    found = checker("x := *; assume(1 <= x & x <= 6)")
    assert found.task({"about": "value", "ranges": [[0, 1, 6]]})
    with pytest.raises(Invalid, match="range"):
        found.task({"about": "value", "ranges": [[0, *ends]]})


@pytest.mark.parametrize("width", [*range(12), 31, 32, 100])
def test_a_bounded_pick_offers_each_value_and_one_that_is_dropped(width):
    problem = probta.parse(f"int x; x := *; assume(-2 <= x & x <= {width - 2})")
    (x,), offered = problem.variables, set()
    pending = [(problem.program.initial, {x: 99})]
    for location, state in pending:
        for _, label, target in problem.program.outgoing[location]:
            if isinstance(label, probta.model.Assume):
                offered.add(state[x])
            else:
                pending.append((target, probta.model.execute([label], state)))
    assert offered == set(range(-2, width))
