import json

from language.model_support import automaton, bounded, edge, network, op, reach, to

COIN = "dtmc module m s : [0..2]; [] s=0 -> 0.25 : (s'=1) + 0.7500000000001 : (s'=2); endmodule"


def test_a_comparison_is_true_or_false(command, write):
    model = write("m.pm", COIN)
    false, true = (command("bound", model, "--prop", f"P>={bound} [F s=1]") for bound in (0.5, 0.1))
    assert (false.code, "is false" in false.out, true.code, "is true" in true.out) == (1, True, 0, True)


def test_a_warning_is_printed_once(command, write):
    ran = command("bound", write("m.pm", COIN), "--props", write("m.props", "P=? [F s=1]\nP=? [G F s=1]\nP=? [F s=2]"))
    assert (ran.code, ran.err.count("scaled"), ran.err.count("skipped"), ran.out.count("P=?")) == (0, 1, 1, 2)


def test_the_answer_says_which_initial_state_counts(command, write):
    ran = command("bound", write("m.pm", COIN + " init s<2 endinit"), "--prop", '"p": P=? [F s=1]')
    assert ran.out == "p = 1, as the greatest value over the initial states\n"


def test_properties_are_answered_until_time_is_up(command, write):
    props = write("m.props", "".join(f"P=? [F<={steps} s=1]\n" for steps in range(5000)))
    ran = command("bound", write("m.pm", COIN), "--props", props, "--bounders", "values", "--timeout", 10, "--json")
    answers = ran.json["queries"]
    assert (ran.code, len(answers), answers[0]["verdict"]) == (3, 5000, "bounded")
    assert (answers[-1]["upper"], "taken up" in answers[-1]["reason"]) == ("1", True)


def test_names_cannot_control_the_terminal(command, write):
    name = "\x1b[2J"
    model = network([bounded("ü", 1)], [automaton("A", edge(to(ü=1), action=name))], reach(op("=", "ü", 1)), [[name]])
    model["properties"][0]["name"] = name
    model["actions"].append({"name": f"{name}!"})
    model["automata"][0]["edges"].append(edge(to(), action=f"{name}!"))
    file = write("m.jani", json.dumps(model))
    runs = [command("verify", file, "--threshold", 0), command("bound", file), command("bound", file, "--prop", "x")]
    assert [ran.code for ran in runs] == [1, 0, 2]
    assert "ü = 0" in runs[0].out
    assert all("\x1b" not in ran.out + ran.err and "\\x1b[2J" in ran.out + ran.err for ran in runs)
