"""The rules `factors` and `diagrams` on items that a search found, and on damaged copies."""

import math
import random
from fractions import Fraction
from itertools import product

import pytest
from found_items import found

import probta
from probta.kernel import terms
from probta.kernel.bits import Arithmetic, manager_of
from probta.kernel.checker import Checker
from probta.kernel.data import Invalid, Malformed, Undecided
from probta.kernel.solver import Solver

SENSOR = """bool a; bool b; nat n; ensures not a;
a := bernoulli(1/3); b := bernoulli(1/5); n := unif(0, 2);
if (a) { n += 1 }; if (b) { n += 1 }; observe(n >= 2)"""
POSTERIOR = Fraction(11, 23)
INPUTS = """nat x [0, 5]; nat y [0, 5]; nat s; ensures s < 9;
s := 0; { s += x } [1/2] { skip }; { s += y } [1/3] { s += 5 - y }"""


def test_every_order_of_the_factors_gives_the_same_number():
    item, bounds = found(probta.parse(SENSOR), "factors")
    for seed in range(20):
        left, pairs, count = list(range(len(item["pairs"]) + 1)), [], len(item["pairs"]) + 1
        while len(left) > 1:
            random.Random(seed).shuffle(left)
            pairs.append([left.pop(), left.pop()])
            left.append(count + len(pairs) - 1)
        assert bounds(pairs=pairs)[:2] == (POSTERIOR, POSTERIOR)
        lower, upper, *_ = bounds(pairs=pairs, exact=False)
        assert POSTERIOR - Fraction(1, 10**13) < lower < POSTERIOR < upper < POSTERIOR + Fraction(1, 10**13)


@pytest.mark.parametrize(
    ("damage", "obligation"),
    [
        (lambda item: {"pairs": item["pairs"][:-1]}, "several factors"),
        (lambda item: {"pairs": [[0, 0], *item["pairs"]]}, "not there"),
        (lambda item: {"pairs": [item["pairs"][0], *item["pairs"]]}, "not there"),
        (lambda item: {"steps": item["steps"][1:]}, "no run waits"),
        (lambda item: {"steps": [*item["steps"], [-1, 1]]}, "no run waits"),
        (lambda item: {"steps": [0]}, "shape"),
        (lambda item: {"input": {"n": -1}}, "input"),
    ],
)
def test_damaged_factors_are_refused(damage, obligation):
    item, bounds = found(probta.parse(SENSOR), "factors")
    with pytest.raises((Invalid, Malformed), match=obligation):
        bounds(**damage(item))


def test_factors_prove_nothing_without_steps_or_about_an_input():
    _, bounds = found(probta.parse(SENSOR), "factors")
    assert bounds(steps=[], pairs=[])[:2] == (0, 1)
    reads_input = probta.parse("nat n; nat m; ensures m = 0; m := n")
    with pytest.raises(Undecided, match="the input n"):
        bounds(reads_input, steps=[[0, 9]], pairs=[], input={})
    costly = probta.parse("cost; tick(1)")
    assert bounds(costly, steps=[], pairs=[], input={}, view={"about": "value"})[:2] == (0, math.inf)


def test_a_hypothesis_that_underflows_can_still_come_back():
    """Each half of the readings favours one side by 10^400, and they cancel."""
    half = "loop (4) {{ if ({}) {{ r := bernoulli(1/10^100) }} else {{ r := true }}; observe(r) }}"
    text = f"bool h; bool r; ensures not h; h := bernoulli(1/3); {half.format('h')}; {half.format('not h')}"
    _, bounds = found(probta.parse(text), "factors")
    lower, upper, *_ = bounds(exact=False)
    assert lower <= Fraction(1, 3) <= upper
    assert bounds(exact=True)[:2] == (Fraction(1, 3), Fraction(1, 3))


@pytest.mark.parametrize("name", ["cudd", "oxidd"])
class TestEachLibrary:
    def test_words_compute_what_integers_do(self, name):
        own, x, y = manager_of(name, 7, 2**16), terms.variable("x", "int"), terms.variable("y", "int")
        store = {x: [*map(own.variable, range(4))], y: [*map(own.variable, range(4, 7))]}
        mixed, is_near = terms.weighted_sum([(-5, x), (3, y)], 2), terms.within(terms.minus(x, y), -2, 3)
        examples = [mixed, terms.product(x, y), terms.ite(is_near, x, -9), terms.remainder(terms.product(x, x), 1)]
        examples += [terms.ite(terms.within(x, *ends), y, 5) for ends in ((-8, -8), (3, 3), (None, -2), (0, 99))]
        examples += [divide(mixed, k) for divide in (terms.quotient, terms.remainder) for k in (2, 7, 64)]

        def holds(function, values):
            while own.true not in (function, ~function):
                level, one, zero = own.parts(function)
                function = one if values[level] else zero
            return function == own.true

        def number(word, values):
            return sum(holds(bit, values) << n for n, bit in enumerate(word)) - (holds(word[-1], values) << len(word))

        for term in examples:
            word = Arithmetic(own).word(Arithmetic(own).value(term, store, {}))
            for values in product((0, 1), repeat=7):
                assert number(word, values) == terms.substitute(term, {v: number(store[v], values) for v in store})

    def test_every_order_of_the_coins_gives_the_same_number(self, name):
        item, bounds = found(probta.parse(SENSOR), "diagrams")
        for seed in range(10):
            levels = random.Random(seed).sample(item["levels"], len(item["levels"]))
            assert bounds(levels=levels, library=name)[:2] == (POSTERIOR, POSTERIOR)

    def test_running_out_of_nodes_proves_nothing(self, name):
        item, bounds = found(
            probta.parse("nat a; nat b; ensures a < b; a := unif(1, 2^40); b := unif(1, 2^40)"), "diagrams"
        )
        assert bounds(library=name).lower == Fraction(1, 2) + Fraction(1, 2**41)
        assert bounds(library=name, levels=sorted(item["levels"]), nodes=2**10)[:2] == (0, 1)


def test_what_diagrams_do_not_follow_stays_open():
    item, bounds = found(probta.parse(SENSOR), "diagrams")
    assert bounds(steps=3)[:2] == (0, 1)
    for n in range(len(item["levels"])):
        lower, upper, *_ = bounds(levels=item["levels"][:n] + item["levels"][n + 1 :])
        assert lower < POSTERIOR < upper


def test_diagrams_bound_every_input_and_attain_one():
    item, bounds = found(probta.parse(INPUTS), "diagrams")
    assert bounds()[:2] == (Fraction(1, 3), Fraction(1, 3))
    assert bounds(input={"x": 5, "y": 5})[:2] == (Fraction(1, 6), Fraction(1, 3))
    late = sorted(item["levels"], key=lambda owner: isinstance(owner, str))
    assert bounds(levels=late)[:2] == (Fraction(1, 3), Fraction(1, 2))


@pytest.mark.parametrize(
    ("damage", "obligation"),
    [
        (lambda item: {"levels": [owner for owner in item["levels"] if owner != "x"]}, "levels"),
        (lambda item: {"levels": [*item["levels"], "y"]}, "levels"),
        (lambda item: {"input": {"x": 6}}, "precondition"),
        (lambda item: {"locations": item["locations"][1:]}, "not listed"),
        (lambda item: {"library": "mine"}, "shape"),
        (lambda item: {"nodes": 2**40}, "nodes"),
    ],
)
def test_damaged_diagrams_are_refused(damage, obligation):
    item, bounds = found(probta.parse(INPUTS), "diagrams")
    with pytest.raises((Invalid, Malformed), match=obligation):
        bounds(**damage(item))


@pytest.mark.parametrize(
    ("edges", "bounds"),
    [
        ([[0, ["tick", [1, 1]], 0]], (0, math.inf)),
        (
            [[0, ["coin", 0, [1, 2]], 1], [0, ["coin", 0, [1, 2]], 2], [1, ["tick", [10, 1]], 2], [2, ["skip"], 2]],
            (5, 5),
        ),
    ],
)
def test_ticks_count_where_no_path_leads_to_the_end(edges, bounds):
    automaton = {"variables": {}, "initial": 0, "ending": 9, "edges": edges, "faults": [], "restarts": []}
    question = {"pre": True, "post": False, "payoff": {"ratio": [0, 1]}, "schedulers": "max", "inputs": "max"}
    checker = Checker(automaton, question | {"must_end": False, "limit": None, "relation": "<="}, Solver())
    item = {"rule": "diagrams", "input": {}, "levels": [0], "locations": [0, 1, 2], "steps": 50, "nodes": 1024}
    assert checker.prove(item | {"library": "oxidd"}).bounds[:2] == bounds


def test_a_model_that_earns_for_ever_is_not_bounded():
    shifts = " & ".join(f"(x{n}' = x{n + 1})" for n in range(8))
    variables = " ".join(f"x{n} : [0..1] init 0;" for n in range(9))
    total = " + ".join(f"x{n}" for n in range(9))
    model = f"dtmc module m {variables} [] true -> {shifts} & (x8' = 1 - x0); endmodule"
    model += f" rewards {total} >= 0 : 1; endrewards"
    problem = probta.parse(model, name="ring.pm", prop="R<=1 [C]")
    assert probta.verify(problem, probta.Options(bounders="diagrams", steps=200)).verdict == "unknown"
    assert probta.verify(problem, probta.Options(bounders="values")).lower == math.inf
