"""Runs numbered trials, each a new random program put to several techniques. See docs/testing.md.

python tests/generated/trials.py 5000
"""

import argparse
import os
import signal
import sys
import time
import traceback
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from functools import partial
from importlib.util import find_spec
from multiprocessing import Pool
from random import Random
from typing import NamedTuple

from brute_force import TooLarge, solve
from cross_examination import claims, examine
from program_families import FAMILIES, QUANTITIES, generate
from tiny_pgcl import parts

import probta
from probta.interfaces.registry import Registry
from probta.runner.options import ALGORITHMS, DEFAULT_BOUNDERS, DEFAULTS

TECHNIQUES = tuple(dict.fromkeys([*DEFAULT_BOUNDERS, *ALGORITHMS]))
# `values` decides most programs at once, so every program meets it or `likely`, and one of these others.
MADE_FOR = {
    "counters": "counter",
    "choices": "counter",
    "walks": "inductive",
    "races": "inductive",
    "unbounded": "counter",
    "shifted": "inductive",
}
INFINITE = {"unbounded": "inductive", "shifted": "cegar", "needles": "cegar"}
"""The families that have infinitely many inputs, with the technique that stands in for `values`."""
BACKENDS = {
    "automata": ["networkx", *["pynini"] * bool(find_spec("pynini"))],
    "mdp": ["native", "native", *["storm"] * bool(find_spec("stormpy"))],
    "smt": ["z3", "z3", *["cvc5"] * bool(find_spec("cvc5"))],
}
SECONDS = 0.1
"""For one question. `unknown` is no failure, and many short questions find more faults than a few long ones."""
STUCK_SECONDS = 3
"""In this process a time limit holds only between a technique's steps, so an alarm ends a long one."""


class Trial(NamedTuple):
    family: str
    quantity: str
    text: str
    asked: tuple
    """(technique, kind of claim, whether it was decided) for each question."""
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
            if 0 < answer.value != 1 or random.random() < 0.2:
                return family, quantity, program, answer, random


def options_for(technique, random, seconds):
    chosen = {role: random.choice(names) for role, names in BACKENDS.items()}
    if technique in ("cegar", "complete") and random.random() < 0.5:
        chosen |= {role: random.choice(_strategies(role)) for role in ("strategy", "violating_strategy")}
    chosen |= {"algorithm": technique} if technique in ALGORITHMS else {"bounders": (technique,)}
    return probta.Options(**chosen, timeout=seconds, certify=True, precision=Fraction(1, 10**4))


def _strategies(role):
    return sorted({DEFAULTS[role], *Registry(()).names(role)})


def run(number, seed=0, techniques=None, seconds=SECONDS):
    family, quantity, program, answer, random = written(number, seed)
    questions = claims(program, answer, Fraction(1, 10 ** random.choice([1, 2, 3, 6, 12])))
    other = random.choice([random.choice(TECHNIQUES), MADE_FOR.get(family, random.choice(TECHNIQUES))])
    asked, failures = [], []
    is_finite = family not in INFINITE and not any(
        part[2:3] in (("geometric",), ("clipped",)) for part in parts(program)
    )
    first = random.choice(["values", "values", "likely"]) if is_finite else INFINITE.get(family, "likely")
    for technique in techniques or dict.fromkeys([first, other]):
        own = Random(f"{seed} {number} {technique}")
        claim, options = own.choice(questions), options_for(technique, own, seconds)
        try:
            asked.append(
                (technique, claim.name, _with_alarm(partial(examine, program, answer, claim, options), seconds))
            )
        except Exception:
            chosen = {role: name for role in DEFAULTS if (name := getattr(options, role))}
            failures.append(
                f"trial {number} of seed {seed}: {technique} with {chosen}, {claim}; the answer is {answer.value}\n"
                f"{program}{traceback.format_exc(-4)}"
            )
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
    """Decided and asked questions for each technique, by family, by quantity and by kind of claim."""
    techniques = sorted({technique for trial in trials for technique, _, _ in trial.asked})
    programs, asked, decided = Counter(), Counter(), Counter()
    for trial in trials:
        programs.update([trial.family, trial.quantity, "all"])
        for technique, claim, is_decided in trial.asked:
            for row in (trial.family, trial.quantity, claim, "all"):
                asked[row, technique] += 1
                decided[row, technique] += is_decided
    lines = [f"{'decided/asked':18}{'programs':>9}" + "".join(f"{name:>11}" for name in techniques)]
    for rows in (FAMILIES, QUANTITIES, ("bound", "at", "above", "below", "function"), ("all",)):
        for row in rows:
            cells = "".join(f"{decided[row, name]}/{asked[row, name]}".rjust(11) for name in techniques)
            lines.append(f"{row:18}{programs[row] or '':>9}{cells}")
        lines.append("")
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("programs", type=int, help="how many distinct programs to try")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=int, default=0, help="the number of the first trial")
    parser.add_argument("--techniques", type=lambda names: names.split(","), help="ask these, such as auto,counter")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="for one question")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    arguments, started, trials, failures = parser.parse_args(), time.monotonic(), {}, 0
    one = partial(run, seed=arguments.seed, techniques=arguments.techniques, seconds=arguments.seconds)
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
    print(f"{len(trials)} distinct programs, {failures} failures, {time.monotonic() - started:.0f} seconds")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
