"""The conformance suite for automata backends."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any, TypeAlias

import pytest
from hypothesis import given
from hypothesis import strategies as st

from probta.interfaces.automata import Automata, Nfa
from probta.testing._examples import seeded

__all__ = ["AutomataConformance", "nfas"]

_Backend: TypeAlias = Automata[Any]
_Subsets: TypeAlias = tuple[frozenset[int], ...]
_LETTERS = (0, 1, 70_000)


@st.composite
def nfas(draw: st.DrawFn) -> Nfa:
    """Small automata, with unreachable states, dead states and repeated edges."""
    random = draw(st.randoms(use_true_random=True))
    size = draw(st.integers(1, 6))
    edges = [
        (random.randrange(size), random.choice(_LETTERS), random.randrange(size))
        for _ in range(random.randint(0, 4 * size))
    ]
    accepting = frozenset(random.sample(range(size), min(size, random.choice((0, 1, 1, 1, 2, 2, 3)))))
    return Nfa(size, tuple(edges), random.randrange(size), accepting)


def _first_word(automata: list[Nfa], wanted: Callable[..., bool]) -> tuple[int, ...] | None:
    """The first word, by length and then by letters, whose acceptance by each automaton is as wanted."""
    letters = sorted({letter for nfa in automata for _, letter, _ in nfa.edges})
    queue = [tuple(frozenset({nfa.initial}) for nfa in automata)]
    words: dict[_Subsets, tuple[int, ...]] = {queue[0]: ()}
    for subsets in queue:
        if wanted(*(bool(states & nfa.accepting) for nfa, states in zip(automata, subsets, strict=True))):
            return words[subsets]
        for letter in letters:
            after = tuple(
                frozenset(target for source, read, target in nfa.edges if read == letter and source in states)
                for nfa, states in zip(automata, subsets, strict=True)
            )
            if after not in words:
                words[after] = (*words[subsets], letter)
                queue.append(after)
    return None


def _assert_language(result: Nfa, operands: list[Nfa], operation: Callable[..., bool]) -> None:
    used = {result.initial, *result.accepting, *(end for edge in result.edges for end in edge[::2])}
    assert used <= set(range(result.size))
    mistake = _first_word([result, *operands], lambda accepted, *each: accepted != operation(*each))
    assert mistake is None, f"wrong on the word {mistake}"


def _assert_deterministic(nfa: Nfa) -> None:
    assert len({edge[:2] for edge in nfa.edges}) == len(nfa.edges)


def _from(nfa: Nfa, state: int) -> Nfa:
    return Nfa(nfa.size, nfa.edges, state, nfa.accepting)


def _word(letters: Iterable[int]) -> Nfa:
    edges = tuple((index, letter, index + 1) for index, letter in enumerate(letters))
    return Nfa(len(edges) + 1, edges, 0, frozenset({len(edges)}))


def _one_before_the_last(count: int) -> Nfa:
    """The words over 0 and 1 with a 1 and then `count` more letters. A deterministic automaton is exponential."""
    tail = [(state, letter, state + 1) for state in range(1, count + 1) for letter in (0, 1)]
    return Nfa(count + 2, ((0, 0, 0), (0, 1, 0), (0, 1, 1), *tail), 0, frozenset({count + 1}))


_OPERATIONS: dict[str, Callable[[bool, bool], bool]] = {
    "union": lambda left, right: left or right,
    "intersection": lambda left, right: left and right,
    "difference": lambda left, right: left and not right,
}


class AutomataConformance:
    """Subclass this in a pytest module, and give the subclass a fixture `automata` that builds the backend."""

    @pytest.fixture
    def automata(self) -> _Backend:
        raise NotImplementedError("override the fixture `automata` with one that returns your backend")

    @seeded
    @given(nfas())
    def test_loading_keeps_the_language(self, automata: _Backend, nfa: Nfa) -> None:
        _assert_language(automata.export(automata.load(nfa)), [nfa], bool)

    @seeded
    @given(nfas(), nfas())
    def test_union_intersection_and_difference(self, automata: _Backend, left: Nfa, right: Nfa) -> None:
        handles = automata.load(left), automata.load(right)
        for name, operation in _OPERATIONS.items():
            result = getattr(automata, name)(*handles)
            _assert_language(automata.export(result), [left, right], operation)
            assert automata.shortest_word(result) == _first_word([left, right], operation)
            assert automata.is_empty(result) == (_first_word([left, right], operation) is None)

    @seeded
    @given(nfas(), nfas(), nfas())
    def test_results_serve_as_arguments(self, automata: _Backend, a: Nfa, b: Nfa, c: Nfa) -> None:
        x, y, z = map(automata.load, (a, b, c))
        result = automata.difference(
            automata.minimise(automata.union(x, y)), automata.union(z, automata.difference(x, y))
        )
        _assert_language(automata.export(result), [a, b, c], lambda _, in_b, in_c: in_b and not in_c)

    @seeded
    @given(nfas())
    def test_determinise(self, automata: _Backend, nfa: Nfa) -> None:
        dfa = automata.export(automata.determinise(automata.load(nfa)))
        _assert_language(dfa, [nfa], bool)
        _assert_deterministic(dfa)

    @seeded
    @given(nfas())
    def test_minimise(self, automata: _Backend, nfa: Nfa) -> None:
        dfa = automata.export(automata.minimise(automata.load(nfa)))
        _assert_language(dfa, [nfa], bool)
        _assert_deterministic(dfa)
        if not dfa.accepting:
            assert (dfa.size, dfa.edges) == (1, ())
            return
        for state in range(dfa.size):
            assert _first_word([_from(dfa, state)], bool) is not None, f"state {state} is dead"
            assert _first_word([Nfa(dfa.size, dfa.edges, dfa.initial, frozenset({state}))], bool) is not None
            for other in range(state):
                assert _first_word([_from(dfa, state), _from(dfa, other)], bool.__ne__) is not None

    @seeded
    @given(nfas(), nfas())
    def test_no_operation_changes_its_arguments(self, automata: _Backend, left: Nfa, right: Nfa) -> None:
        handles = automata.load(left), automata.load(right)
        before = [automata.export(handle) for handle in handles]
        for name in _OPERATIONS:
            automata.minimise(getattr(automata, name)(*handles))
        for operation in automata.determinise, automata.minimise, automata.is_empty, automata.shortest_word:
            operation(handles[0])
        assert [automata.export(handle) for handle in handles] == before

    @pytest.mark.parametrize("word", [(), (0,), (0, 0, 5)])
    def test_the_empty_word_and_letter_zero_are_ordinary(self, automata: _Backend, word: tuple[int, ...]) -> None:
        assert automata.shortest_word(automata.load(_word(word))) == word

    def test_the_shortest_word_looks_past_a_nondeterministic_tie(self, automata: _Backend) -> None:
        for first, second in product([(1, 2, 3), (1, 2, 4), (1, 3, 0), (0, 0, 0, 0)], repeat=2):
            both = automata.union(automata.load(_word(first)), automata.load(_word(second)))
            assert automata.shortest_word(both) == min(first, second, key=lambda word: (len(word), word))

    def test_an_exponential_minimal_automaton(self, automata: _Backend) -> None:
        assert automata.export(automata.minimise(automata.load(_one_before_the_last(7)))).size == 2**8

    def test_difference_ignores_what_the_left_side_cannot_read(self, automata: _Backend) -> None:
        huge = automata.load(_one_before_the_last(40))
        assert automata.is_empty(automata.difference(automata.load(_word([1] * 41)), huge))
        assert automata.shortest_word(automata.difference(automata.load(_word([1] * 40)), huge)) == (1,) * 40

    def test_a_long_word_needs_no_recursion(self, automata: _Backend) -> None:
        word = tuple(index % 3 for index in range(3000))
        both = automata.union(automata.load(_word(word)), automata.load(_word(word[:-1])))
        assert automata.shortest_word(automata.minimise(both)) == word[:-1]
