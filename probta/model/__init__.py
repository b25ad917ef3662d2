"""The paper's models. See docs/reference/models.md."""

from probta.model.floyd_hoare import FloydHoare
from probta.model.heaviest import traces_by_weight
from probta.model.labels import (
    Action,
    Assign,
    Assume,
    Call,
    Choice,
    Coin,
    Label,
    Return,
    Skip,
    StateCoin,
    Tick,
    Trace,
    execute,
    reads,
    weight,
    wlp,
    wp,
)
from probta.model.liveness import live_variables
from probta.model.merging import is_mergeable, merge
from probta.model.pcfa import CFMC, CFMDP, PCFA, Edge
from probta.model.problem import Problem, initial_value
from probta.model.question import Direction, Feature, Question
from probta.model.shapes import is_normalised, normalise
from probta.model.strategy import Strategy
from probta.model.transformers import sp, version, wlp_sequence

__all__ = [
    "CFMC", "CFMDP", "PCFA", "Action", "Assign", "Assume", "Call", "Choice", "Coin", "Direction", "Edge", "Feature",
    "FloydHoare", "Label", "Problem", "Question", "Return", "Skip", "StateCoin", "Strategy", "Tick", "Trace", "execute",
    "initial_value", "is_mergeable", "is_normalised", "live_variables", "merge", "normalise", "reads", "sp",
    "traces_by_weight", "version", "weight", "wlp", "wlp_sequence", "wp",
]  # fmt: skip
