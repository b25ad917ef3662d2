"""`probta bench`."""

from __future__ import annotations

import argparse
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from tqdm import tqdm

from probta._text import clipped, counted
from probta.bench.cluster import SchedulerLost, connect, run_on_cluster
from probta.bench.judge import Row
from probta.bench.matrix import AXES, expand
from probta.bench.results import Results, at_most
from probta.bench.runs import Job, Limits, Run
from probta.bench.store import Store
from probta.bench.suite import load_tasks
from probta.bench.sweep import Record, Sweep, key, run_locally
from probta.bench.sweep_files import file_names, write_files
from probta.cli.arguments import add_problem_arguments, problem_options
from probta.errors import InputError
from probta.report.pdf import require_matplotlib

_Runner: TypeAlias = Callable[[Sequence[Job], Record], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("suites", nargs="+", metavar="SUITE", help="a bundled name (paper, hard, ...), a manifest, a file or a folder")
    add("--out", required=True, metavar="DIR", help="the folder for the results; the same command resumes a sweep")
    add("--only", type=names, action="extend", default=[], metavar="A,B", help="these groups, tasks or patterns")
    add("--max-states", type=count, metavar="N", help="only instances of the benchmark set (QVBS) of this size")
    add("--threshold", metavar="P", help="for the programs that state none; without it they are bounded")

    add = parser.add_argument_group("the matrix", "Every combination runs. `probta list` has the names.").add_argument
    for axis in (axis for axis in AXES if axis != "bounders"):
        add(f"--{axis.replace('_', '-')}", type=names, action="extend", metavar="A,B")
    add("--bounders", type=_bounders, action="append", metavar="A,B", help="one set for auto; repeat to compare sets")
    add(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE",
        help="a Python file with strategies, backends or bounders",
    )

    add = parser.add_argument_group("running").add_argument
    add("--timeout", type=positive, metavar="SECONDS", help="for each run (default: 30, or 600 with --steps)")
    add("--steps", type=count, metavar="N", help="a budget of work for each run, which then repeats exactly")
    add("--no-fallback", dest="fallback", action="store_const", const=False, help="let nothing stand in for a plugin")
    add("--memory", type=positive, metavar="MB", help="for each run (default: 4096)")
    add("--cores", type=count, metavar="N", help="for each run (default: 1 if runs are side by side, else all)")
    add("--repeat", type=count, metavar="N", help="run everything N times, and show medians and their spread")
    add("--jobs", type=count, metavar="N", help="runs at once (default: 1, or every thread of the cluster)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--dry-run", action="store_true", help="check the tasks and the matrix, count the runs, and stop")
    add("--retry-errors", action="store_true", help="repeat the stored runs that gave no answer")
    add("--restart", action="store_true", help="discard the runs that are stored in DIR")

    add = parser.add_argument_group("more output").add_argument
    add("--latex", action="store_true", help="write results.tex")
    add("--pdf", action="store_true", help="write each plot as a PDF file")


def run(arguments: argparse.Namespace) -> int:
    sweep = plan(arguments)
    if arguments.dry_run:
        sizes = f"{counted(len(sweep.tasks), 'task')} and {counted(len(sweep.matrix), 'configuration')}"
        print(f"{sizes} make {counted(len(sweep.jobs), 'run')} of at most {sweep.limits.timeout:g} s each.")
        return 0
    results, files = carry_out(sweep, arguments), file_names(sweep, arguments.latex, arguments.pdf)
    print(f"{results}\n\nWrote {', '.join(files)} in {clipped(Path(arguments.out), 500)}")
    return _exit_code(sweep, results.rows)


def carry_out(sweep: Sweep, arguments: argparse.Namespace) -> Results:
    folder = Path(arguments.out)
    with Store(folder, file_names(sweep, arguments.latex, arguments.pdf)) as store, ExitStack() as stack:
        runner: _Runner = partial(run_locally, at_once=arguments.jobs or 1)
        if arguments.scheduler is not None:
            client = stack.enter_context(connect(arguments.scheduler))
            runner = partial(run_on_cluster, at_once=arguments.jobs, client=client)
            if not client.nthreads():
                _say("The scheduler has no workers yet. The sweep waits for them.")
        store.begin(sweep, arguments.restart)
        try:
            _run_pending(sweep, store, runner, arguments.retry_errors)
        except (KeyboardInterrupt, SchedulerLost) as error:
            _say(f"Stopped: {str(error) or 'interrupted'}. Every finished run is kept.")
        rows = sweep.rows(store.runs)
        write_files(folder, ", ".join(arguments.suites), sweep, rows, arguments.latex, arguments.pdf)
    return Results(sweep, rows)


def plan(arguments: argparse.Namespace) -> Sweep:
    """A resumed sweep keeps the settings that it began with, unless others are asked for."""
    stored = None if arguments.restart else Store(Path(arguments.out), [])
    if arguments.pdf:
        require_matplotlib()
    matrix = expand(
        {axis: getattr(arguments, axis) for axis in AXES}, arguments.plugin, stored.matrix if stored else ()
    )
    warnings: list[str] = []
    tasks = load_tasks(
        arguments.suites,
        read_task_arguments,
        arguments.only,
        arguments.threshold,
        max_states=arguments.max_states,
        warnings=warnings,
    )
    for line in at_most([f"warning: {warning}" for warning in warnings]):
        _say(line)
    is_shared = (arguments.jobs or 1) > 1 or arguments.scheduler is not None
    defaults = (stored and stored.limits) or Limits(600 if arguments.steps else 30, 4096, 1 if is_shared else None)
    limits = defaults._replace(
        **{name: given for name in Limits._fields if (given := vars(arguments)[name]) is not None}
    )
    return Sweep(
        tasks, matrix, limits, arguments.plugin, arguments.repeat or (stored.repeat if stored else 1), warnings
    )


def _run_pending(sweep: Sweep, store: Store, runner: _Runner, retry_errors: bool) -> None:
    kept = {place for place, run in store.runs.items() if not (retry_errors and run.verdict == "error")}
    pending = [job for job in sweep.jobs if key(job) not in kept]
    total, done, lock = len(sweep.jobs), len(sweep.jobs) - len(pending), threading.Lock()
    if done:
        _say(f"Resuming: {done} of {counted(total, 'run')} already finished.")
    # With disable=None there is a bar on a terminal only.
    with _hangup_interrupts(), tqdm(total=total, initial=done, unit="run", disable=None, leave=False) as bar:

        def record(job: Job, run: Run) -> None:
            store.record(job, run)
            with lock:
                bar.set_postfix_str(clipped(f"{job.task.name}: {run.verdict}", 40), refresh=False)
                bar.update()

        runner(pending, record)


@contextmanager
def _hangup_interrupts() -> Iterator[None]:
    """A closed terminal ends a sweep as Ctrl-C does, except under nohup."""
    with ExitStack() as stack:
        is_ours = sys.platform != "win32" and threading.current_thread() is threading.main_thread()
        if is_ours and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
            stack.callback(signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, signal.default_int_handler))
        yield


def _exit_code(sweep: Sweep, rows: Sequence[Row]) -> int:
    if any(row.is_fault for row in rows):
        return 1
    if len(rows) < len(sweep.jobs):
        return 3
    return 4 if all(row.status == "error" for row in rows) else 0


def _say(message: str) -> None:
    print(message, file=sys.stderr)


class _TaskParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f'"args" takes the options that state a problem, such as --const: {message}')


def read_task_arguments(args: Sequence[str]) -> dict[str, Any]:
    """A manifest's `args`, read as `probta verify` reads them."""
    parser = _TaskParser(add_help=False, allow_abbrev=False)
    add_problem_arguments(parser, file=False)
    return problem_options(parser.parse_args(args))


def names(text: str) -> list[str]:
    if found := [name.strip() for name in text.split(",") if name.strip()]:
        return found
    raise argparse.ArgumentTypeError("expected names with commas between them")


def _bounders(text: str) -> str:
    return "+".join(names(text))


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a positive number, not {text!r}")


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a positive whole number, not {text!r}")
    return int(text)
