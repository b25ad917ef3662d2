import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = [
    {"errors", "_numbers", "_files", "_notebook", "_processes"},
    {"logic"},
    {"model"},
    {"language", "interfaces"},
    {"certificate", "testing"},
    {"algorithm"},
    {"api", "bench", "report", "cli", "__init__", "__main__"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}
SOLVERS = {"z3", "cvc5", "stormpy", "pynini", "pywrapfst", "networkx"}


def imports(file):
    """Late imports count too."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def sources(folder):
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    return files


def test_the_core_imports_only_downwards():
    for file in sources("probta"):
        own = file.relative_to(ROOT / "probta").parts[0].removesuffix(".py")
        for top, part, *_ in (name for name in imports(file) if name[0] == "probta" and name[1:]):
            # Drawing in a notebook is the one call upwards, and it is made only when a notebook asks.
            if part in RANK and part != own and own != "_notebook":
                is_peer = RANK[part] == RANK[own] and RANK[own] in (0, len(LAYERS) - 1)
                assert RANK[part] < RANK[own] or is_peer, f"{file} imports {top}.{part}"


def test_the_core_imports_no_solver_backend_or_plugin():
    for file in sources("probta"):
        assert not {name[0] for name in imports(file)} & {*SOLVERS, "probta_backends", "probta_plugins"}, file


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [("backends", {"probta_plugins"}), ("plugins/probta_plugins", {"probta_backends", *SOLVERS})],
)
def test_backends_and_plugins_see_only_the_interfaces(folder, forbidden):
    for file in sources(folder):
        for name in imports(file):
            assert name[0] not in forbidden, file
            assert name[0] != "probta" or RANK[name[1]] < RANK["algorithm"], file


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules, file=sys.stderr)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr.split()
    )


def test_checking_loads_no_search_code(command, suites, tmp_path):
    problem = [str(suites / "core/coin_game.pgcl"), "--threshold", "0.5", "--certificate", str(tmp_path / "c.json")]
    assert command("verify", *problem).code == 0
    loaded = modules_after(f"from probta.cli import main\nassert main({['check', *problem]}) == 0")
    assert "probta.certificate.file" in loaded
    assert not [name for name in loaded if name.startswith(("probta.algorithm", "probta_plugins"))]


def test_a_small_problem_loads_no_heavy_library():
    loaded = modules_after(
        "import probta, probta.cli.verify\n"
        "from probta.algorithm.session import solve_here\n"
        "problem = probta.parse('nat x; ensures x = 0; x := bernoulli(1/3)', threshold='1/2')\n"
        "assert solve_here(problem, probta.Options(bounders=('values',))).verdict == 'safe'"
    )
    assert not loaded & {"numpy", "scipy", "matplotlib", "distributed", "dask", "pygraphviz", "jinja2", *SOLVERS}
