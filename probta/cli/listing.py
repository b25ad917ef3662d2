"""`probta list`"""

from __future__ import annotations

import argparse
import json
from typing import Any

from probta import __version__
from probta.errors import InputError
from probta.interfaces.defaults import DEFAULT_DIAGRAMS
from probta.interfaces.entry_points import installed
from probta.interfaces.registry import ROLES, Registry
from probta.runner.options import ALGORITHMS, DEFAULT_BOUNDERS, DEFAULTS

_HEADINGS = {
    "algorithm": "algorithms (--algorithm)",
    "automata": "automata backends (--automata)",
    "mdp": "MDP backends (--mdp)",
    "smt": "SMT backends (--smt)",
    "diagrams": "libraries of decision diagrams (--bounders diagrams:library=NAME)",
    "strategy": "strategies for non-violating traces (--strategy)",
    "trace_order": "orders of traces (--trace-order)",
    "violating_strategy": "strategies for violating traces (--violating-strategy)",
    "bounder": "bounders (--bounders)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plugin", metavar="FILE", action="append", default=[], help="also list this file's plugins")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    registry = Registry(arguments.plugin)
    algorithms = [_entry(name, name == "auto", summary, {}) for name, summary in ALGORITHMS.items()]
    roles = {role: [_describe(registry, role, name) for name in registry.names(role)] for role in ROLES}
    listing = {"algorithm": algorithms, **roles}
    if arguments.json:
        print(json.dumps({"version": __version__, **listing}))
        return 0
    print(f"probta {__version__} (* marks a default)")
    for role, entries in listing.items():
        print(f"\n{_HEADINGS[role]}")
        for entry in entries:
            versions = ", ".join(f"{library} {version}" for library, version in entry["versions"].items())
            summary = entry["summary"] if entry["available"] else f"missing: {entry['summary']}"
            print(f"  {' *'[entry['default']]} {entry['name']:<13} {summary}" + (f" [{versions}]" if versions else ""))
    return 0


def _describe(registry: Registry, role: str, name: str) -> dict[str, Any]:
    is_default = name in DEFAULT_BOUNDERS if role == "bounder" else name == DEFAULTS.get(role, DEFAULT_DIAGRAMS)
    try:
        summary = (registry.load(role, name).__doc__ or "").strip().partition("\n")[0]
    except InputError as error:
        return _entry(name, is_default, str(error), {}) | {"available": False}
    versions = registry.versions(role, name)
    if (point := installed(role).get(name)) and point.dist and point.dist.name != "probta":
        versions[point.dist.name] = point.dist.version
    return _entry(name, is_default, summary, versions)


def _entry(name: str, is_default: bool, summary: str, versions: dict[str, str]) -> dict[str, Any]:
    return {"name": name, "available": True, "default": is_default, "summary": summary, "versions": versions}
