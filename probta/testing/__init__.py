"""Conformance suites to run on your own backend. They need the `test` extra."""

import pytest

# Outside test files, pytest explains a failed assertion only if it is told before the import.
pytest.register_assert_rewrite(*(f"{__name__}.{module}" for module in ("automata", "mdp", "_mdp_oracle", "smt")))

from probta.testing.automata import AutomataConformance  # noqa: E402
from probta.testing.mdp import MdpConformance  # noqa: E402
from probta.testing.smt import SmtConformance  # noqa: E402

__all__ = ["AutomataConformance", "MdpConformance", "SmtConformance"]
