"""Who explained the traces: the counts for each strategy, and the fallback."""

from paper_support import solve

import probta
from probta.interfaces import Generaliser, InformedGeneraliser, Module
from probta.logic import TRUE
from probta.model import wlp_sequence

TALLY = probta.parse(
    """nat step; nat faults; ensures faults <= step; threshold 0; step := 0; faults := 0;
    while (step < 3) { { faults := faults + 1 } [1/10] { skip }; step := step + 1 }"""
)


class Never(Generaliser):
    def propositions(self, pre, trace, post, smt):
        return None


class GivesUp(Generaliser):
    def propositions(self, pre, trace, post, smt):
        raise probta.Undecided("too hard")


class Useless(InformedGeneraliser):
    def generalise(self, situation):
        return Module([TRUE], [], {situation.pre: 0})


class Short(Generaliser):
    def propositions(self, pre, trace, post, smt):
        return wlp_sequence(trace, post) if len(trace) < 5 else None


def test_a_strategy_that_never_helps_explains_nothing():
    for strategy in (Never, GivesUp, Useless):
        result = solve(TALLY, strategy=strategy)
        assert (result.verdict, result.declined) == ("safe", 1)
        assert result.strategies == {strategy.__name__: (1, 0, 1)}


def test_without_the_fallback_a_declined_trace_ends_the_run():
    result = solve(TALLY, strategy=Never, fallback=False)
    assert (result.verdict, result.declined) == ("unknown", 1)
    assert "Never declined a trace, and the fallback is off" in result.reason
    assert solve(TALLY, strategy="wp", fallback=False).verdict == "safe"


def test_each_of_a_chain_has_its_own_counts():
    result = solve(TALLY, strategy="Never+Short+wp+sp", plugins=[Never, Short], fallback=False)
    assert result.strategies == {"Never": (2, 0, 2), "Short": (2, 1, 1), "wp": (1, 1, 0), "sp": (0, 0, 0)}
    assert (result.verdict, result.declined) == ("safe", 0)


def test_what_a_strategy_asks_of_others_counts_as_its_own():
    assert list(solve(TALLY, strategy="best").strategies) == ["best"]
