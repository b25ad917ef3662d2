"""Reads JANI properties."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

from probta._text import printable
from probta.language import limits
from probta.language.jani.automata import Automata
from probta.language.jani.declarations import Declarations
from probta.language.jani.document import Object
from probta.language.jani.expressions import OF_PROPERTIES, Variable, operands_of, prism_name
from probta.language.network import formulas
from probta.language.network.formulas import Node, Operator, Until, after_steps, as_path, bound, of_states
from probta.language.network.model import Bound, Limit, Network, Reward
from probta.language.network.values import literal
from probta.language.source import Refusal, Unsupported

_PREDICATES = {"initial": '"init"', "deadlock": '"deadlock"'}
_FILTERS = {"∀": "forall", "∃": "exists"}
_BOUNDS = ("step-bounds", "reward-bounds")
_UNTIMED = "time is not supported, since DTMCs and MDPs have only steps"
_TRUE = literal(True)


def read_property(declaration: Object, declared: Declarations, automata: Automata) -> tuple[Network, Node]:
    # Which automata must be multiplied out depends on the rewards, so a first reading only notes their variables.
    rewarded: set[Variable] = set()
    _Reader(declaration, declared, automata, replace(automata.network(), moves=()), rewarded).property()
    network = automata.network(rewarded)
    return network, _Reader(declaration, declared, automata, network, rewarded).property()


def _operator(expression: Any) -> object:
    return expression.get("op") if isinstance(expression, Object) else None


def _has_property(expression: Any) -> bool:
    """Whether it has a part that only a property can have."""
    pending = [expression]
    while pending:
        if isinstance(part := pending.pop(), Object):
            if _operator(part) in OF_PROPERTIES:
                return True
            pending += part.values()
    return False


class _Reader:
    def __init__(
        self, declaration: Object, declared: Declarations, automata: Automata, network: Network, rewarded: set[Variable]
    ) -> None:
        self.declaration, self.automata, self.network, self.rewarded = declaration, automata, network, rewarded
        self.argument = f'of "{printable(declaration["name"])}"'
        self.scope = declared.outside_view()
        self.scope.predicate = lambda name: network.label(_PREDICATES[name]) if name in _PREDICATES else None

    def property(self) -> Node:
        top, at = self.declaration.only("name", "expression")["expression"], self.declaration.at
        return of_states(self._formula(top, at), at)

    def _formula(self, expression: Any, at: int, depth: int = 0) -> Node:
        if not _has_property(expression):
            return self.scope.value(expression, at)
        name, at, depth = expression.field("op", str), expression.at, depth + 1
        if depth > limits.NESTING:
            raise Refusal(limits.TOO_NESTED, at)
        match name:
            case "filter":
                function = expression.only("op", "fun", "values", "states").field("fun", str)
                values, states = (self._formula(expression[key], at, depth) for key in ("values", "states"))
                function = _FILTERS.get(function, function)
                return formulas.filtered(function, values, states, self.network, at, self.argument)
            case "∀" | "∃":
                path = self._operand(expression.only("op", "exp"), "exp", depth)
                return formulas.quantified("A" if name == "∀" else "E", path, self.argument, at)
            case "Pmin" | "Pmax" | "Emin" | "Emax":
                if name[0] == "P":
                    operator = Operator(at=at, path=self._operand(expression.only("op", "exp"), "exp", depth))
                else:
                    operator = self._mean(expression, depth)
                return replace(operator, schedulers=name[1:], symbol=name[0], argument=self.argument)
            case "U" | "W" | "R" | "F" | "G":
                return self._path(expression, depth)
        operands = [self._formula(operand, at, depth) for operand in operands_of(expression, name)]
        if name == "pow":
            operands[0] = formulas.applied("*", [operands[0], literal(Fraction(1))], self.scope.operators, at)
        return formulas.applied(prism_name(name), operands, self.scope.operators, at)

    def _path(self, expression: Object, depth: int) -> Node:
        kind, at = expression["op"], expression.at
        if "time-bounds" in expression:
            raise Unsupported(_UNTIMED, at)
        if kind in "FG":
            left: Node = _TRUE
            right = self._operand(expression.only("op", "exp", *_BOUNDS), "exp", depth)
        else:
            expression.only("op", "left", "right", *_BOUNDS)
            left, right = self._operand(expression, "left", depth), self._operand(expression, "right", depth)
        bounds = [self._bound(None, expression.field("step-bounds", Object))] if "step-bounds" in expression else []
        for item in expression.each("reward-bounds", Object):
            reward = self._reward(item.only("exp", "accumulate", "bounds"), required=True)
            bounds.append(self._bound(reward, item.field("bounds", Object)))
        return formulas.path(kind, left, right, tuple(bounds), self.scope.operators, at)

    def _mean(self, expression: Object, depth: int) -> Operator:
        at = expression.at
        if "time-instant" in expression:
            raise Unsupported(_UNTIMED, at)
        if "reward-instants" in expression or ("reach" in expression and "step-instant" in expression):
            raise Unsupported("an expected value is supported only at a goal or after a number of steps", at)
        expression.only("op", "exp", "accumulate", "reach", "step-instant")
        if "reach" in expression:
            goal = of_states(self._operand(expression, "reach", depth), at)
            prop = Operator(at=at, path=Until(at, _TRUE, goal), must_end=True)
        elif "step-instant" in expression:
            steps = self.scope.value(expression["step-instant"], at, wanted="int").whole(at, "a number of steps")
            if steps < 0:
                raise Refusal("a number of steps cannot be negative", at)
            prop = Operator(at=at, path=Until(at, _TRUE, _TRUE, after_steps(steps)))
        else:
            return Operator(at=at, path=Until(at, _TRUE, literal(False)), cost=self._reward(expression, required=True))
        if expression.each("accumulate", str):
            return replace(prop, cost=self._reward(expression))
        return replace(prop, payoff=self.scope.value(expression["exp"], at).cast("real", at, "an expected value"))

    def _reward(self, owner: Object, required: bool = False) -> Reward:
        when = owner.each("accumulate", str, required=required)
        if not set(when) <= {"steps", "exit", "time"}:  # No time passes, so the last adds nothing.
            raise Refusal('rewards accumulate on "steps", "exit" or "time"', owner.at)
        if "steps" in when:
            noting = self.scope.given({})
            noting.value(owner["exp"], owner.at)
            self.rewarded |= noting.read
        return self.automata.reward(self.network, self.rewarded, owner["exp"], when, owner.at)

    def _bound(self, reward: Reward | None, interval: Object) -> Bound:
        def limit(end: str) -> Limit | None:
            if end not in interval:
                return None
            value = self.scope.value(interval[end], interval.at).constant(interval.at, "a bound")
            return Limit(value, interval.field(f"{end}-exclusive", bool, False))

        interval.only("lower", "lower-exclusive", "upper", "upper-exclusive")
        return bound(reward, limit("lower"), limit("upper"), interval.at)

    def _operand(self, owner: Object, key: str, depth: int) -> Node:
        return as_path(self._formula(owner[key], owner.at, depth), owner.at)
