"""A small certificate can hold enormous arrays."""

import base64
import json
import tracemalloc
import zlib
from functools import cache
from pathlib import Path

import pytest

import probta

HERE, LENGTH = Path(__file__).parent, 50_000_000


@cache
def zeros(kind):
    size = LENGTH * (8 if kind == "float64" else 1)
    return {"type": kind, "length": LENGTH, "data": base64.b64encode(zlib.compress(bytes(size), 1)).decode()}


def arrays_in(data):
    if isinstance(data, dict) and "length" in data:
        yield data
    elif isinstance(data, dict | list):
        for part in data.values() if isinstance(data, dict) else data:
            yield from arrays_in(part)


@pytest.mark.parametrize(("name", "options"), [("version1/table_lower", {}), ("version2/table_ahead", {"cost": True})])
def test_lengths_are_compared_before_anything_is_unpacked(name, options):
    problem, text = probta.load(HERE / f"{name}.pgcl", **options), (HERE / f"{name}.json").read_text()
    assert probta.check(problem, json.loads(text))
    count = len(list(arrays_in(json.loads(text))))
    assert count >= 3
    for number in range(count):
        certificate = json.loads(text)
        array = list(arrays_in(certificate))[number]
        array.update(zeros("float64" if array["type"] == "float64" else "int8"))
        tracemalloc.start()
        checked = probta.check(problem, certificate)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert "differ in number" in checked.failed
        assert peak < LENGTH / 5


@pytest.mark.parametrize("length", [-1, 2**62, 10**30])
def test_an_impossible_length_is_malformed(length):
    certificate = json.loads((HERE / "version2/table_ahead.json").read_text())
    next(arrays_in(certificate))["length"] = length
    with pytest.raises(probta.InputError, match="stated length"):
        probta.check(probta.load(HERE / "version2/table_ahead.pgcl", cost=True), certificate)
