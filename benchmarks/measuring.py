"""What the scripts here share: whole processes, measured from outside as `probta bench` measures them."""

import argparse
import os
import platform
import sys
from statistics import median
from typing import NamedTuple

import psutil

from probta.bench.process import Measurement, measure
from probta.bench.runs import PROBTA, Run, read_answer, versions

HEADINGS = ("seconds", "CPU seconds", "peak MB")
FIGURES = (".2f", ".2f", ".0f")
SECONDS = 600


class Figures(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_memory: float


def parse_arguments(description: str) -> tuple[argparse.Namespace, list[str]]:
    """Our own arguments, and those after `--`."""
    cut = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help="only these")
    parser.add_argument("--repeat", type=int, default=3, help="take the median of this many runs (default: 3)")
    arguments = parser.parse_args(sys.argv[1:cut])
    if arguments.repeat < 1:
        parser.error("--repeat must be at least 1")
    return arguments, sys.argv[cut + 1 :]


def run(*command: str, seconds: float = SECONDS) -> Measurement:
    return measure(command, seconds, 0.9 * psutil.virtual_memory().total / 2**20)


def probta(*arguments: str) -> tuple[Run, Measurement]:
    measured = run(*PROBTA, *arguments, "--json")
    return read_answer(measured), measured


def figures(runs: list[Measurement]) -> Figures:
    return Figures(*(median(getattr(measured, name) for measured in runs) for name in Figures._fields))


def machine(*libraries: str, repeat: int) -> str:
    software = ", ".join(f"{name} {version}" for name, version in versions(["probta", *libraries]).items())
    return f"{platform.machine()}, {os.cpu_count()} processors; {software}; median of {repeat}\n"
