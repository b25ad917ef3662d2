"""The compiled search for states: its hash sets, its exact numbers, and where it halts."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import probta
from probta.states import numbering
from probta_plugins.bounders.explicit.packed import Packed
from probta_plugins.bounders.explicit.space import Space

RACE = "nat a; nat b; ensures a >= 300; a := 0; b := 0; while (a < 300 & b < 300) { {a += 1} [0.51] {b += 1} }"
ENDLESS = "nat a; nat b; ensures a > b; a := 0; b := 0; while (a < 300 || b < 300) { {a += 1} [0.51] {b += 1} }"
SHRINKING_COIN = "nat n; bool hit; ensures hit; n := 2; hit := false; while (n < {last} & !hit) {{ {body} }}"


def packed(text, **statement):
    space = Space(probta.parse(text, **statement))
    return Packed(space, [(space.problem.program.initial, *(0 for _ in space.inputs))])


@pytest.mark.parametrize("width", [1, 3])
def test_keys_keep_their_numbers_as_the_cells_grow(width):
    """These keys differ only in their highest bits, which a weak hash would lose."""
    keys = (np.arange(5000 * width, dtype=np.int64) << 48) // width
    cells = None
    for size in 1, 10, 4000:
        states = numbering.with_room(cells, keys, width, size, 0)
        found = [numbering.find(states, key) for key in keys.reshape(-1, width)]
        assert found == [*range(size), *[-1] * (5000 - size)]
        cells = states.cells


def test_keys_that_share_their_cell_and_tag_are_told_apart():
    keys = np.array([7, 9], np.int64)
    states = numbering.with_room(None, keys, 1, 1, 1)
    hashed = numbering.Numbering.hash(states._replace(keys=None), [9], 0)
    states.cells[:] = 0
    states.cells[states.home(hashed)] = states.tag(hashed) | 1
    assert numbering.find(states, keys[1:]) == -1


@pytest.mark.parametrize("last", [50, 6000], ids=["fractions", "gmpy2"])
def test_probabilities_and_rewards_stay_exact_however_many_there_are(last):
    search = packed(SHRINKING_COIN.format(last=last, body="{hit := true} [1/n] {tick(n)}; n += 1"), cost=True)
    list(search.expand())
    mdp = search.mdp(for_upper=True)
    assert {Fraction(n - 1, n) for n in range(2, last)} <= {mdp.probabilities[weight] for weight in mdp.weights}
    assert {mdp.amounts[reward] for reward in mdp.rewards} == set(range(last - 1))


def test_few_probabilities_need_no_gmpy2():
    script = (
        "import sys, probta\nfrom probta.runner.session import solve_here\n"
        f"result = solve_here(probta.parse({RACE!r}, threshold='1/2'), probta.Options(bounders='values'))\n"
        "print(result.verdict, sorted({'gmpy2', 'llvmlite'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=120)
    assert run.stdout == "safe ['llvmlite']\n"


def test_a_search_that_is_about_to_end_does_not_halt():
    search = packed(RACE)
    list(search.expand(transitions=150_000))
    assert search.is_closed
    assert len(search.graph.arrays[3]) > 180_000


@pytest.mark.parametrize(("text", "halt"), [(RACE, 20_000), (ENDLESS, 150_000)])
def test_a_search_with_a_growing_frontier_halts(text, halt):
    search = packed(text)
    list(search.expand(transitions=halt))
    assert not search.is_closed
    assert halt <= len(search.graph.arrays[3]) < 2 * halt


def test_each_expanded_state_is_found_under_its_number_and_no_other_is():
    loop = f"while (b - a < {2**45}) {{ {{a -= {2**40}}} [1/2] {{b += {2**40}}} }}"
    graph = packed(f"int a; int b; ensures a + b < 0; a := 0; b := 0; {loop}").graph
    list(graph.expand(300))
    points = graph.points(0, graph.size)
    assert len(graph.listing().words) == 2 * 300
    assert [graph.number(cut, values) for cut, *values in points] == [*range(300), *[None] * (len(points) - 300)]
    assert graph.number(points[-1][0], (1, 1)) is graph.number(points[-1][0], (2**70, 0)) is None
