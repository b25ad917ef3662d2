"""Conformance suites to run on your own backend. They need the `test` extra."""
