from random import Random

from probta.logic import FALSE, TRUE, equal, evaluate, exists
from probta.model import Assign, execute, sp
from probta.testing._formulas import BOX, VARIABLES, B, N, X, Y, random_formula, random_label, states

# Wide enough to pass every cut of a generated formula on a state of the box.
VALUES = {"int": range(-20, 21), "nat": range(21), "bool": range(2)}


def test_exists_agrees_with_enumeration():
    random, eliminated = Random(7), 0
    for _ in range(150):
        formula, variable = random_formula(random, 2, random.choice([0, 0, 1])), random.choice(VARIABLES)
        if (result := exists(variable, formula)) is None:
            continue
        eliminated += 1
        assert result.variables <= formula.variables - {variable}
        for state in random.sample(list(states()), 20):
            expected = any(evaluate(formula, state | {variable: value}) for value in VALUES[variable.sort])
            assert evaluate(result, state) == expected, (variable, formula, state)
    assert eliminated > 120


def test_exists_respects_sorts():
    assert exists(N, equal(N, X)) is (X >= 0)
    assert exists(B, (B > X) & (B < Y) & (X >= 1)) is FALSE
    assert exists(X, X < N) is TRUE


def test_exists_declines_a_product():
    assert exists(X, equal(X * X, Y)) is None


def test_sp_is_the_image():
    random = Random(8)
    for _ in range(60):
        pre, label = BOX & random_formula(random, 1), random_label(random)
        post = sp(pre, label)
        ends = [end for state in states() if evaluate(pre, state) and (end := execute([label], state))]
        assert all(evaluate(post, end) for end in ends), (pre, label)
        assert all(state in ends for state in states() if evaluate(post, state)), (pre, label)


def test_sp_keeps_relations():
    assert sp(equal(X, Y), Assign(X, X + 1)) is equal(X, Y + 1)
    assert sp((Y < X) & (X < N), Assign(X, 0)) is (Y + 1 < N) & equal(X, 0)
