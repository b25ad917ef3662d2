import pytest

import probta
from probta.runner.options import resolve
from probta.runner.session import solve_here

HEAD = "from probta.interfaces import *\n"
STRATEGY = "class {}(Generaliser):\n    def propositions(self, pre, trace, post, smt): ...\n"
PROGRAM = "nat x; ensures x = 0; threshold 1/4; x := bernoulli(1/3)"


def options(write, text, **more):
    return probta.Options(plugins=(str(write("mine.py", HEAD + text)),), **more)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("class Mine(Generaliser:\n", r"mine.py:2:"),
        ("x = 1\n1 / 0\n", r"mine.py:3: .*ZeroDivisionError"),
        ("raise SystemExit(1)\n", r"mine.py:2: .*SystemExit"),
        ("class Mine: ...\n", "defines no subclass"),
        (
            "class Mine(Generaliser): ...\n",
            r"mine.py:2: Mine lacks the method propositions\(self, pre, trace, post, smt\)",
        ),
        ("class Mine(Generaliser):\n    def propositions(self, trace): ...\n", "must be propositions"),
        (STRATEGY.format("One") + STRATEGY.format("Two"), "One and Two; choose one with --strategy"),
    ],
)
def test_a_bad_plugin_is_refused_before_anything_runs(write, text, message):
    with pytest.raises(probta.InputError, match=message):
        resolve(options(write, text))


def test_the_only_strategy_in_a_file_is_chosen(write):
    assert resolve(options(write, STRATEGY.format("Mine"))).strategy == "Mine"
    assert resolve(options(write, STRATEGY.format("Mine") + "    name = 'short'\n")).strategy == "short"
    assert resolve(options(write, STRATEGY.format("Mine"), strategy="sp")).strategy == "sp"


@pytest.mark.parametrize(
    ("evidence", "message"),
    [
        ("Modules(())", "Liar gave invalid evidence: start: an input is in no case"),
        ("type('Modules', (Modules,), {})(())", "no kind of evidence"),
        ("0.0", "no kind of evidence"),
        ("Modules(None)", "Liar failed"),
    ],
)
def test_a_lying_bounder_is_named_and_not_believed(write, evidence, message):
    text = f"from probta.certificate import *\nclass Liar(Bounder):\n def bounds(self, context): yield {evidence}"
    with pytest.raises(probta.PluginError, match=message):
        solve_here(probta.parse(PROGRAM), options(write, text, bounders=("Liar",)))
