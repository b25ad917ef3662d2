"""Whole runs of `probta verify`, start-up included: `pytest benchmarks/test_whole_runs.py`."""

import pytest

from probta.bench.judge import Row, judge
from probta.bench.matrix import expand
from probta.bench.runs import Job, Limits, execute
from probta.bench.suite import load_tasks
from probta.cli.bench import read_task_arguments
from probta.errors import InputError

TASKS = {task.title: task for task in load_tasks(["all"], read_task_arguments)}
REFINED = ["paper/motivating_example@0.3", "paper/motivating_example@0.5"]
DEFAULT_GROUPS = ("paper", "finite", "large", "unbounded", "counter", "hard", "wide", "expected", "language")
CHANGES = {
    "defaults": {},
    "complete": {"algorithm": ["complete"]},
    "pynini": {"automata": ["pynini"]},
    "storm": {"mdp": ["storm"]},
    "cvc5": {"smt": ["cvc5"]},
    "interpolants": {"strategy": ["interpolants"]},
    "sp": {"strategy": ["sp"]},
    "wp": {"strategy": ["wp"]},
}


def time_run(benchmark, title, axes):
    try:
        [configuration] = expand(axes, [])
    except InputError as error:
        pytest.skip(str(error))
    job = Job(TASKS[title], configuration, Limits(timeout=60, memory=4096, cores=None))
    run = benchmark.pedantic(execute, (job,), rounds=3)
    benchmark.extra_info.update(peak_memory_mb=run.peak_memory, cpu_seconds=run.cpu_seconds, technique=run.technique)
    [row] = judge([Row(job.task, configuration, "", run)])
    assert row.status == "solved", row.remark


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("title", REFINED)
def test_the_papers_algorithm(benchmark, title, change):
    if change == "complete" and TASKS[title].expect == "safe":
        pytest.skip("the complete variant need not prove a loop safe")
    benchmark.group = f"cegar on {title}"
    time_run(benchmark, title, {"algorithm": ["cegar"], **CHANGES[change]})


def one_task_of_each_program():
    """The last, which is mostly the safe side and so the harder one."""
    return {(task.group, task.file): title for title, task in TASKS.items() if task.group in DEFAULT_GROUPS}.values()


@pytest.mark.parametrize("title", one_task_of_each_program())
def test_the_default_algorithm(benchmark, title):
    benchmark.group = f"auto on {TASKS[title].group}"
    time_run(benchmark, title, {})
