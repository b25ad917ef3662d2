"""A copy of the Quantitative Verification Benchmark Set (QVBS) as a suite.

Each model has a folder with an index.json, which lists its files, the values of its constants and the published
results. A task is one file, with one setting of the constants and one property: `brp/brp.jani@16-2@p1`.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from probta._text import counted
from probta.bench.manifest.fields import Entry
from probta.errors import InputError
from probta.logic import INFINITY, Extended

_INDEX = "index.json"
_TYPES = ("dtmc", "mdp")
_ROUNDING = Fraction(1, 10**12)
"""The relative error allowed to an exact result or an enclosure that was written down in floats."""
_APPROXIMATION = Fraction(1, 1000)
"""The relative error allowed to any other result: the precision that the set's competition asks of tools."""


def read_qvbs(folder: Path, warnings: list[str]) -> list[Entry] | None:
    """The tasks of all models below the folder, or None if it has no index of a model."""
    models = [(index.parent, model) for index in sorted(folder.rglob(_INDEX)) if (model := _model(index))]
    if not models:
        return None
    entries: list[Entry] = []
    for home, model in models:
        try:
            entries += _entries(home, model) if model["type"] in _TYPES else ()
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError(f"this is not an index of the benchmark set: {error!r}", str(home / _INDEX)) from error
    if others := [model["type"] for _, model in models if model.get("type") not in _TYPES]:
        kinds = ", ".join(dict.fromkeys(map(str, others))).upper()
        warnings.append(f"{folder}: left out {counted(len(others), 'model')} of types that are unsupported: {kinds}")
    return entries


def _model(index: Path) -> dict[str, Any] | None:
    try:
        # As decimals, since exact results have thousands of digits and constants must not be rounded.
        found = json.loads(index.read_bytes(), parse_int=Decimal, parse_float=Decimal)
    except (OSError, ValueError, RecursionError) as error:
        if any(index.parent.glob("*.jani")):
            raise InputError(f"cannot read the index: {error}", str(index), getattr(error, "lineno", None)) from error
        return None
    return found if isinstance(found, dict) and {"short", "files"} <= found.keys() else None


def _entries(home: Path, model: dict[str, Any]) -> Iterator[Entry]:
    instances = [(file, instance) for file in model["files"] for instance in file.get("open-parameter-values") or [{}]]
    published = [result for _, instance in instances for result in instance.get("results", ())]
    claims = {result["property"] for result in published if isinstance(result["value"], bool)}
    for file, instance in instances:
        constants = {item["name"]: str(item["value"]).lower() for item in instance.get("values", ())}
        settings = [f"--const={name}={value}" for name, value in constants.items()]
        results = {result["property"]: result for result in instance.get("results", ())}
        for path, props in _versions(home, model, file):
            for name in (described["name"] for described in model["properties"]):
                result = results.get(name)
                yield Entry(
                    file=path,
                    name="@".join(filter(None, [path.name, "-".join(constants.values()), name])),
                    group=model["short"],
                    props=props,
                    args=(f"--prop={name}", *settings),
                    expect=("safe" if result["value"] else "unsafe") if result and name in claims else None,
                    value=_enclosure(result) if result and name not in claims else None,
                    is_claim=name in claims,
                    states=min((int(count["number"]) for count in instance.get("states", ())), default=None),
                )


def _versions(home: Path, model: dict[str, Any], file: dict[str, Any]) -> Iterator[tuple[Path, Path | None]]:
    """The JANI file, and the PRISM model with its properties if that is what it was made from."""
    yield home / file["file"].removesuffix(".gz"), None  # The largest comes packed, and counts once it is unpacked.
    if model.get("original") == "PRISM" and len(originals := file.get("original-file", ())) == 2:
        yield home / originals[0], home / originals[1]


def _enclosure(result: dict[str, Any]) -> tuple[Extended, Extended]:
    value = result["value"]
    if value == "∞":
        return INFINITY, INFINITY
    if isinstance(value, dict) and "num" in value:
        exact = Fraction(value["num"]) / Fraction(value["den"])
        return exact, exact
    if isinstance(value, dict):
        return Fraction(value["lower"]) * (1 - _ROUNDING), Fraction(value["upper"]) * (1 + _ROUNDING)
    number = Fraction(value)
    error = _APPROXIMATION if "exact" not in result.get("note", "") else 0 if number.denominator == 1 else _ROUNDING
    return number * (1 - error), number * (1 + error)
