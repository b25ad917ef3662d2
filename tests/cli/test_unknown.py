FAULTS = "nat n; nat i; nat x; requires n >= 1; ensures x = 0; x := 0; i := 0;"
FAULTS += "while (i < n) { i := i + 1; { x := 1 } [1/(n*n)] { skip } }"


def test_a_threshold_over_the_inputs_is_not_answered_by_the_worst_input(command, write):
    ran = command("verify", write("p.pgcl", FAULTS), "--threshold=1/n", "--bounders=counter,likely", "--steps=100")
    assert ran.out.startswith("unknown: likely: the budget of steps is used up\n")
    assert "proved" not in ran.out
    assert "what did not apply\n  counter" in ran.out
    assert "leave out --bounders" in ran.out


def test_bound_puts_a_function_first(command, write):
    program = "nat n; while (n > 0) { { n := n - 1 } [1/2] { skip }; tick(1) }"
    ran = command("bound", write("p.pgcl", program), "--cost", "--bounders=inductive")
    assert ran.out.startswith("for every input: cost <= 2 * n\n")
    assert "unknown" not in ran.out
    assert "hint for line 1: invariant" in ran.out
