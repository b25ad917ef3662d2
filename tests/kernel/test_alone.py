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
from probta.inspection import distribution
from probta.kernel.checker import RULES
from probta.language import plain
from probta.language.views import as_written
from probta.runner.session import solve_here

KERNEL = Path(find_spec("probta.kernel").origin).parent
LIBRARIES = {"numpy", "flint", "gmpy2", "z3", "oxidd"}
PRELUDE = """
import importlib.util, json, sys
sys.path[:0] = sys.argv[1:]
assert importlib.util.find_spec("probta") is None
from kernel.solver import Solver
given = json.load(sys.stdin)
"""
CHECK = """
from kernel.checker import Checker
checker = Checker(*given[:2], Solver())
found = checker.conclude([checker.prove(item) for item in given[2]])
print(json.dumps([found.holds, str(found.bounds.lower), str(found.bounds.upper)]))
"""
FLOW = """
from kernel.flow import Flow
print(json.dumps([str(end) for end in Flow(*given, Solver()).probability([(1,)])]))
"""
MATRIX = """
import numpy as np
from gmpy2 import mpq
from kernel.data import Invalid
from kernel.matrix import Matrix, Objective
exact = lambda *numbers: np.array(list(map(mpq, numbers)), object)
# State 0 goes to each of the three states with a third. State 1 is the goal, and state 2 a dead end.
matrix = Matrix(np.arange(4), np.array([0, 3, 4, 5]), np.array([0, 1, 2, 1, 2]), exact("1/3", "1/3", "1/3", 1, 1))
objective = Objective(matrix, np.array([True, False, False]), exact(0, 1, 0), exact(0, 0, 0), True, False)
try:
    objective.checked(exact(given[1], 0, 0), given[0])
    print("true")
except Invalid:
    print("false")
"""
RECURSIVE = "nat x; proc f() { { x := 1 } [1/3] { { x := 0 } [1/2] { f() } } } ensures x = 0; f()"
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
    "equations": (RECURSIVE, "equations", "1/2"),
    "summaries": (RECURSIVE, "summaries", "1/2"),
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


def run(script, data, alone):
    command = [sys.executable, "-I", "-S", "-c", PRELUDE + script, alone]
    ran = subprocess.run(command, input=json.dumps(as_json(data)), capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


@pytest.mark.parametrize("rule", RULES)
def test_it_checks_a_certificate_of_each_rule(rule, alone):
    text, bounder, value = CASES[rule]
    problem = probta.parse(text, threshold=Fraction(value) * Fraction(99, 100))
    certificate = solve_here(problem, probta.Options(bounders=bounder, certify=True, timeout=120)).certificate
    assert rule in {item.get("rule") for item in certificate["evidence"]}
    written = as_written(problem)
    holds, lower, upper = run(
        CHECK, [plain.automaton(written), plain.question(written), certificate["evidence"]], alone
    )
    assert holds is False
    assert problem.threshold < Fraction(lower) <= Fraction(value) <= Fraction(upper)


def test_it_checks_a_distribution(alone, tmp_path):
    (file := tmp_path / "coins.pgcl").write_text("nat x; x := binomial(3, 1/2)")
    [item] = distribution(file, "x", probta.Options(certify=True)).certificate["evidence"]
    problem = probta.load(file, post="x < 0")
    assert run(FLOW, [plain.automaton(problem), plain.question(problem), [["x", 1]], item], alone) == ["3/8", "3/8"]


@pytest.mark.parametrize(
    ("side", "bound", "holds"),
    [("lower", "1/2", True), ("upper", "1/2", True), ("lower", "0.51", False), ("upper", "0.49", False)],
)
def test_it_checks_the_bounds_of_a_matrix(side, bound, holds, alone):
    assert run(MATRIX, [side, bound], alone) is holds


def test_it_imports_only_its_own_files_the_standard_library_and_those_libraries():
    for file in KERNEL.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert node.level == 1, file
            elif isinstance(node, ast.Import | ast.ImportFrom):
                name = node.module if isinstance(node, ast.ImportFrom) else node.names[0].name
                assert name.partition(".")[0] in {*sys.stdlib_module_names, *LIBRARIES, "cvc5", "dd"}, file
