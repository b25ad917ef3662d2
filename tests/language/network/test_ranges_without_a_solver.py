"""`Ranges` decides which checks are left out, so it must never call a possible condition impossible."""

import itertools
import random

from probta.language.network.ranges import Ranges
from probta.logic import Var, all_of, any_of, equal, evaluate, ite

X, Y, Z = (Var(name) for name in "xyz")
BOX = {X: (0, 3), Y: (-2, 2), Z: (1, 3)}
STATES = [dict(zip(BOX, values, strict=True)) for values in itertools.product(range(4), range(-2, 3), range(1, 4))]


def term(chance):
    a, b = chance.choice(list(BOX)), chance.choice(list(BOX))
    return chance.choice([a, a, a - b, 2 * a - 3 * b, a * b + a, (a + b) % 3, (a - b) // 2, ite(a < b, a, b + 1) + a])


def formula(chance, depth=2):
    if depth and chance.random() < 0.7:
        return chance.choice([all_of, all_of, any_of])(formula(chance, depth - 1) for _ in range(2))
    left, right = term(chance), chance.randint(-3, 4)
    return chance.choice([equal(left, right), ~equal(left, right), left < right, left >= right])


def test_no_state_is_missed():
    chance, ranges, refuted = random.Random(0), Ranges(BOX), 0
    for _ in range(600):
        condition = formula(chance)
        states, box = [state for state in STATES if evaluate(condition, state)], ranges.within(condition)
        assert ranges.is_possible(condition) or not states
        assert all(box[var][0] <= state[var] <= box[var][1] for state in states for var in BOX)
        refuted += not ranges.is_possible(condition)
    assert refuted > 100


def test_no_overlap_is_missed():
    chance = random.Random(1)
    guards = [equal(chance.choice([X, X, Z]), chance.randint(0, 3)) & formula(chance, 1) for _ in range(60)]
    found = list(Ranges(BOX).overlaps(guards))
    holding = ([index for index, guard in enumerate(guards) if evaluate(guard, state)] for state in STATES)
    assert {pair for indices in holding for pair in itertools.combinations(indices, 2)} <= set(found)
    assert len(set(found)) == len(found) < 600


def test_bounds_pass_through_sums_and_conditionals():
    ranges = Ranges({X: (0, 9), Y: (0, 9)})
    assert not ranges.is_possible(X < Y, X + 1 > 9)
    assert not ranges.is_possible(ite(X + 1 <= 9, X + 1, 9) > 9)
