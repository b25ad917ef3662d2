"""The compiled search for states: its hash sets, its exact numbers, and where it halts."""

import subprocess
import sys
from collections import Counter
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from structured_models import bounded_walk, identical_modules

import probta
from probta.provisional import exact_values
from probta.runner.session import solve_here
from probta.states import fused_ahead, numbering
from probta_plugins.bounders.explicit.packed import Packed
from probta_plugins.bounders.explicit.space import Space

RACE = "nat a; nat b; ensures a >= 300; a := 0; b := 0; while (a < 300 & b < 300) { {a += 1} [0.51] {b += 1} }"
ENDLESS = "nat a; nat b; ensures a > b; a := 0; b := 0; while (a < 300 || b < 300) { {a += 1} [0.51] {b += 1} }"
SHRINKING_COIN = "nat n; bool hit; ensures hit; n := 2; hit := false; while (n < {last} & !hit) {{ {body} }}"


def packed(text, **statement):
    space = Space(probta.parse(text, **statement))
    return Packed(space, [(space.problem.program.initial, *(0 for _ in space.inputs))])


@pytest.mark.parametrize("width", [1, 3])
def test_keys_keep_their_numbers_as_the_slots_grow(width):
    """These keys differ only in their highest bits, which a weak hash would lose."""
    keys = (np.arange(5000 * width, dtype=np.int64) << 48) // width
    slots = None
    for size in 1, 10, 4000:
        states = numbering.with_room(slots, keys, width, size, 0)
        found = [numbering.find(states, key) for key in keys.reshape(-1, width)]
        assert found == [*range(size), *[-1] * (5000 - size)]
        slots = states.slots


def test_keys_that_share_their_slot_and_tag_are_told_apart():
    keys = np.array([7, 9], np.int64)
    states = numbering.with_room(None, keys, 1, 1, 1)
    hashed = numbering.Numbering.hash(states._replace(keys=None), [9], 0)
    states.slots[:] = 0
    states.slots[states.home(hashed)] = states.tag(hashed) | 1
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


def many_guards(random):
    """Tests of one variable for single values, sets and ranges, inside conjunctions and disjunctions."""

    def condition(depth):
        if depth:
            parts = [condition(random.randrange(depth)) for _ in range(random.randint(2, 5))]
            return f"({random.choice([' & ', ' | ']).join(parts)})"
        name, values = random.choice("xyz"), random.sample(range(-3, 9), 3)
        one_of = " | ".join(f"{name} = {value}" for value in values)
        return random.choice([f"{name} = {values[0]}", f"{name} < {values[0]}", f"({one_of})", f"!({one_of})", "x = y"])

    def update():
        return f"({random.choice('xyz')}' = {condition(1)} ? {random.randint(-3, 8)} : {random.choice('xyz')})"

    guards = (f"{random.choice('xy')} = {random.randint(-3, 8)} & {condition(random.randrange(3))}" for _ in range(60))
    commands = "".join(f"[] {guard} -> 0.5 : {update()} + 0.5 : {update()};\n" for guard in [*guards, condition(2)])
    declared = "".join(f"{name} : [-3..8] init 0; " for name in "xyz")
    return f"mdp module m {declared}\n{commands}endmodule", f"Pmin=? [F x = 8 & {condition(1)}]"


@pytest.mark.parametrize("generate", [many_guards, identical_modules, bounded_walk])
@pytest.mark.parametrize("seed", range(6))
def test_compiled_code_finds_the_transitions_that_python_does(generate, seed, tmp_path):
    text, question = generate(Random(seed))
    (tmp_path / "m.prism").write_text(text)
    space = Space(problem := probta.load(tmp_path / "m.prism", prop=question))
    start = solve_here(problem, probta.Options(bounders=("values",), certify=True)).certificate["evidence"][0]
    inputs = {**dict.fromkeys(map(str, space.inputs), 0), **start.get("input", {})}
    listed = Packed(space, [(problem.program.initial, *(inputs[var.name] for var in space.inputs))])
    list(listed.expand())
    (choices, rows, kinds, targets, _), points = listed.graph.arrays, listed.points(listed.size)
    for number, point in enumerate(points):
        found = Counter(
            (listed.graph.nodes[kinds[row]].command, points[target] if target >= 0 else (-1,))
            for row in range(choices[number], choices[number + 1])
            for target in targets[rows[row] : rows[row + 1]]
        )
        assert found == Counter((command, to) for command, _, to in space.step[point[0]](point) if to[0] >= -1)


@pytest.mark.parametrize("kept", ["", "last := a;", "c := a;"], ids=["tested only", "one is kept", "one is changed"])
def test_draws_that_leave_the_same_tests_merge_and_no_others(kept):
    marks = "; ".join(f"if (a = {n} || b = {n} || c = {n}) {{ seen[{n}] := true }}" for n in range(2, 7))
    every = " & ".join(f"seen[{n}]" for n in range(2, 7))
    text = f"""bool[7] seen; nat a; nat b; nat c; nat last; nat i; ensures not ({every} & last < 3);
    for j in 0..6 {{ seen[j] := false }} last := 0; i := 0;
    while (i < 3) {{ a := unif(0, 6); b := unif(0, 6); c := unif(0, 6); {kept} {marks}; i += 1 }}"""
    space = Space(problem := probta.parse(text))
    start = (problem.program.initial,)
    values = []
    for own in (space, Space(problem, runs_ahead=True)):
        listed = Packed(own, [start])
        list(listed.expand())
        values.append(exact_values(listed.mdp(for_upper=False)).values[0])
    assert 0 < values[0] == values[1]
    widest = max(len(command.outcomes) for block in fused_ahead(problem, space.tracked).values() for command in block)
    assert widest <= (7**3 if kept else 26)
