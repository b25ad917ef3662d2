from fractions import Fraction
from importlib.util import find_spec

import pytest

import probta
from probta.interfaces.registry import Registry
from probta.testing import DiagramsConformance

DICE = "nat a; nat b; ensures a < b; a := unif(1, 2^20); b := unif(1, 2^20)"
PLUGIN = """
from probta_backends.diagrams.oxidd import OxiddLibrary

class Mine(OxiddLibrary):
    def manager(self, variables, nodes):
        open({trace!r}, "a").write("opened ")
        manager = super().manager(variables, nodes)
        return manager._replace({change})
"""


@pytest.mark.skipif(not (find_spec("dd") and find_spec("dd.cudd")), reason="CUDD has no wheel for this machine")
class TestCudd(DiagramsConformance):
    @pytest.fixture
    def library(self):
        return Registry().create("diagrams", "cudd")


class TestOxidd(DiagramsConformance):
    @pytest.fixture
    def library(self):
        return Registry().create("diagrams", "oxidd")


@pytest.mark.parametrize("change", ["", "ite=lambda f, g, h: g"], ids=["right", "wrong"])
def test_a_plugin_file_brings_its_library_which_is_not_trusted(change, tmp_path):
    (file := tmp_path / "mine.py").write_text(PLUGIN.format(trace=str(tmp_path / "trace"), change=change))
    result = probta.bound(
        problem := probta.parse(DICE), probta.Options(plugins=file, bounders="diagrams", certify=True)
    )
    assert result.lower == result.upper == Fraction(1, 2) + Fraction(1, 2**21)
    assert "opened" in (tmp_path / "trace").read_text()
    assert probta.check(problem, result.certificate)
