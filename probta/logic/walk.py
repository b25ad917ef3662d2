"""Substitution, evaluation and other walks over terms and formulas."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal, localcontext
from fractions import Fraction
from math import prod
from typing import Any, TypeVar, overload

from probta.logic import arrays
from probta.logic.formulas import all_of, any_of, atom
from probta.logic.nodes import (
    FALSE,
    And,
    Applied,
    Atom,
    Clamp,
    Const,
    Every,
    Exp,
    Formula,
    Ite,
    Logarithm,
    Node,
    Or,
    Power,
    Product,
    Quotient,
    Remainder,
    Select,
    Sign,
    State,
    Store,
    Sum,
    Term,
    Truth,
    Var,
)
from probta.logic.terms import applied, as_term, clamp, ite, product, weighted_sum

_Result = TypeVar("_Result")
_DIGITS = 24


@overload
def substitute(node: Term, values: Mapping[Var, Term | int]) -> Term: ...
@overload
def substitute(node: Formula, values: Mapping[Var, Term | int]) -> Formula: ...
def substitute(node: Node, values: Mapping[Var, Term | int]) -> Node:
    """Replace variables all at once. Each replacement must stay within its variable's sort."""
    result: Node = _substituted(node, values, {})
    return result


def _substituted(node: Any, values: Mapping[Var, Term | int], done: dict[Node, Node]) -> Any:
    kind = type(node)
    if kind is Var:
        return as_term(values.get(node, node))
    if values.keys().isdisjoint(node.variables):
        return node
    if (found := done.get(node)) is not None:
        return found
    if kind is Atom:
        found = atom(_substituted(node.form, values, done), node.starts, node.cuts)
    elif kind is Sum:
        parts = [(values.get(p, p) if type(p) is Var else _substituted(p, values, done), k) for p, k in node.parts]
        found = weighted_sum(parts, node.offset)
    elif kind is Every and node.variable in values:
        found = substitute(node, {var: value for var, value in values.items() if var is not node.variable})
    else:
        found = rebuilt(node, lambda child: _substituted(child, values, done))
    done[node] = found
    return found


@overload
def rebuilt(node: Term, visit: Callable[[Any], Any]) -> Term: ...
@overload
def rebuilt(node: Formula, visit: Callable[[Any], Any]) -> Formula: ...
@overload
def rebuilt(node: Node, visit: Callable[[Any], Any]) -> Node: ...
def rebuilt(node: Node, visit: Callable[[Any], Any]) -> Node:
    """The node with each child replaced by what `visit` makes of it, in normal form."""
    match node:
        case And(operands):
            return all_of(map(visit, operands))
        case Or(operands):
            return any_of(map(visit, operands))
        case Product(factors):
            return product(map(visit, factors))
        case Quotient(dividend, divisor):
            return as_term(visit(dividend) // divisor)
        case Remainder(dividend, divisor):
            return as_term(visit(dividend) % divisor)
        case Clamp(_, then, _):
            return clamp(visit(then))
        case Ite(condition, then, otherwise):
            return ite(visit(condition), visit(then), visit(otherwise))
        case Atom(form, starts, cuts):
            return atom(visit(form), starts, cuts)
        case Sum(parts, offset):
            return weighted_sum([(visit(part), k) for part, k in parts], offset)
        case Applied(arguments):
            return applied(type(node), *map(visit, arguments))
        case Select() | Store():
            return (arrays.select if isinstance(node, Select) else arrays.store)(*map(visit, node.children))
        case Every(variable, low, high, body):
            holds = arrays.for_all(variable, visit(low), visit(high), visit(body))
            return holds.form if isinstance(holds, Atom) and _is_quantifier(holds) else ite(holds, 1, 0)
    return node


def _is_quantifier(atom: Atom) -> bool:
    return isinstance(atom.form, Every) and not atom.starts


def assuming(term: Term, context: Formula) -> Term:
    """A simpler term with the same value wherever `context` holds, so far as normal forms show."""
    if isinstance(term, Ite):
        if context & ~term.condition is FALSE:
            return assuming(term.then, context)
        if context & term.condition is FALSE:
            return assuming(term.otherwise, context)
    elif isinstance(term, Sum) and any(isinstance(part, Ite) for part in term.children):
        return weighted_sum(((assuming(part, context), k) for part, k in term.parts), term.offset)
    return term


def evaluate(node: Node, state: State) -> int:
    """The value in a state that gives every variable of the node. A formula gives a bool.

    A real term gives a `Fraction`, which for `exp` and `log` is only close.
    """
    return _EVALUATORS[type(node)](node, state)


def _evaluate_sum(node: Sum, state: State) -> int:
    total = node.offset
    for part, coefficient in node.parts:
        total += coefficient * (state[part] if type(part) is Var else evaluate(part, state))
    return total


def _evaluate_atom(node: Atom, state: State) -> bool:
    form = node.form
    value = state[form] if type(form) is Var else _EVALUATORS[type(form)](form, state)
    return node.starts != bisect_right(node.cuts, value) & 1


def _evaluate_junction(node: And | Or, state: State) -> bool:
    decisive = type(node) is Or
    for operand in node.operands:
        if _EVALUATORS[type(operand)](operand, state) == decisive:
            return decisive
    return not decisive


def _evaluate_applied(node: Applied, state: State) -> Any:
    first, *others = (evaluate(argument, state) for argument in node.arguments)
    if isinstance(node, Sign):
        return (first > 0) - (first < 0)
    argument = Fraction(first, others[0])
    if isinstance(node, Power):
        return argument ** others[1]
    with localcontext(prec=_DIGITS):
        close = Decimal(argument.numerator) / argument.denominator
        return Fraction(close.exp() if isinstance(node, Exp) else close.ln())


def _evaluate_select(node: Select, state: Any) -> Any:
    elements, index = state[node.array], evaluate(node.index, state)
    return elements[index] if 0 <= index < len(elements) else 0


def _evaluate_store(node: Store, state: State) -> Any:
    """No run stores outside an array."""
    elements: Any = evaluate(node.array, state)
    index, value = evaluate(node.index, state), evaluate(node.value, state)
    return tuple(value if position == index else old for position, old in enumerate(elements))


def _evaluate_every(node: Every, state: State) -> int:
    indices = range(evaluate(node.low, state), evaluate(node.high, state) + 1)
    return int(all(evaluate(node.body, {**state, node.variable: index}) for index in indices))


# The checker spends much of its time here, and a table is three times faster than `match`.
_EVALUATORS: dict[type[Node], Callable[[Any, State], int]] = {
    Var: lambda node, state: state[node],
    Const: lambda node, _: node.value,
    Truth: lambda node, _: node.value,
    Sum: _evaluate_sum,
    Product: lambda node, state: prod(evaluate(factor, state) for factor in node.factors),
    Quotient: lambda node, state: evaluate(node.dividend, state) // node.divisor,
    Remainder: lambda node, state: evaluate(node.dividend, state) % node.divisor,
    Clamp: lambda node, state: max(evaluate(node.then, state), 0),
    Ite: lambda node, state: evaluate(node.then if evaluate(node.condition, state) else node.otherwise, state),
    Select: _evaluate_select,
    Store: _evaluate_store,
    Every: _evaluate_every,
    Atom: _evaluate_atom,
    And: _evaluate_junction,
    Or: _evaluate_junction,
    **dict.fromkeys([Sign, Logarithm, Exp, Power], _evaluate_applied),
}


def fold(root: Node, combine: Callable[[Node, list[_Result]], _Result], done: dict[Node, _Result]) -> _Result:
    """Combine each distinct node with its children's results, without recursion. `done` keeps them for later calls.

    `substitute` and `evaluate` have walks of their own, because they skip the children that cannot matter.
    """
    stack = [root]
    while stack:
        node = stack.pop()
        if node not in done:
            children = node.children
            if missing := [child for child in children if child not in done]:
                stack += [node, *missing]
            else:
                done[node] = combine(node, [done[child] for child in children])
    return done[root]


def subnodes(*roots: Node) -> Iterator[Node]:
    """Each distinct node once, children before parents."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((child, False) for child in reversed(node.children))


def atoms(*roots: Node) -> list[Atom]:
    return [node for node in subnodes(*roots) if isinstance(node, Atom)]


def sorted_variables(*nodes: Node) -> list[Var]:
    """The variables by name. Iterating over `Node.variables` itself gives no repeatable order."""
    return sorted({var for node in nodes for var in node.variables}, key=lambda var: var.key)
