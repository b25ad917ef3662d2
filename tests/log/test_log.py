"""The recorded rounds, as data and as text."""

import pickle
import subprocess
import sys
import time
from fractions import Fraction

import pytest
from paper_support import core, smt, solve

import probta
from probta.interfaces import Generaliser
from probta.interfaces.explain import explain
from probta.interfaces.registry import Registry
from probta.log import log as log_module
from probta.logic import TRUE
from probta.model import wlp_sequence

GAME = """int X; int C; ensures X = 0;
X := 0;
{ C := 0 } [1/2] { skip };
while (C > 0) {
    { X := X + 1 } [1/2] { skip }; C := C - 1
}"""
TALLY = """nat step; nat faults; ensures faults <= step; threshold 0;
step := 0; faults := 0;
while (step < {rounds}) {{
    {{ faults := faults + 1 }} [1/10] {{ skip }}; step := step + 1
}}"""


class Backwards(Generaliser):
    def propositions(self, pre, trace, post, smt):
        return wlp_sequence(trace, post)


class Hopeful(Generaliser):
    def propositions(self, pre, trace, post, smt):
        return [pre] + [post] * len(trace)


class Hanging(Backwards):
    def __init__(self, sign=None):
        self.sign = sign

    def propositions(self, pre, trace, post, smt):
        if len(trace) > 4:
            self.sign.touch()
            time.sleep(60)
        return super().propositions(pre, trace, post, smt)


def tally(rounds):
    return probta.parse(TALLY.format(rounds=rounds))


def test_a_refinement_has_the_trace_the_reason_the_module_and_what_is_left():
    log = solve(probta.parse(GAME, threshold="1/2"), strategy="interpolants", log=True).log
    assert [(each.number, each.kind, each.upper) for each in log] == [
        (0, "start", 1), (1, "main loop", 1), (2, "examination", Fraction(1, 2)),
    ]  # fmt: skip
    assert {kind: count for kind, (count, _) in log[2].listings[0].totals.items()}.keys() >= {"mainstream", "fake"}
    (found,) = log[2].refinements
    steps = [step for block in found.word for step in block.steps]
    assert [steps[at][:2] for at in sorted(found.core)] == [(3, "C := 0"), (4, "assume C > 0")]
    assert found.reason == "no run along it has C > 0 in line 4"
    assert [(answer.strategy, answer.outcome) for answer in found.answers] == [("interpolants", "explained")]
    assert list(found.modules[0].locations.values()) == ["true", "C <= 0", "false"]
    assert found.bounds == (1, Fraction(1, 2))
    assert [found.rest.letters[number] for _, number in found.rest.removed] == [
        "line 2: X := 0; left, with 1/2; C := 0"
    ]


def test_a_recorded_trace_can_be_put_to_a_strategy_again():
    problem = tally(3)
    for found in (found for each in solve(problem, strategy="sp", log=True).log for found in each.refinements):
        again = explain(Registry().create("strategy", "sp"), found.cell, found.trace, problem.post, smt())
        assert again == found.answers[0].propositions


def test_a_split_and_the_cells_of_later_traces():
    last = solve(core("incompatible", "1/2"), log=True).log[-1]
    (split,) = last.splits
    assert (split.cell, last.cells) == (TRUE, 2)
    assert {found.cell for found in last.refinements} <= set(split.pieces)
    assert [(each.strategy, each.depth) for each in last.refinements[0].answers][:2] == [("best", 0), ("Values", 1)]


def test_the_last_round_of_a_refutation_has_its_bound():
    result = probta.verify(probta.parse(GAME, threshold="0.3"), probta.Options(algorithm="cegar", log=True))
    assert result.verdict == "unsafe" and result.log[-1].lower >= result.lower > Fraction(3, 10)


@pytest.mark.parametrize("name", ["coin_game", "incompatible", "shared_trace", "heaviest_trace_misleads"])
@pytest.mark.parametrize("strategy", ["best", "interpolants"])
def test_recording_does_not_change_the_run(name, strategy):
    plain, recorded = (solve(core(name, "1/2"), strategy=strategy, log=log, steps=10**7) for log in (False, True))
    assert plain.log is None and len(recorded.log) == plain.rounds + 1
    assert (recorded.certificate, recorded.strategies) == (plain.certificate, plain.strategies)
    assert [used.calls for used in recorded.usage.values()] == [used.calls for used in plain.usage.values()]


def test_only_a_strategy_that_unrolls_is_pointed_out():
    note = solve(tally(6), strategy=Backwards, log=True).log.unrolling
    assert note.startswith("Backwards unrolls the loop in line 3: traces with 3, 4, 5, 6 iterations")
    for strategy in ("wp", "interpolants", "best"):
        assert solve(tally(6), strategy=strategy, log=True).log.unrolling is None


def test_a_wrong_answer_is_kept_with_its_error():
    with pytest.raises(probta.PluginError) as caught:
        probta.verify(tally(3), probta.Options(algorithm="cegar", strategy=Hopeful, log=True))
    (answer,) = caught.value.result.log[-1].refinements[-1].answers
    assert (answer.outcome, str(answer.propositions[1])) == ("unchecked", "faults <= step")


def test_an_interrupted_run_shows_the_trace_on_which_the_strategy_hung(tmp_path):
    def interrupt(progress):
        if (tmp_path / "hung").exists():
            raise KeyboardInterrupt

    options = probta.Options(algorithm="cegar", strategy=Hanging(tmp_path / "hung"), log=True)
    result = probta.verify(tally(3), options, progress=interrupt)
    outcomes = [found.answers[0].outcome for each in result.log for found in each.refinements]
    assert (result.verdict, outcomes) == ("unknown", ["explained", "unanswered"])


def test_a_long_log_keeps_its_ends_whole_and_all_of_its_figures(monkeypatch):
    monkeypatch.setattr(log_module, "MOST_BYTES", 10_000)
    log = (result := solve(tally(12), strategy=Backwards, log=True)).log
    assert [each.number for each in log] == list(range(result.rounds + 1))
    assert log[1].refinements and log[-1].refinements and log[8].parts is None
    assert len(pickle.dumps(log)) < 30_000


def test_verbose_prints_what_the_log_holds(capsys):
    result = solve(core("incompatible", "1/2"), strategy="wp+sp", verbose=True)
    assert capsys.readouterr().err == f"{result.log}\n"
    assert "the cell true is split into:" in str(result.log[-1])


def test_nothing_of_the_log_is_imported_unless_it_is_on():
    script = f"""import sys, probta
from probta.runner.session import solve_here
solve_here(probta.parse({GAME!r}, threshold="1/2"), probta.Options(algorithm="cegar"))
assert not [name for name in sys.modules if name.split(".")[:2] == ["probta", "log"] or "sketch" in name]"""
    subprocess.run([sys.executable, "-c", script], check=True)
