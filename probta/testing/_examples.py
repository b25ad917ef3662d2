"""How the conformance suites run Hypothesis."""

from __future__ import annotations

from hypothesis import HealthCheck, settings

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
"""The same examples on every run. Their number comes from the active Hypothesis profile."""
