"""The model types, and the paper's theorems about them, on generated automata."""

import random
from fractions import Fraction
from itertools import combinations, islice, product

import pytest

from probta.algorithm.reason import UpperBound
from probta.analysis.paths import PathConditions
from probta.language import parse
from probta.logic import FALSE, TRUE, Var, equal, evaluate
from probta.model import (
    CFMC,
    CFMDP,
    PCFA,
    Assign,
    Assume,
    Choice,
    Coin,
    FloydHoare,
    Problem,
    Skip,
    Strategy,
    execute,
    is_mergeable,
    is_normalised,
    merge,
    normalise,
    traces_by_weight,
    weight,
    wlp,
    wp,
)
from probta.model.shapes import trim
from probta_backends.mdp.native import NativeSolver

x, n, b = Var("x"), Var("n", "nat"), Var("b", "bool")
HEADS, TAILS = Coin(0, "L", Fraction(1, 3)), Coin(0, "R", Fraction(2, 3))
LEFT, RIGHT, SKIP = Choice(1, "L"), Choice(1, "R"), Skip()
SEEDS = range(60)


def words(automaton, longest=6):
    found, layer = set(), {((), automaton.initial)}
    for _ in range(longest + 1):
        found |= {trace for trace, at in layer if at == automaton.ending}
        layer = {((*trace, label), target) for trace, at in layer for _, label, target in automaton.outgoing[at]}
    return found


def random_cfmdp(seed, acyclic=False):
    """Coins never reach the ending location directly, so normalising always separates their sides."""
    rng, size = random.Random(seed), 4
    edges = [(size, SKIP, size + 1)]
    for source, label in product(range(size), (HEADS, TAILS, LEFT, RIGHT)):
        if rng.random() < (0.9 if isinstance(label, Coin) else 0.4):
            edges.append((source, label, rng.randint(source + 1 if acyclic else 0, size)))
    return CFMDP(edges, 0, size + 1)


def random_strategy(seed, cfmdp):
    rng = random.Random(seed)
    places = [(at, memory) for at in range(cfmdp.size) for memory in (0, 1) if cfmdp.outgoing[at]]
    return Strategy({place: (rng.choice(list(cfmdp.actions(place[0]))), rng.randint(0, 1)) for place in places})


def test_a_pcfa_may_be_nondeterministic():
    pcfa = PCFA([(0, SKIP, 1), (0, SKIP, 2), (2, HEADS, 1), (1, TAILS, 0)], 0, 1)
    assert (pcfa.size, pcfa.alphabet) == (3, (SKIP, HEADS, TAILS))
    assert pcfa.accepts([SKIP]) and pcfa.accepts([SKIP, HEADS]) and pcfa.accepts([SKIP, TAILS, SKIP])
    assert not pcfa.accepts([]) and not pcfa.accepts([HEADS])


@pytest.mark.parametrize(
    ("kind", "edges", "message"),
    [
        (PCFA, [(0, SKIP, -1)], "natural"),
        (CFMDP, [(0, SKIP, 1), (0, SKIP, 2)], "one label"),
        (CFMDP, [(0, SKIP, 1), (1, SKIP, 0)], "ending"),
        (CFMDP, [(0, Coin(0, "L"), 1), (0, TAILS, 1)], "more than 1"),
        (CFMC, [(0, LEFT, 1), (0, RIGHT, 1)], "more than one action"),
        (CFMC, [(0, HEADS, 1), (0, Coin(5, "R"), 1)], "more than one action"),
    ],
)
def test_each_kind_refuses_what_its_definition_excludes(kind, edges, message):
    with pytest.raises(ValueError, match=message):
        kind(edges, 0, 1)


def test_a_translated_program_is_a_cfmdp_with_a_coin_as_one_action():
    program = parse("int x; { x := 1 } [1/3] { { x := 2 } [] { skip } }").program
    assert isinstance(program, CFMDP)
    assert program.actions(program.initial) == {0: list(program.outgoing[program.initial])}
    assert program.path([TAILS, RIGHT, SKIP])[-1].target == program.ending
    assert program.path([SKIP]) is None


@pytest.mark.parametrize("probability", [0, Fraction(3, 2), 0.5])
def test_a_coin_needs_an_exact_probability(probability):
    with pytest.raises(ValueError, match="probability"):
        Coin(0, "L", probability)


def test_weight_multiplies_the_coins_and_ignores_meaning():
    assert weight([]) == 1
    assert weight([HEADS, Assume(FALSE), LEFT, TAILS, Coin(7, "L")]) == Fraction(1, 9)


def test_a_trace_keeps_its_variables_within_their_sorts():
    trace = [Assign(x, x - 3), Assign(n, x), Assign(b, x + 9), HEADS]
    assert execute(trace, {x: 1, n: 5, b: 0}) == {x: -2, n: 0, b: 1}
    assert execute([*trace, Assume(n > 0)], {x: 1, n: 5, b: 0}) is None


def test_an_assumption_is_a_conjunct_in_wp_and_a_premise_in_wlp():
    assert wp([Assume(x > 0)], x < 2) is equal(x, 1)
    assert wlp([Assume(x > 0)], x > 1) is ~equal(x, 1)


@pytest.mark.parametrize("seed", range(20))
def test_path_conditions_agree_with_execution(seed):
    rng = random.Random(seed)
    labels = [Assign(x, x - n), Assign(n, n - 1), Assign(n, x + 1), Assign(x, x % 3), Assume(x <= n), Assume(n > 0)]
    post = x + n > 1
    paths = PathConditions(post)
    for trace in ([rng.choice(labels) for _ in range(rng.randint(0, 5))] for _ in range(5)):
        for state in ({x: i, n: j} for i in range(-2, 4) for j in range(4)):
            final = execute(trace, state)
            violates = final is not None and not evaluate(post, final)
            assert evaluate(paths(trace), state) == evaluate(wp(trace, ~post), state) == violates


@pytest.mark.parametrize("seed", SEEDS)
def test_normalising_and_trimming_keep_the_language(seed):
    cfmdp = random_cfmdp(seed)
    normal = normalise(cfmdp)
    coins = [sides for at in range(normal.size) for sides in normal.actions(at).values() if len(sides) == 2]
    assert is_normalised(normal) and all(one.target != other.target for one, other in coins)
    assert is_normalised(cfmdp) == (normal is cfmdp)
    assert words(normal) == words(trim(cfmdp)) == words(cfmdp)


def test_normalising_separates_a_coin_whose_sides_both_loop():
    cfmdp = CFMDP([(0, HEADS, 0), (0, TAILS, 0), (0, SKIP, 1)], 0, 1)
    assert not is_normalised(cfmdp)
    assert is_normalised(normalise(cfmdp)) and words(normalise(cfmdp)) == words(cfmdp)


def test_normalising_makes_no_second_ending_location():
    cfmdp = CFMDP([(0, HEADS, 1), (0, TAILS, 1)], 0, 1)
    assert words(normalise(cfmdp)) == {(HEADS,), (TAILS,)}


def test_a_strategy_can_use_its_memory():
    cfmdp = CFMDP([(0, LEFT, 0), (0, RIGHT, 1)], 0, 1)
    twice = Strategy({(0, "a"): (LEFT, "b"), (0, "b"): (LEFT, "c"), (0, "c"): (RIGHT, "c")}, initial="a")
    assert words(twice.apply(cfmdp)) == {(LEFT, LEFT, RIGHT)}
    assert words(Strategy.memoryless({0: RIGHT}).apply(cfmdp)) == {(RIGHT,)}
    assert words(Strategy.memoryless({0: LEFT}).apply(cfmdp)) == words(Strategy({}).apply(cfmdp)) == set()


@pytest.mark.parametrize("seed", SEEDS)
def test_applying_a_strategy_gives_a_cfmc_inside_the_cfmdp(seed):
    cfmdp = random_cfmdp(seed)
    cfmc = random_strategy(seed, cfmdp).apply(cfmdp)
    assert isinstance(cfmc, CFMC)
    assert words(cfmc) <= words(cfmdp) and is_mergeable(words(cfmc))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_cfmc_inside_a_normalised_cfmdp_comes_from_a_strategy(seed):
    cfmdp = random_cfmdp(seed)
    looping = random_strategy(seed, cfmdp).apply(cfmdp)
    thinned = merge(sorted(words(looping), key=str)[::2])
    normal = normalise(cfmdp)
    for cfmc in (looping, thinned):
        assert words(Strategy.following(cfmc, normal).apply(normal), 8) == words(cfmc, 8)


def test_without_normalising_no_strategy_can_see_a_coin():
    cfmdp = CFMDP([(0, HEADS, 1), (0, TAILS, 1), (1, LEFT, 2), (1, RIGHT, 2)], 0, 2)
    cfmc = merge([(HEADS, LEFT), (TAILS, RIGHT)])
    with pytest.raises(ValueError, match="not normalised"):
        Strategy.following(cfmc, cfmdp)
    assert words(Strategy.following(cfmc, normalise(cfmdp)).apply(normalise(cfmdp))) == words(cfmc)


@pytest.mark.parametrize("traces", [[(LEFT,)], [(SKIP,)], [(SKIP, LEFT, LEFT)], [(SKIP, HEADS)], [()]])
def test_no_strategy_follows_a_cfmc_that_the_cfmdp_cannot_give(traces):
    with pytest.raises(ValueError):
        Strategy.following(merge(traces), CFMDP([(0, SKIP, 1), (1, LEFT, 2), (1, HEADS, 2), (1, TAILS, 2)], 0, 2))


@pytest.mark.parametrize(
    ("traces", "mergeable"),
    [
        ([], True),
        ([()], True),
        ([(HEADS, LEFT), (TAILS, RIGHT), (HEADS, LEFT)], True),
        ([(LEFT, HEADS), (RIGHT, TAILS)], False),
        ([(Assume(x > 0),), (Assume(x <= 0),)], False),
        ([(HEADS,), (Coin(9, "R"),)], False),
        ([(SKIP,), (SKIP, SKIP)], False),
        ([(SKIP, SKIP), (SKIP,)], False),
        ([(), (SKIP,)], False),
    ],
)
def test_traces_merge_if_they_part_only_at_coins(traces, mergeable):
    assert is_mergeable(traces) == mergeable
    if mergeable:
        assert words(merge(traces)) == set(traces)


def test_a_cfmdp_and_its_traces_have_one_probability():
    small = [cfmdp for cfmdp in (random_cfmdp(seed, acyclic=True) for seed in SEEDS) if len(words(cfmdp)) <= 7]
    assert len(small) > 15
    for cfmdp in small:
        traces = words(cfmdp)
        subsets = (subset for size in range(len(traces) + 1) for subset in combinations(traces, size))
        best = max(sum(map(weight, subset)) for subset in subsets if is_mergeable(subset))
        bound = UpperBound(cfmdp, NativeSolver())
        assert bound.value == best == UpperBound(merge(words(bound.reason())), NativeSolver()).value


@pytest.mark.parametrize("seed", range(30))
def test_traces_come_once_each_by_falling_weight(seed):
    cfmdp = random_cfmdp(seed)
    cfmc = random_strategy(seed, cfmdp).apply(cfmdp)
    listed = list(islice(traces_by_weight(cfmc), 30))
    weights, traces = [pair[0] for pair in listed], {pair[1] for pair in listed}
    assert weights == sorted(weights, reverse=True) == [weight(trace) for _, trace in listed]
    assert len(traces) == len(listed) and all(map(cfmc.accepts, traces))
    assert all(len(listed) == 30 and weight(trace) <= weights[-1] for trace in words(cfmc, 8) - traces)


def test_a_floyd_hoare_automaton_accepts_whatever_follows_false():
    clear, test = Assign(x, 0), Assume(x > 0)
    module = FloydHoare((TRUE, equal(x, 0), FALSE), [(0, SKIP, 0), (0, clear, 1), (0, clear, 0), (1, test, 2)], 0, {1})
    assert module.accepts([SKIP, clear]) and module.accepts([clear, test, HEADS, LEFT])
    assert not module.accepts([clear, SKIP]) and not module.accepts([test])
    with pytest.raises(ValueError, match="proposition"):
        FloydHoare((TRUE,), [(0, SKIP, 1)], 0, {0})


def test_a_problem_collects_its_variables_and_refuses_a_clash():
    program = CFMDP([(0, Assign(x, n), 1)], 0, 1)
    assert set(Problem(program, post=b > 0).variables) == {x, n, b}
    with pytest.raises(ValueError, match="same name"):
        Problem(program, pre=Var("x", "nat") > 0)
