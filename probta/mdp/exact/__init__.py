"""Exact values, in rational arithmetic."""
