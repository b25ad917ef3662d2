"""The question put to the verifier."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from probta.logic import TRUE, Formula, Var, sorted_variables
from probta.model.labels import Assign, Assume
from probta.model.pcfa import CFMDP, Edge


@dataclass(frozen=True, eq=False)
class Problem:
    """⊢β {pre} program {post}, where β is `threshold`. Without a threshold it asks for bounds."""

    program: CFMDP
    pre: Formula = TRUE
    post: Formula = TRUE
    threshold: Fraction | None = None
    variables: tuple[Var, ...] = ()
    """Every variable, the declared ones first. Those that the translation adds have a ' in their names."""
    name: str = "<program>"
    source: str = field(default="", repr=False)
    lines: Mapping[Edge, int] = field(default_factory=dict, repr=False)
    """The source line of each edge."""
    observations: tuple[Edge, ...] = field(default=(), repr=False)
    """The edges on which an `observe` has failed and the program restarts."""

    def __post_init__(self) -> None:
        if not isinstance(self.program, CFMDP):
            raise ValueError("the program must be a CFMDP")
        if self.threshold is not None and not (isinstance(self.threshold, Fraction | int) and 0 <= self.threshold <= 1):
            raise ValueError(f"the threshold is a Fraction in [0, 1], not {self.threshold!r}")
        labels = self.program.alphabet
        used = sorted_variables(
            self.pre,
            self.post,
            *(label.condition for label in labels if isinstance(label, Assume)),
            *(node for label in labels if isinstance(label, Assign) for node in (label.variable, label.value)),
        )
        variables = tuple(dict.fromkeys([*self.variables, *used]))
        if len({var.name for var in variables}) < len(variables):
            raise ValueError("two variables have the same name and different sorts")
        if any("@" in var.name for var in variables):
            raise ValueError("a variable's name cannot contain @, which proofs use for initial values")
        object.__setattr__(self, "variables", variables)


def initial_value(variable: Var) -> Var:
    """`x@0`: a constant that lets a proof speak of the value that x started with."""
    return Var(f"{variable.name}@0", variable.sort)


def require_problem(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a Problem from probta.load or probta.parse, not a {type(problem).__name__}")
    return problem
