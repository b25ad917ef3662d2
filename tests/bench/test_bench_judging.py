import math
from dataclasses import replace
from fractions import Fraction

import pytest

from probta.bench.judge import Row, judge
from probta.bench.matrix import expand
from probta.bench.runs import Run
from probta.bench.suite import Task

[DEFAULTS] = expand({}, [])
TASK = Task(name="t", group="", file="t.pgcl", source="skip", args=(), threshold=Fraction(1, 2))
THIRD = (Fraction(1, 3), Fraction(1, 3))


def row(verdict, lower, upper, **task):
    return Row(replace(TASK, **task), DEFAULTS, "auto", Run(verdict=verdict, lower=lower, upper=upper))


@pytest.mark.parametrize(
    ("rows", "statuses"),
    [
        ([row("safe", "0", "1/2", expect="safe", value=THIRD)], "solved"),
        ([row("safe", "1/3", "1/3", value=THIRD)], "solved"),
        ([row("unknown", "1e-9000", "1", expect="safe", value=THIRD)], "unknown"),
        ([row("error", "0", "1", expect="safe")], "error"),
        ([row("safe", "0", "1/2", expect="unsafe")], "wrong"),
        ([row("safe", "0", "0.3333333333333333333333", expect="safe", value=THIRD)], "wrong"),
        ([row("unknown", "0.34", "1", value=THIRD)], "wrong"),
        ([row("bounded", "0.34", "0.34", value=THIRD, threshold=None)], "wrong"),
        ([row("safe", "0", "0.51")], "wrong"),
        ([row("unsafe", "1/2", "1")], "wrong"),
        ([row("safe", "0.4", "0.3")], "wrong"),
        ([row("safe", "0", "1/2"), row("unsafe", "0.6", "1"), row("unknown", "0", "1")], "conflict conflict unknown"),
        ([row("safe", "0", "0.1"), row("safe", "0.2", "0.3")], "conflict conflict"),
        ([row("safe", "0", "0.2"), row("safe", "0.2", "0.3")], "solved solved"),
        ([row("safe", "0", "0.1"), row("unsafe", "0.3", "1", threshold=Fraction(1, 5))], "conflict conflict"),
        ([row("safe", "0", "0.1"), row("unsafe", "0.6", "1", args=("--init", "zero"))], "solved solved"),
        ([row("safe", "0", "0.1", expect="safe"), row("unsafe", "0.6", "1", expect="safe")], "solved wrong"),
        (
            [row("safe", "1/2", "inf", relation=">="), row("unsafe", "0", "1/2", relation=">", name="u")],
            "solved solved",
        ),
        ([row("safe", "0", "1/2", relation=">="), row("safe", "1/2", "1", relation=">")], "wrong wrong"),
        ([row("bounded", "inf", "inf", threshold=None, value=(math.inf, math.inf))], "solved"),
        ([row("unknown", "7", "1e99", threshold=None, value=(math.inf, math.inf))], "wrong"),
        ([row("safe", "0", "inf", threshold=None), row("unsafe", "0", "inf", threshold=None)], "conflict conflict"),
        ([row("refused", "0", "inf", expect="refused"), row("refused", "0", "inf")], "solved error"),
        ([row("bounded", "0", "0", expect="refused"), row("unknown", "0", "1", expect="refused")], "wrong unknown"),
    ],
)
def test_status(rows, statuses):
    assert [judged.status for judged in judge(rows)] == statuses.split()


def test_a_conflict_names_the_other_side():
    first, _ = judge([row("safe", "0", "1/2"), replace(row("unsafe", "3/5", "1"), label="cegar")])
    assert first.remark == "safe with [0, 1/2], but t with cegar gave unsafe with [3/5, 1]"
