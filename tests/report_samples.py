"""A sweep with every status, and text that tries to be markup."""

from fractions import Fraction

from probta.bench.matrix import expand
from probta.bench.runs import Limits, Run
from probta.bench.suite import Task
from probta.bench.sweep import Sweep

HOSTILE = "=1+1\"><img src=x onerror=alert(1)></title></svg><script>alert(2)</script>{{7*7}}&lt;\\N$_%#\\input{x},'"

ANSWERS = {
    "quick": [("safe", "1/4", "1/4", 0.5), ("safe", "0", "1/3", 2.0)],
    "slow": [("unsafe", "3/4", "1", 12.0), ("unknown", "1e-400", "1", 30.0)],
    "disputed": [("safe", "0", "1/2", 3.0), ("unsafe", "0.6", "1", 4.0)],
    HOSTILE: [("safe", "0", "1/10", 9.0), ("error", "0", "1", 0.25)],
}


def sample_sweep(answers=ANSWERS):
    tasks = [Task(name=name, group="", file=name, source=name, args=(), threshold=Fraction(1, 2)) for name in answers]
    sweep = Sweep(tasks, expand({"algorithm": ["cegar"], "strategy": ["wp", "sp"]}, []), Limits(30, 4096, 1))
    runs = {
        (name, chosen, 1): Run(
            verdict=verdict,
            lower=lower,
            upper=upper,
            reason=f"{HOSTILE}\r\nline 2",
            seconds=seconds,
            solve_seconds=seconds / 2,
            peak_memory=50 + seconds,
            calls={"smt": 7},
            backend_seconds={"smt": seconds / 4},
            loading_seconds={"smt": 0.0},
            rounds=3,
            has_counts=True,
            cpu_seconds=seconds,
            processor_seconds=seconds / 2,
        )
        for name, pair in answers.items()
        for chosen, (verdict, lower, upper, seconds) in zip(sweep.matrix, pair, strict=False)
    }
    return sweep, sweep.rows(runs)
