"""The formulas that are one question about one program, as a `Property`. Every technique can answer those."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from probta.language.network.formulas import Apply, Filter, Node, Operator, Until, plain_until
from probta.language.network.memory import remembering
from probta.language.network.model import Network, Property
from probta.language.network.values import Value, constant_of, literal
from probta.logic import FALSE
from probta.model.question import Relation

MIRRORED: dict[Relation, Relation] = {"<=": ">=", "<": ">", ">=": "<=", ">": "<"}
NEGATED: dict[Relation, Relation] = {"<=": ">", "<": ">=", ">=": "<", ">": "<="}
_OF_ONE_STATE = ("state", "first", "avg", "sum")


def as_property(node: Node, network: Network) -> Property | None:
    if (compared := comparison(node)) is not None:
        operator, relation, threshold = compared
        if operator.picks_outcomes:
            return _quantified(operator)
        prop = _measured(operator) if operator.schedulers or network.is_chain else None
        return prop and replace(prop, claim=(relation, threshold))
    match node:
        case Operator():
            return _measured(node)
        case Apply(_, "!", (operand,)) if (prop := as_property(operand, network)) and prop.claim:
            return replace(prop, claim=(NEGATED[prop.claim[0]], prop.claim[1]))
        case Filter(_, function, operand, states) if states == network.label('"init"'):
            prop = as_property(operand, network)
            return _over_initial_states(prop, function, network) if prop and prop.inputs is None else None
        case Filter(at, "forall", Value() as condition, states, text) if states == literal(True):
            # An invariant, so that a refutation comes with a run that breaks it.
            broken = Value(~condition.formula(at), condition.undefined)
            prop = Property(at=at, goal=broken, complemented=True, schedulers="min", symbol="P", argument=f"[G {text}]")
            return replace(prop, inputs="min", claim=(">=", Fraction(1)))
    return None


def comparison(node: Node) -> tuple[Operator, Relation, Fraction] | None:
    """If the formula compares an operator with a constant in its range."""
    if not (isinstance(node, Apply) and node.name in (*MIRRORED, "=")):
        return None
    is_mirrored = isinstance(node.operands[1], Operator)
    operator, other = node.operands[::-1] if is_mirrored else node.operands
    if not (isinstance(operator, Operator) and isinstance(other, Value) and other.undefined is FALSE):
        return None
    threshold = constant_of(other.number(node.at))
    if threshold is None or threshold < 0 or (operator.is_probability and threshold > 1):
        return None
    for relation, mirrored in MIRRORED.items():
        if node.name == relation:
            return operator, mirrored if is_mirrored else relation, threshold
    is_at_an_end = threshold == 0 or (threshold == 1 and operator.is_probability)
    return (operator, ">=" if threshold else "<=", threshold) if is_at_an_end else None


def _measured(operator: Operator) -> Property | None:
    prop = Property(
        at=operator.at,
        goal=literal(False),
        cost=operator.cost,
        payoff=operator.payoff,
        must_end=operator.must_end,
        schedulers=operator.schedulers,
        symbol=operator.symbol,
        argument=operator.argument,
    )
    match plain_until(operator):
        case Until(_, Value() as stay, Value() as goal, bounds), is_negated:
            return replace(prop, stay=stay, goal=goal, bounds=bounds, complemented=is_negated)
    return remembering(prop, operator)


def _quantified(operator: Operator) -> Property | None:
    """If a prefix of some run completes a path, that prefix has a positive probability."""
    prop = _measured(operator)
    if prop is None or prop.complemented != (operator.schedulers == "min"):
        return None
    return replace(prop, claim=(">=", Fraction(1)) if prop.complemented else (">", Fraction(0)))


def _over_initial_states(prop: Property, function: str, network: Network) -> Property | None:
    if function in ("min", "max"):
        return replace(prop, inputs="min" if function == "min" else "max")
    if function in ("forall", "exists") and prop.claim:
        return replace(prop, inputs="max" if (prop.claim[0] in ("<", "<=")) == (function == "forall") else "min")
    return prop if function in _OF_ONE_STATE and network.has_one_initial_state else None
