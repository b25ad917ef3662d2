"""Turns JANI's edges and synchronisation vectors into moves.

The automata of a move normally stay separate parts. Those that are tied together become one part, with a command for
each combination of their edges: they pass values by indexed assignments, set the same variable, or share a reward.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import groupby, product
from math import prod
from typing import Any, NamedTuple, TypeAlias

from probta.language import limits
from probta.language.jani.declarations import Declarations, Instance, is_chain, out_of_bounds, target
from probta.language.jani.document import Object
from probta.language.jani.expressions import Variable
from probta.language.network.faults import distribution_faults
from probta.language.network.model import (
    ZERO,
    Command,
    Destination,
    Fault,
    Move,
    Network,
    Part,
    Reward,
    undefined,
)
from probta.language.network.values import Number, Value, stored, times
from probta.language.source import Refusal, Unsupported
from probta.logic import Const, Formula, Term, Var, all_of, any_of


class _Assignment(NamedTuple):
    level: int
    variable: Variable
    instance: Instance
    source: Object


class _Outcome(NamedTuple):
    probability: Number
    jumps: dict[Var, Term]
    assignments: list[_Assignment]
    at: int


@dataclass(frozen=True, eq=False)
class _Edge:
    owner: str
    guard: Formula
    outcomes: list[_Outcome]
    at: int
    faults: tuple[Fault, ...] = ()


_Offer: TypeAlias = Sequence[_Edge]
"""The edges of one automaton that have one action."""


class Automata:
    def __init__(self, model: Object, declarations: Declarations) -> None:
        self._is_chain, self._declarations = is_chain(model), declarations
        self._faults = list(declarations.faults)
        self._actions = model.named("actions")
        self._commands: dict[tuple[_Edge, ...], Command] = {}
        self._effects: dict[Destination, dict[Variable, Value]] = {}
        self._warnings: list[str] = []
        self._networks: dict[frozenset[Variable], Network] = {}
        system = model.field("system", Object)
        pairs = zip(declarations.instances, system["elements"], strict=True)
        offers = [self._offers(instance, element) for instance, element in pairs]
        self._vectors: list[tuple[str, Sequence[Sequence[_Edge]]]] = [
            *(("", [[edge]]) for offer in offers for edge in offer.get(None, ())),
            *self._synchronisations(system, offers),
        ]

    def network(self, rewarded: Set[Variable] = frozenset()) -> Network:
        """In each move, only one part sets the variables that rewards read."""
        if (key := frozenset(rewarded)) not in self._networks:
            moves = tuple(Move(action, tuple(self._parts(offers, rewarded))) for action, offers in self._vectors)
            declared = self._declarations
            control = declared.instances[0].location if len(declared.instances) == 1 else None
            details = tuple(self._faults), control, tuple(self._warnings), declared.scope.operators.shared
            self._networks[key] = Network(self._is_chain, declared.box, declared.initial, moves, *details)
        return self._networks[key]

    def reward(self, network: Network, rewarded: Set[Variable], amount: Any, when: Sequence[str], at: int) -> Reward:
        """On "exit" the amount is read in the state. On "steps" it is read after the step's assignments."""

        scope = self._declarations.outside_view()

        def value(values: dict[Variable, Value]) -> Value:
            return scope.given(values).typed(amount, "real", at, "a reward")

        on_move, on_destination, plain = {}, {}, value({})
        for move in network.moves if "steps" in when else ():
            columns = ([d for command in part for d in command.destinations] for part in move.parts)
            paying = next((c for c in columns if any(self._effects[d].keys() & rewarded for d in c)), [])
            on_destination.update({destination: value(self._effects[destination]) for destination in paying})
            on_move[move] = ZERO if paying else plain
        return Reward(at, value(self._declarations.in_state) if "exit" in when else ZERO, on_move, on_destination)

    def is_assigned(self, variable: Variable) -> bool:
        return any(a.variable is variable for _, offers in self._vectors for o in offers for a in _assignments(o))

    def _action(self, name: str, at: int) -> str:
        if name not in self._actions:
            raise Refusal(f"the action `{name}` is not declared", at)
        return name

    def _offers(self, instance: Instance, element: Object) -> dict[str | None, list[_Edge]]:
        offers: dict[str | None, list[_Edge]] = defaultdict(list)
        for edge in instance.automaton.each("edges", Object):
            if "rate" in edge:
                raise Unsupported("rates are not supported, only DTMCs and MDPs", edge.at)
            edge.only("location", "action", "guard", "destinations")
            action = self._action(edge.field("action", str), edge.at) if "action" in edge else None
            offers[action].append(self._edge(edge, instance))
        for action in element.each("input-enable", str):
            # The automaton never blocks this action: where it has no edge for it, it stays as it is.
            edges = offers[self._action(action, element.at)]
            stay = _Outcome(Fraction(1), {}, [], element.at)
            edges.append(_Edge(instance.name, ~any_of(edge.guard for edge in edges), [stay], element.at))
        return offers

    def _edge(self, edge: Object, instance: Instance) -> _Edge:
        declared, guard = self._declarations, instance.is_at(edge.field("location", str), edge.at)
        if "guard" in edge:
            condition = declared.condition(edge, "guard", instance.scope)
            self._faults += undefined(Value(guard, guard & condition.undefined), "a guard", edge.at)
            guard &= condition.formula(edge.at)
        outcomes, faults = [], list[Fault]()
        for destination in edge.each("destinations", Object, required=True):
            at, share = destination.only("location", "probability", "assignments").at, Value(Fraction(1))
            if "probability" in destination:
                wrapper = destination.field("probability", Object).only("exp")
                share = instance.scope.given(declared.in_state).value(wrapper["exp"], wrapper.at)
                faults += undefined(share, "a probability", at)
            number = instance.number(destination.field("location", str), at)
            assignments = [
                _Assignment(item.field("index", int, 0), target(item, instance.scope), instance, item)
                for item in (item.only("ref", "value", "index") for item in destination.each("assignments", Object))
            ]
            if len({item[:2] for item in assignments}) < len(assignments):
                raise Refusal("this destination sets a variable twice with one index", at)
            jumps: dict[Var, Term] = {} if instance.location is None else {instance.location: Const(number)}
            outcomes.append(_Outcome(share.number(at, "a probability"), jumps, assignments, at))
        return _Edge(instance.name, guard, outcomes, edge.at, tuple(faults))

    def _synchronisations(
        self, system: Object, offers: Sequence[dict[str | None, list[_Edge]]]
    ) -> Iterator[tuple[str, list[_Offer]]]:
        if len(offers) == 1 and "syncs" not in system:
            # As in Storm, this is the automaton itself and no composition, so nothing holds its actions back.
            yield from ((action, list[_Offer]([edges])) for action, edges in offers[0].items() if action is not None)
            return
        unused = {(index, action) for index, offer in enumerate(offers) for action in offer if action is not None}
        for vector in system.each("syncs", Object):
            actions = vector.only("synchronise", "result").field("synchronise", list)
            if len(actions) != len(offers) or not all(isinstance(action, str | None) for action in actions):
                raise Refusal("a synchronisation vector has an action or null for each element", vector.at)
            taking = [(index, self._action(name, vector.at)) for index, name in enumerate(actions) if name is not None]
            if not taking:
                raise Refusal("a synchronisation vector needs at least one action", vector.at)
            unused -= set(taking)
            has_result = vector.get("result") is not None
            result = self._action(vector.field("result", str), vector.at) if has_result else taking[0][1]
            yield result, [offers[index].get(action, []) for index, action in taking]
        if unused:
            index, action = min(unused)
            name = self._declarations.instances[index].name
            self._warnings.append(f"`{name}` never takes `{action}`, since no synchronisation vector has it")

    def _parts(self, offers: Sequence[_Offer], rewarded: Set[Variable]) -> Iterator[Part]:
        assignments = [list(_assignments(offer)) for offer in offers]
        written = [{item.variable for item in items} for items in assignments]
        writers = Counter(variable for variables in written for variable in variables)
        has_levels = len({item.level for items in assignments for item in items}) > 1
        ties = [any(has_levels or writers[v] > 1 or v in rewarded for v in variables) for variables in written]
        tied = [offer for offer, is_tied in zip(offers, ties, strict=True) if is_tied]
        if len(tied) > 1 and prod(sum(len(edge.outcomes) for edge in offer) for offer in tied) > limits.COMBINATIONS:
            message = f"this synchronisation has more than the limit of {limits.COMBINATIONS:,} combinations"
            raise Unsupported(message, tied[0][0].at)
        free = [[offer] for offer, is_tied in zip(offers, ties, strict=True) if not is_tied]
        for group in filter(None, [*free, tied]):
            yield tuple(map(self._command, product(*group)))

    def _command(self, edges: tuple[_Edge, ...]) -> Command:
        if edges not in self._commands:
            destinations = tuple(map(self._destination, product(*(edge.outcomes for edge in edges))))
            faults = [fault for edge in edges for fault in edge.faults]
            # In a product, one edge's wrong probabilities could make up for another's.
            for edge in edges if len(edges) > 1 else ():
                shares = [(item.probability, item.at) for item in edge.outcomes]
                faults += distribution_faults(shares, self._declarations.scope.operators.shared.box, edge.at)
            guard = edges[0].guard if len(edges) == 1 else all_of(edge.guard for edge in edges)
            owners = tuple(edge.owner for edge in edges)
            self._commands[edges] = Command(guard, destinations, edges[0].at, owners, tuple(faults))
        return self._commands[edges]

    def _destination(self, outcomes: Sequence[_Outcome]) -> Destination:
        """Assignments run by rising index. Those with one index all read the values from before it."""
        values: dict[Variable, Value] = {}
        faults: list[Fault] = []
        assignments = sorted((item for outcome in outcomes for item in outcome.assignments), key=lambda a: a.level)
        last = {item.variable: item for item in assignments}
        for _, level in groupby(assignments, key=lambda item: item.level):
            changes: dict[Variable, Value] = {}
            for item in level:
                variable, at = item.variable, item.source.at
                scope = item.instance.scope.given(values)
                value = scope.typed(item.source["value"], variable.type, at, f"the value of `{variable.name}`")
                faults += undefined(value, f"the update of `{variable.name}`", at)
                if variable.var is None or last[variable] is not item:
                    faults += out_of_bounds(variable, value, at)
                if variable in changes:
                    differ = scope.operators.apply("!=", (changes[variable], value), at).formula(at)
                    faults.append(Fault(differ, f"two automata give `{variable.name}` different values at once", at))
                changes[variable] = Value(value.meaning)
            values = values | changes
        updates = {v.var: stored(value, v.var, outcomes[0].at) for v, value in values.items() if v.var is not None}
        for outcome in outcomes:
            updates.update(outcome.jumps)
        probability = reduce(times, (outcome.probability for outcome in outcomes))
        destination = Destination(probability, updates, outcomes[0].at, tuple(faults))
        self._effects[destination] = values
        return destination


def _assignments(offer: _Offer) -> Iterator[_Assignment]:
    return (item for edge in offer for outcome in edge.outcomes for item in outcome.assignments)
