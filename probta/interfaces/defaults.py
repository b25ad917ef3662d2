"""The names that a run uses where the user chooses none."""

PAPERS_ALGORITHM = "cegar"
ALGORITHMS = {
    "auto": "Runs the bounders side by side and lets them share bounds.",
    PAPERS_ALGORITHM: "The paper's algorithm.",
    "complete": "The paper's refutationally complete variant.",
}
DEFAULTS = {
    "automata": "networkx",
    "mdp": "native",
    "smt": "z3",
    "strategy": "best",
    "violating_strategy": "wp",
    "trace_order": "shortest",
}
"""For each role but the bounder. These are always installed, and handle every problem."""
DEFAULT_DIAGRAMS = "cudd"
"""A parameter of the bounder `diagrams` chooses another. Where CUDD is missing, the kernel takes OxiDD."""
DEFAULT_BOUNDERS = (
    "values", "counter", "quotient", "layers", "factors", "diagrams", "guided", "cliques", "likely", "cegar",
    "inductive",
)  # fmt: skip
RECURSIVE_BOUNDERS = ("equations", "summaries")
"""In their place for a program with recursion, which the others decline."""
ARRAY_BOUNDERS = ("short_arrays", "predicates")
"""Likewise for arrays and quantifiers whose range depends on the inputs."""
