import pytest
from hypothesis import given

from probta.interfaces import Nfa
from probta.testing import AutomataConformance
from probta.testing._examples import seeded
from probta.testing.automata import nfas
from probta_backends.automata.networkx import NetworkxAutomata


def pynini():
    """It is imported late, so that networkx is tested where the extra is missing."""
    from probta_backends.automata.pynini import PyniniAutomata

    return PyniniAutomata()


class TestConformance(AutomataConformance):
    @pytest.fixture(params=[NetworkxAutomata, pynini])
    def automata(self, request):
        return request.param()


def results(automata, left, right):
    x, y = automata.load(left), automata.load(right)
    handles = x, automata.union(x, y), automata.intersection(x, y), automata.difference(x, y)
    return [(automata.export(automata.minimise(handle)), automata.shortest_word(handle)) for handle in handles]


@seeded
@given(nfas(), nfas())
def test_both_backends_give_the_same_minimal_automata_and_words(left, right):
    assert results(NetworkxAutomata(), left, right) == results(pynini(), left, right)


def test_a_letter_too_big_for_openfst_is_refused():
    with pytest.raises(ValueError, match="not 2147483647"):
        pynini().load(Nfa(1, ((0, 2**31 - 1, 0),), 0, frozenset({0})))


def test_the_suite_rejects_a_backend_that_does_not_minimise():
    class Lazy(NetworkxAutomata):
        minimise = NetworkxAutomata.determinise

    twins = Nfa(2, ((0, 0, 1), (1, 0, 0)), 0, frozenset({0, 1}))
    with pytest.raises(AssertionError):
        AutomataConformance.test_minimise.hypothesis.inner_test(None, Lazy(), twins)
