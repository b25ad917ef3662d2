import probta
from probta.interfaces.explain import explain
from probta.logic import TRUE, Var
from probta.model import Assign
from probta_backends.smt.z3 import Z3Solver

import probta_reuse


def test_the_postcondition_is_reused():
    x = Var("x")
    trace = (Assign(x, 0), Assign(x, x + 1), Assign(x, x + 2))
    # `explain` checks every triple, as the verifier does.
    assert explain(probta_reuse.Reuse(), TRUE, trace, x >= 0, Z3Solver()) == (TRUE, x >= 0, x >= 0, x >= 0)


def test_an_unbounded_loop_is_proved():
    problem = probta.parse(
        "int x; nat n; ensures x >= 0; x := 0; while (n > 0) { { x := x + 1 } [1/2] { x := x + 2 }; n := n - 1 }",
        threshold="0",
    )
    options = probta.Options(algorithm="cegar", plugins=(probta_reuse.__file__,), timeout=60)
    result = probta.verify(problem, options)
    assert (result.verdict, result.configuration["strategy"]) == ("safe", "Reuse")
