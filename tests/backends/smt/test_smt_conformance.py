import re
from pathlib import Path

import pytest

from probta.interfaces.registry import Registry
from probta.testing.smt import SmtConformance

PAGE = Path(__file__).parents[3] / "docs/reference/smt.md"


@pytest.mark.parametrize("backend", ["z3", "cvc5"])
class TestBackend(SmtConformance):
    @pytest.fixture
    def smt(self, backend):
        return Registry().create("smt", backend)


class TestTheManualsBackendThatOnlyFindsModels(SmtConformance):
    @pytest.fixture
    def smt(self, write):
        [source] = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
        return Registry([write("plain_z3.py", source)]).create("smt", "plain")
