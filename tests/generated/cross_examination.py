"""Holds one run of ProbTA against the brute-force answer."""

import json
from dataclasses import replace
from fractions import Fraction
from itertools import product

from brute_force import Space, holds

import probta
from probta.runner.session import solve_here

ALGORITHMS = ("auto", "cegar", "complete")
BOUNDERS = ("values", "counter", "likely", "symbolic", "refine", "inductive")
BACKENDS = [
    {"automata": automata, "mdp": mdp, "smt": smt}
    for automata, mdp, smt in product(["networkx", "pynini"], ["native", "storm"], ["z3", "cvc5"])
]
HAIR = Fraction(1, 10**25)


def thresholds(value, margin):
    """At, above and below the value, by a share of its distance from 0 or 1. None asks for bounds."""
    step = (min(value, 1 - value) or 1) * margin
    near = {"above": value + step, "below": value - step}
    # Short fractions, as a user would write them.
    near = {side: end.limit_denominator(int(10 / step)) for side, end in near.items() if 0 <= end <= 1}
    return {"at": value, **near, "bound": None}


def examine(program, answer, technique, threshold, backends, timeout, in_workers=False):
    """Whether the technique decided. An answer that is wrong in any part fails an assertion."""
    problem = probta.parse(str(program), threshold=threshold)
    chosen = {"algorithm": technique} if technique in ALGORITHMS else {"bounders": (technique,)}
    options = probta.Options(**chosen, **backends, timeout=timeout, certify=True)
    result = ((probta.bound if threshold is None else probta.verify) if in_workers else solve_here)(problem, options)

    assert not any("internal error" in warning for warning in result.warnings), result.warnings
    assert result.lower <= answer.value <= result.upper, "the bounds miss the answer"
    if "undefined" in (result.reason or ""):
        assert answer.may_be_undefined, "a defined answer was called undefined"
        return True
    if result.verdict != "unknown":
        expected = "bounded" if threshold is None else "safe" if answer.value <= threshold else "unsafe"
        assert result.verdict == expected, "wrong verdict"
        assert not answer.undefined or any("undefined" in warning for warning in result.warnings), "0/0 got a value"
    if result.verdict == "unsafe":
        check_counterexample(program, result.counterexample, threshold)
    if result.verdict != "unknown" or threshold is None:
        # Neither solver is complete for products of variables, so there only the one that found the proof must agree.
        other = {"z3": "cvc5", "cvc5": "z3"}[backends["smt"]]
        check_certificate(
            problem, result, answer.value, other if is_linear(program.body, program.post) else backends["smt"]
        )
    return result.verdict != "unknown"


def is_linear(*parts):
    match parts:
        case ("^", _, _) | ("*", _, str()):
            return False
    return all(is_linear(*part) for part in parts if isinstance(part, tuple))


def check_counterexample(program, counterexample, threshold):
    store = {variable.name: counterexample.initial_state[variable.name] for variable in program.variables}
    for sort, name, samples, ranged in program.variables:
        assert store[name] in samples if ranged or sort == "bool" else sort == "int" or store[name] >= 0
    assert holds(program, program.pre, store), "the initial state is not allowed"
    assert threshold < counterexample.probability <= Space(program, store).value(), "the counterexample overstates"


def check_certificate(problem, result, value, smt):
    certificate = json.loads(json.dumps(result.certificate))
    checked = probta.check(problem, certificate, smt=smt)
    assert checked.valid, f"the certificate was rejected: {checked.failed}"
    assert checked.lower <= value <= checked.upper, "the checker's bounds miss the answer"
    wrong = {"safe": value * (1 - HAIR) if value else None, "unsafe": value}.get(result.verdict)
    if wrong is not None:
        assert not probta.check(replace(problem, threshold=wrong), certificate, smt), "the certificate proves too much"
