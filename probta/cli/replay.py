"""`probta replay`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from probta._text import clipped, counted, table
from probta.bench.replay import Replay, compare, disagreements, replay
from probta.cli import UNKNOWN
from probta.cli.bench import count, names, positive
from probta.cli.limits import in_child
from probta.errors import InputError, Undecided
from probta.interfaces.mdp import Repair
from probta.interfaces.registry import ROLES, Registry
from probta.runner.dump.recording import RECORDED, Call, read_recording

_GRACE_SECONDS = 10
"""A pass stops between two calls. This is for a call that does not return."""
_MOST_DISAGREEMENTS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", metavar="FILE", help="from `verify --record FILE` or `bound --record FILE`")
    for role in RECORDED:
        add(
            f"--{role}", type=names, action="extend", metavar="A,B", help="only these (default: all that are installed)"
        )
    add("--plugin", action="append", default=[], metavar="FILE", help="a Python file with backends")
    add("--repeat", type=count, default=1, metavar="N", help="passes for each backend, of which the median counts")
    add("--timeout", type=positive, default=300, metavar="SECONDS", help="for each pass (default: 300)")
    add("--patience", type=positive, default=5, metavar="SECONDS", help="for each SMT call (default: 5)")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    registry, recorded = Registry(arguments.plugin), read_recording(arguments.recording)
    asked = {role: getattr(arguments, role) for role in RECORDED if getattr(arguments, role)}
    for role, backends in asked.items():
        for name in backends:
            registry.require(role, name)
    answer: dict[str, Any] = {}
    for role in asked or RECORDED:
        if calls := [call for call in recorded if call.role == role]:
            answer[role] = _replay_all(calls, asked.get(role) or registry.names(role), arguments)
            if not arguments.json:
                print(*_lines(role, answer[role]), "", sep="\n", flush=True)
    if not answer:
        what = " or ".join(ROLES[role][1] for role in asked) or "backend"
        raise InputError(f"this run called no {what}; --algorithm cegar uses all three", arguments.recording)
    if arguments.json:
        print(json.dumps(answer))
    if any(found["disagreements"] for found in answer.values()):
        return 1
    return 0 if all(found["backends"] for found in answer.values()) else UNKNOWN


def _replay_all(calls: Sequence[Call], backends: Sequence[str], arguments: argparse.Namespace) -> dict[str, Any]:
    """The backends take turns, so that a change in the machine's load hits all."""
    replays: dict[str, list[Replay]] = {name: [] for name in backends}
    failures: dict[str, str] = {}
    for name in list(replays) * arguments.repeat:
        work = partial(replay, calls, name, arguments.plugin, arguments.patience, arguments.timeout)
        try:
            if name in replays:
                replays[name].append(in_child(work, arguments.timeout + _GRACE_SECONDS))
        except (InputError, Undecided) as error:
            failures[name] = str(error)
            del replays[name]
    found = list(disagreements(calls, replays))
    return {"calls": len(calls), "backends": compare(calls, replays), "failures": failures, "disagreements": found}


def _lines(role: str, found: dict[str, Any]) -> Iterator[str]:
    yield f"{ROLES[role][1]}: {counted(found['calls'], 'call')}. Processor seconds, on those that all answered:"
    if backends := found["backends"]:
        figures = list(backends.values())
        rows = [["", "calls", *backends]]
        for method, first in figures[0]["methods"].items():
            seconds = (own["methods"][method]["seconds"] for own in figures)
            rows.append([method, f"{first['calls']:,}", *(f"{each:.3f}" for each in seconds)])
        rows.append(["in all", "", *(f"{own['seconds']:.3f}" for own in figures)])
        if any(own["spread"][0] < own["spread"][1] for own in figures):
            rows.append(["spread", "", *("{:.3f} to {:.3f}".format(*own["spread"]) for own in figures)])
        rows.append(["loading", "", *(f"{own['loading']:.3f}" for own in figures)])
        rows.append(["unanswered", "", *(f"{found['calls'] - own['answered']:,}" for own in figures)])
        yield from (f"  {line}" for line in table(rows))
        yield from (f"{name}: repair: {Repair(**own['repair'])}" for name, own in backends.items() if "repair" in own)
        yield from (clipped(f"{name}: {note}", 600) for name, own in backends.items() for note in own["notes"])
    yield from (clipped(f"left out {name}: {reason}", 600) for name, reason in found["failures"].items())
    yield from (f"WRONG  {line}" for line in found["disagreements"][:_MOST_DISAGREEMENTS])
