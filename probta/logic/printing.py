"""Terms and formulas as text for people.

Text without `max` and `ite` means the same when it is read back as pGCL, where a subtraction of `nat`s stops at 0.
"""

from __future__ import annotations

from probta._numbers import write_number
from probta.logic.nodes import (
    And,
    Atom,
    Clamp,
    Const,
    Interval,
    Ite,
    Node,
    Or,
    Product,
    Quotient,
    Remainder,
    Sum,
    Term,
    Truth,
    Var,
)
from probta.logic.ranges import only_value
from probta.logic.terms import weighted_sum

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _TIGHTEST = range(6)
_LARGEST_SHOWN = 5_000


def show(node: Node) -> str:
    return _at(node, _OR) if node.size <= _LARGEST_SHOWN else f"<an expression of {node.size} nodes>"


def _at(node: Node, context: int) -> str:
    text, level = _text(node)
    return text if level >= context else f"({text})"


def _text(node: Node) -> tuple[str, int]:
    match node:
        case Var(name):
            return name, _TIGHTEST
        case Const(value):
            return write_number(value), _TIGHTEST if value >= 0 else _SUM
        case Truth(value):
            return str(value).lower(), _TIGHTEST
        case Sum():
            return _sum(node), _SUM
        case Product(factors):
            return " * ".join(_at(factor, _TIGHTEST) for factor in factors), _PRODUCT
        case Quotient(dividend, divisor):
            return f"{_at(dividend, _TIGHTEST)} / {write_number(divisor)}", _PRODUCT
        case Remainder(dividend, divisor):
            return f"{_at(dividend, _TIGHTEST)} % {write_number(divisor)}", _PRODUCT
        case Clamp(_, then, _):
            return f"max({_sum(then, may_stop=True) if isinstance(then, Sum) else then}, 0)", _TIGHTEST
        case Ite(condition, then, otherwise):
            return f"ite({condition}, {then}, {otherwise})", _TIGHTEST
        case Atom():
            return _atom(node)
        case And(operands):
            return " & ".join(_at(operand, _AND) for operand in operands), _AND
        case Or(operands):
            return " || ".join(_at(operand, _OR) for operand in operands), _OR
    raise TypeError(f"not a term or formula: {type(node)}")


def _sum(term: Sum, may_stop: bool = False) -> str:
    """Unless it may stop at 0, a `-` is written only once the sum has mentioned an `int`."""
    summands = [*term.parts, *([(None, term.offset)] if term.offset else [])]
    text, subtracts = "", may_stop
    for part, k in sorted(summands, key=lambda summand: summand[1] < 0):
        subtracts = subtracts or (part is not None and _is_signed(part))
        if k < 0 and subtracts:
            text = f"{text or 0} - {_multiple(part, -k)}"
        else:
            text = f"{text} + {_multiple(part, k)}" if text else _multiple(part, k)
    return text


def _multiple(part: Term | None, k: int) -> str:
    if part is None:
        return write_number(k)
    if k == 1:
        return _at(part, _PRODUCT)
    return ("-" if k == -1 else f"{write_number(k)} * ") + _at(part, _TIGHTEST)


def _is_signed(term: Term) -> bool:
    return any(var.sort == "int" for var in term.variables)


def _atom(atom: Atom) -> tuple[str, int]:
    form = atom.form
    if isinstance(form, Var) and form.sort == "bool":
        return (f"not {form}", _COMPARISON) if atom.starts else (form.name, _TIGHTEST)
    if atom.starts and len(atom.cuts) == 2 and atom.cuts[0] + 1 == atom.cuts[1]:
        return _compare(form, "!=", atom.cuts[0]), _COMPARISON
    pieces = [_interval(form, interval) for interval in atom.intervals]
    return pieces[0] if len(pieces) == 1 else (" || ".join(text for text, _ in pieces), _OR)


def _interval(form: Term, interval: Interval) -> tuple[str, int]:
    if (only := only_value(form, interval)) is not None:
        return _compare(form, "=", only), _COMPARISON
    low, high = interval
    sides = [_compare(form, relation, end) for relation, end in ((">=", low), ("<=", high)) if end is not None]
    return " & ".join(sides), _AND if len(sides) == 2 else _COMPARISON


def _compare(form: Term, relation: str, constant: int) -> str:
    if (relation, constant) in ((">=", 1), ("<=", -1)):
        relation, constant = relation[0], 0
    parts, _ = form.linear
    left = weighted_sum((part, k) for part, k in parts if k > 0)
    right = weighted_sum(((part, -k) for part, k in parts if k < 0), constant)
    if constant < 0 and right.variables and not _is_signed(right):
        left, right = left - constant, right - constant
    return f"{left} {relation} {right}"
