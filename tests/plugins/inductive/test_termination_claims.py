"""Almost-sure termination: written programs, and generated ones whose answer a classical test or brute force gives."""

import json
import random
from fractions import Fraction
from itertools import islice

import pytest

import probta
from probta.certificate.function import check
from probta.errors import InvalidEvidence
from probta.interfaces.registry import Registry
from probta.runner.session import solve_here
from probta_plugins.bounders.inductive.aims import Constant
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import abstract
from probta_plugins.bounders.inductive.search import Search


def step(var, up="1/2", size=1):
    return f"{{ {var} += {size} }} [{up}] {{ {var} -= {size} }}"


def walk(var, up="1/2"):
    return f"while ({var} > 0) {{ {step(var, up)} }}"


def claim(code, declarations="int x; int y; int z; nat n;"):
    return probta.parse(declarations + code, post="false", at_least=1)


def verdict(problem):
    result = solve_here(problem, probta.Options(bounders=("inductive",), certify=True, timeout=300))
    assert probta.check(problem, json.loads(json.dumps(result.certificate))).valid
    return result.verdict


ENDING = {
    "fair": walk("x"),
    "uneven steps": "while (x != 0) { { x += 2 } [1/3] { x -= 1 } }",
    "fair in the limit": f"while (x > 0) {{ {step('x', '(x + n + 1) / (2 * x + 2 * n + 1)')} }}",
    "ever lazier": f"while (x > 0) {{ {{ {step('x')} }} [1 / (x + 1)] {{ skip }} }}",
    "a fading exit": "n := 1; while (x = 0) { n += 1; { x := 1 } [1 / (3 * n)] { skip } }",
    "a chance that an input sets": "while (x = 0) { { x := 1 } [1 / (n * n + 2)] { skip } }",
    "a choice of walks": f"while (x > 0) {{ {{ {step('x')} }} [] {{ {step('x', '1/3', 5)} }} }}",
    "the plane": f"while (x != 3 || y != 0) {{ {{ {step('x')} }} [1/5] {{ {step('y')} }} }}",
    "a disc": f"while (x * x + y * y < n) {{ {step('x')}; {step('y')} }}",
    "a wall at an input": f"while (x > 0) {{ if (x < n) {{ {step('x', '9/10')} }} else {{ x -= 1 }} }}",
    "fair in scale": "while (n > 1) { { n := 2 * n } [1/2] { n := n / 2 } }",
    "nested": f"while (x > 0) {{ y := x * x; while (y > 0) {{ z := x + y; {walk('z')}; {step('y')} }}; {step('x')} }}",
    "nested in one loop": f"while (x > 0) {{ if (y > 0) {{ {step('y')} }} else {{ y := x * x; {step('x')} }} }}",
    "a pick in the outer loop": f"while (x > 0) {{ y := *; {walk('y', '1/4')}; {step('x', '1/3')} }}",
    "growing steps": f"while (x > 0) {{ n += 1; {step('x', size='n^3 - 7 * n')} }}",
    "falls that outgrow the rises": "while (x > 0) { n += 1; { x += 100 * n } [9/10] { x -= n * n } }",
    "doubling steps": f"x := 100; y := 1; while (x > 0) {{ y := 2 * y; {step('x', '9/10', 'y')} }}",
    "a drift that drifts": f"while (x > 0) {{ {step('y', '1/3')}; x += y }}",
    "a product of counters": "x := 0; y := 0; while (x * y < 5) { { x += 1 } [1/2] { y += 1 } }",
    "a direction that persists": "y := 1; while (x > 0) { { y := -y } [1/4] { skip }; x += y }",
}
ESCAPING = {
    "a drift": walk("x", "11/20"),
    "a drift that fades too slowly": f"while (x > 0) {{ {step('x', '(x + 2) / (2 * x + 2)')} }}",
    "an exit that fades too fast": "n := 1; while (x = 0) { n += 1; { x := 1 } [1 / (n * n)] { skip } }",
    "a bad choice": f"while (x > 0) {{ {{ {step('x')} }} [] {{ {step('x', '3/5')} }} }}",
    "space": f"while (x * x + y * y + z * z > 0) {{ {step('x')}; {step('y')}; {step('z')} }}",
    "growing steps": f"x := 5; n := 0; while (x > 0) {{ n += 1; {step('x', '3/4', 'n^3')} }}",
    "a drift in scale": "while (n > 1) { { n := 2 * n } [4/5] { n := n / 2 } }",
    "rises that outgrow the falls": "x := 5; n := 0; while (x > 0) { n += 1; { x += n * n } [1/10] { x -= n } }",
    "the second loop": f"{walk('x')}; {walk('y', '2/3')}",
    "steps over the exit": f"while (x != 0) {{ {step('x', size=2)} }}",
}


@pytest.mark.parametrize("name", ENDING)
def test_it_ends(name):
    assert verdict(claim(ENDING[name])) == "safe"


@pytest.mark.parametrize("name", ESCAPING)
def test_it_may_not_end(name):
    assert verdict(claim(ESCAPING[name])) == "unsafe"


def test_levels_serve_a_bound_below_one():
    problem = probta.parse(f"int x; bool b; {walk('x')}; b := bernoulli(1/3)", post="b", at_least="2/3")
    assert verdict(problem) == "safe"


def proof(problem):
    """The function 1 with its levels, if the search finds them."""
    program, smt = Program(problem), Registry().create("smt", "z3")
    aim = Constant(program, "lower")
    search = Search(program, smt, lambda scope: abstract(program, scope, smt), aim, argument="levels")
    return next(filter(None, search.certain()), None)


def is_valid(function, problem):
    try:
        return check(function, problem, lambda: Registry().create("smt", "z3")).lower == 1
    except InvalidEvidence:
        return False


def random_walk(rng):
    """Steps of fixed sizes, maybe times a growing stake. It ends if and only if its drift is not positive."""
    up, down, stake = rng.randint(1, 4), rng.randint(1, 4), rng.choice(["1", "1", "n", "(n * n + 2)"])
    code = f"while (x > 0) {{{{ n += 1; {{{{ x += {up} * {stake} }}}} [{{}}] {{{{ x -= {down} * {stake} }}}} }}}}"
    fair = Fraction(down, up + down)
    return code.format(fair * rng.choice([1, 1, Fraction(9, 10)])), code.format(fair + Fraction(1, 1000))


def birth_and_death(rng):
    """With a drift of about c / x, the series of the birth–death test diverges if and only if c ≤ 1/2."""
    scale, shift = rng.randint(2, 5), rng.randint(20, 40)
    code = f"while (x > 0) {{{{ {{{{ x += 1 }}}} [({{}}) / ({4 * scale} * x + {2 * shift})] {{{{ x -= 1 }}}} }}}}"
    return (code.format(f"{2 * scale} * x + {shift + excess}") for excess in (rng.randint(0, scale), scale + 1))


def walk_in_scale(rng):
    """The logarithm is a walk that goes up by a and down by b."""
    a, b = rng.randint(1, 2), rng.randint(1, 2)
    code = f"while (n > 1) {{{{ {{{{ n := {2**a} * n }}}} [{{}}] {{{{ n := n / {2**b} }}}} }}}}"
    return code.format(Fraction(b, a + b)), code.format(Fraction(b + 1, a + b + 1))


@pytest.mark.parametrize("family", [random_walk, birth_and_death, walk_in_scale])
@pytest.mark.parametrize("seed", range(6))
def test_the_border_between_ending_and_escaping(family, seed):
    """The two programs differ only in one probability, so the proof for one fits the other but for its numbers."""
    ending, escaping = map(claim, family(random.Random(seed)))
    function = proof(ending)
    assert is_valid(function, ending)
    assert not is_valid(function, escaping)
    assert proof(escaping) is None


def finite_program(rng, size=5):
    """For each state but 0, one or two commands, each a coin between two states."""
    return {
        state: [(rng.randrange(size), rng.randrange(1, size)) for _ in range(rng.choice([1, 1, 2]))]
        for state in range(1, size)
    }


def always_ends(commands):
    """Unless a scheduler can stay among some states for ever."""
    staying, before = set(commands), None
    while staying != before:
        before, staying = staying, {s for s in staying if any(set(sides) <= staying for sides in commands[s])}
    return not staying


def as_claim(commands):
    def text(state):
        return " [] ".join(f"{{ {{ x := {a} }} [1/3] {{ x := {b} }} }}" for a, b in commands[state])

    def body(state):
        return text(state) if len(commands[state]) > 1 else text(state)[1:-1]

    branches = " else ".join(f"if (x = {state}) {{ {body(state)} }}" for state in commands)
    return claim(f"while (x > 0) {{ {branches} }}", f"nat x; requires x <= {len(commands)};")


@pytest.mark.parametrize("seed", range(12))
def test_finite_programs_against_brute_force(seed):
    rng = random.Random(seed)
    programs = iter(lambda: finite_program(rng), None)
    commands = next(each for each in programs if always_ends(each))
    function = proof(as_claim(commands))
    assert is_valid(function, as_claim(commands))
    # With other targets and the same edges, the proof must fail wherever a run can stay.
    alike = (each for each in programs if list(map(len, each.values())) == list(map(len, commands.values())))
    for other in islice((each for each in alike if not always_ends(each)), 4):
        assert not is_valid(function, as_claim(other))
        assert proof(as_claim(other)) is None
