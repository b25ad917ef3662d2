"""Reads JANI properties."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from probta._text import printable
from probta.language.jani.automata import Automata
from probta.language.jani.declarations import Declarations
from probta.language.jani.document import Object
from probta.language.jani.expressions import Variable
from probta.language.network.model import Bound, Limit, Network, Property, Reward
from probta.language.network.properties import MIRRORED, after_steps, bound, filtered, path
from probta.language.network.values import Value, literal
from probta.language.source import Refusal, Unsupported
from probta.model.question import Relation

_RELATIONS: dict[str, Relation] = {"<": "<", "≤": "<=", ">": ">", "≥": ">="}
_QUANTITIES = ("Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax")
_PREDICATES = {"initial": '"init"', "deadlock": '"deadlock"'}
_BOUNDS = ("step-bounds", "reward-bounds")
_UNTIMED = "time is not supported, since DTMCs and MDPs have only steps"


def read_property(declaration: Object, declared: Declarations, automata: Automata) -> tuple[Network, Property]:
    # Which automata must be multiplied out depends on the rewards, so a first reading only notes their variables.
    rewarded: set[Variable] = set()
    _Reader(declared, automata, replace(automata.network(), moves=()), rewarded).property(declaration)
    network = automata.network(rewarded)
    prop = _Reader(declared, automata, network, rewarded).property(declaration)
    return network, replace(prop, argument=f'of "{printable(declaration["name"])}"')


def _operator(expression: Any) -> object:
    return expression.get("op") if isinstance(expression, Object) else None


class _Reader:
    def __init__(self, declared: Declarations, automata: Automata, network: Network, rewarded: set[Variable]) -> None:
        self.automata, self.network, self.rewarded = automata, network, rewarded
        self.scope = declared.outside_view()
        self.scope.predicate = lambda name: network.label(_PREDICATES[name]) if name in _PREDICATES else None

    def property(self, declaration: Object) -> Property:
        top = declaration.only("name", "expression")["expression"]
        if _operator(top) != "filter":
            return self._claim(top, declaration.at)
        if _operator(top.only("op", "fun", "values", "states")["states"]) != "initial":
            raise Unsupported("a filter over other states than the initial ones is not supported", top.at)
        function = top.field("fun", str)
        function = {"∀": "forall", "∃": "exists"}.get(function, function)
        return filtered(self._claim(top["values"], top.at), function, self.network, top.at)

    def _claim(self, expression: Any, at: int) -> Property:
        sign = _operator(expression)
        if sign not in (*_RELATIONS, "="):
            return self._quantity(expression, at)
        is_mirrored = _operator(expression["left"]) not in _QUANTITIES
        quantity, other = (expression[side] for side in (("right", "left") if is_mirrored else ("left", "right")))
        prop = self._quantity(quantity, expression.at)
        value = self.scope.value(other, expression.at).constant(expression.at, "the bound")
        if sign != "=":
            relation = _RELATIONS[expression["op"]]
            return replace(prop, claim=(MIRRORED[relation] if is_mirrored else relation, value))
        if value != 0 and not (value == 1 and prop.is_probability):
            raise Unsupported("an equation is supported only with 0, or with 1 for a probability", expression.at)
        return replace(prop, claim=(">=" if value else "<=", value))

    def _quantity(self, expression: Any, at: int) -> Property:
        name = _operator(expression)
        if name not in _QUANTITIES[:4]:
            self.scope.value(expression, at)
            raise Unsupported("a property without Pmin, Pmax, Emin or Emax is not supported", at)
        kind, direction = expression["op"][0], expression["op"][1:]
        prop = self._path(expression.only("op", "exp")["exp"], expression.at) if kind == "P" else self._mean(expression)
        return replace(prop, schedulers=direction, symbol=kind)

    def _path(self, expression: Any, at: int) -> Property:
        if _operator(expression) not in ("U", "W", "R", "F", "G"):
            self.scope.value(expression, at)
            raise Unsupported("a probability is supported only of U, W, R, F and G", at)
        kind, at = expression["op"], expression.at
        if "time-bounds" in expression:
            raise Unsupported(_UNTIMED, at)
        if kind in "FG":
            left, right = literal(True), self._condition(expression.only("op", "exp", *_BOUNDS), "exp")
        else:
            expression.only("op", "left", "right", *_BOUNDS)
            left, right = self._condition(expression, "left"), self._condition(expression, "right")
        bounds = [self._bound(None, expression.field("step-bounds", Object))] if "step-bounds" in expression else []
        for item in expression.each("reward-bounds", Object):
            reward = self._reward(item.only("exp", "accumulate", "bounds"), required=True)
            bounds.append(self._bound(reward, item.field("bounds", Object)))
        return path(kind, left, right, tuple(bounds), self.scope.operators, at)

    def _mean(self, expression: Object) -> Property:
        at = expression.at
        if "time-instant" in expression:
            raise Unsupported(_UNTIMED, at)
        if "reward-instants" in expression or ("reach" in expression and "step-instant" in expression):
            raise Unsupported("an expected value is supported only at a goal or after a number of steps", at)
        expression.only("op", "exp", "accumulate", "reach", "step-instant")
        if "reach" in expression:
            prop = Property(at=at, goal=self._condition(expression, "reach"), must_end=True)
        elif "step-instant" in expression:
            steps = self.scope.value(expression["step-instant"], at, wanted="int").whole(at, "a number of steps")
            if steps < 0:
                raise Refusal("a number of steps cannot be negative", at)
            prop = Property(at=at, goal=literal(True), bounds=after_steps(steps))
        else:
            return Property(at=at, goal=literal(False), cost=self._reward(expression, required=True))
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

    def _condition(self, owner: Object, key: str) -> Value:
        return self.scope.value(owner[key], owner.at).cast("bool", owner.at, "a condition on states")
