"""Terms, conditions and functions as plain data. docs/reference/certificates.md lists the forms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from fractions import Fraction
from functools import reduce
from typing import Any

from . import terms
from .data import Malformed, fraction, integer, require
from .terms import Condition, Function, Node, Ratio, Term


class Reader:
    def __init__(self, sorts: Mapping[str, str], parameters: Mapping[str, Fraction] | None = None) -> None:
        """Given values for all `real` variables, it reads every term with those in their place."""
        require(not any("@" in name for name in sorts), "variables: names with @ are kept for the kernel's own")
        self.variables = {name: terms.variable(name, sort) for name, sort in sorts.items()}
        self.initial_values = {terms.variable(f"{name}@0", sorts[name]): var for name, var in self.variables.items()}
        """`x@0` stands for the value that x started with."""
        self._named = self.variables | {var.constants[0]: var for var in self.initial_values}
        self._parameters = {self.declared(name): value for name, value in (parameters or {}).items()}
        self.variables = {name: var for name, var in self.variables.items() if var not in self._parameters}
        is_complete = all(var.is_real for var in self._parameters) and not (parameters and self.has_parameters)
        require(is_complete, "parameters: they are not the real variables of the program")
        self._known: dict[tuple[int, str], tuple[Any, Any]] = {}
        self._depth = 0
        self.has_arrays = any(sort.endswith("[]") for sort in sorts.values())
        """A variable is an array, or a binder has been read."""

    @property
    def has_parameters(self) -> bool:
        return any(var.is_real for var in self.variables.values())

    def declared(self, name: Any) -> Node:
        """Unlike a `variable` in a term, this may be an array, and is no initial value or index."""
        require(name in self.variables, f"variables: the program has no variable {name!r:.40}")
        return self.variables[name]

    def variable(self, name: Any) -> Node:
        require(name in self._named, f"variables: the program has no variable {name!r:.40}")
        require(not terms.is_array(self._named[name]), f"variables: {name} is an array")
        return self._named[name]

    def value(self, var: Node, data: Any) -> Term:
        """What an assignment stores in the variable."""
        return self._array(data) if terms.is_array(var) else self.term(data)

    def _array(self, data: Any) -> Term:
        if isinstance(data, str):
            require(terms.is_array(self._named.get(data)), f"variables: the program has no array {data!r:.40}")
            return self._named[data]
        if data[0] != "store":
            raise Malformed("expected an array")
        return terms.store(self._array(data[1]), *map(self.term, data[2:]))

    def _binder(self, operator: str, name: str, low: Any, high: Any, body: Any) -> Term:
        """The name is known only in the body, so no bound variable is free in what is read."""
        self.has_arrays, inner = True, copy(self)
        inner._named, inner._known = self._named | {name: terms.bound_variable(self._depth)}, {}
        inner._depth += 1
        build, read = (terms.forall, inner.condition) if operator == "forall" else (terms.argmax, inner.term)
        return build(self.term(low), self.term(high), read(body), self._depth)

    def term(self, data: Any) -> Term:
        if terms.is_real(term := self._number(data)):
            raise Malformed("expected a whole term")
        return term

    def _number(self, data: Any) -> Term:
        if isinstance(data, str) and not data.lstrip("-").isdigit():
            return self.variable(data)
        return self._once(self._term, data) if isinstance(data, list) else integer(data)

    def condition(self, data: Any) -> Condition:
        return data if isinstance(data, bool) else self._once(self._condition, data)

    def ratio(self, data: Any) -> Ratio:
        above, below = (self._fixed(self._number(part)) for part in data)
        return above.times(Ratio(below.below, below.above)) if self._parameters else Ratio(above.above, below.above)

    def _fixed(self, term: Term) -> Ratio:
        """The term with the values of the parameters. The denominator is positive."""
        if not (self._parameters and terms.is_real(term)) or term.operator in terms.TRANSCENDENTAL:
            return Ratio(term)
        if term.operator == "variable":
            return Ratio(*self._parameters[term].as_integer_ratio())
        if term.operator == "ite":
            then, otherwise = map(self._fixed, term.operands[1:])
            return Ratio(*(terms.ite(term.operands[0], *pair) for pair in zip(then, otherwise, strict=True)))
        if term.operator == "product":
            return reduce(Ratio.times, map(self._fixed, term.operands))
        parts, offset = terms.linear(term)
        return reduce(Ratio.plus, (self._fixed(part).times(Ratio(k)) for part, k in parts.items()), Ratio(offset))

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
                return terms.weighted_sum(((integer(k), self._number(part)) for k, part in summands), integer(offset))
            case ["product", *factors]:
                return terms.product(*map(self._number, factors))
            case ["div" | "mod" as operator, dividend, divisor] if integer(divisor) > 0:
                return (terms.quotient if operator == "div" else terms.remainder)(self.term(dividend), integer(divisor))
            case ["clamp", operand]:
                return terms.ite(terms.within(self.term(operand), 0), self.term(operand), 0)
            case ["ite", condition, then, otherwise]:
                return terms.ite(self.condition(condition), self._number(then), self._number(otherwise))
            case ["sign", operand]:
                return terms.sign(self._fixed(self._number(operand)).above)
            case ["exp" | "logarithm" as operator, above, below]:
                return (terms.exp if operator == "exp" else terms.logarithm)(*self.ratio([above, below]))
            case ["power", above, below, exponent]:
                return terms.power(*self.ratio([above, below]), self.term(exponent))
            case ["select", array, index]:
                return terms.select(self._array(array), self.term(index))
            case ["argmax", str(), _, _, _]:
                return self._binder(*data)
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
            case ["forall", str(), _, _, _]:
                return self._binder(*data)
        raise Malformed("expected a condition")
