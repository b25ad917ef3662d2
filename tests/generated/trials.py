"""Runs numbered trials, each a new random program put to one or two techniques. See docs/reference/testing.md.

python tests/generated/trials.py 5000
"""

import argparse
import gc
import os
import pkgutil
import signal
import sys
import time
import traceback
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from math import inf
from multiprocessing import Pool
from random import Random
from typing import NamedTuple

from brute_force import TooLarge, solve
from cross_examination import claims, examine
from program_families import FAMILIES, QUANTITIES, generate
from tiny_pgcl import has, numeric_picks, parts

import probta
import probta.algorithm
import probta.analysis
import probta.certificate
import probta.mdp
import probta_backends
import probta_plugins
from probta.interfaces.registry import ROLES, Registry
from probta.runner.options import ALGORITHMS, DEFAULTS

GENERAL = ("values", "values", "likely", "likely", "counter", "inductive", "auto")
"""The techniques for any quantity, as often as they are to be drawn."""
TRACE_ABSTRACTION = (*["cegar"] * 9, "complete", "symbolic", "refine")
"""But for `cegar`, these bound the greatest probability only. `cegar` has many strategies to get through."""
STRUCTURAL = ("factors", "diagrams", "quotient", "layers", "guided", "cliques")
"""They decline most small programs, so the files test_*_against_*.py have programs and models for them."""
FOR_ARRAYS = ("short_arrays", "predicates")
"""They need arrays of any length, which test_generated_arrays.py writes."""
RECURSIVE = ("equations", "summaries")
MADE_FOR = {
    "counters": "counter",
    "choices": "counter",
    "huge draws": "counter",
    "walks": "inductive",
    "races": "inductive",
    "shifted": "inductive",
    "unbounded": "inductive",
}
INFINITE = ("unbounded", "shifted", "needles")
"""The families that have infinitely many inputs, which `values` declines."""
BACKENDS = {
    "automata": ["networkx", *["pynini"] * bool(find_spec("pynini"))],
    "mdp": ["native", "native", *["storm"] * bool(find_spec("stormpy"))],
    "smt": ["z3", "z3", *["cvc5"] * bool(find_spec("cvc5"))],
}
SECONDS = 0.1
"""For one question. `unknown` is no failure, and many short questions find more faults than a few long ones."""
STUCK_SECONDS = 1
"""In this process a time limit holds only between a technique's steps, so an alarm ends a long one."""

PATIENCE = 120
"""Seconds. Where a technique has to decide, its limit is merely there to end a hang."""


class Trial(NamedTuple):
    family: str
    quantity: str
    text: str
    asked: tuple
    """(technique, kind of claim, strategy or None, whether it was decided) for each question."""
    failures: tuple


class Stuck(BaseException):
    pass


def written(number, seed):
    """The families and quantities take turns."""
    family = list(FAMILIES)[number % len(FAMILIES)]
    quantity = ("probability", *QUANTITIES)[number // len(FAMILIES) % (len(QUANTITIES) + 1)]
    random = Random(f"{seed} {number}")
    while True:
        with suppress(TooLarge):
            program = generate(family, quantity, random)
            answer = solve(program)
            if (answer.by_input and 0 < answer.value != 1) or random.random() < 0.2:
                return family, quantity, program, answer, random


def options_for(technique, random, seconds):
    chosen = {role: random.choice(names) for role, names in BACKENDS.items()}
    if technique in ("cegar", "complete"):
        chosen["strategy"] = random.choice(installed("strategy"))
        for role in ("violating_strategy", "trace_order"):
            chosen[role] = random.choice([DEFAULTS[role], *installed(role)])
    chosen |= {"algorithm": technique} if technique in ALGORITHMS else {"bounders": (technique,)}
    return probta.Options(**chosen, timeout=seconds, certify=True, precision=Fraction(1, 10**4))


@cache
def installed(role):
    """Importing a component takes longer than a question may, so this loads them all."""
    registry, names = Registry(()), []
    for name in sorted(registry.names(role)):
        with suppress(probta.InputError):  # Its extra is missing.
            registry.load(role, name)
            names.append(name)
    return names


def has_finite_states(family, program):
    if program.cost and has(program, "observe") and has(program, "while"):
        return False  # The ticks of an attempt are saved up in a variable.
    is_bounded = all(first[0] == "assume" and first[1][0] == "&" for first, *_ in numeric_picks(program))
    return family not in INFINITE and is_bounded and not any(part[2:3] == ("geometric",) for part in parts(program))


def techniques_for(family, quantity, is_finite, random):
    """One in rotation, and one that should decide the program if that does not."""
    if family == "recursion":
        return list(dict.fromkeys([random.choice(RECURSIVE), "equations"]))
    rotation = [name for name in GENERAL if is_finite or name != "values"] + [MADE_FOR.get(family, "likely")] * 3
    first = random.choice([*rotation, *(TRACE_ABSTRACTION * 2 if quantity == "probability" else ["cegar"] * 2)])
    return list(dict.fromkeys([first, "values" if is_finite else "likely"]))


def run(number, seed=0, techniques=None, seconds=SECONDS, is_hurried=False):
    family, quantity, program, answer, random = written(number, seed)
    questions = claims(program, answer, Fraction(1, 10 ** random.choice([1, 2, 3, 6, 12])))
    asked, failures, is_finite = [], [], has_finite_states(family, program)
    for technique in techniques or techniques_for(family, quantity, is_finite, random):
        must_decide = is_finite and technique == "values"
        allowed = PATIENCE if must_decide else seconds
        own = Random(f"{seed} {number} {technique}")
        claim, options = own.choice(questions), options_for(technique, own, allowed)
        try:
            is_decided = _with_alarm(partial(examine, program, answer, claim, options), allowed)
            assert is_decided is not False or not must_decide, "finitely many states were left undecided"
        except Exception:
            chosen = {role: name for role in DEFAULTS if (name := getattr(options, role))}
            failures.append(
                f"trial {number} of seed {seed}: {technique} with {chosen}, {claim}; the answer is {answer.value}\n"
                f"{program}{traceback.format_exc(-4)}"
            )
            continue
        asked.append((technique, claim.name, options.strategy, bool(is_decided)))
        if (is_decided or is_hurried) and not techniques:
            break
    return Trial(family, quantity, str(program), tuple(asked), tuple(failures))


def _with_alarm(ask, seconds):
    has_rung = False

    def ring(*_):
        nonlocal has_rung
        has_rung = True
        raise Stuck

    previous = signal.signal(signal.SIGVTALRM, ring)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds + STUCK_SECONDS, 1)
    try:
        return ask()
    except BaseException as error:
        # Inside a call to a solver, the alarm turns into some other error.
        if has_rung and not isinstance(error, KeyboardInterrupt):
            return False
        raise
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def summary(trials):
    """Decided and asked questions for each technique, by family, quantity, kind of claim and strategy."""
    techniques = sorted({technique for trial in trials for technique, *_ in trial.asked})
    programs, asked, decided = Counter(), Counter(), Counter()
    for trial in trials:
        programs.update([trial.family, trial.quantity, "all"])
        for technique, claim, strategy, is_decided in trial.asked:
            for row in (trial.family, trial.quantity, claim, f"with {strategy}", "all"):
                asked[row, technique] += 1
                decided[row, technique] += is_decided
    lines = [f"{'decided/asked':18}{'programs':>9}" + "".join(f"{name:>11}" for name in techniques)]
    strategies = [f"with {name}" for name in installed("strategy")]
    for rows in (FAMILIES, QUANTITIES, ("bound", "at", "above", "below", "function"), strategies, ("all",)):
        for row in rows:
            cells = "".join(f"{decided[row, name]}/{asked[row, name]}".rjust(11) for name in techniques)
            lines.append(f"{row:18}{programs[row] or '':>9}{cells}")
        lines.append("")
    return "\n".join(lines)


def _paced(number, arguments, started):
    """A run that falls behind its schedule leaves out the second technique."""
    due = 60 * arguments.minutes * (number - arguments.start + 1) / arguments.programs
    return run(number, arguments.seed, arguments.techniques, arguments.seconds, time.monotonic() - started > due)


def _prepare():
    """The processes inherit the libraries, and collect garbage as seldom as ProbTA's own workers do."""
    for role in ROLES:
        installed(role)
    for package in (probta.algorithm, probta.analysis, probta.certificate, probta.mdp, probta_backends, probta_plugins):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            with suppress(ImportError):
                import_module(module.name)
    probta.parse("skip")
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("programs", type=int, help="how many distinct programs to try")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=int, default=0, help="the number of the first trial")
    parser.add_argument("--techniques", type=lambda names: names.split(","), help="ask these, such as auto,counter")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="for one question")
    parser.add_argument("--minutes", type=float, default=inf, help="ask fewer questions if that helps to end by then")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    arguments, started, trials, failures = parser.parse_args(), time.monotonic(), {}, 0
    one = partial(_paced, arguments=arguments, started=started)
    _prepare()
    prepared = time.monotonic()
    with Pool(arguments.cores, maxtasksperchild=500) as pool:
        number = arguments.start
        while missing := arguments.programs - len(trials):
            for trial in pool.imap_unordered(one, range(number, number + missing)):
                trials.setdefault(trial.text, trial)
                failures += len(trial.failures)
                for failure in trial.failures:
                    print(failure, flush=True)
            number += missing
    print(summary(list(trials.values())))
    ended = time.monotonic()
    each = (ended - prepared) * arguments.cores / len(trials)
    print(f"{len(trials)} distinct programs, {failures} failures, {ended - started:.0f} seconds ({each:.2f} each)")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
