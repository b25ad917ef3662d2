"""The question put to the verifier."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from probta.errors import InputError
from probta.logic import INFINITY, TRUE, Expectation, Extended, Formula, Node, State, Term, Var, sorted_variables
from probta.model.labels import Assign, Assume, Call, Label, Observe, Pick, StateCoin, Tick, reads
from probta.model.pcfa import CFMDP, Edge
from probta.model.question import UNIT_PAYOFF, Feature, Question


class Hint(NamedTuple):
    """What the user believes about the head of a loop. It guides the search, and nothing relies on it."""

    line: int
    invariant: Formula = TRUE
    bound: Expectation | None = None
    """On the quantity from there on, on the side that the claim needs for every input."""


@dataclass(frozen=True, eq=False)
class Problem:
    """⊢β {pre} program {post}, where β is `threshold`. Without a threshold it asks for bounds.

    `question` can ask for another quantity than the violation probability, or make another claim about it.
    """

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
    question: Question = field(default=Question(), repr=False)
    faults: Mapping[Edge, str] = field(default_factory=dict, repr=False)
    """`assume` edges into dead ends that no run may take, each with what is wrong with the input if one does."""
    texts: Mapping[Edge, str] = field(default_factory=dict, repr=False)
    """What the source calls an edge, where that is not its label. Traces skip an edge whose text is empty."""
    warnings: tuple[str, ...] = field(default=(), repr=False)
    """What the reader noticed. Every answer repeats them."""
    stops: frozenset[int] = field(default=frozenset(), repr=False)
    """Locations at which a table of states must have rows, because the user wants to see those states."""
    hints: Mapping[int, Hint] = field(default_factory=dict, repr=False)
    """By location."""
    lengths: Mapping[Var, Term] = field(default_factory=dict, repr=False)
    """Of the variables that are arrays. No edge changes a length."""

    def __post_init__(self) -> None:
        if not isinstance(self.program, CFMDP):
            raise ValueError("the program must be a CFMDP")
        threshold, question, labels = self.threshold, self.question, self.program.alphabet
        if threshold is not None and not (isinstance(threshold, Fraction | int) and 0 <= threshold <= self.ceiling):
            raise ValueError(f"the threshold is a Fraction in [0, {self.ceiling}], not {threshold!r}")
        if threshold is not None and question.limit is not None:
            raise ValueError("a problem has a threshold or a limit, not both")
        used = sorted_variables(
            self.pre,
            self.post,
            *question.payoff.variables,
            *(question.limit.variables if question.limit else ()),
            *(var for label in labels for var in reads(label)),
            *(label.variable for label in labels if isinstance(label, Assign | Pick)),
        )
        variables = tuple(dict.fromkeys([*self.variables, *used]))
        if len({var.name for var in variables}) < len(variables):
            raise ValueError("two variables have the same name and different sorts")
        if any("@" in var.name for var in variables):
            raise ValueError("a variable's name cannot contain @, which proofs use for initial values")
        object.__setattr__(self, "variables", variables)

    @cached_property
    def features(self) -> Feature:
        question, kinds = self.question, set(map(type, self.program.alphabet))
        present = {
            Feature.STATE_COINS: StateCoin in kinds,
            Feature.COST: Tick in kinds,
            Feature.PAYOFF: question.payoff != UNIT_PAYOFF,
            Feature.MINIMUM: "min" in (question.strategies, question.inputs),
            Feature.MUST_END: question.must_end,
            Feature.RECURSION: Call in kinds,
            Feature.ARRAYS: bool(self.lengths) or any(node.has_arrays for node in self.nodes),
            Feature.REALS: bool(self.parameters) or (question.limit is not None and question.limit.is_transcendental),
        }
        return Feature(sum(feature.value for feature, is_present in present.items() if is_present))

    @property
    def nodes(self) -> list[Node]:
        """The terms and formulas of the question and of the labels."""
        question = self.question
        found = [self.pre, self.post, *question.payoff.nodes, *(question.limit.nodes if question.limit else ())]
        return found + [node for label in self.program.alphabet for node in nodes_of(label)]

    @property
    def parameters(self) -> tuple[Var, ...]:
        """The `real` variables, which never change."""
        return tuple(var for var in self.variables if var.is_real)

    @property
    def ceiling(self) -> Extended:
        """The trivial upper bound: 1 for a probability, and ∞ for anything else."""
        return INFINITY if self.features & (Feature.COST | Feature.PAYOFF | Feature.MUST_END) else Fraction(1)

    @property
    def has_claim(self) -> bool:
        return self.threshold is not None or self.question.limit is not None

    @property
    def threshold_as_asked(self) -> Fraction | None:
        return 1 - self.threshold if self.threshold is not None and self.question.complemented else self.threshold

    def without_claim(self) -> Problem:
        return replace(self, threshold=None, question=replace(self.question, limit=None)) if self.has_claim else self

    def fault(self, edge: Edge, state: State) -> InputError:
        """The error for a run that takes one of `faults` in this state, which may leave variables out."""
        shown = (var for var in self.variables if var in state and "'" not in var.name)
        values = [f"{var} = {str(bool(state[var])).lower() if var.sort == 'bool' else state[var]}" for var in shown]
        where = f", in a state with {', '.join(values)}" if values else ""
        return InputError(self.faults[edge] + where, self.name, self.lines.get(edge))


def nodes_of(label: Label) -> tuple[Node, ...]:
    """The label's terms and formulas."""
    match label:
        case Assign(_, node) | Assume(node) | Observe(node):
            return (node,)
        case StateCoin(_, _, ratio) | Tick(ratio):
            return ratio.numerator, ratio.denominator
        case Call(arguments=arguments):
            return tuple(each.value for each in arguments)
    return ()


def initial_value(variable: Var) -> Var:
    """`x@0`: a constant that lets a proof speak of the value that x started with."""
    return Var(f"{variable.name}@0", variable.sort)


def require_problem(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a Problem from probta.load or probta.parse, not a {type(problem).__name__}")
    return problem
