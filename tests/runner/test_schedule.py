import subprocess
import sys
from fractions import Fraction

import pytest

import probta
from probta.interfaces import Share
from probta.runner.options import Options, resolve, shares, shrinkers
from probta.runner.progress import Frontier
from probta.runner.schedule import Schedule

TECHNIQUES = shares(resolve(Options()))
PLUGIN = """
from probta.interfaces import Bounder, Share

class Idle(Bounder):
    def __init__(self, depth=1): pass
    def bounds(self, context): yield None
"""


def run(schedule, seconds):
    for _ in range(round(seconds / 0.05)):
        for technique in schedule.next_to_run():
            schedule.seconds_used[technique] += 0.05


def test_no_technique_starves():
    schedule = Schedule(TECHNIQUES, cores=1)
    run(schedule, 60)
    assert min(schedule.seconds_used.values()) > 1


def test_a_finishing_technique_has_the_processors_for_a_while():
    schedule = Schedule({name: TECHNIQUES[name] for name in ("values", "likely", "cegar")}, cores=2)
    schedule.let_finish("values")
    assert schedule.next_to_run() == ["values"]
    run(schedule, 2.5)
    schedule.let_finish("values")
    assert len(schedule.next_to_run()) == 2


def test_counter_keeps_its_first_seconds_while_another_finishes():
    schedule = Schedule(TECHNIQUES, cores=2)
    run(schedule, 1)
    schedule.let_finish("values")
    assert sorted(schedule.next_to_run()) == ["counter", "values"]
    run(schedule, 2.5)
    assert schedule.next_to_run() == ["values"]


def test_a_technique_with_progress_keeps_a_spare_processor_briefly_while_another_finishes():
    for cores, expected in ((1, ["values"]), (2, ["values", "likely"])):
        schedule = Schedule({name: TECHNIQUES[name] for name in ("values", "cegar", "likely")}, cores)
        schedule.seconds_used["likely"] = 0.1
        schedule.reward("likely")
        schedule.let_finish("values")
        assert schedule.next_to_run() == expected
        run(schedule, 1)
        assert schedule.next_to_run() == ["values"]


def test_time_is_divided_by_the_declared_shares():
    schedule = Schedule({"eager": Share(early=4), "patient": Share(late=3)}, cores=1)
    run(schedule, 2.5)
    assert schedule.seconds_used == pytest.approx({"eager": 2, "patient": 0.5}, abs=0.11)
    run(schedule, 400)
    assert schedule.seconds_used["patient"] / schedule.seconds_used["eager"] == pytest.approx(3, rel=0.05)


def test_a_technique_that_tries_small_inputs_gets_one_short_turn_early():
    schedule = Schedule({"eager": Share(early=6), "small": Share(shrinks=True), "other": Share(early=3)}, cores=1)
    run(schedule, 0.4)
    assert schedule.seconds_used == pytest.approx({"eager": 0.25, "small": 0.05, "other": 0.1})


def test_the_built_in_shares_are_known_without_importing_a_bounder():
    assert Schedule(TECHNIQUES, cores=4).next_to_run() == ["values", "quotient", "factors", "layers"]
    assert shrinkers() == ("likely",)
    script = "import sys\nfrom probta.runner.options import Options, resolve, shares\n"
    script += "shares(resolve(Options()))\nprint(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not [name for name in loaded if name.startswith(("probta_plugins.bounders.", "probta.algorithm."))]


@pytest.mark.parametrize(("line", "share"), [("", Share()), ("PROBTA_SHARES = {'Idle': Share(5)}", Share(5))])
def test_a_plugin_file_may_declare_its_share(tmp_path, line, share):
    (file := tmp_path / "idle.py").write_text(PLUGIN + line)
    assert shares(resolve(Options(plugins=file, bounders="Idle:depth=2"))) == {"Idle:depth=2": share}


@pytest.mark.parametrize("declared", ["{'Idle': Share(0)}", "{'Idle': 3}", "{'Idle': Share(late='3')}", "Share(2)"])
def test_a_wrong_share_is_named(tmp_path, declared):
    (file := tmp_path / "idle.py").write_text(f"{PLUGIN}PROBTA_SHARES = {declared}")
    with pytest.raises(probta.PluginError, match="PROBTA_SHARES must map the bounder Idle"):
        probta.verify(probta.parse("skip", threshold="0"), Options(plugins=file))


def test_progress_earns_a_larger_share_and_starves_nobody():
    schedule = Schedule({"moving": Share(), "stuck": Share()}, cores=1)
    for _ in range(200):
        run(schedule, 0.5)
        schedule.reward("moving")
    assert schedule.seconds_used["moving"] / schedule.seconds_used["stuck"] == pytest.approx(4, rel=0.05)


def test_progress_is_a_notable_step_towards_the_threshold():
    frontier = Frontier(probta.parse("skip", threshold="1/2"))
    frontier.enter("first", Fraction(0), Fraction(6, 10), steps=1)
    frontier.enter("behind", Fraction(0), Fraction(7, 10), steps=2)
    frontier.enter("creeping", Fraction(1, 100), Fraction(595, 1000), steps=3)
    frontier.enter("closer", Fraction(0), Fraction(55, 100), steps=4)
    assert frontier.moved_at == {"first": 1, "closer": 4}
