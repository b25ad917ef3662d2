"""Generalisation strategies: each finds the propositions that explain one trace."""
