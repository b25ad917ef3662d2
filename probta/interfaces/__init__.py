"""What backends and plugins implement. See docs/reference/plugins.md and docs/reference/backends.md."""

from probta.interfaces.automata import Automata, Nfa
from probta.interfaces.bounder import Bounder, Context, Evidence, Share
from probta.interfaces.diagrams import DiagramLibrary, Manager
from probta.interfaces.generaliser import (
    Generaliser,
    InformedGeneraliser,
    Module,
    Situation,
    TraceOrder,
    ViolatingGeneraliser,
)
from probta.interfaces.mdp import GOAL, Bounds, Mdp, MdpEstimator, MdpSolver, Values
from probta.interfaces.smt import Linear, SmtSolver

__all__ = [
    "GOAL", "Automata", "Bounder", "Bounds", "Context", "DiagramLibrary", "Evidence", "Generaliser",
    "InformedGeneraliser", "Linear", "Manager", "Mdp", "MdpEstimator", "MdpSolver", "Module", "Nfa", "Share",
    "Situation", "SmtSolver", "TraceOrder", "Values", "ViolatingGeneraliser",
]  # fmt: skip
