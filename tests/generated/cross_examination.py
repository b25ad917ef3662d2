"""Holds one run of ProbTA against the brute-force answer."""

import json
from fractions import Fraction
from math import inf
from typing import NamedTuple

from brute_force import Space, TooLarge
from interpreter import Interpreter
from tiny_pgcl import parts, text

import probta
from probta.runner.session import solve_here

HAIR = Fraction(1, 10**25)


class Claim(NamedTuple):
    """What to ask: bounds, or a comparison with a threshold, which is an expression of `tiny_pgcl`."""

    name: str
    threshold: object = None


def claims(program, answer, margin):
    """Bounds, and thresholds at, above and below the answer: constants, and functions of the input."""
    found = [Claim("bound")]
    if answer.value == inf:
        return [*found, Claim("below", 1 if program.is_probability else 1000)]
    step = ((min(answer.value, 1 - answer.value) if program.is_probability else answer.value) or 1) * margin
    for name, end in (("at", answer.value), ("below", answer.value - step), ("above", answer.value + step)):
        if end >= 0 and (end <= 1 or not program.is_probability):
            # Short fractions, as a user would write them.
            found.append(Claim(name, end if name == "at" else end.limit_denominator(int(10 / step) + 1)))
    functions = [Claim("function", function) for function in _functions(program, answer, margin)]
    return found + functions * (3 if answer.left_out else 1)


def _functions(program, answer, margin):
    """The answer for each value of one input as a table, a line through its last two entries, and the input itself.

    Where the table has no entry, because the input is left out, it claims the impossible.
    """
    for variable in program.variables:
        if variable.ranged or (program.is_open and variable.samples[1:]):
            rows = {}
            for store, value in answer.by_input:
                key = store[variable.name]
                rows[key] = (min if program.minimum else max)(value, rows.get(key, value))
            if rows and variable.samples[1:] and inf not in rows.values():
                (x, a), (y, b) = (sorted(rows.items()) * 2)[-2:]
                slope, table = (b - a) / (y - x or 1), 1000 if program.minimum else -1
                for key, value in rows.items():
                    table = ("?", ("=", variable.name, key), value, table)
                line = ("+", ("*", slope, variable.name), b - slope * y)
                shapes = [line, ("+", line, 1)] if program.is_open else [table, line]
                scaled = [("*", factor, shape) for shape in shapes for factor in (1, 1 + margin, 1 - margin)][::2]
                return [*scaled, ("+", variable.name, -min(rows))]
    return []


def parsed(program, threshold):
    written = None if threshold is None else text(threshold)
    return probta.parse(str(program), **{"at_least" if program.minimum else "threshold": written})


def examine(program, answer, claim, options, in_workers=False):
    """Whether the technique decided, or None if it need not. An answer that is wrong in any part fails an assertion."""
    try:
        problem = parsed(program, claim.threshold)
    except probta.InputError as error:
        if claim.name == "function" and "between" in error.message:
            return None
        raise
    run = (probta.bound if claim.threshold is None else probta.verify) if in_workers else solve_here
    result = run(problem, options)

    assert not any("internal error" in warning for warning in result.warnings), result.warnings
    if "may be undefined" in (result.reason or ""):
        return None if answer.may_be_undefined else False
    if "undefined" in (result.reason or ""):
        assert answer.undefined, "a defined answer was called undefined"
        return True
    is_doubted = any("undefined" in warning for warning in result.warnings)
    if not answer.by_input:
        assert not answer.undefined or result.verdict == "unknown" or is_doubted, "0/0 got a value"
        return None
    check_bounds(program, answer, result, "the bounds")
    if result.function:
        check_function(program, answer, result.function)
    if claim.threshold is not None and result.verdict != "unknown":
        holds = all(is_met(program, value, claim.threshold, store) for store, value in answer.by_input)
        assert result.verdict == ("safe" if holds else "unsafe") or (holds and program.is_open), "wrong verdict"
    if result.verdict == "unsafe":
        check_counterexample(program, result.counterexample, claim.threshold)
    if result.verdict != "unknown" or (claim.threshold is None and result.certificate):
        check_certificate(program, answer, problem, result, options.smt)
    return result.verdict != "unknown"


def is_met(program, value, threshold, store):
    limit = Interpreter(program).value(threshold, store)
    return value >= limit if program.minimum else value <= limit


def check_bounds(program, answer, bounds, what):
    """With inputs beyond the samples, the answer is only known to be past one side."""
    value = min(answer.value, 1) if program.is_probability else answer.value
    assert bounds.lower <= value or (program.is_open and not program.minimum), f"{what} lie above the answer"
    assert value <= bounds.upper or (program.is_open and program.minimum), f"{what} lie below the answer"


def check_function(program, answer, function):
    problem = probta.parse(
        str(program._replace(cost=True)), **{"at_least" if program.minimum else "threshold": function}
    )
    for store, value in answer.by_input:
        state = {var: store.get(var.name, 0) for var in problem.variables}
        limit = problem.question.limit.evaluate(state) if problem.question.limit else problem.threshold
        assert value >= limit if program.minimum else value <= limit, f"{function} is no bound at {store}"


def check_counterexample(program, counterexample, threshold):
    store = {cell: counterexample.initial_state[cell] for variable in program.variables for cell in variable.cells}
    assert len(store) == len(counterexample.initial_state), "the initial state shows a variable of the translation"
    for sort, name, samples, ranged, length in program.variables:
        assert length or (store[name] in samples if ranged or sort == "bool" else sort == "int" or store[name] >= 0)
    assert Interpreter(program).value(program.pre, store), "the initial state is not allowed"
    assert not is_met(program, counterexample.probability, threshold, store), "the counterexample refutes nothing"
    shown = [step.label for trace in counterexample.traces for step in trace.steps]
    assert not any("'" in label for label in shown), f"a trace shows a variable of the translation: {shown}"
    try:
        space = Space(program, store)
    except TooLarge:
        return
    assert space.is_defined, "every run from the initial state fails an observation"
    claimed, value = counterexample.probability, space.value()
    assert claimed >= value if program.minimum else claimed <= value, "the counterexample overstates"


def check_certificate(program, answer, problem, result, smt):
    certificate = json.loads(json.dumps(result.certificate))
    # Neither solver is complete for products of variables, so there only the one that found the proof must agree.
    is_linear = not any(part and part[0] in ("^", "*", "over", "/", "%", "draw", "sample") for part in parts(program))
    smt = {"z3": "cvc5", "cvc5": "z3"}[smt] if is_linear and not problem.question.limit else smt
    checked = probta.check(problem, certificate, smt=smt)
    assert checked.valid, f"the certificate was rejected: {checked.failed}"
    check_bounds(program, answer, checked, "the checker's bounds")
    if (
        answer.value == inf
        or result.verdict not in ("safe", "unsafe")
        or (program.is_open and result.verdict == "unsafe")
    ):
        return
    wrong = answer.value
    if result.verdict == "safe":
        wrong = wrong + HAIR if program.minimum else wrong * (1 - HAIR) if wrong else None
    if wrong is not None and (wrong <= 1 or not program.is_probability):
        assert not probta.check(parsed(program, wrong), certificate, smt), "the certificate proves too much"
