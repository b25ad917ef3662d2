"""Each automata operation on each backend, on automata shaped like those of a CEGAR run."""

from random import Random

import pytest

from probta.interfaces import Nfa
from probta.interfaces.registry import Registry, installed

LETTERS = 24


def program(size, seed):
    """Deterministic and sparse, with branches and loops."""
    random = Random(seed)
    edges = []
    for state in range(size - 1):
        onward, aside = random.sample(range(LETTERS), 2)
        edges += [(state, onward, state + 1), (state, aside, min(size - 1, max(0, state + random.randint(-8, 8))))]
    return Nfa(size, tuple(edges), 0, frozenset({size - 1}))


def proof(size):
    """Small, dense and nondeterministic: most letters keep a predicate, and a few establish the next one."""
    stays = [(state, letter, state) for state in range(size) for letter in range(LETTERS) if not state or letter > 2]
    moves = [(state, letter, state + 1) for state in range(size - 1) for letter in (state + 3, state + 4)]
    return Nfa(size, (*stays, *moves), 0, frozenset({size - 1}))


PROGRAM = program(1000, seed=0)


@pytest.fixture(params=sorted(installed("automata")))
def automata(request):
    return Registry().create("automata", request.param)


def time_on_fresh_handles(benchmark, automata, operation, *nfas):
    """A backend may cache in its handles, so every round gets new ones."""
    benchmark.group = f"automata: {operation}"
    return benchmark.pedantic(
        getattr(automata, operation), setup=lambda: (tuple(map(automata.load, nfas)), {}), rounds=10
    )


def test_load(benchmark, automata):
    benchmark.group = "automata: load"
    assert not automata.is_empty(benchmark(automata.load, PROGRAM))


def test_export(benchmark, automata):
    assert time_on_fresh_handles(benchmark, automata, "export", PROGRAM).size == PROGRAM.size


@pytest.mark.parametrize("operation", ["union", "intersection", "difference"])
def test_binary(benchmark, automata, operation):
    assert not automata.is_empty(time_on_fresh_handles(benchmark, automata, operation, PROGRAM, proof(4)))


@pytest.mark.parametrize("operation", ["determinise", "minimise"])
def test_unary(benchmark, automata, operation):
    product = automata.export(automata.intersection(automata.load(PROGRAM), automata.load(proof(4))))
    assert not automata.is_empty(time_on_fresh_handles(benchmark, automata, operation, product))


def test_is_empty(benchmark, automata):
    assert not time_on_fresh_handles(benchmark, automata, "is_empty", PROGRAM)


def test_shortest_word(benchmark, automata):
    assert time_on_fresh_handles(benchmark, automata, "shortest_word", PROGRAM)
