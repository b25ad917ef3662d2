"""Terms, formulas and expectations as the plain data that certificates and the kernel use."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from probta._numbers import read_number
from probta.logic import nodes
from probta.logic.arrays import bound_variable, for_all, select, store
from probta.logic.formulas import all_of, any_of, atom
from probta.logic.nodes import FALSE, TRUE, Formula, Node, Term, Var
from probta.logic.quantities import Expectation, Exponential, Ratio
from probta.logic.terms import applied, as_term, clamp, ite, product, weighted_sum

_APPLIED = {"sign": nodes.Sign, "logarithm": nodes.Logarithm, "exp": nodes.Exp, "power": nodes.Power}


class Writer:
    """A part that occurs twice is one list in memory."""

    def __init__(self) -> None:
        self.written: dict[Node, Any] = {}

    def __call__(self, node: Node) -> Any:
        if node not in self.written:
            self.written[node] = self._write(node)
        return self.written[node]

    def ratio(self, ratio: Ratio) -> list[Any]:
        return [self(ratio.numerator), self(ratio.denominator)]

    def function(self, function: Expectation) -> dict[str, Any]:
        written: dict[str, Any] = {"ratio": self.ratio(function.ratio)}
        if function.exponentials:
            written["powers"] = [[self.ratio(k), base, self(exponent)] for k, base, exponent in function.exponentials]
        if function.infinite is not FALSE:
            written["infinite"] = self(function.infinite)
        return written

    def _write(self, node: Node) -> Any:
        match node:
            case Var(name):
                return name
            case nodes.Truth(value):
                return bool(value)
            case nodes.Const(value):
                return int(value)
            case nodes.Sum(parts, offset):
                return ["sum", int(offset), *([int(k), self(part)] for part, k in parts)]
            case nodes.Quotient(dividend, divisor) | nodes.Remainder(dividend, divisor):
                return ["div" if isinstance(node, nodes.Quotient) else "mod", self(dividend), int(divisor)]
            case nodes.Clamp(_, then, _):
                return ["clamp", self(then)]
            case nodes.Every(variable, low, high, body):
                return ["ite", ["forall", variable.name, self(low), self(high), self(body)], 1, 0]
            case nodes.Atom(nodes.Every() as form, starts):
                return ["not", self(form)[1]] if starts else self(form)[1]
            case nodes.Atom(form):
                ends = ([None if end is None else int(end) for end in pair] for pair in node.intervals)
                return ["in", self(form), *ends]
        return [type(node).__name__.lower(), *map(self, node.children)]


class Reader:
    """Builds normal forms. Raises ValueError for data of another shape."""

    def __init__(self, variable: Callable[[str], Var], writer: Writer | None = None) -> None:
        """What `writer` wrote is recognised, and not read again."""
        self._variable, written = variable, writer.written.items() if writer else ()
        self._known = {id(data): node for node, data in written if isinstance(data, list)}

    def term(self, data: Any) -> Term:
        if not isinstance(node := self._read(data), Term):
            raise ValueError("expected a term")
        return node

    def formula(self, data: Any) -> Formula:
        if not isinstance(node := self._read(data), Formula):
            raise ValueError("expected a formula")
        return node

    def ratio(self, data: Any) -> Ratio:
        return Ratio(*map(self.term, data))

    def function(self, data: Any) -> Expectation:
        powers = (Exponential(self.ratio(k), base, self.term(power)) for k, base, power in data.get("powers", ()))
        return Expectation(self.ratio(data["ratio"]), tuple(powers), self.formula(data.get("infinite", False)))

    def _read(self, data: Any) -> Node:
        match data:
            case list() if id(data) in self._known:
                return self._known[id(data)]
            case bool():
                return TRUE if data else FALSE
            case str() if not data.lstrip("-").isdigit():
                return bound_variable(data[:-1]) if data.endswith("@") else self._variable(data)
            case int() | str():
                return as_term(integer(data))
            case ["sum", offset, *summands]:
                return weighted_sum(((self.term(part), integer(k)) for k, part in _pairs(summands)), integer(offset))
            case ["product", *factors]:
                return product(map(self.term, factors))
            case ["div" | "mod" as operator, dividend, divisor] if integer(divisor) > 0:
                term = self.term(dividend)
                return term // integer(divisor) if operator == "div" else term % integer(divisor)
            case ["clamp", argument]:
                return clamp(self.term(argument))
            case ["ite", condition, then, otherwise]:
                return ite(self.formula(condition), self.term(then), self.term(otherwise))
            case [str(name), *arguments] if name in _APPLIED:
                return applied(_APPLIED[name], *map(self.term, arguments))
            case ["select" | "store" as operator, *operands]:
                return (select if operator == "select" else store)(*map(self.term, operands))
            case ["forall", str(name), low, high, body]:
                return for_all(bound_variable(name[:-1]), self.term(low), self.term(high), self.formula(body))
            case ["in", form, *intervals]:
                return _within(self.term(form), _pairs(intervals))
            case ["not", operand]:
                return ~self.formula(operand)
            case ["and" | "or" as operator, *operands]:
                return (all_of if operator == "and" else any_of)(list(map(self.formula, operands)))
        raise ValueError("expected a term or a formula")


def integer(data: Any) -> int:
    if isinstance(data, str) and "/" not in data:
        return read_number(data).numerator
    if type(data) is not int:
        raise ValueError("expected an integer")
    return data


def _pairs(items: list[Any]) -> list[Any]:
    if not all(isinstance(item, list) and len(item) == 2 for item in items):
        raise ValueError("expected a list of 2 items")
    return items


def _within(form: Term, intervals: list[Any]) -> Formula:
    cuts = [None if end is None else integer(end) + past for pair in intervals for past, end in enumerate(pair)]
    inner = [cut for cut in cuts if cut is not None]
    if None in cuts[1:-1] or inner != sorted(inner):
        raise ValueError("expected disjoint intervals in rising order")
    return atom(form, bool(cuts) and cuts[0] is None, inner)
