"""A proved function as hints that can be pasted into the program. Nothing here is trusted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from probta._graphs import reachable
from probta.language.loading import language_of
from probta.logic import INFINITY, TRUE, Expectation, Formula, Ratio, Var, all_of, any_of, conjuncts
from probta.logic.data import Reader
from probta.model import Problem


def pasteable(problem: Problem, items: Iterable[Mapping[str, Any]]) -> tuple[tuple[int, str], ...]:
    """For each loop of the source that the function has pieces at: its line, and `invariant I bound B`."""
    variables = {var.name: var for var in problem.variables}
    read, pieces = Reader(lambda name: variables.get(name) or Var(name)), defaultdict(list)
    for item in (item for item in items if item.get("rule") == "graph" and "limit" in item):
        for node in (node for node in item["nodes"] if "forms" not in node):
            region = all_of(read.formula(item["conditions"][number]) for number in node.get("conditions", ()))
            bound = node["bound"]
            value = read.function(bound) if isinstance(bound, dict) else _constant(bound)
            pieces[node["at"]].append((region, value))
    heads = {location: line for location in pieces if (line := _line_of_loop(problem, location))}
    texts = ((line, _hint(pieces[location])) for location, line in heads.items())
    return tuple(sorted((line, text) for line, text in texts if "@" not in text))


def _constant(bound: Fraction | float) -> Expectation:
    return Expectation(Ratio(0), infinite=TRUE) if bound == INFINITY else Expectation(Ratio(Fraction(bound)))


def _line_of_loop(problem: Problem, location: int) -> int | None:
    """None unless a loop of the source starts here. The loops behind draws are hidden, or toss a coin."""
    program = problem.program
    edges = program.outgoing[location]
    if len(edges) != 2 or len(program.actions(location)) != 2 or all(problem.texts.get(e) == "" for e in edges):
        return None
    body = reachable([edges[0].target], lambda at: (e.target for e in program.outgoing[at] if e.target >= location))
    return problem.lines.get(edges[0]) if location in body and language_of(problem.name) == "pgcl" else None


def _hint(pieces: list[tuple[Formula, Expectation]]) -> str:
    shared = [part for part in conjuncts(pieces[0][0]) if all(part in conjuncts(region) for region, _ in pieces)]
    regions = defaultdict[str, list[Formula]](list)
    for region, value in pieces:
        regions[str(value)].append(all_of(part for part in conjuncts(region) if part not in shared))
    *others, (last, _) = sorted(regions.items(), key=lambda each: any_of(each[1]).size)
    bound = "".join(f"{any_of(tests)} ? {value} : " for value, tests in others) + last
    invariant = all_of([*shared, any_of(test for tests in regions.values() for test in tests)])
    return f"invariant {invariant} bound {bound}".replace("'", "")  # The counter of a `for` loop has a ' in its name.
