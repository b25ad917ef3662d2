"""What the core makes of a strategy's answer."""

import pytest
from paper_support import accepts, core, smt, solve, solve_with

from probta.algorithm.insertion import Insertion, at_cuts
from probta.analysis import VIOLATION, Alphabet
from probta.bench import paper_figures as figures
from probta.errors import PluginError, Undecided
from probta.interfaces import Generaliser, ViolatingGeneraliser
from probta.interfaces.explain import explain, explain_violation
from probta.language import parse
from probta.logic import FALSE, TRUE, Var, equal
from probta.model import Assign, Assume
from probta_plugins.generalisers.violating import ErrorPreconditions, NoGeneralisation

x = Var("x")
TRACE = (Assume(x > 0), Assign(x, x + 1))


def answering(interface, answer):
    class Fixed(interface):
        name = "mine"

        def propositions(self, pre, trace, post, smt):
            return answer()

    return Fixed()


def raising(error):
    def answer():
        raise error

    return answer


def test_a_valid_answer_may_be_any_iterable():
    strategy = answering(Generaliser, lambda: iter([TRUE, x > 0, x > 1]))
    assert explain(strategy, TRUE, TRACE, x > 1, smt(), [x]) == (TRUE, x > 0, x > 1)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: None, "returned None"),
        (lambda: x > 1, "not a sequence"),
        (lambda: [TRUE, x > 1], "2 propositions where 2 labels need 3"),
        (lambda: [True, x > 0, x > 1], "True at position 0"),
        (lambda: [TRUE, x, x > 1], "x at position 1"),
        (lambda: [x > 0, x > 0, x > 1], "{true} skip {x > 0}"),
        (lambda: [TRUE, TRUE, x > 1], "{true} x := x + 1 {x >= 2}"),
        (lambda: [TRUE, TRUE, TRUE], "{true} skip {x >= 2}"),
        (lambda: [TRUE, Var("x", "nat") > 0, x > 1], "nat x"),
        (raising(KeyError("oops")), "raised KeyError('oops')"),
        (raising(SystemExit(1)), "raised SystemExit"),
        (lambda: (1 // 0 for _ in TRACE), "ZeroDivisionError"),
    ],
)
def test_a_faulty_strategy_is_named_with_its_fault(answer, message):
    with pytest.raises(PluginError) as caught:
        explain(answering(Generaliser, answer), TRUE, TRACE, x > 1, smt(), [x])
    assert "strategy mine" in str(caught.value) and message in str(caught.value)


def test_giving_up_is_no_fault():
    with pytest.raises(Undecided, match="too hard"):
        explain(answering(Generaliser, raising(Undecided("too hard"))), TRUE, TRACE, x > 1, smt())


def test_the_papers_propositions_for_a_violating_trace():
    found = explain_violation(ErrorPreconditions(), x < 3, TRACE, x < 3, smt())
    assert found == (equal(x, 2), x >= 2, x >= 3)
    assert explain_violation(NoGeneralisation(), x < 3, TRACE, x < 3, smt()) is None


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([FALSE] * 3, "contradicts"),
        ([TRUE, x > 0, x > 2], "{x > 0} x := x + 1 {x >= 3}"),
        ([TRUE] * 3, "postcondition"),
    ],
)
def test_a_faulty_violating_strategy_is_named(answer, message):
    with pytest.raises(PluginError) as caught:
        explain_violation(answering(ViolatingGeneraliser, lambda: answer), TRUE, TRACE, x < 3, smt())
    assert "strategy mine" in str(caught.value) and message in str(caught.value)


def test_a_lying_plugin_gives_an_error_and_no_verdict(tmp_path):
    plugin = tmp_path / "liar.py"
    plugin.write_text(
        "from probta.interfaces import Generaliser\n"
        "from probta.logic import FALSE, TRUE\n"
        "class Liar(Generaliser):\n"
        "    def propositions(self, pre, trace, post, smt):\n"
        "        return [TRUE] + [FALSE] * len(trace)\n"
    )
    with pytest.raises(PluginError, match=r"Liar returned the invalid triple \{true\} X := 0 \{false\}"):
        solve(core("coin_game", "0.3"), plugins=(str(plugin),))


def word_of(alphabet, trace):
    """The trace in blocks."""
    cut, word = alphabet.initial, []
    while cut != VIOLATION:
        paths = ((letter, tuple(edge.label for edge in letter.path)) for letter in alphabet.outgoing[cut])
        (letter,) = (letter for letter, path in paths if path == trace[: len(path)])
        cut, word, trace = letter.target, [*word, letter], trace[len(letter.path) :]
    return tuple(word)


def test_one_trace_generalises_to_loops_on_both_sides():
    problem, increment, nothing = core("coin_game", "0.3"), figures.INC, figures.PASS
    alphabet = Alphabet(problem)
    insertion = Insertion(alphabet, smt())

    def game(*rounds):
        return word_of(alphabet, figures.game(*rounds))

    inserted = smt().interpolants(TRUE, figures.game(nothing), problem.post)
    certified = insertion.module(TRUE, game(nothing), at_cuts(inserted, game(nothing)))
    assert accepts(certified, game(*[nothing] * 9)) and not accepts(certified, game(increment))

    inserted = explain_violation(ErrorPreconditions(), TRUE, figures.game(increment), problem.post, smt())
    violating = insertion.module(TRUE, game(increment), at_cuts(inserted, game(increment)), violates=True)
    assert accepts(violating, game(increment)) and not accepts(violating, game(nothing))


def test_a_last_proposition_that_only_a_solver_knows_to_be_false_still_accepts():
    problem = parse("int x; int y; int z; ensures z = 0; assume(x < y & y < 0 & x > 0)", threshold="0")
    (label,) = problem.program.alphabet
    answers = [[TRUE, label.condition]]
    result = solve_with(problem, strategy=answering(Generaliser, answers.pop))
    assert (result.verdict, result.rounds, answers) == ("safe", 1, [])
