"""A certificate that does not fit a changed program is invalid, and not malformed."""

import pytest

import probta

START = ["nat i; nat x; ensures x <= i;", "i := 0;", "x := 0;"]
LOOP = [*START, "while (i < 6) { { x += 3 } [1/3] { skip }; i += 1 }"]
COINS = [*START, "{ x += 1 } [1/3] { skip };", "{ i += 1 } [1/3] { x += 1 }"]
DRAWS = [*START, "i := unif(1, 1000);", "x := unif(1, 1000)"]
CALLS = [f"{START[0]} proc f() {{ {{ x += 1 }} [1/3] {{ if (i < 3) {{ i += 1; f(); f() }} }} }}", *START[1:], "f()"]
BY_RULE = {
    "graph": ("values", LOOP),
    "counter": ("counter", LOOP),
    "diagrams": ("diagrams", COINS),
    "factors": ("factors", COINS),
    "draws": ("counter", DRAWS),
    "equations": ("equations", CALLS),
}


def changed(lines):
    """Each has other locations or other variables."""
    for at in range(len(START), len(lines)):
        for more in ("x += 1;", "{ x += 1 } [1/5] { i += 1 };", "if (x = 0) { i += 1 };"):
            yield " ".join([*lines[:at], more, *lines[at:]])
    yield f"{lines[0]} i := 0; x := 0"
    yield " ".join(lines).replace("x", "y")


@pytest.mark.parametrize("rule", BY_RULE)
def test_the_program_has_changed(rule):
    bounder, lines = BY_RULE[rule]
    certificate = probta.bound(
        probta.parse(" ".join(lines)), probta.Options(bounders=bounder, certify=True)
    ).certificate
    assert {item["rule"] for item in certificate["evidence"]} == {rule}
    for text in changed(lines):
        assert probta.check(probta.parse(text), certificate).failed, text


@pytest.mark.parametrize(
    ("item", "obligation"),
    [
        ({"parameters": {"p": "1/2"}, "input": {}}, "the program has no variable 'p'"),
        ({"inputs": ["in", ["select", "a", 0], [0, 0]]}, "the program has no array 'a'"),
        ({"inputs": ["in", ["select", "x", 0], [0, 0]]}, "the program has no array 'x'"),
    ],
)
def test_the_program_lacks_a_parameter_or_an_array(item, obligation):
    problem = probta.parse(" ".join(LOOP))
    certificate = probta.bound(problem, probta.Options(certify=True)).certificate
    assert obligation in probta.check(problem, certificate | {"evidence": [item]}).failed
