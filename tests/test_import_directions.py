import ast
import re
import subprocess
import sys
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"kernel", "errors", "_numbers", "_cache", "_files", "_graphs", "_lazy", "_text"},
    {"logic", "processes"},
    {"model"},
    {"language"},
    {"jit"},
    {"analysis"},
    {"states", "mdp"},
    {"export"},
    {"interfaces"},
    {"temporal"},
    {"certificate"},
    {"provisional"},
    {"heuristics"},
    {"algorithm"},
    {"log"},
    {"runner"},
    {"testing"},
    {"report"},
    {"inspection"},
    {"bench"},
    {"cli"},
    {"__init__", "__main__"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}
ALIASES = {"probta.analysis.jit": "probta.jit", "probta.analysis.tables": "probta.states"}
API_PAGE = (ROOT / "docs/reference/python.md").read_text()
PUBLIC = {"probta.provisional", *re.findall(r"^\| `(probta[\w.]*)` \|", API_PAGE, re.MULTILINE)}
SOLVERS = {"z3", "cvc5", "stormpy", "pynini", "pywrapfst", "networkx"}


@cache
def import_statements(file):
    """Late imports count too."""
    return [node for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.Import | ast.ImportFrom)]


def imports(file):
    for node in import_statements(file):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif "kernel" not in file.parts:
            assert node.level == 0, f"{file} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def sources(folder):
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    return files


def test_the_core_imports_only_downwards():
    upwards = []
    for file in sources("probta"):
        if ".".join(file.relative_to(ROOT).with_suffix("").parts) in ALIASES:
            continue
        own = file.relative_to(ROOT / "probta").parts[0].removesuffix(".py")
        for _, part, *_ in (name for name in imports(file) if name[0] == "probta" and name[1:]):
            if part in RANK and part != own and RANK[part] >= RANK[own] and RANK[part] > 0:
                upwards.append(f"{file.relative_to(ROOT)} imports probta.{part}")
    assert not upwards, "\n".join(upwards)


@pytest.mark.parametrize(("alias", "home"), ALIASES.items())
def test_a_released_module_name_gives_the_objects_of_its_home(alias, home):
    released = import_module(alias)
    assert len(released.__all__) >= 8
    for name in released.__all__:
        assert getattr(released, name) is getattr(import_module(home), name)
        assert name in dir(released)
    assert not hasattr(released, "missing")
    for file in [*sources("probta"), *sources("backends"), *sources("plugins/probta_plugins")]:
        assert not [name for name in imports(file) if ".".join(name).startswith(alias)], file


def test_the_core_imports_no_solver_backend_or_plugin():
    for file in (file for file in sources("probta") if file.parent.name != "kernel"):
        assert not {name[0] for name in imports(file)} & {*SOLVERS, "probta_backends", "probta_plugins"}, file


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [("backends", {"probta_plugins"}), ("plugins/probta_plugins", {"probta_backends", *SOLVERS})],
)
def test_backends_and_plugins_import_only_what_a_stranger_may(folder, forbidden):
    private = []
    for file in sources(folder):
        for name in imports(file):
            module, item, whole = ".".join(name[:-1]), name[-1], ".".join(name)
            is_public = whole in PUBLIC or (module in PUBLIC and item in import_module(module).__all__)
            if name[0] in forbidden or (name[0] == "probta" and not is_public):
                private.append(f"{file.relative_to(ROOT)} imports {whole}")
    assert not private, "\n".join(private)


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
    assert not [
        name for name in loaded if name.startswith(("probta.algorithm", "probta.runner.session", "probta_plugins"))
    ]


def test_provisional_names_are_loaded_late():
    loaded = modules_after("from probta.provisional import best_first")
    assert not loaded & {"probta.jit", "probta.states", "probta.logic"}


def test_a_small_problem_loads_no_heavy_library():
    loaded = modules_after(
        "import probta, probta.cli.verify\n"
        "from probta.runner.session import solve_here\n"
        "problem = probta.parse('nat x; ensures x = 0; x := bernoulli(1/3)', threshold='1/2')\n"
        "assert solve_here(problem, probta.Options(bounders=('values',))).verdict == 'safe'"
    )
    assert not loaded & {"numpy", "scipy", "matplotlib", "distributed", "dask", "pygraphviz", "jinja2", *SOLVERS}


def test_the_supervisor_gathers_a_table_without_numpy(suites):
    modules = modules_after(
        f"import probta\nproblem = probta.load({str(suites / 'large/race.pgcl')!r})\n"
        "result = probta.bound(problem, probta.Options(bounders=('values',), certify=True))\n"
        "assert result.certificate['evidence'][0]['rule'] == 'table'"
    )
    assert "numpy" not in modules
