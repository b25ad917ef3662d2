"""`check --fast` lets compiled code read a table, and must ask it the kernel's question."""

import numpy as np
import pytest

import probta
from probta.certificate.arrays import write_array

COUNTING = "nat x; nat y; while (x < 300) { x += 1 }; while (x < 600) { x += 1 }; { y := 1 } [1/2] { y := 2 }; "


def parsed(last):
    return probta.parse(COUNTING + last, pre="x = 0 & y = 0", post="y = 2")


@pytest.fixture(scope="module")
def certificate():
    """It bounds the program by 3/4 if its last statement is `skip`."""
    found = probta.bound(parsed("skip"), probta.Options(bounders="values", certify=True)).certificate
    item = {name: part for name, part in found["evidence"][0].items() if name not in ("lower", "ranks", "input")}
    item["upper"] = write_array(np.full(item["size"], 0.75))
    return found | {"lower": "0", "upper": "3/4", "evidence": [item]}


def test_it_says_that_it_trusted_compiled_code(certificate):
    slow, fast = (probta.check(parsed("skip"), certificate, fast=fast) for fast in (False, True))
    assert (slow.upper, fast.upper) == (0.75, 0.75)
    assert ("compiled" in str(slow.trusted), "compiled" in str(fast.trusted)) == (False, True)


@pytest.mark.parametrize("fast", [False, True])
def test_it_does_not_skip_an_observation(certificate, fast):
    assert not probta.check(parsed("observe(y = 1)"), certificate, fast=fast)


@pytest.mark.parametrize("view", [{}, 7, {"about": "value", "ranges": 1}])
def test_a_malformed_view_is_bad_input(certificate, view):
    with pytest.raises(probta.InputError, match=r"evidence\[0\]"):
        probta.check(
            parsed("skip"), certificate | {"evidence": [certificate["evidence"][0] | {"view": view}]}, fast=True
        )
