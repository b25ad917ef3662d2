"""The kernel's folder, copied by itself into an environment that has only the libraries that it names."""

import ast
import json
import shutil
import subprocess
import sys
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

import pytest

import probta
from probta.certificate.submission import as_json
from probta.language import plain
from probta.language.views import as_written
from probta.runner.session import solve_here

KERNEL = Path(find_spec("probta.kernel").origin).parent
LIBRARIES = {"numpy", "flint", "gmpy2", "z3", "oxidd"}
SCRIPT = """
import importlib.util, json, sys
sys.path[:0] = sys.argv[1:]
assert importlib.util.find_spec("probta") is None
from kernel.checker import Checker
from kernel.solver import Solver
automaton, question, items = json.load(sys.stdin)
checker = Checker(automaton, question, Solver())
found = checker.conclude([checker.prove(item) for item in items])
print(json.dumps([found.holds, str(found.bounds.lower), str(found.bounds.upper)]))
"""
CASES = {
    "graph": (
        "int x; requires x >= 3; ensures false; while (x > 0) { { x += 1 } [2/3] { x -= 1 } }",
        "inductive",
        "1/8",
    ),
    "table": (
        "nat x; nat y; ensures x > y; x := 0; y := 0; while (x < 150 & y < 150) { { x += 1 } [1/2] { y += 1 } }",
        "values",
        "1/2",
    ),
    "layers": (
        "nat i; nat x; ensures x = 0; i := 0; x := 0; while (i < 50) { { x := 1 - x } [1/2] { skip }; i += 1 }",
        "layers",
        "1/2",
    ),
    "quotient": (
        "nat a1; nat a2; requires a1 + a2 = 0; ensures a1 != a2; while (a1 + a2 < 2) { { a1 += 1 } [1/2] { a2 += 1 } }",
        "quotient",
        "1/2",
    ),
    "factors": ("nat a; nat b; ensures a < b; a := unif(0, 3); b := unif(0, 3)", "factors", "5/8"),
    "diagrams": ("nat a; nat b; ensures a < b; a := unif(0, 3); b := unif(0, 3)", "diagrams", "5/8"),
    "counter": (
        "nat x; nat c; ensures c = 0; x := 0; c := 0; while (x < 10^9 & c = 0) { { c := 1 } [1/2] { skip }; x += 1 }",
        "counter",
        "1",
    ),
    "draws": (
        "nat a; nat b; ensures a <= b; a := unif(0, 2^32 - 1); b := unif(0, 2^32 - 1); observe(a != b)",
        "counter",
        "1/2",
    ),
}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    shutil.copytree(KERNEL, folder / "kernel", ignore=shutil.ignore_patterns("__pycache__"))
    for library in LIBRARIES:
        installed = Path(find_spec(library).origin).parent
        for part in [installed, *installed.parent.glob(f"{library}-*.dist-info")]:
            (folder / part.name).symlink_to(part)
    (folder / "typing_extensions.py").symlink_to(find_spec("typing_extensions").origin)  # OxiDD imports it.
    return folder


@pytest.mark.parametrize("rule", CASES)
def test_it_checks_a_certificate_of_each_rule(rule, alone):
    text, bounder, value = CASES[rule]
    problem = probta.parse(text, threshold=Fraction(value) * Fraction(99, 100))
    certificate = solve_here(problem, probta.Options(bounders=bounder, certify=True, timeout=120)).certificate
    assert rule in {item.get("rule") for item in certificate["evidence"]}
    written = as_written(problem)
    data = json.dumps(as_json([plain.automaton(written), plain.question(written), certificate["evidence"]]))
    ran = subprocess.run([sys.executable, "-I", "-S", "-c", SCRIPT, alone], input=data, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    holds, lower, upper = json.loads(ran.stdout)
    assert holds is False
    assert problem.threshold < Fraction(lower) <= Fraction(value) <= Fraction(upper)


def test_it_imports_only_its_own_files_the_standard_library_and_those_libraries():
    for file in KERNEL.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert node.level == 1, file
            elif isinstance(node, ast.Import | ast.ImportFrom):
                name = node.module if isinstance(node, ast.ImportFrom) else node.names[0].name
                assert name.partition(".")[0] in {*sys.stdlib_module_names, *LIBRARIES, "cvc5", "dd"}, file
