from fractions import Fraction as F

import pytest

ONE_QUERY = "nat x; x := geometric(1/2); ?Pr[x > 2]"
TWO_QUERIES = "nat x; x := bernoulli(1/4); ?Pr[x = 1]; x := 1 - x; ?Pr[x = 1]"
WALK = "nat x; while (x > 0) { { x := x - 1 } [3/4] { x := x + 1 }; tick(1) }"
ROUTES = "nat x; { tick(5) } [] { tick(2) }"


@pytest.mark.parametrize(("threshold", "code"), [("0.01", 1), ("0.13", 0)])
def test_verify_holds_the_query_against_the_threshold(command, write, threshold, code):
    ran = command("verify", write("p.pgcl", ONE_QUERY), "--threshold", threshold, "--json")
    assert ran.code == code
    assert F(ran.json["lower"]) <= F(1, 8) <= F(ran.json["upper"])


def test_the_user_chooses_among_several_queries(command, write):
    file = write("p.pgcl", TWO_QUERIES)
    refused = command("verify", file, "--threshold", "1/2")
    assert (refused.code, "--prop 2 for ?Pr[x = 1]" in refused.err) == (2, True)
    assert [command("verify", file, "--threshold", "1/2", "--prop", number).code for number in (1, 2)] == [0, 1]
    assert (
        command("bound", file, "--query", 1, "--precision", 0, "--certificate", "c.json", "--json").json["value"]
        == "1/4"
    )
    assert [command("check", file, "--prop", number, "--certificate", "c.json").code for number in (1, 2)] == [0, 1]


def test_the_certificate_of_bound_need_not_settle_the_files_threshold(command, write):
    file = write("p.pgcl", "nat x; threshold 1/3; x := geometric(1/2); ?Pr[x % 2 = 1]")
    assert command("bound", file, "--bounders", "likely", "--certificate", "c.json").code == 0
    checked = command("check", file, "--certificate", "c.json", "--json").json
    assert checked["valid"] and F(checked["lower"]) <= F(1, 3) <= F(checked["upper"])
    assert command("check", file, "--threshold", "1/3", "--certificate", "c.json").code == 1


@pytest.mark.parametrize("program", ["nat x; x := 1", "nat x; x := bernoulli(1/2); tick(x)"])
def test_a_program_with_nothing_to_violate_gets_a_warning(command, write, program):
    ran = command("verify", write("p.pgcl", program), "--threshold", "0")
    assert (ran.code, "warning" in ran.err) == (0, True)


@pytest.mark.parametrize(("flags", "value"), [((), "5"), (("--min",), "2")])
def test_bound_answers_a_cost(command, write, flags, value):
    assert command("bound", write("p.pgcl", ROUTES), "--cost", *flags, "--json").json["value"] == value


def test_a_lower_bound_claim_is_refuted_by_an_upper_bound(command, write):
    problem = write("p.pgcl", ROUTES), "--cost", "--at-least", "3"
    ran = command("verify", *problem, "--certificate", "c.json")
    assert (ran.code, "falls short of 3" in ran.out, "at most 2" in ran.out) == (1, True, True)
    assert command("check", *problem, "--certificate", "c.json").code == 0


def test_an_infinite_value_is_written_as_inf(command, write):
    problem = write("p.pgcl", "bool b; b := bernoulli(1/4); while (b) { tick(1) }"), "--cost"
    answer = command("bound", *problem, "--json", "--certificate", "c.json").json
    assert (answer["verdict"], answer["lower"], answer["upper"]) == ("bounded", "inf", "inf")
    assert command("check", *problem, "--certificate", "c.json", "--json").json["lower"] == "inf"


def test_a_threshold_that_mentions_inputs_is_refuted_with_one(command, write):
    answer = command("verify", write("p.pgcl", WALK), "--cost", "--threshold", "x + 3", "--json", "--timeout", 60).json
    found = answer["counterexample"]
    assert (
        F(found["threshold"])
        == found["initial_state"]["x"] + 3
        < F(found["probability"])
        <= 2 * found["initial_state"]["x"]
    )


def test_verify_reads_back_the_function_that_bound_proved(command, write):
    file = write("p.pgcl", WALK)
    function = command("bound", file, "--cost", "--json", "--timeout", 60).json["function"]
    assert command("verify", file, "--cost", "--threshold", function, "--timeout", 60).code == 0
    assert function == "2 * x"


def test_constants_may_be_separated_by_commas(command, write):
    file = write("p.pgcl", "const A := 1; const B := 2; nat x; ensures x = 0; x := bernoulli(A/B)")
    assert command("bound", file, "--const", "A=2, B=7", "--json").json["value"] == "2/7"
