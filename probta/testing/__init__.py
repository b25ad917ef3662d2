"""Conformance suites to run on your own backend. They need the `test` extra."""

import pytest

_MODULES = ("automata", "diagrams", "mdp", "_mdp_oracle", "smt")

# Outside test files, pytest explains a failed assertion only if it is told before the import.
pytest.register_assert_rewrite(*(f"{__name__}.{module}" for module in _MODULES))

from probta.testing.automata import AutomataConformance  # noqa: E402
from probta.testing.diagrams import DiagramsConformance  # noqa: E402
from probta.testing.mdp import MdpConformance  # noqa: E402
from probta.testing.smt import SmtConformance  # noqa: E402

__all__ = ["AutomataConformance", "DiagramsConformance", "MdpConformance", "SmtConformance"]
