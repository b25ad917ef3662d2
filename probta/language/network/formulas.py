"""Properties as trees, which both readers build. A leaf is a `Value`: an expression over the model's variables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar, Literal, TypeAlias

from probta.language.network.model import Bound, Limit, Network, Reward
from probta.language.network.monitoring import counted_range
from probta.language.network.values import Operators, Type, Value, literal
from probta.language.source import Refusal, Unsupported
from probta.model.question import Direction, Relation

Kind: TypeAlias = Type | Literal["path"]

OF_EACH_STATE = ("argmin", "argmax", "print", "printall")
"""These filters have a value for each state, and not one for all."""
_ON_PATHS = ("!", "&", "|", "=>", "<=>")
_SAMPLES = {"bool": literal(True), "int": literal(2), "real": literal(Fraction(2))}
_OF_NUMBERS = ("min", "max", "sum", "avg", "range", "argmin", "argmax")
_OF_TRUTHS = ("forall", "exists", "count")
_OF_EITHER = ("first", "state", "print", "printall")
_FILTER_TYPES: dict[str, Type] = {"count": "int", "avg": "real", "argmin": "bool", "argmax": "bool"}


@dataclass(frozen=True, eq=False)
class Apply:
    """An operator of expressions, by its PRISM name."""

    at: int
    name: str
    operands: tuple[Node, ...]
    type: Kind


@dataclass(frozen=True, eq=False)
class Until:
    """`goal` holds at some point within the bounds, and `stay` at all points before. It is the only path operator."""

    at: int
    stay: Node
    goal: Node
    bounds: tuple[Bound, ...] = ()
    type: ClassVar[Kind] = "path"


@dataclass(frozen=True, eq=False, kw_only=True)
class Operator:
    """The probability of the path, or with `cost` or `payoff` an expected value. The fields are those of `Property`."""

    at: int
    path: Node
    cost: Reward | None = None
    payoff: Value | None = None
    must_end: bool = False
    schedulers: Direction | None = None
    picks_outcomes: bool = False
    """The scheduler also picks what chance would, so the probability is 0 or 1."""
    symbol: str = ""
    argument: str = ""
    type: ClassVar[Kind] = "real"

    @property
    def is_probability(self) -> bool:
        return self.cost is None and self.payoff is None


@dataclass(frozen=True, eq=False)
class Filter:
    """Combines the operand's values in the reachable states in which `states` holds."""

    at: int
    function: str
    operand: Node
    states: Node
    text: str = ""
    """That of the operand."""

    @property
    def type(self) -> Kind:
        return _FILTER_TYPES.get(self.function, self.operand.type)

    @property
    def is_probability(self) -> bool:
        """Or a truth value. Either way it is at most 1."""
        inner = self.operand
        is_share = isinstance(inner, Operator | Filter) and inner.is_probability
        return self.type == "bool" or (is_share and self.function not in ("sum", "count"))

    @property
    def may_be_negative(self) -> bool:
        if self.type == "bool" or self.function == "count":
            return False
        inner = self.operand
        return inner.may_be_negative if isinstance(inner, Filter) else not isinstance(inner, Operator)


Node: TypeAlias = Value | Apply | Until | Operator | Filter


def children(node: Node) -> Sequence[Node]:
    match node:
        case Apply():
            return node.operands
        case Until():
            return node.stay, node.goal
        case Operator():
            return (node.path,)
        case Filter():
            return node.operand, node.states
    return ()


def operators_in(node: Node) -> list[Operator]:
    """Each once, from left to right, an outer one before those inside it."""
    seen: set[Node] = set()

    def walk(node: Node) -> Iterator[Node]:
        if node not in seen:
            seen.add(node)
            yield node
            for child in children(node):
                yield from walk(child)

    return [each for each in walk(node) if isinstance(each, Operator)]


def plain_until(operator: Operator) -> tuple[Until, bool] | None:
    """If the path is one until of conditions on states, that, and whether it is negated. It needs no automaton."""
    path, is_negated = operator.path, False
    while isinstance(path, Apply) and path.name == "!" and operator.is_probability:
        path, is_negated = path.operands[0], not is_negated
    is_plain = isinstance(path, Until) and "path" not in (path.stay.type, path.goal.type)
    return (path, is_negated) if isinstance(path, Until) and is_plain else None


def applied(name: str, operands: Sequence[Node], operators: Operators, at: int) -> Node:
    if len(values := [operand for operand in operands if isinstance(operand, Value)]) == len(operands):
        return operators.apply(name, tuple(values), at)
    is_path = any(operand.type == "path" for operand in operands)
    if is_path and name not in _ON_PATHS:
        raise Refusal(f"a path cannot be an operand of `{name}`", at)
    # The rules for types are those of plain expressions, so any values of the same types will tell.
    samples = tuple(_SAMPLES["bool" if operand.type == "path" else operand.type] for operand in operands)
    kind = operators.apply(name, samples, at).type
    return Apply(at, name, tuple(_rational(operand, at) for operand in operands), "path" if is_path else kind)


def _rational(node: Node, at: int) -> Node:
    if isinstance(node, Value) and node.type == "real":
        node.number(at)
    return node


def as_path(node: Node, at: int) -> Node:
    """A condition is a path that speaks only of its first state."""
    if isinstance(node, Value):
        return node.cast("bool", at, "a condition on states")
    if node.type not in ("bool", "path"):
        raise Refusal("a condition on states must be a Boolean, but it is a number", at)
    return node


def of_states(node: Node, at: int) -> Node:
    if node.type == "path":
        raise Refusal("a path belongs in the brackets of P, R, A or E, as in P=? [F x=1]", at)
    return _rational(node, at)


def after_steps(count: int) -> tuple[Bound, ...]:
    return (Bound(None, Limit(Fraction(count)), Limit(Fraction(count))),)


def bound(reward: Reward | None, lower: Limit | None, upper: Limit | None, at: int) -> Bound:
    result = Bound(reward, lower, upper)
    _, low, high = counted_range(result)
    if reward is None and high is not None and low > high:
        raise Refusal("this bound is empty: no number of steps lies within it", at)
    if lower is not None and upper is not None and lower.value > upper.value:
        raise Refusal("this bound is empty: its lower end is above its upper one", at)
    return result


def path(kind: str, left: Node, right: Node, bounds: tuple[Bound, ...], operators: Operators, at: int) -> Node:
    """`left U right`, or likewise W (weak until) or R (release). For F and G, left is true."""
    if kind in ("F", "U"):
        return Until(at, left, right, bounds)
    not_left, not_right = (applied("!", [side], operators, at) for side in (left, right))
    if kind == "W":
        if any(bound.lower for bound in bounds):
            raise Unsupported("a weak until with a lower bound is not supported", at)
        failure = Until(at, not_right, applied("&", [not_left, not_right], operators, at), bounds)
    else:
        failure = Until(at, left if kind == "G" else not_left, not_right, bounds)
    return Apply(at, "!", (failure,), "path")


def claimed(operator: Operator, relation: Relation, threshold: Fraction) -> Apply:
    """`P>=p [..]` holds under every scheduler, unless the operator names a direction."""
    if threshold < 0 or (operator.is_probability and threshold > 1):
        message = "the bound must lie between 0 and 1" if operator.is_probability else "the bound is negative"
        raise Refusal(message, operator.at)
    schedulers = operator.schedulers or ("max" if relation in ("<", "<=") else "min")
    return Apply(operator.at, relation, (replace(operator, schedulers=schedulers), literal(threshold)), "bool")


def quantified(quantifier: str, path: Node, argument: str, at: int) -> Apply:
    """`A`: the path holds on every run, even one of probability 0. `E`: it holds on some run."""
    schedulers: Direction = "min" if quantifier == "A" else "max"
    operator = Operator(at=at, path=path, schedulers=schedulers, picks_outcomes=True, symbol="P", argument=argument)
    return claimed(operator, ">=", Fraction(1))


def filtered(function: str, operand: Node, states: Node, network: Network, at: int, text: str = "") -> Node:
    if function == "values":
        return operand if states == network.label('"init"') else filtered("printall", operand, states, network, at)
    if function not in (known := (*_OF_NUMBERS, *_OF_TRUTHS, *_OF_EITHER)):
        raise Refusal(f"there is no filter `{function[:40]}`; the filters are {', '.join(sorted(known))}", at)
    is_truth = of_states(operand, at).type == "bool"
    if is_truth and function in ("sum", "avg") and states == network.label('"init"') and network.has_one_initial_state:
        function = "state"  # There is nothing to add up.
    if is_truth and function in _OF_NUMBERS:
        raise Refusal(f"the filter `{function}` needs a number, but this property is true or false", at)
    if not is_truth and function in _OF_TRUTHS:
        raise Refusal(f"the filter `{function}` needs a property with a comparison", at)
    return Filter(at, function, operand, of_states(as_path(states, at), at), text)
