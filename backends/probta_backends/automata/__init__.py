"""Automata backends."""
