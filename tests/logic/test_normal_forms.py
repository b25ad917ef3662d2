"""Normal forms and compiled code must all mean what the written expression means."""

import operator
import pickle
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from probta import logic
from probta.logic import Var, equal, evaluate, substitute
from probta.logic.data import Reader, Writer
from probta.model import CFMDP, Assume, Problem
from probta_plugins.bounders.explicit.space import Space

VARIABLES = x, n, b = Var("x"), Var("n", "nat"), Var("b", "bool")
STATES = [dict(zip(VARIABLES, values, strict=True)) for values in product(range(-4, 5), range(4), range(2))]


def lift(build, meaning):
    """Combine (node, function of the state) pairs."""
    return lambda *parts: (build(*(p[0] for p in parts)), lambda state: meaning(*(p[1](state) for p in parts)))


def constants(low, high):
    return st.integers(low, high).map(lambda k: (k, lambda _: k))


leaves = st.sampled_from([(var, operator.itemgetter(var)) for var in VARIABLES]) | constants(-5, 5).map(
    lambda pair: (logic.as_term(pair[0]), pair[1])
)


def comparisons(terms):
    orders = [st.builds(lift(op, op), terms, terms) for op in (operator.lt, operator.le, operator.gt, operator.ge)]
    return st.one_of(st.builds(lift(equal, operator.eq), terms, terms), *orders)


def larger_terms(terms):
    return st.one_of(
        *(st.builds(lift(op, op), terms, terms) for op in (operator.add, operator.sub, operator.mul)),
        *(st.builds(lift(op, op), terms, constants(1, 4)) for op in (operator.floordiv, operator.mod)),
        st.builds(lift(logic.clamp, lambda value: max(value, 0)), terms),
        st.builds(lift(logic.ite, lambda test, yes, no: yes if test else no), comparisons(terms), terms, terms),
    )


formulas = st.recursive(
    comparisons(st.recursive(leaves, larger_terms, max_leaves=5)),
    lambda inner: st.one_of(
        *(st.builds(lift(op, op), inner, inner) for op in (operator.and_, operator.or_)),
        st.builds(lift(operator.invert, operator.not_), inner),
    ),
    max_leaves=4,
)


@given(formulas)
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
def test_every_evaluation_agrees_with_plain_python(pair):
    formula, meaning = pair
    expected = [bool(meaning(state)) for state in STATES]
    assert [bool(evaluate(formula, state)) for state in STATES] == expected
    assert [substitute(formula, state) is logic.TRUE for state in STATES] == expected

    problem = Problem(CFMDP([(0, Assume(formula), 1)], 0, 1), post=logic.FALSE, variables=VARIABLES)
    space = Space(problem)
    assert [bool(space.step[0]((0, *(state[var] for var in space.inputs)))) for state in STATES] == expected
    restored = Reader({var.name: var for var in VARIABLES}.__getitem__).formula(Writer()(formula))
    assert [bool(evaluate(restored, state)) for state in STATES] == expected
    assert pickle.loads(pickle.dumps(formula)) is formula


def test_conditions_on_one_quantity_merge():
    assert (2 * x >= 3) & (x - 1 < 2) is equal(x, 2)
    assert (n < 0) is logic.FALSE


def test_a_formula_is_not_a_python_truth_value():
    with pytest.raises(TypeError, match="no truth value"):
        bool(x > 0)
