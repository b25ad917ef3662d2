"""MDP backends."""
