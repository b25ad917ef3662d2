"""Where a feature meets a part of the kernel that does not know it, nothing false is concluded."""

from fractions import Fraction

import pytest

from probta.kernel.checker import Checker
from probta.kernel.data import Invalid
from probta.kernel.solver import Solver


def always_failing(**asked):
    """`skip` with the postcondition `false`, whose violation probability is 1."""
    automaton = {"variables": {"x": "int"}, "initial": 0, "ending": 1, "edges": [[0, ["skip"], 1]]}
    question = {"pre": True, "post": False, "payoff": {"ratio": [1, 1]}, "schedulers": "max", "inputs": "max"}
    question |= {"must_end": False, "limit": None, "threshold": None, "relation": "<=", **asked}
    return Checker(automaton | {"faults": [], "restarts": []}, question, Solver())


def test_an_item_cannot_bring_a_quantifier_to_a_rule_that_knows_none():
    def not_always(interval):
        return ["not", ["forall", "i", "x", ["sum", 1, [1, "x"]], ["in", ["sum", 0, [1, "i"], [-1, "x"]], interval]]]

    # Both hold in every state, but no single value of i satisfies both.
    node = {"at": 0, "condition": ["and", not_always([None, 0]), not_always([1, None])], "bound": {"ratio": [0, 1]}}
    with pytest.raises(Invalid, match="quantifiers"):
        always_failing().prove({"rule": "summaries", "side": "upper", "bound": 0, "nodes": [node]})


@pytest.mark.parametrize(
    "positive", [["sign", ["logarithm", "x", 1]], ["argmax", "i", 0, "x", "i"]], ids=["log", "argmax"]
)
def test_a_limit_that_may_be_infinite_at_the_input_is_not_refuted(positive):
    checker = always_failing(limit={"ratio": [1, 2], "infinite": ["in", positive, [1, None]]}, pre=["in", "x", [2, 2]])
    fact = checker.prove({"input": {"x": 2}})
    assert checker.conclude([fact._replace(bounds=fact.bounds._replace(lower=Fraction(1)))]).holds is not False


def test_runs_that_start_anywhere_do_not_show_that_a_loop_of_calls_ends():
    """`proc f() { skip } while (true) { f() }`. A run that starts inside `f` has no caller to return to."""
    edges = [[0, ["skip"], 2], [2, ["call", 0, []], 1], [1, ["return", 0, []], 3], [3, ["skip"], 2]]
    automaton = {"variables": {}, "initial": 0, "ending": 4, "edges": edges, "faults": [], "restarts": []}
    checker, facts = Checker(automaton, always_failing().question, Solver()), []
    for edge, reached in [(1, {1}), (3, {2, 6})]:
        nodes = [{"at": at, "condition": at in reached, "bound": {"ratio": [0, 1]}} for at in (1, 2, 6, 8)]
        view = {"about": "rounds", "edges": [edge], "anywhere": True}
        cuts = checker.task(view).actions
        item = {"rule": "summaries", "side": "upper", "bound": 0, "nodes": [n for n in nodes if n["at"] in cuts]}
        facts.append(checker.prove(item | {"view": view}))
    assert checker._endless(facts)
