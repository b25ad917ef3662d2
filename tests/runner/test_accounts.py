"""Where the time went, and whose fault a failure is. The plugins are classes, as a notebook would define them."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest

import probta
from probta.interfaces import Bounder, Generaliser, Values
from probta.model import Feature
from probta_backends.mdp.native import NativeSolver
from probta_backends.smt.z3 import Z3Solver

COIN = "nat x; ensures x = 0; { x := 1 } [1/3] { x := 0 }"
BUSY = "import time\nwhile time.process_time() < 0.3: pass\nprint(flush=True)\ninput()"


def verify(**options):
    return probta.verify(probta.parse(COIN, threshold="1/2"), probta.Options(**options))


def test_a_call_that_is_killed_keeps_its_time():
    class Dies(NativeSolver):
        def exact(self, mdp):
            until = time.process_time() + 0.3
            while time.process_time() < until:
                pass
            os.kill(os.getpid(), signal.SIGKILL)

    with ThreadPoolExecutor(1) as pool:  # With a second thread the worker is a fresh interpreter.
        results = [pool.submit(verify, mdp=Dies, bounders="values").result()]
    assert threading.active_count() == 1
    for result in [*results, verify(mdp=Dies, bounders="values")]:
        assert result.usage["mdp"].calls == 1
        assert result.processor_seconds > result.usage["mdp"].seconds >= 0.3
        assert result.reason == "values: its process was aborted (Killed) inside the MDP backend Dies"


def test_a_subprocess_within_a_call_counts_for_the_backend():
    class Outsourced(NativeSolver):
        def exact(self, mdp):
            subprocess.run([sys.executable, "-c", BUSY], input=b"\n", check=True)
            return super().exact(mdp)

    result = verify(mdp=Outsourced, bounders="values")
    assert result.usage["mdp"].seconds > 0.25 > result.subprocess_seconds


@pytest.mark.parametrize("waits", [True, False])
def test_other_subprocesses_count_by_themselves(waits):
    class Starter(Bounder):
        def bounds(self, context):
            self.tool = subprocess.Popen([sys.executable, "-c", BUSY], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self.tool.stdout.readline()
            if waits:
                self.tool.communicate(b"\n")
            yield None

    result = verify(bounders=Starter)
    assert result.processor_seconds > result.subprocess_seconds > 0.25


def test_a_backend_that_raises_is_named_and_not_the_strategy_that_asked_it():
    class Asks(Generaliser):
        def propositions(self, pre, trace, post, smt):
            return smt.interpolants(pre, trace, post)

    class Broken(Z3Solver):
        def interpolants(self, pre, trace, post):
            raise KeyError("oops")

    problem = probta.parse("nat x; nat y; ensures x >= y; x := y + 1; { x := x + 1 } [1/2] { skip }", threshold=0)
    with pytest.raises(probta.PluginError, match=r"the SMT backend Broken failed: KeyError\('oops'\) at .*\.py:\d+"):
        probta.verify(problem, probta.Options(algorithm="cegar", strategy=Asks, smt=Broken))


@pytest.mark.parametrize("answer", [lambda mdp: None, lambda mdp: Values([Fraction(0)] * mdp.size, [0] * mdp.size)])
def test_a_backend_whose_answer_does_harm_later_is_named(answer):
    class Wrong(NativeSolver):
        def exact(self, mdp):
            return answer(mdp)

    with pytest.raises(probta.PluginError, match="the MDP backend Wrong has probably given a wrong answer"):
        verify(mdp=Wrong, algorithm="cegar")


@pytest.mark.parametrize("options", [{"strategy": NativeSolver}, {"bounders": [3]}, {"plugins": [int]}, {"steps": 0.5}])
def test_an_option_of_the_wrong_kind_is_refused_at_once(options):
    with pytest.raises(TypeError, match=next(iter(options)).removesuffix("s")):
        probta.Options(**options)


def test_without_the_fallback_no_backend_stands_in():
    class Plain(NativeSolver):
        handles = Feature.NONE

    problem, options = probta.parse("tick(1)", cost=True), {"mdp": Plain, "bounders": "values"}
    assert "native stood in" in probta.bound(problem, probta.Options(**options)).warnings[0]
    assert "Plain does not handle costs" in probta.bound(problem, probta.Options(**options, fallback=False)).reason
