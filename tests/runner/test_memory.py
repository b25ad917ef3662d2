import subprocess
import sys

import pytest

from probta.processes.memory import control_group_limit

HUNGRY = """
import time
from probta.interfaces import Bounder

class Hungry(Bounder):
    def bounds(self, context):
        held = b"x" * (150 * 2**20)
        for _ in range(200):
            time.sleep(0.02)
            yield None
"""
CALLER = """
import mmap, sys, threading, time, probta
{ballast}
problem = probta.parse("nat x; ensures x = 0; x := bernoulli(1/3)", threshold="1/2")
result = probta.verify(problem, probta.Options({options}))
print(result.peak_memory, result.reason)
"""
MAPPING = """
file = open("ballast", "w+b")
file.truncate(400 * 2**20)
mapped = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
sum(mapped[at] for at in range(0, len(mapped), 4096))
"""
HEAP = "heap = b'x' * (400 * 2**20)"
THREAD = "threading.Thread(target=time.sleep, args=(99,), daemon=True).start()"


def called(folder, ballast, options):
    script = CALLER.format(ballast=ballast, options=options)
    out = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=True).stdout
    peak, reason = out.split(maxsplit=1)
    return float(peak), reason


@pytest.mark.parametrize("ballast", [MAPPING, HEAP], ids=["mapping", "heap"])
def test_a_large_caller_does_not_defeat_the_limit(tmp_path, write, ballast):
    write("hungry.py", HUNGRY)
    _, reason = called(tmp_path, ballast, "memory=40, plugins='hungry.py', bounders='Hungry'")
    assert "memory limit of 40 MB reached" in reason


@pytest.mark.parametrize("ballast", [HEAP, f"{HEAP}\n{THREAD}"], ids=["forked", "started afresh"])
def test_the_peak_leaves_out_the_caller(tmp_path, ballast):
    peak, _ = called(tmp_path, ballast, "bounders='values'")
    assert 0 < peak < 100


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/jobs/7", {"jobs/7/memory.max": "max", "jobs/memory.max": "2000"}, 2000),
        ("0::/", {"memory.max": "3000\n"}, 3000),
        ("5:cpu:/a\n4:memory:/job", {"memory/job/memory.limit_in_bytes": "1000", "a/memory.max": "5"}, 1000),
        ("0::/free", {"free/memory.max": "max"}, None),
    ],
)
def test_the_limit_of_a_control_group_is_found(tmp_path, groups, files, limit):
    contents = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert control_group_limit(tmp_path) == limit


PAGES = """
from probta.processes.memory import HugePages
from probta.processes.memory import prctl

def are_withheld():
    return prctl(42) == 1

prctl(41, {withheld_by_user})
pages = HugePages()
pages.allow_if_large()
print(are_withheld())
held = b"x" * (320 * 2**20)
pages.allow_if_large()
print(are_withheld())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="transparent huge pages are Linux's")
@pytest.mark.parametrize("withheld_by_user", [False, True])
def test_only_a_large_process_gets_huge_pages_and_only_if_it_had_them(withheld_by_user):
    script = PAGES.format(withheld_by_user=withheld_by_user)
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=120)
    assert run.stdout.split() == ["True", str(withheld_by_user)]
