"""The paths and filters that both languages have, in terms of `Property`."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from probta.language.network.model import Bound, Limit, Network, Property, Reward
from probta.language.network.monitoring import counted_range
from probta.language.network.values import Operators, Value
from probta.language.source import Refusal, Unsupported
from probta.model.question import Relation

MIRRORED: dict[Relation, Relation] = {"<=": ">=", "<": ">", ">=": "<=", ">": "<"}
NEGATED: dict[Relation, Relation] = {"<=": ">", "<": ">=", ">=": "<", ">": "<="}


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


def negated(prop: Property, at: int) -> Property:
    """`!(P>0.5 [F b])` is `Pmin<=0.5 [F b]`, which PRISM cannot write."""
    if prop.claim is None:
        raise Refusal("`!` needs a property with a comparison", at)
    relation, threshold = prop.claim
    schedulers = prop.schedulers or ("max" if relation in ("<", "<=") else "min")
    return replace(prop, claim=(NEGATED[relation], threshold), schedulers=schedulers)


def path(kind: str, left: Value, right: Value, bounds: tuple[Bound, ...], operators: Operators, at: int) -> Property:
    """The probability of `left U right`, or likewise of W (weak until) or R (release). For F and G, left is true."""
    if kind in ("F", "U"):
        return Property(at=at, stay=left, goal=right, bounds=bounds)
    not_left, not_right = (operators.apply("!", (side,), at) for side in (left, right))
    if kind == "W":
        if any(bound.lower for bound in bounds):
            raise Unsupported("a weak until with a lower bound is not supported", at)
        stay, goal = not_right, operators.apply("&", (not_left, not_right), at)
    else:
        stay, goal = left if kind == "G" else not_left, not_right
    return Property(at=at, stay=stay, goal=goal, bounds=bounds, complemented=True)


def filtered(prop: Property, function: str, network: Network, at: int) -> Property:
    """The property's values in the initial states, combined by the function."""
    if function in ("min", "max"):
        if prop.claim is not None:
            raise Refusal(f"the filter `{function}` needs a number, but this property is true or false", at)
        return replace(prop, inputs="min" if function == "min" else "max")
    if function in ("forall", "exists"):
        if prop.claim is None:
            raise Refusal(f"the filter `{function}` needs a property with a comparison", at)
        return replace(prop, inputs="max" if (prop.claim[0] in ("<", "<=")) == (function == "forall") else "min")
    if function == "values" or (function in ("state", "first", "avg", "sum") and network.has_one_initial_state):
        return prop
    raise Unsupported(f"the filter `{function}` is not supported here; min, max, forall and exists are", at)
