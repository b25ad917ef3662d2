"""Terms and formulas as text for people.

The text means the same when it is read back as pGCL, where a subtraction of `nat`s stops at 0. In a probability, an
expectation or a threshold `/` does not round, so for those places there is an `exact` form.
"""

from __future__ import annotations

from collections import Counter
from fractions import Fraction

from probta._numbers import write_number
from probta.logic.nodes import (
    And,
    Atom,
    Clamp,
    Const,
    Every,
    Exp,
    Interval,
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
    Store,
    Sum,
    Term,
    Truth,
    Var,
)
from probta.logic.ranges import only_value, value_range
from probta.logic.terms import weighted_sum

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _TIGHTEST = range(6)
_LARGEST_SHOWN = 5_000


def show(node: Node, exact: bool = False, as_operand: bool = False) -> str:
    if node.size > _LARGEST_SHOWN:
        return f"<an expression of {node.size} nodes>"
    if isinstance(node, Var) and not exact:
        return node.name
    return _at(node, _TIGHTEST if as_operand else _OR, exact)


def _at(node: Node, context: int, exact: bool = False) -> str:
    text, level = _text(node, exact)
    return text if level >= context else f"({text})"


def _text(node: Node, exact: bool) -> tuple[str, int]:
    match node:
        case Var(name, sort):
            return f"[{name}]" if sort == "bool" else name.removesuffix("@"), _TIGHTEST
        case Select(array, index):
            text = f"{array.name}[{_at(index, _OR)}]"
            return f"[{text}]" if array.sort == "bool[]" else text, _TIGHTEST
        case Store(array, index, value):
            return f"{array}[{_at(index, _OR)} := {_at(value, _OR)}]", _TIGHTEST
        case Every():
            return f"[{node >= 1}]", _TIGHTEST
        case Atom(Every(variable, low, high, body), starts):
            keyword, claim = ("exists", ~body) if starts else ("forall", body)
            return f"({keyword} {_at(variable, _OR)} in {_at(low, _SUM)}..{_at(high, _SUM)} : {claim})", _TIGHTEST
        case Const(value):
            return write_number(value), _TIGHTEST if value >= 0 else _SUM
        case Truth(value):
            return str(value).lower(), _TIGHTEST
        case Sum():
            return _sum(node, exact), _SUM
        case Product(factors):
            return " * ".join(_repeated(*pair, exact) for pair in Counter(factors).items()), _PRODUCT
        case Quotient(dividend, divisor):
            text = f"{_at(dividend, _TIGHTEST, exact)} / {write_number(divisor)}"
            return (f"floor({text})", _TIGHTEST) if exact else (text, _PRODUCT)
        case Remainder(dividend, divisor):
            return f"{_at(dividend, _TIGHTEST, exact)} % {write_number(divisor)}", _PRODUCT
        case Clamp(_, Sum(parts) as then, _) if all(k > 0 or _never_negative(part) for part, k in parts):
            text = _sum(then, exact, may_stop=True)
            subtracts = then.offset < 0 or any(k < 0 for _, k in parts)
            stops_anyway = all(var.sort == "nat" for var in then.variables) and subtracts
            return (text, _SUM) if exact and stops_anyway else (f"max({text}, 0)", _TIGHTEST)
        case Clamp(_, then, _):
            return f"max({_at(then, _OR, exact)}, 0)", _TIGHTEST
        case Ite(condition, Const(1), Const(0)):
            return f"[{condition}]", _TIGHTEST
        case Ite(condition, then, otherwise):
            return f"({condition} ? {_at(then, _OR, exact)} : {_at(otherwise, _OR, exact)})", _TIGHTEST
        case Power((above, below, exponent)):
            return f"{_quotient(above, below, _TIGHTEST)}^{_at(exponent, _TIGHTEST, exact=True)}", _PRODUCT
        case Exp((above, below)) | Logarithm((above, below)):
            return f"{'exp' if isinstance(node, Exp) else 'log'}({_quotient(above, below, _OR)})", _TIGHTEST
        case Sign((operand,)):
            return f"([{operand > 0}] + -[{operand < 0}])", _TIGHTEST
        case Atom(Sign((operand,))):
            return _signs(operand, tuple(filter(node.admits, (-1, 0, 1)))), _COMPARISON
        case Atom():
            return _atom(node)
        case And(operands):
            return " & ".join(_at(operand, _AND) for operand in operands), _AND
        case Or(operands):
            return " || ".join(_at(operand, _OR) for operand in operands), _OR
    raise TypeError(f"not a term or formula: {type(node)}")


def _repeated(factor: Term, times: int, exact: bool) -> str:
    text = _at(factor, _TIGHTEST, exact)
    return f"{text}^{times}" if times >= (2 if factor.is_real else 3) else " * ".join([text] * times)


def _quotient(above: Term, below: Term, context: int) -> str:
    if below is Const(1):
        return _at(above, context, exact=True)
    text = f"{_at(above, _TIGHTEST, exact=True)}/{_at(below, _TIGHTEST, exact=True)}"
    return text if context <= _PRODUCT else f"({text})"


def _signs(term: Term, signs: tuple[int, ...]) -> str:
    relation = {(-1,): "<", (0,): "=", (1,): ">", (-1, 0): "<=", (-1, 1): "!=", (0, 1): ">="}[signs]
    match term.linear:
        case ((part, k),), offset:
            return f"{_at(part, _SUM)} {relation} {write_number(Fraction(-offset, k))}"
    parts = [*term.linear[0], (Const(1), term.linear[1])]
    left, right = (weighted_sum((part, way * k) for part, k in parts if way * k > 0) for way in (1, -1))
    return f"{_at(left, _SUM)} {relation} {_at(right, _SUM)}"


def _sum(term: Sum, exact: bool, may_stop: bool = False) -> str:
    """Unless it may stop at 0, a `-` is written only once the sum has mentioned an `int`."""
    summands = [*term.parts, *([(None, term.offset)] if term.offset else [])]
    text, subtracts = "", may_stop or all(var.is_real for var in term.variables)
    for part, k in sorted(summands, key=lambda summand: summand[1] < 0):
        subtracts = subtracts or (part is not None and _is_signed(part))
        if k < 0 and subtracts:
            text = f"{text or 0} - {_multiple(part, -k, exact)}"
        else:
            text = f"{text} + {_multiple(part, k, exact)}" if text else _multiple(part, k, exact)
    return text


def _multiple(part: Term | None, k: int, exact: bool) -> str:
    if part is None:
        return write_number(k)
    if k == 1:
        return _at(part, _PRODUCT, exact)
    return ("-" if k == -1 else f"{write_number(k)} * ") + _at(part, _TIGHTEST, exact)


def _never_negative(term: Term) -> bool:
    low, _ = value_range(term)
    return low is not None and low >= 0


def _is_signed(term: Node) -> bool:
    if isinstance(term, Select):
        return term.array.sort == "int[]"
    return any(map(_is_signed, term.children)) if term.has_arrays else any(var.sort == "int" for var in term.variables)


def _atom(atom: Atom) -> tuple[str, int]:
    form = atom.form
    if isinstance(form, Var | Select) and value_range(form) == (0, 1):
        name = _at(form, _OR)[1:-1]
        return (f"not {name}", _COMPARISON) if atom.starts else (name, _TIGHTEST)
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
    return f"{_at(left, _SUM)} {relation} {_at(right, _SUM)}"
