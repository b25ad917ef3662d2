"""Distributions against brute force, and induced chains against Storm, on generated programs."""

import json
import math
import os
from fractions import Fraction

import pytest
from brute_force import solve
from program_families import FAMILIES
from trials import INFINITE, written

import probta
from probta.certificate.distribution import check
from probta.inspection import distribution, scheduler
from probta.language.pgcl.distributions import marginal

NUMBERS = range(int(os.environ.get("PROBTA_EXAMPLES", "3")) * len(FAMILIES))
FINITE = [n for n in NUMBERS if list(FAMILIES)[n % len(FAMILIES)] not in (*INFINITE, "huge draws")]


@pytest.mark.parametrize("number", FINITE[::3])
def test_a_distribution_encloses_each_probability(number, write):
    _, _, program, answer, random = written(number, seed=23)
    scalars = [v.name for v in program.variables if v.length is None and v.sort != "bool"]
    if not answer.by_input or not scalars:
        pytest.skip("the program has no distribution to ask for")
    name, program = random.choice(scalars), program._replace(cost=False, minimum=False, expect=0)
    file = write("program.pgcl", str(program))
    found = distribution(file, name, probta.Options(timeout=4, cores=1, certify=True))
    if not found.probabilities:
        pytest.skip(found.reason or "no run ends")
    for value, (lower, upper) in list(found.probabilities.items())[:6]:
        assert lower <= solve(program._replace(expect=("[]", ("=", name, value)))).value <= upper, program
    if found.certificate:
        proof = write("proof.json", json.dumps(found.certificate))
        assert check(marginal(str(program), {}, name), proof)[0], program


@pytest.mark.parametrize("number", FINITE[::2])
def test_the_induced_chain_attains_the_bound(number, write):
    stormpy = pytest.importorskip("stormpy")
    _, _, program, answer, _ = written(number, seed=23)
    try:
        # By the clock, `values` may win on an endless space with millions of states, which the test would then list.
        found = scheduler(probta.parse(str(program)), probta.Options(steps=4000, cores=1))
    except (probta.Undecided, probta.InputError) as error:
        pytest.skip(f"{error}, with {len(answer.by_input)} inputs")
    text, (relation, bound) = found.chain(), found.attains
    model = stormpy.build_model_from_drn[stormpy.Rational](write("chain.drn", text))
    value = str(stormpy.model_checking(model, stormpy.parse_property(text.partition("\n")[0][3:])).get_value(0))
    value = math.inf if value == "inf" or Fraction(value) >= 10**11 else Fraction(value)  # Storm's stand-in for ∞.
    assert value >= bound if relation == ">=" else value <= bound, program
    assert all(state.lower <= state.upper for state in [*found.values, *found.decisions])
    if found.result.value is not None and not answer.undefined:
        assert value == answer.value, program
