"""The labels Σ of a PCFA, and what a trace of them means."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from probta.logic import (
    Const,
    Formula,
    Ite,
    Ratio,
    State,
    Term,
    Var,
    as_term,
    clamp,
    evaluate,
    ite,
    substitute,
    value_range,
)

Side: TypeAlias = Literal["L", "R"]
_STACK = Var("call stack'", "nat")


@dataclass(frozen=True)
class Skip:
    def __str__(self) -> str:
        return "skip"


@dataclass(frozen=True, init=False)
class Assign:
    """`variable := value`. A `nat` stores 0 for a negative value, and a `bool` stores 1 for a positive one."""

    variable: Var
    value: Term

    def __init__(self, variable: Var, value: Term | Formula | int) -> None:
        term = ite(value, 1, 0) if isinstance(value, Formula) else as_term(value)
        if variable.sort == "bool" and not set(value_range(term)) <= {0, 1}:
            term = ite(term >= 1, 1, 0)
        object.__setattr__(self, "variable", variable)
        object.__setattr__(self, "value", clamp(term) if variable.sort == "nat" else term)

    def __str__(self) -> str:
        is_truth = self.variable.sort == "bool" and isinstance(self.value, Const | Ite)
        return f"{self.variable} := {self.value >= 1 if is_truth else self.value}"


@dataclass(frozen=True)
class Assume:
    condition: Formula

    def __str__(self) -> str:
        return f"assume {self.condition}"


@dataclass(frozen=True)
class Coin:
    """The paper's Pb(i, d): side d of probabilistic choice i, taken with `probability`."""

    identifier: int
    side: Side
    probability: Fraction = field(default=Fraction(1, 2), hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.probability, Fraction | int) or not 0 < self.probability <= 1:
            raise ValueError(f"a coin's probability is a Fraction in (0, 1], not {self.probability!r}")

    def __str__(self) -> str:
        return f"Pb({self.identifier},{self.side})"


@dataclass(frozen=True)
class Choice:
    """The paper's *i: one side of nondeterministic choice i."""

    identifier: int
    side: Side

    def __str__(self) -> str:
        return f"*({self.identifier},{self.side})"


@dataclass(frozen=True)
class StateCoin:
    """One side of a coin whose probability depends on the state.

    Wherever a run reaches the coin, the probabilities of its sides lie in [0, 1] and add up to 1.
    """

    identifier: int
    side: Side
    probability: Ratio

    def __str__(self) -> str:
        return f"Pb({self.identifier},{self.side}) with {self.probability}"


@dataclass(frozen=True)
class Tick:
    """Adds `amount` to the run's cost. Wherever a run reaches it, the amount is not negative."""

    amount: Ratio

    def __str__(self) -> str:
        return f"tick({self.amount})"


@dataclass(frozen=True)
class Pick:
    """The scheduler gives the variable any value. Like `Observe`, it passes from a reader to the kernel alone."""

    variable: Var

    def __str__(self) -> str:
        return f"{self.variable} := *"


@dataclass(frozen=True)
class Observe:
    """Rejects the run unless the condition holds."""

    condition: Formula

    def __str__(self) -> str:
        return f"observe {self.condition}"


@dataclass(frozen=True)
class Call:
    """Leads into a recursive procedure. It pushes `identifier` and the state, then makes all `arguments` at once."""

    identifier: int
    procedure: str
    arguments: tuple[Assign, ...]
    """To the procedure's parameters and local variables."""

    def __str__(self) -> str:
        return f"call {self.identifier}: {self.procedure}({', '.join(map(str, self.arguments))})"


@dataclass(frozen=True)
class Return:
    """Enabled if its call is on top of the stack. It pops that, and restores every variable that is not `kept`."""

    identifier: int
    kept: tuple[Var, ...]
    """The result, and the global variables that the procedure may change."""

    def __str__(self) -> str:
        return f"return {self.identifier}"


Label: TypeAlias = Skip | Assign | Assume | Coin | Choice | StateCoin | Tick | Pick | Observe | Call | Return
Trace: TypeAlias = tuple[Label, ...]
Action: TypeAlias = int | Label
"""What a scheduler picks: a coin's identifier, or any other label."""


def action(label: Label) -> Action:
    return label.identifier if isinstance(label, Coin | StateCoin) else label


def reads(label: Label) -> frozenset[Var]:
    """The variables whose values the label uses."""
    match label:
        case Assign(_, node) | Assume(node) | Observe(node):
            return node.variables
        case StateCoin(_, _, ratio) | Tick(ratio):
            return ratio.variables
        case Call(arguments=arguments):  # It saves the values that it overwrites.
            return frozenset().union(*({each.variable} | each.value.variables for each in arguments))
        case Return(_, kept):
            return frozenset(kept)
    return frozenset()


def weight(trace: Iterable[Label]) -> Fraction:
    """wt(τ): the product of the probabilities of the trace's coins."""
    total = Fraction(1)
    for label in trace:
        if isinstance(label, Coin):
            total *= label.probability
    return total


def transferred(label: Call | Return, state: State) -> dict[Var, Any] | None:
    """The state after a call or a return, or None if the return is not enabled. The stack travels in the state."""
    if isinstance(label, Call):
        arguments = {each.variable: evaluate(each.value, state) for each in label.arguments}
        return {**state, **arguments, _STACK: (label.identifier, tuple(state.items()))}
    top: Any = state.get(_STACK)
    if top is None or top[0] != label.identifier:
        return None
    return dict(top[1]) | {var: state[var] for var in label.kept if var in state}


def execute(trace: Iterable[Label], state: State) -> dict[Var, int] | None:
    """⟦τ⟧(s), or None when an assumption fails."""
    current = dict(state)
    for label in trace:
        if isinstance(label, Assign):
            current[label.variable] = evaluate(label.value, current)
        elif isinstance(label, Assume) and not evaluate(label.condition, current):
            return None
        elif isinstance(label, Call | Return):
            if (after := transferred(label, current)) is None:
                return None
            current = after
    return current


def wp(trace: Sequence[Label], goal: Formula) -> Formula:
    """The states from which the trace runs to its end and reaches `goal`: `assume b` gives b ∧ φ."""
    for label in reversed(trace):
        if isinstance(label, Assign):
            goal = substitute(goal, {label.variable: label.value})
        elif isinstance(label, Assume):
            goal = label.condition & goal
    return goal


def wlp(trace: Sequence[Label], post: Formula) -> Formula:
    """The weakest φ for which {φ} τ {post} holds: `assume b` gives b → φ."""
    return ~wp(trace, ~post)
