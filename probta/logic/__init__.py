"""Immutable integer terms and formulas, always in normal form."""

# `nodes` comes first because it finishes by loading the constructors that its operators use.
from probta.logic.nodes import (
    FALSE,
    TRUE,
    And,
    Atom,
    Clamp,
    Const,
    Formula,
    Interval,
    Ite,
    Node,
    Or,
    Product,
    Quotient,
    Remainder,
    Sort,
    State,
    Sum,
    Term,
    Truth,
    Var,
)

# isort: split
from probta.logic.formulas import all_of, any_of, between, conjuncts, equal
from probta.logic.projection import exists
from probta.logic.quantities import INFINITY, Expectation, Exponential, Extended, Ratio
from probta.logic.ranges import value_range
from probta.logic.terms import as_term, clamp, is_linear, ite, product, weighted_sum
from probta.logic.walk import assuming, atoms, evaluate, sorted_variables, subnodes, substitute

__all__ = [
    "FALSE", "INFINITY", "TRUE", "And", "Atom", "Clamp", "Const", "Expectation", "Exponential", "Extended", "Formula",
    "Interval", "Ite", "Node", "Or", "Product", "Quotient", "Ratio", "Remainder", "Sort", "State", "Sum", "Term",
    "Truth", "Var", "all_of", "any_of", "as_term", "assuming", "atoms", "between", "clamp", "conjuncts", "equal",
    "evaluate", "exists", "is_linear", "ite", "product", "sorted_variables", "subnodes", "substitute", "value_range",
    "weighted_sum",
]  # fmt: skip
