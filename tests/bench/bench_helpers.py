"""Small suites, and ways to run `probta bench` on them."""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

from probta.bench.suite import load_tasks
from probta.cli import main
from probta.cli.bench import read_task_arguments

COIN = "nat x; ensures x = 0; { x := 1 } [1/4] { x := 0 }\n"

# Enumerates like `values`, but first does what a comment in the program tells it to.
OBEDIENT = """
import os, signal, time
from pathlib import Path
from probta_plugins.bounders.values import ConcreteValues

class Obedient(ConcreteValues):
    name = "obedient"

    def bounds(self, context):
        order, _, folder = context.problem.source.partition("// ")[2].strip().partition(" ")
        if order == "crash" and not Path(folder, "go").exists():
            os.kill(os.getppid(), signal.SIGKILL)
        if order == "wait":
            Path(folder, f"started-{os.getpid()}").touch()
            while not Path(folder, "go").exists():
                time.sleep(0.02)
        hoard = []
        while order == "hoard":
            hoard.append(b"x" * 2**24)
            time.sleep(0.01)
        yield from super().bounds(context)
"""


def write_suite(folder, **orders):
    """One safe task for each keyword, and the arguments that run them with the obedient bounder."""
    for name, order in orders.items():
        (folder / f"{name}.pgcl").write_text(f"{COIN}// {order} {folder}\n")
    write_manifest(folder, *({"id": name, "file": f"{name}.pgcl", "threshold": "1/4"} for name in orders))
    (folder / "obedient.py").write_text(OBEDIENT)
    return [folder / "tasks.jsonl", "--plugin", folder / "obedient.py", "--bounders=obedient", "--out", folder / "out"]


def tasks(*suites, **options):
    return load_tasks([str(suite) for suite in suites], read_task_arguments, **options)


def write_manifest(folder, *tasks):
    (folder / "coin.pgcl").write_text(COIN)
    (folder / "tasks.jsonl").write_text("".join(json.dumps(task) + "\n" for task in tasks))
    return folder / "tasks.jsonl"


def bench(*arguments):
    """In this process, which keeps its own settings."""
    handler, digits = signal.getsignal(signal.SIGTERM), sys.get_int_max_str_digits()
    try:
        return main(["bench", *map(str, arguments)])
    finally:
        signal.signal(signal.SIGTERM, handler)
        sys.set_int_max_str_digits(digits)


def start_bench(*arguments, **settings):
    command = [sys.executable, "-m", "probta", "bench", *map(str, arguments)]
    return subprocess.Popen(command, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | settings)


def results(folder):
    with open(folder / "results.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def journal(folder):
    return (folder / "runs.jsonl").read_text().splitlines()


def eventually(look):
    deadline = time.monotonic() + 120
    while not (found := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def waiting_pid(folder: Path):
    """The process of the run that has reached its order to wait."""
    marker = eventually(lambda: next(folder.glob("started-*"), None))
    marker.unlink()
    return int(marker.name.partition("-")[2])
