"""Machine code does what Python does."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from random import Random
from typing import NamedTuple

import numpy as np
import pytest

from probta.jit import (
    F64,
    Integers,
    Kernel,
    KernelError,
    calling,
    compile_source,
    kernel,
    machine,
    prefetch,
)

LIMIT = 10
OPERATORS = ["+", "-", "*", "&", "|", "^", "<", "<=", "==", "!=", ">", ">=", "and", "or"]


@pytest.fixture(autouse=True)
def compiler():
    """Without one, these tests would compare Python with itself."""
    yield
    assert not calling.notes


class Graph(NamedTuple):
    starts: Integers
    targets: Integers
    scale: float

    def after(self, node: int) -> Integers:
        return self.targets[self.starts[node] : self.starts[node + 1]]


def mean(total: float, count: int) -> float:
    return total / count if count else -math.inf


@kernel
def walk(graph: Graph, means: F64) -> tuple[int, float]:
    """Uses every kind of statement."""
    steps, best = 0, 0.0
    for node in range(len(means) - 1, -1, -1):
        total: float = 0
        prefetch(means, node - 100)
        for target in graph.after(node):
            if target == node:
                continue
            elif target > LIMIT:
                break
            total += target * graph.scale
            steps += 1
        means[node] = mean(total, len(graph.after(node)))
        means[node] *= 2
        best = max(best, means[node], 1)
    while True:
        steps, best = steps // 2, best + steps
        if not steps & 1:
            return steps, best


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint32, np.int32, np.int64])
def test_statements_records_and_arrays(dtype):
    graph = Graph(np.array([0, 3, 3, 6], dtype), np.array([0, 1, 2, 7, 200, 1], dtype), 0.5)
    compiled, interpreted = np.zeros(3), np.zeros(3)
    assert walk(graph, compiled) == walk.interpreted(graph, interpreted) == (0, 7 / 3 + 3 + 1)
    assert compiled.tolist() == interpreted.tolist() == [1, -math.inf, 7 / 3]


def integer_expression(random, depth):
    if not depth:
        return random.choice(["a", "b", "c", str(random.randint(-9, 9))])
    x, y, z = (integer_expression(random, depth - 1) for _ in range(3))
    return random.choice(
        [f"({x} {operator} {y})" for operator in OPERATORS]
        + [f"({x} // ({y} or 3))", f"({x} % ({y} or -3))", f"({x} << ({y} & 3))", f"({x} >> ({y} & 63))"]
        + [f"({x} if {y} else {z})", f"({x} < {y} <= {z})", f"min({x}, {y}, {z})", f"max({x}, {y})", f"abs({x})"]
        + [f"(-{x})", f"(~int({x}))", f"(not {x})", f"int({x} / 4 + 0.1 * {y})", f"int(abs({x} * -0.7))", f"bool({x})"]
    )


def test_generated_expressions_agree_with_python():
    random = Random(0)
    lines = [f"    out[{index}] = {integer_expression(random, 1 + index % 3)}" for index in range(300)]
    function = compile_source("\n".join(["def f(a, b, c, out):", *lines]))["f"]
    compiled, interpreted = np.zeros((2, len(lines)), np.int64)
    for _ in range(200):
        arguments = [random.randint(-12, 12) for _ in range(3)]
        function(*arguments, compiled)
        function.interpreted(*arguments, interpreted)
        assert compiled.tolist() == interpreted.tolist()


def test_floats_are_rounded_as_in_python():
    function = compile_source("def f(a, b, c):\n return a * b + c, (a + b) + c, a / 3, -a, a != a, a < b")["f"]
    random = Random(0)
    for arguments in [*([random.uniform(-1, 1) for _ in range(3)] for _ in range(200)), (5e-324, 0.5, 0.0)]:
        assert function(*arguments) == function.interpreted(*arguments)
    assert function(math.nan, 0.0, 0.0)[4:] == (1, 0)


def test_integers_wrap_and_division_never_traps():
    function = compile_source("def f(a, b):\n return a * 0x9E3779B97F4A7C15, a // b, a % b")["f"]
    assert function(3, 0) == ((3 * 0x9E3779B97F4A7C15 + 2**63) % 2**64 - 2**63, 0, 0)
    assert function(-(2**63), -1)[1:] == (-(2**63), 0)


def test_generated_text_calls_fixed_functions_and_its_own():
    text = "def twice(x):\n return 2 * x\n@kernel\ndef f(x):\n return mean(twice(x), N)"
    function = compile_source(text, {"mean": mean, "N": 4})["f"]
    assert function(3) == function.interpreted(3) == 1.5


def test_threads_share_a_function():
    function = compile_source("def f(n):\n t = 0\n for i in range(0, n, n // 100):\n  t += i\n return t")["f"]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(function, [100, 200] * 4)) == [4950, 9900] * 4


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("x = 0\n x = 0.5", "double stands where i64"),
        ("a[0] = 0.5", "double stands where i64"),
        ("return [1]", "outside the subset"),
        ("return a[-1]", "negative"),
        ("return f(a)", "recursive"),
        ("return missing", "not defined"),
        ("y = x\n x = 1", "before it is assigned"),
        ("return 18446744073709551616", "64 bits"),
        ("print(1)", "cannot be called"),
        ("assert a", "outside the subset"),
    ],
)
def test_what_is_outside_the_subset_is_refused_with_its_place(body, complaint):
    with pytest.raises(KernelError, match=complaint) as error:
        compile_source(f"def f(a):\n {body}")["f"](np.zeros(1, np.int64))
    assert "in f (<generated>)" in error.value.__notes__[0]


@pytest.mark.parametrize("argument", [np.zeros(4)[::2], np.zeros((2, 2)), np.zeros(2, np.float32), [1], 2**63])
def test_unfit_arguments_are_refused(argument):
    with pytest.raises(KernelError):
        compile_source("def f(a):\n pass")["f"](argument)


@pytest.fixture
def assemblies(monkeypatch, tmp_path):
    monkeypatch.setenv("PROBTA_CACHE", str(tmp_path))
    made, real = [], machine.assemble
    monkeypatch.setattr(machine, "assemble", lambda text, thorough: made.append(1) or real(text, thorough))
    return made


def test_the_cache_is_used_unless_it_is_damaged(assemblies, tmp_path):
    assert [Kernel(mean)(3.0, 2), Kernel(mean)(5.0, 2), len(assemblies)] == [1.5, 2.5, 1]
    (file,) = (tmp_path / "machine_code").iterdir()
    file.write_bytes(file.read_bytes()[:-1] + b"?")
    assert [Kernel(mean)(3.0, 2), Kernel(mean)(5.0, 2), len(assemblies)] == [1.5, 2.5, 2]


def test_a_function_is_assembled_again_only_if_its_translation_or_the_settings_change(assemblies, monkeypatch):
    for stamps, settings, count in ("a", "old", 1), ("b", "old", 1), ("c", "new", 2):
        monkeypatch.setattr(calling, "_stamps_of", lambda function, stamps=stamps: stamps)
        monkeypatch.setattr(machine, "settings", lambda settings=settings: settings)
        assert [Kernel(mean)(3.0, 2), len(assemblies)] == [1.5, count]


def test_a_changed_constant_is_not_served_from_the_cache(assemblies, monkeypatch):
    def limit():
        return LIMIT

    assert Kernel(limit)() == 10
    monkeypatch.setitem(globals(), "LIMIT", 11)
    assert Kernel(limit)() == 11


@pytest.mark.parametrize("obstacle", ["switched off", "others can write", "no folder"])
def test_functions_run_without_a_cache(assemblies, monkeypatch, tmp_path, obstacle):
    if obstacle == "switched off":
        monkeypatch.setenv("PROBTA_CACHE", "")
    elif obstacle == "no folder":
        (tmp_path / "machine_code").touch()
    else:
        (tmp_path / "machine_code").mkdir()
        (tmp_path / "machine_code").chmod(0o777)
    assert [Kernel(mean)(3.0, 2), Kernel(mean)(5.0, 2), len(assemblies)] == [1.5, 2.5, 2]


def test_interpreting_loads_no_compiler():
    script = (
        "import sys\nfrom probta.jit import compile_source\n"
        "assert compile_source('def f(x): return x + 1')['f'].interpreted(1) == 2\n"
        "assert not {'llvmlite', 'numpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


LINKED = """
def f(values, kind):
    for index in range(len(values)):
        values[index] = 0.0
    for index in range(len(values)):
        values[index] += 0.1 * index + 2.5
    return 3 if kind == 0 else 17 if kind == 1 else -4 if kind == 2 else 90 if kind == 3 else 5 if kind == 4 else kind
"""


def test_constants_tables_and_calls_of_memset_are_linked(monkeypatch):
    assemble = machine.assemble
    monkeypatch.setattr(machine, "assemble", lambda text, thorough: assemble(text, True))
    function, values = compile_source(LINKED)["f"], np.ones(100)
    assert [function(values, kind) for kind in range(7)] == [3, 17, -4, 90, 5, 5, 6]
    assert values.tolist() == [0.1 * index + 2.5 for index in range(100)]
