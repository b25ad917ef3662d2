"""How time and memory grow with the states of a program, and with the bound of a counter.

    python benchmarks/scaling.py [--repeat 3] [PROGRAM ...] [-- OPTIONS FOR probta bound]

Each size runs `probta bound` as a whole process, to the same precision: a fixed threshold would be easy at one
size and hard at the other. Ratios are the larger size's figure over the smaller one's.
"""

import sys
from pathlib import Path
from typing import NamedTuple

from measuring import FIGURES, HEADINGS, Figures, figures, machine, parse_arguments, probta

from probta.bench.suite import bundled_folder


class Growth(NamedTuple):
    program: str
    what: str
    small: str
    large: str


# At every size here the probability stays away from 0 and 1, so that no run can stop early.
GROWTHS = [
    Growth("large/race.pgcl", "10 × states", "N=1000", "N=3162"),
    Growth("large/deadline.pgcl", "10 × states", "N=1000 T=2000", "N=3162 T=6324"),
    Growth("large/drift.pgcl", "10 × states", "N=300", "N=949"),
    Growth("large/transfer.pgcl", "10 × states", "N=100000", "N=1000000"),
    Growth("large/transfer.pgcl", "1000 × bound", "N=1000", "N=1000000"),
    Growth("counter/bit_rot.pgcl", "1000 × bound", "N=1000000", "N=1000000000"),
    Growth("counter/bit_rot.pgcl", "1000 × bound", "N=1000000000", "N=1000000000000"),
    Growth("factored/diamonds.pgcl", "10 × length", "N=100", "N=1000"),
]


def measure(program: str, constants: str, repeat: int, options: list[str]) -> tuple[str, Figures]:
    """The technique that decided, and its figures."""
    settings = [f"--const={setting}" for setting in constants.split()]
    runs = [probta("bound", str(bundled_folder() / program), *settings, *options) for _ in range(repeat)]
    for answer, _ in runs:
        if answer.verdict != "bounded":
            sys.exit(f"{program} with {constants}: {answer.verdict}. {answer.reason}")
    return "/".join(sorted({answer.technique for answer, _ in runs})), figures([measured for _, measured in runs])


def main() -> None:
    arguments, options = parse_arguments(__doc__)
    known = list(dict.fromkeys(Path(growth.program).stem for growth in GROWTHS))
    if unknown := set(arguments.names) - set(known):
        sys.exit(f"error: there is no program {min(unknown)}; choose from {', '.join(known)}")
    print(machine(repeat=arguments.repeat))
    print("| program | growth | constants | technique |", *(f"{heading} | ratio |" for heading in HEADINGS))
    print("|" + " --- |" * 4 + " ---: |" * 2 * len(HEADINGS))
    for program, what, small, large in GROWTHS:
        if Path(program).stem in (arguments.names or known):
            (first, before), (second, after) = (measure(program, n, arguments.repeat, options) for n in (small, large))
            pairs = zip(before, after, FIGURES, strict=True)
            columns = (f"{a:{form}} → {b:{form}} | {b / a:.2f} |" for a, b, form in pairs)
            technique = first if first == second else f"{first} → {second}"
            print(f"| {Path(program).stem} | {what} | {small} → {large} | {technique} |", *columns, flush=True)


if __name__ == "__main__":
    main()
