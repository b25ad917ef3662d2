"""Plugins that no file defines, and the bundled notebook."""

import os
import threading
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import probta
from probta.interfaces import Generaliser, Module
from probta.interfaces.registry import Registry, as_plugin
from probta.logic import FALSE, TRUE, Var

ROOT = Path(__file__).parents[2]


class Deep(Generaliser):
    def __init__(self, depth=1):
        self.depth, self.seen = depth, []

    def propositions(self, pre, trace, post, smt):
        return None


def test_a_class_keeps_its_parameters():
    name, file = as_plugin(Deep)
    assert Registry([file]).create("strategy", f"{name}:depth=4").depth == 4


def test_each_run_gets_its_own_copy_of_an_instance():
    name, file = as_plugin(given := Deep(7))
    first, second = (Registry([file]).create("strategy", name) for _ in range(2))
    first.seen.append("a trace")
    assert (second.depth, second.seen, given.seen) == (7, [], [])


def test_a_class_that_cannot_work_is_refused_where_it_is_passed():
    class Empty(Generaliser):
        pass

    with pytest.raises(probta.PluginError, match="Empty lacks the method propositions"):
        probta.Options(strategy=Empty)
    with pytest.raises(probta.PluginError, match="Deep holds or uses something that cannot be sent"):
        probta.Options(strategy=Deep(threading.Lock()))


def test_a_module_draws_itself():
    svg = Module([TRUE, Var("x") > 0, FALSE], [(0, 0, 1), (1, 1, 1), (1, 2, 2)], {TRUE: 0})._repr_svg_()
    assert svg.startswith("<svg") and "x &gt; 0" in svg


def test_the_notebook_runs(tmp_path, monkeypatch):
    for name in ("JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, os.fspath(tmp_path))
    notebook = nbformat.read(ROOT / "docs/strategy.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [cell.outputs[-1].data for cell in notebook.cells if cell.cell_type == "code"]
    program, first, page, declined, second, module, both, sweep, frame = shown
    assert "image/svg+xml" in program and "faults &lt;= step" in module["image/svg+xml"]
    assert "Houdini declined a trace" in first["text/html"] and "Houdini declines" in declined["text/plain"]
    assert "<b>safe" in second["text/html"]
    assert page["text/html"].startswith("<iframe") and "sp unrolls the loop in line 4" in both["text/html"]
    assert "Houdini" in sweep["text/html"] and "conserved_sum" in frame["text/html"]
