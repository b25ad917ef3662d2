import pytest

from probta.interfaces.registry import Registry
from probta.testing.smt import SmtConformance


@pytest.mark.parametrize("backend", ["z3", "cvc5"])
class TestBackend(SmtConformance):
    @pytest.fixture
    def smt(self, backend):
        return Registry().create("smt", backend)
