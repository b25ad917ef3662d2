"""What a strategy can see and return, its parameters, and the order of traces. Every wrong answer is blamed."""

from fractions import Fraction

import pytest
from paper_support import accepts, first_situation, solve, solve_with

from probta import InputError, PluginError, Undecided, parse
from probta.interfaces import Generaliser, InformedGeneraliser, Module, TraceOrder
from probta.interfaces.generaliser import FirstOf
from probta.interfaces.registry import Registry
from probta.logic import FALSE, TRUE, Var, equal
from probta.model import Assign, FloydHoare, initial_value

x = Var("x")
GROWING = parse("int x; ensures x >= 0; x := 0; while (*) { x := x + 1 }", threshold="0")
"""Its letters are 0: x := 0, 1: x := x + 1, and 2: the end with x < 0."""
RETRIES = parse(
    "nat n; nat i; bool ok; requires n >= 2; ensures ok; i := 0; ok := false;"
    "while (i < n) { { ok := true } [1/2] { skip }; i := i + 1 }",
    threshold="1/4",
)
PROOF = {"propositions": (TRUE, x >= 0, FALSE), "edges": ((0, 0, 1), (1, 1, 1), (1, 2, 2)), "starts": {TRUE: 0}}


class Informed(InformedGeneraliser):
    def __init__(self, answer, name="mine"):
        self.answer, self.name, self.calls = answer, name, 0

    def generalise(self, situation):
        self.calls += 1
        return self.answer(situation)


class Order(TraceOrder):
    name = "mine"

    def __init__(self, answer):
        self.answer = answer

    def next_trace(self, uncovered, automata, alphabet):
        return self.answer()


def module(**changes):
    return Module(**PROOF | changes)


def automaton(holds=x >= 0, first=TRUE, accepting=(1,)):
    loops = [(1, label, 1) for label in GROWING.program.alphabet]
    return FloydHoare((first, holds), [(0, Assign(x, 0), 1), *loops], 0, accepting)


def interpolate(situation):
    return situation.smt.interpolants(situation.pre, situation.trace, situation.problem.post)


def give_up(*_):
    raise Undecided("too hard")


def has_word(nfa, word):
    current = {nfa.initial}
    for letter in word:
        current = {target for source, number, target in nfa.edges if source in current and number == letter.number}
    return not current.isdisjoint(nfa.accepting)


def test_a_strategy_sees_the_program_and_the_trace_in_labels_and_in_blocks():
    situation = first_situation(GROWING)
    assert (situation.problem.program, situation.pre, list(situation.cells)) == (GROWING.program, TRUE, [TRUE])
    assert [letter.number for letter in situation.word] == [0, 2] and GROWING.program.accepts(situation.trace)
    assert (situation.round, situation.certified, situation.doubt()) == (1, (), 1)
    assert has_word(situation.remaining, situation.word) and not has_word(situation.violating, situation.word)
    assert situation.covers(module()) and situation.doubt(module()) == 0
    assert not situation.covers(module(edges=PROOF["edges"][:2]))


def test_a_strategy_sees_q_and_a_grow():
    words, first = [], [[0, 2, 2, 3]]

    def look(situation):
        remaining, violating = situation.remaining, situation.violating
        assert has_word(remaining, situation.word) and len(situation.certified) == len(words)
        for earlier, certified in zip(words, situation.certified, strict=True):
            assert accepts(certified, earlier) and not has_word(remaining, earlier)
        words.append(situation.word)
        start, _, tails, end = situation.alphabet.letters
        assert has_word(violating, (start, tails, tails, end)) and not has_word(violating, (start, end))
        return interpolate(situation)

    violating_first = Order(lambda: first.pop() if first else None)
    assert solve_with(RETRIES, strategy=Informed(look), trace_order=violating_first).verdict == "safe"
    assert len(words) > 1


@pytest.mark.parametrize(
    "answer",
    [
        lambda _: module(),
        lambda _: [module(edges=()), module()],
        lambda _: automaton(),
        lambda situation: [TRUE, *[x >= 0] * len(situation.trace)],
    ],
    ids=["a module", "several modules", "a Floyd-Hoare automaton", "propositions"],
)
def test_each_kind_of_answer_can_close_a_loop(answer):
    result = solve_with(GROWING, strategy=(strategy := Informed(answer)))
    assert (result.verdict, strategy.calls) == ("safe", 1)


def test_a_module_may_speak_of_initial_values():
    problem = parse("int x; requires x >= 0; ensures x >= 0; x := x + 1; while (*) { x := x + 1 }", threshold="0")
    above = (x >= initial_value(x)) & (initial_value(x) >= 0)
    strategy = Informed(lambda _: module(propositions=(above, above, FALSE), starts={problem.pre: 0}))
    assert (solve_with(problem, strategy=strategy).verdict, strategy.calls) == ("safe", 1)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (
            lambda _: module(propositions=(TRUE, equal(x, 0), FALSE)),
            r"invalid triple \{x = 0\} .*x := x \+ 1 \{x = 0\}",
        ),
        (lambda _: module(propositions=(TRUE, TRUE, FALSE)), r"invalid triple \{true\} .* \{false\}"),
        (lambda _: module(starts={TRUE: 1}), "the start x >= 0, which does not follow from true"),
        (lambda _: module(starts={x > 5: 1}), "which is no cell"),
        (lambda _: module(starts={TRUE: 3}), "has no such location"),
        (lambda _: module(starts=[0]), "raised AttributeError"),
        (lambda _: module(edges=[(0, 3, 1)]), r"the edge \(0, 3, 1\), with no such location or letter"),
        (lambda _: module(edges=[(0, 0, -1)]), "no such location or letter"),
        (lambda _: module(edges=[(0, 1)]), "raised ValueError"),
        (lambda _: module(propositions=(TRUE, Var("y") > 0, FALSE)), "no formula over the program's variables"),
        (lambda _: module(propositions=(True, x >= 0, FALSE)), "no formula over the program's variables"),
        (lambda _: [module(), module(starts={TRUE: 2})], "the start false"),
        (lambda _: automaton(holds=equal(x, 0)), r"invalid triple \{x = 0\} x := x \+ 1 \{x = 0\}"),
        (lambda _: automaton(first=x > 0), "for the precondition"),
        (lambda _: automaton(accepting=(0, 1)), "accepts in true, which allows a violation"),
        (lambda _: automaton(holds=Var("x", "nat") >= 1), "`nat x`, which is no variable"),
        (lambda situation: [TRUE] * (len(situation.trace) + 1), "for the postcondition"),
        (lambda _: [TRUE], "1 propositions where"),
        (lambda _: 7, "returned 7, not a sequence"),
        (lambda _: {}["key"], r"raised KeyError\('key'\) at .*test_research_interface.py:\d+"),
    ],
)
def test_a_wrong_answer_is_blamed_on_its_strategy(answer, message):
    with pytest.raises(PluginError, match=f"^the strategy mine .*{message}"):
        solve_with(GROWING, strategy=Informed(answer))


def test_a_strategy_that_asks_another_is_not_blamed_for_it():
    inner = Informed(lambda _: module(starts={TRUE: 2}), "inner")
    with pytest.raises(PluginError, match=r"^the strategy inner "):
        solve_with(GROWING, strategy=Informed(lambda situation: situation.ask(inner), "outer"))


@pytest.mark.parametrize(
    "answer",
    [lambda _: None, give_up, lambda situation: Module((TRUE,), (), {situation.pre: 0})],
    ids=["None", "Undecided", "a module that misses the trace"],
)
def test_weakest_preconditions_serve_when_a_strategy_declines(answer):
    result = solve_with(RETRIES, strategy=(strategy := Informed(answer)))
    assert (result.verdict, result.upper) == ("safe", Fraction(1, 4)) and strategy.calls > 0


def test_a_declined_trace_goes_to_the_next_strategy_and_no_further():
    class Plain(Generaliser):
        def propositions(self, pre, trace, post, smt):
            return None

    chain = [Informed(give_up), Informed(lambda _: module()), Informed(interpolate)]
    assert solve_with(GROWING, strategy=FirstOf([Plain(), *chain])).verdict == "safe"
    assert [strategy.calls for strategy in chain] == [1, 1, 0]


TUNED = """
from fractions import Fraction
from probta.interfaces import Generaliser

class Tuned(Generaliser):
    name = "tuned"

    def __init__(self, depth=1, share=Fraction(1, 2), seconds=1.0, eager=False, mode="fast", limit=None):
        if depth < 0:
            raise ValueError("too shallow")
        self.given = depth, share, seconds, eager, mode, limit

    def propositions(self, pre, trace, post, smt):
        return [post] if self.given[0] == 3 else None
"""


@pytest.fixture
def tuned(write):
    return (str(write("tuned.py", TUNED)),)


def test_a_parameter_gets_the_type_of_its_default(tuned):
    given = Registry(tuned).create("strategy", "tuned:depth=3:share=0.1:seconds=2:eager=True:mode=7:limit=-5").given
    assert given == (3, Fraction(1, 10), 2.0, True, "7", -5)
    assert [type(value) for value in given] == [int, Fraction, float, bool, str, int]


def test_parameters_reach_the_run_and_name_the_strategy(tuned):
    result = solve(RETRIES, plugins=tuned, strategy="tuned:depth=2+values:states=50")
    assert (result.verdict, result.configuration["strategy"]) == ("safe", "tuned:depth=2+values:states=50")
    with pytest.raises(PluginError, match="the strategy tuned:depth=3 returned 1 propositions"):
        solve(RETRIES, plugins=tuned, strategy="tuned:depth=3+values")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tuned:width=3", "no parameter 'width'; it has depth, share"),
        ("wp:depth=3", "no parameter 'depth'; it has none"),
        ("tuned:depth", "needs one value, as in tuned:depth=VALUE"),
        ("tuned:depth=1:depth=2", "needs one value"),
        ("tuned:depth=1.5", "is a whole number, not '1.5'"),
        ("tuned:eager=1", "is true or false, not '1'"),
        ("tuned:share=1/0", "is a number, not '1/0'"),
        ("tuned:depth=-1", "tuned:depth=-1 could not be built: .*too shallow"),
        ("tuned+other:depth=1", "there is no strategy 'other'"),
        ("tuned+", "there is no strategy ''"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(tuned, name, message):
    with pytest.raises(InputError, match=message):
        solve(RETRIES, plugins=tuned, strategy=name)


@pytest.mark.parametrize(("chosen", "seen"), [([0, 1, 1, 2], [0, 1, 1, 2]), (None, [0, 2])])
def test_the_order_of_traces_decides_what_the_strategy_sees(chosen, seen):
    words = []
    strategy = Informed(lambda situation: words.append([letter.number for letter in situation.word]) or module())
    assert solve_with(GROWING, strategy=strategy, trace_order=Order(lambda: chosen)).verdict == "safe"
    assert words == [seen]


@pytest.mark.parametrize(("order", "weight"), [("shortest", Fraction(1, 10)), ("heaviest", Fraction(9, 10))])
def test_the_built_in_orders_start_from_different_traces(order, weight):
    text = "int x; ensures false; { skip } [1/10] { x := 0; while (x < 1) { x := x + 1 } }"
    situation, weights = first_situation(parse(f"{text}; assume(x * x < 0 & x > 0)", threshold="0")), [1]
    automata, letters = Registry().create("automata", "networkx"), situation.alphabet.letters
    chosen = Registry().create("trace_order", order)
    for number in chosen.next_trace(automata.load(situation.remaining), automata, situation.alphabet):
        weights.append(weights[-1] * letters[number].probability)
    assert weights[-1] == weight


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: [0, 1], r"chose \(0, 1\), which is no uncovered word"),
        (lambda: [0, 9], "no uncovered word"),
        (lambda: "02", "no uncovered word"),
        (lambda: 7, "raised TypeError"),
        (lambda: 1 // 0, "raised ZeroDivisionError"),
    ],
)
def test_a_wrong_choice_of_trace_is_blamed_on_its_order(answer, message):
    with pytest.raises(PluginError, match=f"^the order of traces mine .*{message}"):
        solve_with(GROWING, trace_order=Order(answer))


def test_an_order_cannot_choose_a_covered_trace_again():
    walk = "int x; ensures x = 0; x := 3; while (0 < x & x < 10) { { x := x + 1 } [1/2] { x := x - 1 } }"
    with pytest.raises(PluginError, match=r"chose \(0, 3\), which is no uncovered word"):
        solve_with(parse(walk, threshold="0.3"), strategy=Informed(interpolate), trace_order=Order(lambda: [0, 3]))
