"""Terms, conditions and functions as plain data. docs/reference/certificates.md lists the forms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from . import terms
from .data import Malformed, fraction, integer, require
from .terms import Condition, Function, Node, Ratio, Term


class Reader:
    def __init__(self, sorts: Mapping[str, str]) -> None:
        require(not any("@" in name for name in sorts), "variables: names with @ are kept for the kernel's own")
        self.variables = {name: terms.variable(name, sort) for name, sort in sorts.items()}
        self.initial_values = {terms.variable(f"{name}@0", sorts[name]): var for name, var in self.variables.items()}
        """`x@0` stands for the value that x started with."""
        self._named = self.variables | {var.constants[0]: var for var in self.initial_values}
        self._known: dict[tuple[int, str], tuple[Any, Any]] = {}

    def variable(self, name: Any) -> Node:
        require(name in self._named, f"variables: the program has no variable {name!r:.40}")
        return self._named[name]

    def term(self, data: Any) -> Term:
        if isinstance(data, str) and not data.lstrip("-").isdigit():
            return self.variable(data)
        return self._once(self._term, data) if isinstance(data, list) else integer(data)

    def condition(self, data: Any) -> Condition:
        return data if isinstance(data, bool) else self._once(self._condition, data)

    def ratio(self, data: Any) -> Ratio:
        above, below = data
        return Ratio(self.term(above), self.term(below))

    def function(self, data: Any) -> Function:
        powers = tuple((self.ratio(k), fraction(base), self.term(power)) for k, base, power in data.get("powers", ()))
        require(all(base > 0 for _, base, _ in powers), "function: a base is not positive")
        return Function(self.ratio(data["ratio"]), powers, self.condition(data.get("infinite", False)))

    def _once(self, read: Callable[[Any], Any], data: Any) -> Any:
        """In memory, one list can be a part of many others. Keeping it alive keeps its `id` from being reused."""
        if (key := (id(data), read.__name__)) not in self._known:
            self._known[key] = read(data), data
        return self._known[key][0]

    def _term(self, data: Any) -> Term:
        match data:
            case ["sum", offset, *summands]:
                return terms.weighted_sum(((integer(k), self.term(part)) for k, part in summands), integer(offset))
            case ["product", *factors]:
                return terms.product(*map(self.term, factors))
            case ["div" | "mod" as operator, dividend, divisor] if integer(divisor) > 0:
                return (terms.quotient if operator == "div" else terms.remainder)(self.term(dividend), integer(divisor))
            case ["clamp", operand]:
                return terms.ite(terms.within(self.term(operand), 0), self.term(operand), 0)
            case ["ite", condition, then, otherwise]:
                return terms.ite(self.condition(condition), self.term(then), self.term(otherwise))
        raise Malformed("expected a term")

    def _condition(self, data: Any) -> Condition:
        match data:
            case ["in", form, *intervals]:
                ends = ([None if end is None else integer(end) for end in pair] for pair in intervals)
                return terms.any_of(terms.within(self.term(form), low, high) for low, high in ends)
            case ["not", operand]:
                return terms.negation(self.condition(operand))
            case ["and" | "or" as operator, *operands]:
                return (terms.all_of if operator == "and" else terms.any_of)(map(self.condition, operands))
        raise Malformed("expected a condition")
