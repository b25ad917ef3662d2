"""Random counter programs against enumeration. PROBTA_EXAMPLES asks for more of them."""

import os
import random

from counter_support import Generator, evidence_for, exact_value, interval

from probta.language import parse

COUNT = int(os.environ.get("PROBTA_EXAMPLES", "0")) or 16
SEED = int(os.environ.get("PROBTA_SEED", "0"))


def test_bounds_enclose_the_exact_value_and_most_are_tight():
    rng, gaps = random.Random(SEED), []
    while len(gaps) < COUNT:
        generator = Generator(rng)
        problem = parse(generator.program())
        if 0 < (value := exact_value(problem, generator.inputs)) < 1:
            lower, upper = interval(evidence_for(problem))
            assert lower <= value <= upper, problem.source
            gaps.append(upper - lower)
    assert sum(gap <= 1e-12 for gap in gaps) >= 0.8 * COUNT
