from random import Random

import pytest

from probta.interfaces.registry import Registry
from probta.logic import FALSE, TRUE, equal
from probta.model import Assign, Assume, wlp
from probta.testing._formulas import N, X, Y, random_formula, random_label

registry = Registry()


def explain(strategy, pre, trace, post, smt=None):
    smt = smt or registry.create("smt", "z3")
    sequence = registry.create("strategy", strategy).propositions(pre, tuple(trace), post, smt)
    assert len(sequence) == len(trace) + 1
    assert smt.implies(pre, sequence[0]) and smt.implies(sequence[-1], post)
    assert all(map(smt.valid_triple, sequence, trace, sequence[1:])), (pre, trace, post, sequence)
    return sequence


@pytest.mark.parametrize("backend", ["z3", "cvc5"])
@pytest.mark.parametrize("strategy", ["interpolants", "sp", "wp"])
def test_generated_triples_get_valid_proofs(strategy, backend):
    random, smt, checked = Random(9), registry.create("smt", backend), 0
    while checked < 30:
        pre, post = random_formula(random, 1), random_formula(random, 1)
        trace = [random_label(random) for _ in range(random.randint(0, 6))]
        if smt.implies(pre, wlp(trace, post)):
            explain(strategy, pre, trace, post, smt)
            checked += 1


@pytest.mark.parametrize(
    ("strategy", "expected"),
    [
        ("interpolants", [TRUE, X >= 3, X >= 3, Y >= 4, FALSE, FALSE]),
        ("sp", [TRUE, equal(X, 3), equal(X, 3), equal(Y, 4), FALSE, FALSE]),
        ("wp", [TRUE, X >= -1, X >= -1, Y >= 0, FALSE, FALSE]),
    ],
)
def test_each_strategy_has_its_own_explanation(strategy, expected):
    trace = [Assign(X, 3), Assume(N > 0), Assign(Y, X + 1), Assume(Y < 0), Assign(N, 1)]
    assert explain(strategy, N < 5, trace, equal(N, 0)) == expected


def test_sp_goes_on_where_it_would_need_a_quantifier():
    sequence = explain("sp", X > 2, [Assign(X, X * X), Assign(Y, X + 1)], Y > 5)
    assert sequence == [X > 2, X > 4, Y > 5]
