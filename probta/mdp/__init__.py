"""Finite MDPs (`problem`), with their exact values (`exact`) and proved bounds in floating point (`floats`).

`floats` starts from estimates, or from 0. So it is both the native backend and the repair of another one's estimates.
"""
