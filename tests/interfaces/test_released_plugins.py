"""Plugins that use only what the first release documented. Their text is never brought up to date."""

from fractions import Fraction

import pytest
from paper_support import core, solve

from probta import parse

STRATEGIES = '''
from probta.interfaces import Generaliser, ViolatingGeneraliser
from probta.model import wlp, wp


class Sliced(Generaliser):
    """Weakest preconditions of the conditions that matter."""

    name = "sliced"

    def propositions(self, pre, trace, post, smt):
        pre, trace, post = smt.sliced(pre, trace, post)
        return [wlp(trace[i:], post) for i in range(len(trace) + 1)]


class Short(ViolatingGeneraliser):
    """Error preconditions for traces of up to 20 labels."""

    def propositions(self, pre, trace, post, smt):
        if len(trace) > 20:
            return None
        return [wp(trace[i:], ~post) for i in range(len(trace) + 1)]
'''
BOUNDER = '''
from probta.certificate import Traces
from probta.interfaces import Bounder
from probta.interfaces.explain import explain
from probta.model import traces_by_weight, wp


class Heaviest(Bounder):
    """The heaviest trace that can violate. It has the chosen strategy explain the heavier ones."""

    def bounds(self, context):
        problem = context.problem
        for _, trace in traces_by_weight(problem.program):
            state = context.smt.model(problem.pre & wp(trace, ~problem.post))
            if state is not None:
                yield Traces(state, (trace,))
                return
            explain(context.strategy, problem.pre, trace, problem.post, context.smt)
            context.next_round()
            yield None
'''
THIRD = "nat x; ensures x = 0; x := bernoulli(1/3)"


@pytest.mark.parametrize(("threshold", "verdict"), [("0.3", "unsafe"), ("0.5", "safe")])
def test_strategies_of_both_kinds(write, threshold, verdict):
    result = solve(core("coin_game", threshold), plugins=(str(write("old.py", STRATEGIES)),))
    assert result.verdict == verdict
    assert (result.configuration["strategy"], result.configuration["violating_strategy"]) == ("sliced", "Short")


@pytest.mark.parametrize("strategy", [None, "wp", "invariants+wp"])
def test_a_bounder_gets_propositions_from_whichever_strategy_is_chosen(write, strategy):
    options = {"plugins": (str(write("old.py", BOUNDER)),), "bounders": ("Heaviest",), "strategy": strategy}
    result = solve(parse(THIRD, threshold="1/4"), "auto", **options)
    assert (result.verdict, result.lower, result.rounds) == ("unsafe", Fraction(1, 3), 1)


def test_a_bounder_is_not_asked_a_question_that_it_does_not_know(write):
    problem = parse("nat x; x := bernoulli(1/3)", expect="5 * x", threshold="1")
    result = solve(problem, "auto", plugins=(str(write("old.py", BOUNDER)),), bounders=("Heaviest",))
    assert result.verdict == "unknown" and "does not handle expected values" in result.reason
