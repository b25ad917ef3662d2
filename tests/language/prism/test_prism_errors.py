"""A faulty PRISM model or property gets an error with its place and its cause."""

import random
import re
from pathlib import Path

import pytest
from language.model_support import agrees, prism, refusal

from probta import language
from probta.errors import InputError

MODELS = Path(__file__).parents[1] / "models"


def module(line, before=""):
    return f"dtmc {before}\nmodule m x : [0..3]; b : bool;\n{line}\nendmodule"


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (module("[] x -> true;"), 3, "a guard must be a Boolean"),
        (module("[] b -> (x'=x/2);"), 3, "`x` must be an integer, but it is a real number"),
        (module("[] b -> (b'=1);"), 3, "`b` must be a Boolean"),
        (module("[] b -> (x'=b+1);"), 3, "must be a number"),
        (module("[] b -> b : true;"), 3, "a probability must be a number"),
        (module("[] y=1 -> true;"), 3, "`y` is not declared"),
        (module("[] b -> (x'=1) & (x'=2);"), 3, "sets `x` twice"),
        (module("[] b -> (x'=1) + (x'=2);"), 3, "needs a probability"),
        (module("[] b -> (x'=1)"), 3, "expected `;`"),
        (module("[] b -> (x=1);"), 3, "an update such as"),
        (module("[] b → true;"), 3, "expected `->`"),
        (module("[] floor(x, 1)=0 -> true;"), 3, "`floor` takes 1 argument"),
        (module("x : bool;"), 3, "`x` is declared twice"),
        (module("y : [2..1];"), 3, "is empty"),
        (module("y : [0..x];"), 3, "must be constant"),
        (module("y : [0..1] init 2;"), 3, "outside its range"),
        (module("y : [0..1] init 1;", "init true endinit"), 3, "no initial values elsewhere"),
        (module("", "init x > 3 endinit"), 1, "no state satisfies"),
        (module("[] x<N -> true;", "const N;"), 1, "--const N="),
        (module("", "const N = 1/2;"), 1, "`N` must be an integer"),
        (module("", "const double p = 1/0;"), 1, "division by zero"),
        (module("", "formula f = g; formula g = !f;"), 1, "in terms of itself"),
        (module("", 'label "l" = x;'), 1, "must be a Boolean"),
        (module("", "rewards [go] true : 1; endrewards"), 1, "no command has the action `go`"),
        (module("[go] b -> (g'=1);", "global g : [0..1];"), 3, "cannot update the global variable"),
        (module("endmodule module n [] b -> (x'=1);"), 3, "belongs to `m`"),
        (module("endmodule module n = m [x=y]"), 3, "must rename the variable `b`"),
        (module("t : clock;"), 3, "clocks are not supported"),
        (module("[] x < pow(2, 0.5) -> true;"), 3, "irrational"),
        (module("[] b -> (x'=floor(pow(x, 0.5)));"), 3, "can only be compared"),
        (module("[] pow(x, 0.5) < pow(x, 1/3) -> true;"), 3, "can only be compared"),
        (module("[] x < log(3, 2) -> true;"), 3, "irrational"),
        (module("", "system m endsystem"), 1, "`system ... endsystem` is not supported"),
        ("// rates\nctmc", 2, "CTMCs"),
        ("pta", 1, "timed automata"),
        ("", 1, "expected a module"),
        (module("[] " + "(" * 5000 + "b -> true;"), 3, "limit of 2,000 levels"),
        (module("[] x" + "/2" * 5000 + "=1 -> true;"), 3, "limit of 2,000 levels"),
        (module("[] x < pow(10, 1000000000) -> true;"), 3, "limit of 3,000 digits"),
        (module("[] x < 1e999999999 -> true;"), 3, "limit of 3,000 digits"),
        (module("y : [1..100000]; [] mod(x, y)=0 -> true;"), 3, "limit of 4,096 values"),
        (
            module("", "formula f0 = x;" + "".join(f"formula f{n + 1} = f{n} * f{n};" for n in range(99))),
            1,
            "limit of 3,000 digits",
        ),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_faulty_model(text, line, cause):
    error = refusal(prism, text)
    assert (error.file, error.line) == ("m.prism", line)
    assert cause in error.message


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("[] x=2 -> (x'=x+2);", "takes `x` out of its range [0..3]"),
        ("[] x=2 -> 0.5 : true + 0.4999999 : (x'=0);", "add up to 9999999/10000000"),
        ("[] x=2 -> x/4 : true + x/8 : (x'=0);", "add up to"),
        ("[] x=2 -> x : true + 1-x : (x'=0);", "a probability is negative"),
        ("[] x=2 -> 1/(x-2) : true + 1-1/(x-2) : (x'=0);", "division by zero"),
        ("[] x=2 -> (x'=mod(3, x-2));", "a `mod` by a number below 1"),
        ("[] 1/(x-2) > 5 -> true;", "a guard has a division by zero"),
        ("[] pow(1-x, 0.5) > 5 -> true;", "a root of a negative"),
        ("endmodule module n u : [0..1]; [] x=2 -> (u'=u+1);", "takes `u` out of its range"),
    ],
)
def test_a_fault_counts_once_a_run_reaches_it(command, cause):
    reached, missed = (module(command).replace("bool;", f"bool; [] x=0 -> (x'={x});") for x in (2, 1))
    error = refusal(prism, reached, "P=? [F x=3]")
    assert error.line == 3
    assert cause in error.message
    assert "x = 2" in error.message
    assert agrees(prism(missed, "P=? [F x=3]"), 0)


def test_an_update_with_probability_zero_is_no_fault():
    assert agrees(prism(module("[] true -> x/3 : (x'=x-1) + 1-x/3 : (x'=x+1);"), "P=? [F x=3]"), 1)


def test_a_negative_reward_is_refused():
    text = module("[] x<3 -> (x'=x+1);", "rewards true : 1 - x; endrewards")
    assert "a reward is negative" in refusal(prism, text, "R=? [F x=3]").message
    assert agrees(prism(text, "R=? [F x=2]"), 1)


@pytest.mark.parametrize(
    ("prop", "cause"),
    [
        ("S=? [b]", "long-run averages"),
        ("R=? [S]", "long-run averages"),
        ("Pmax=? [F G b]", "full LTL"),
        ("Rmax=? [G b]", "needs a co-safe path"),
        ("Pmax=? [b U b U b]", "put brackets"),
        ("Pmax=? [F b & X b]", "put brackets"),
        ("Pmax=? [F b || F x=1]", "conditional probabilities"),
        ("multi(Pmax=? [F b], P>0 [F b])", "multi-objective"),
        ("1 - P=? [F b]", "ask for min or max"),
        ("P=? [F b] > 0.5", "ask for min or max"),
        ("Pmax=? [F Pmax=? [F b]]", "must be a Boolean"),
        ("Pmax=? [F b] & b", "must be a Boolean"),
        ("Pmax=? [(F b) + 1]", "a path cannot be an operand"),
        ("(F b) | b", "a path belongs in the brackets"),
        ("Pmax=? [F<=Rmax=? [F b] b]", "must be constant"),
        ("filter(count, Pmax=? [F b])", "needs a property with a comparison"),
        ("filter(avg, b)", "needs a number"),
        ("filter(median, x)", "there is no filter `median`"),
        ("filter(max, x, x)", "must be a Boolean"),
        ("fiter(forall, b)", "there is no operator or function `fiter`"),
        ("Pmax=? [F b {b}{most}]", "`min` or `max`"),
        ("P=? [F b]", "ask for min or max"),
        ("P>=2 [F b]", "between 0 and 1"),
        ("Pmax=? [F x]", "must be a Boolean"),
        ('Pmax=? [F "gone"]', 'the label "gone" is not declared'),
        ('R{"gone"}max=? [F b]', 'no reward structure "gone"'),
        ("Pmax=? [F<=-1 b]", "cannot be negative"),
        ("Pmax=? [F<=x b]", "must be constant"),
        ("Pmax=? [F b", "expected `]`"),
    ],
)
def test_a_faulty_or_unsupported_property(prop, cause):
    error = refusal(prism, module("", "rewards true : 1; endrewards").replace("dtmc", "mdp"), prop)
    assert (error.file, error.line) == ("--prop", 1)
    assert cause in error.message


@pytest.mark.parametrize(
    ("options", "place", "cause"),
    [
        ({"const": {"M": 1}}, "--const", "its constants are N, on"),
        ({"const": {"N": "0.5"}}, "--const N", "expected an integer"),
        ({"const": {"on": "1"}}, "--const on", "expected true or false"),
        ({"pre": "x=0"}, "--pre", "for pGCL"),
        ({"cost": True}, "--cost", "for pGCL"),
        ({"threshold": "2"}, "--threshold", "between 0 and 1"),
        ({"threshold": "0.5", "prop": "P<1 [F b]"}, "--threshold", "a comparison of its own"),
        ({"minimum": True, "prop": "Pmax=? [F b]"}, "--min", "the property itself"),
        ({"prop": "typo"}, "m.prism", "no property called `typo`"),
        ({"prop": None}, "m.prism", "there is no property"),
        ({"props": "gone.props"}, "gone.props", "no such file"),
    ],
)
def test_a_faulty_option(options, place, cause):
    error = refusal(prism, module("", "const N = 1; const bool on = true;"), **options)
    assert error.file == place
    assert cause in error.message


def test_an_error_names_the_file_that_it_is_in(write):
    props = write("m.props", '"fine": P=? [F b];\n"wrong": P=? [F c];\n"root": P=? [F r+x>1];')
    text = module("", "formula r = pow(x, 0.5);")
    assert agrees(prism(text, "fine", props=props), 0)
    for name, place in [("wrong", (str(props), 2)), ("root", ("m.prism", 1))]:
        error = refusal(prism, text, name, props=props)
        assert (error.file, error.line) == place


def test_an_empty_properties_file_is_named(write):
    props = write("m.props", "// to do")
    error = refusal(prism, module(""), None, props=props)
    assert error.file == str(props)
    assert "add one to this file" in error.message


def mutated(text, chance):
    pieces = re.findall(r'"[^"\n]*"|\w+|\s+|.', text)
    for _ in range(chance.randint(1, 2)):
        at = chance.randrange(len(pieces))
        odd = chance.choice(["0", "-1", "0.5", "true", "(", "]", "/0", "^", "?", "'", '"', "é", "1e400"])
        pieces[at] = chance.choice(["", odd, pieces[at] + odd, chance.choice(pieces), pieces[at] * 2])
    return "".join(pieces)


@pytest.mark.parametrize("name", ["courier", "beacons"])
def test_mutated_text_is_read_or_refused_cleanly(name, write):
    chance, refused = random.Random(name), 0
    model, props = ((MODELS / f"{name}.{suffix}").read_text() for suffix in ("prism", "props"))
    for round_ in range(120):
        texts = (mutated(model, chance), props) if round_ % 2 else (model, mutated(props, chance))
        try:
            language.queries(texts[0], name="m.prism", props=write("m.props", texts[1]))
        except InputError as error:
            assert error.line is not None, error
            refused += 1
    assert 40 < refused < 120
