"""`bound --scheduler`, `--chain` and `--values`."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Sequence
from typing import Any

from probta._files import write_atomically
from probta._text import printable
from probta.cli import UNKNOWN, display, limits
from probta.cli.arguments import with_time_left
from probta.cli.verify import solved, write_report
from probta.errors import InputError, Undecided
from probta.inspection import sheets
from probta.inspection.schedulers import Scheduler, StateValue, prepared
from probta.language.reading import Asked
from probta.runner import wording
from probta.runner.options import Options


def run_scheduler(arguments: argparse.Namespace, asked: Asked, options: Options, started: float) -> int:
    if asked.is_claim:
        raise InputError("a scheduler and its values belong to a property with =?, such as Pmax=? [..]", "--prop")
    with limits.reading(options.timeout):
        problem, options = prepared(asked.problem(), options, all_states=arguments.values is not None)
    result = solved(problem, with_time_left(options, started), arguments, arguments.dump)
    if not arguments.json:
        display.print_warnings(result.warnings)
        display.print_answer(asked, result, problem)
        sys.stdout.flush()
    write_report(arguments.report, problem, result)
    try:
        more = _write(arguments, Scheduler(problem, result))
    except Undecided as error:
        more = {"verdict": "unknown", "reason": f"no table of states was proved, so nothing was written: {error}"}
        if not arguments.json:
            print(printable(f"unknown: {more['reason']}"))
    if arguments.json:
        print(json.dumps(result.to_json() | more))
    return UNKNOWN if more.get("verdict", result.verdict) == "unknown" else 0


def _write(arguments: argparse.Namespace, found: Scheduler) -> dict[str, Any]:
    """Returns the fields for the JSON answer."""
    if arguments.scheduler and not arguments.json:
        _show(found)
    if isinstance(arguments.scheduler, str):
        _write_states(arguments.scheduler, found.decisions, found.to_json())
    if arguments.values:
        _write_states(arguments.values, found.values, {"quantity": found.result.quantity})
    if arguments.chain:
        write_atomically(arguments.chain, found.chain())
    return {"scheduler": found.to_json()} if arguments.scheduler and arguments.json else {}


def _show(found: Scheduler) -> None:
    relation, value = found.attains
    attained = f"at {'least' if relation == '>=' else 'most'} {wording.number(value, relation == '<=')}"
    how = "take the first enabled action whose condition holds" if found.rules else "no choice matters"
    print(f"\nto attain {attained}, {how}")
    for place, rules in found.rules.items():
        lines = [action if condition == "true" else f"{action} if {condition}" for action, condition in rules or ()]
        if place:
            print(f"at {place}")
        for line in lines or ["there are no short rules; --scheduler OUT.csv lists the decisions"]:
            print(printable(f"  {line}"))


def _write_states(path: str, states: Sequence[StateValue], heading: dict[str, Any]) -> None:
    if path.lower().endswith(".json"):
        write_atomically(path, json.dumps(heading | {"states": [state.to_json() for state in states]}) + "\n")
        return
    names = list(dict.fromkeys(name for state in states for name in state.state))
    fields = [name for name in ("number", "place", "action") if any(getattr(s, name) not in (None, "") for s in states)]
    rows = (
        [
            *(sheets.entry(state.state.get(name)) for name in names),
            *(sheets.entry(getattr(state, name)) for name in fields),
            *sheets.bound_entries(state.lower, state.upper),
        ]
        for state in states
    )
    sheets.write_csv(path, [[*names, *fields, "lower", "upper", "exact"], *rows])
