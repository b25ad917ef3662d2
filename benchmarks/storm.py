"""Compare ProbTA with Storm in sound mode on the large programs, both as whole processes.

    python benchmarks/storm.py [--repeat 3] [TASK ...] [-- OPTIONS FOR probta verify]

Storm builds the PRISM model beside each program and computes its value, which must agree with ProbTA's bounds.
Ratios are Storm's figure over ProbTA's, so above 1 is in ProbTA's favour.
"""

import sys
from importlib.util import find_spec
from statistics import geometric_mean

from measuring import FIGURES, HEADINGS, Figures, figures, machine, parse_arguments, probta, run

from probta.bench.suite import Task, bundled_folder, load_tasks
from probta.cli.bench import read_task_arguments
from probta.errors import InputError, missing_extra

STORM = """
import sys, stormpy
program = stormpy.parse_prism_program(sys.argv[1])
[goal] = stormpy.parse_properties('Pmax=? [F "bad"]', program)
model = stormpy.build_model(program, [goal])
values = stormpy.model_checking(model, goal, only_initial_states=True, environment=stormpy.environments.sound())
print(model.nr_states, values.get_value(model.initial_states[0]))
"""
STORM_PRECISION = 1e-5


def compare(task: Task, repeat: int, options: list[str]) -> tuple[int, Figures, Figures]:
    """The two take turns, so that a change in the machine's load hits both."""
    program = bundled_folder() / task.group / task.file
    ours, theirs = [], []
    for _ in range(repeat):
        answer, measured = probta("verify", str(program), f"--threshold={task.threshold}", *task.args, *options)
        if answer.verdict != task.expect:
            sys.exit(f"{task.name}: ProbTA answered {answer.verdict}, not {task.expect}. {answer.reason}")
        ours.append(measured)
        theirs.append(run(sys.executable, "-P", "-c", STORM, str(program.with_suffix(".prism"))))
        if theirs[-1].code != 0:
            sys.exit(f"{task.name}: Storm failed: {theirs[-1].killed_for or theirs[-1].stderr[-500:]}")
        states, value = theirs[-1].stdout.split()[-2:]
        if not answer.bounds[0] - STORM_PRECISION <= float(value) <= answer.bounds[1] + STORM_PRECISION:
            sys.exit(f"{task.name}: Storm's {value} is outside [{answer.lower}, {answer.upper}]")
    return int(states), figures(ours), figures(theirs)


def main() -> None:
    arguments, options = parse_arguments(__doc__)
    if find_spec("stormpy") is None:
        raise InputError(missing_extra("this comparison", "storm"))
    tasks = load_tasks(["large"], read_task_arguments, arguments.names)
    print(machine("stormpy", repeat=arguments.repeat))
    print("| task | states |", *(f"ProbTA {heading} | Storm | ratio |" for heading in HEADINGS))
    print("| --- |" + " ---: |" * (1 + 3 * len(HEADINGS)))
    ratios = []
    for task in tasks:
        states, ours, theirs = compare(task, arguments.repeat, options)
        ratios.append([b / a for a, b in zip(ours, theirs, strict=True)])
        columns = (f"{a:{form}} | {b:{form}} | {b / a:.2f} |" for a, b, form in zip(ours, theirs, FIGURES, strict=True))
        print(f"| {task.name} | {states:,} |", *columns, flush=True)
    print("| geometric mean | |", *(f"| | {geometric_mean(column):.2f} |" for column in zip(*ratios, strict=True)))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"error: {error}")
