"""Systems that lack a compiler, `fork` or address space. Each is imitated in the processes of one command."""

import ctypes
import os
import sys
from fractions import Fraction

import pytest

WALK = """nat x; nat y; requires x = 0 & y = 0; ensures x < {0};
while (x < {0} & y < {0}) {{ {{ x := x + 1 }} [1/2] {{ y := y + 1 }} }}""".format
RUIN = """nat x; nat y; requires x = {0} & y = {0}; ensures x != 0;
while (0 < x & x < 2 * {0} & 0 < y & y < 2 * {0}) {{
  {{ {{ x := x + 1 }} [1/2] {{ x := x - 1 }} }} [1/2] {{ {{ y := y + 1 }} [1/2] {{ y := y - 1 }} }}
}}""".format
_PR_SET_MDWE, _PR_GET_MDWE = 65, 66
HAS_MDWE = sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_GET_MDWE, *[ctypes.c_ulong(0)] * 4) == 0
NO_COMPILER = {
    "missing": "sys.modules['llvmlite'] = None",
    "broken": "import llvmlite.binding; del llvmlite.binding.parse_assembly",
    "no executable memory": f"from ctypes import *; CDLL(None).prctl({_PR_SET_MDWE}, *map(c_ulong, (1, 0, 0, 0)))",
}
# Libraries must see the true platform while they load.
MACOS = """
import importlib.abc, importlib.machinery
os.fork = lambda: os._exit(77)
class Finder(importlib.abc.MetaPathFinder):
    def find_spec(self, name, path, target=None):
        if name in ("probta.processes.child", "probta.processes.memory"):
            spec = importlib.machinery.PathFinder.find_spec(name, path)
            def run(module, run=spec.loader.exec_module):
                run(module)
                module.sys = Darwin()
            spec.loader.exec_module = run
            return spec
class Darwin:
    platform = "darwin"
    __getattr__ = lambda self, name: getattr(sys, name)
    __setattr__ = lambda self, name, value: setattr(sys, name, value)
sys.meta_path.insert(0, Finder())
"""


@pytest.fixture
def imitate(tmp_path, monkeypatch):
    """Every Python that the test starts will run this code first."""

    def at_start(code):
        (tmp_path / "site").mkdir()
        (tmp_path / "site" / "sitecustomize.py").write_text(f"import os, sys\n{code}\n")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)

    return at_start


def verified_and_checked(command, problem, *options):
    verified = command("verify", *problem, *options, "--certificate", "c.json", "--json")
    assert verified.code == 0, verified
    checked = command("check", *problem, "--certificate", "c.json", "--json")
    assert checked.code == 0, checked

    return verified.json


@pytest.mark.parametrize("obstacle", NO_COMPILER)
def test_without_a_compiler_the_answer_comes_with_a_warning(command, write, imitate, obstacle):
    if obstacle == "no executable memory" and not HAS_MDWE:
        pytest.skip("this system cannot forbid executable memory")
    imitate(NO_COMPILER[obstacle])
    problem = [write("p.pgcl", WALK(120)), "--threshold", "0.5001"]
    verified = verified_and_checked(command, problem, "--bounders", "values")
    assert Fraction(verified["upper"]) >= Fraction(1, 2)
    (warning,) = verified["warnings"]
    assert "cannot compile here" in warning


def test_macos_never_forks(command, write, imitate):
    imitate(MACOS)
    verified_and_checked(command, [write("p.pgcl", WALK(120)), "--threshold", "0.5001"])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the address space")
@pytest.mark.parametrize(
    ("program", "threshold"), [(WALK(1500), "0.5001"), (RUIN(200), "0.2501")], ids=["walk", "ruin"]
)
def test_a_large_table_fits_into_a_gigabyte_of_addresses(command, write, imitate, program, threshold):
    imitate("import resource; resource.setrlimit(resource.RLIMIT_AS, (1_024_000_000, 1_024_000_000))")
    verified_and_checked(command, [write("p.pgcl", program), "--threshold", threshold], "--bounders", "values")


def test_check_keeps_to_its_memory_limit(command, write):
    problem = [write("p.pgcl", WALK(1000)), "--threshold", "0.5001", "--certificate", "c.json"]
    assert command("verify", *problem, "--bounders", "values").code == 0
    ran = command("check", *problem, "--memory", 20, "--json")
    assert (ran.code, ran.json) == (3, {"valid": None, "reason": "memory limit of 20 MB reached"})
    for wrong in ("0", "-1", "inf", "nan"):
        refusals = [command(name, *problem, f"--memory={wrong}") for name in ("check", "verify")]
        assert refusals[0] == refusals[1]
        assert refusals[0].code == 2
