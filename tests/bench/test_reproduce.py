"""`probta reproduce`, and the examples in the pages about the paper."""

import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from probta.bench import paper_figures
from probta.bench.reproduce import Reproduction
from probta.cli import main as probta_main
from probta.cli import reproduce

ROOT = Path(__file__).parents[2]


@pytest.fixture
def main(monkeypatch):
    """The command line, without its hold on the signals of the test process."""
    monkeypatch.setattr("signal.signal", lambda *_: None)
    return probta_main


def test_every_claim_agrees_even_without_extras(main, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    out = tmp_path / "new" / "paper"
    assert main(["reproduce", "--out", str(out)]) == 0
    claims = json.loads((out / "claims.json").read_text())["claims"]
    assert len(claims) == 19 and all(claim["agrees"] for claim in claims)
    printed, page = capsys.readouterr().out, (out / "claims.html").read_text()
    assert "3 traces of weight 3/8 under C = 2" in printed
    assert "agrees once corrected: The PCFA (Figure 1)" in printed
    assert all("Figure 1 has the increment on the right" in text for text in (printed, page, claims[0]["correction"]))
    assert "Figure 2c" in page and "X := X + 1" in page and "probta[plot]" in page
    assert all((out / name).exists() for name in re.findall(r"\]\((.+)\)", (out / "claims.md").read_text()))
    assert (out / "a3.dot").exists() and not (out / "a3.svg").exists()
    program, certificate = out / "motivating_example.pgcl", out / "motivating_example-0.5-cegar.json"
    assert main(["check", str(program), "--threshold", "0.5", "--certificate", str(certificate)]) == 0


def test_a_claim_that_does_not_hold_fails_the_command(main, tmp_path, capsys, monkeypatch):
    class Short(Reproduction):
        def claims(self):
            return self._decomposition()

    monkeypatch.setattr(reproduce, "Reproduction", Short)
    monkeypatch.setattr(paper_figures, "A1", replace(paper_figures.A1, edges=()))
    assert main(["reproduce", "--out", str(tmp_path)]) == 1
    assert "DISAGREES: Proof rule, coverage" in capsys.readouterr().out
    assert "DISAGREES" in (tmp_path / "claims.md").read_text()


def test_a_file_in_place_of_the_folder_is_bad_input(main, tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert main(["reproduce", "--out", str(tmp_path / "taken")]) == 2
    assert "cannot make the folder" in capsys.readouterr().err and (tmp_path / "taken").read_text() == "mine"


def test_the_examples_in_the_models_page_run():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/models.md").read_text(), re.DOTALL)
    assert len(blocks) >= 4
    exec("\n".join(blocks), {})


def test_the_map_of_the_paper_names_files_and_tests_that_exist():
    page = (ROOT / "docs/reference/paper.md").read_text()
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    names, files = re.findall(r"`(test_\w+)`", page), re.findall(r"`(\w+/[\w/]+\.py)`", page)
    assert len(names) > 20 and len(files) > 10
    assert [name for name in names if f"def {name}(" not in tests] == []
    assert [file for file in files if not (ROOT / "probta" / file).exists() and not (ROOT / file).exists()] == []
