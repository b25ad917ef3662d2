"""The paper's models. See docs/models.md."""

from probta.model.floyd_hoare import FloydHoare
from probta.model.labels import Assign, Assume, Choice, Coin, Label, Skip, Trace, execute, weight, wlp, wp
from probta.model.pcfa import CFMC, CFMDP, PCFA, Edge
from probta.model.problem import Problem

__all__ = [
    "CFMC", "CFMDP", "PCFA", "Assign", "Assume", "Choice", "Coin", "Edge", "FloydHoare", "Label", "Problem",
    "Skip", "Trace", "execute", "weight", "wlp", "wp",
]  # fmt: skip
