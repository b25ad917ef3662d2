"""Checks a PRISM model, and turns its modules into a network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from probta.language.network.constants import given_constants
from probta.language.network.model import Command, Destination, Fault, Move, Network, Reward, initial_states, undefined
from probta.language.network.monitoring import added
from probta.language.network.values import Operators, Value, literal, stored, value_of
from probta.language.prism import syntax
from probta.language.prism.scope import Scope
from probta.language.reading import Options
from probta.language.source import Missing, Refusal, Unsupported
from probta.logic import Formula, Interval, Term, Var, all_of, equal


class _Instance(NamedTuple):
    name: str
    module: syntax.Module
    scope: Scope


class Modules:
    def __init__(self, model: syntax.Model, more: list[syntax.Definition], options: Options) -> None:
        """`more` has the definitions of the properties file."""
        self._box: dict[Var, Interval] = {}
        self._variables: dict[str, tuple[Var, str | None]] = {}
        """Each with the module that owns it."""
        self._faults: list[Fault] = []
        self._warnings: list[str] = []
        self.rewards = model.rewards
        self.scope = scope = Scope(Operators(self._box))
        scope.define([*model.definitions, *more])
        constants = {name: item.type for name, item in scope.definitions.items() if item.type is not None}
        scope.values.update(given_constants(options, constants))
        instances = list(self._instances(model))
        declared: list[tuple[syntax.Variable, str | None, Scope]] = [(item, None, scope) for item in model.globals]
        declared += [(variable, name, inner) for name, module, inner in instances for variable in module.variables]
        variables = [self._declare(*item) for item in declared]
        scope.check(constants)
        for var, (variable, _, inner) in zip(variables, declared, strict=True):
            self._box[var] = _range(variable, inner)
        scope.check(item.name.text for item in model.definitions if item.name.text[0] != '"')
        if model.initial is None:
            starts = zip(variables, declared, strict=True)
            initial = all_of(equal(var, self._start(var, variable, inner)) for var, (variable, _, inner) in starts)
        else:
            initial = self._initial_block(model.initial, [variable for variable, _, _ in declared])
        moves = self._moves(instances)
        faults, warnings, shared = tuple(self._faults), tuple(self._warnings), scope.operators.shared
        self.network = Network(model.is_chain, self._box, initial, moves, faults, warnings=warnings, shared=shared)
        self._check_the_rest()

    def _instances(self, model: syntax.Model) -> Iterator[_Instance]:
        written_out = (module for module in model.modules if isinstance(module, syntax.Module))
        originals = {module.name.text: _Instance(module.name.text, module, self.scope) for module in written_out}
        seen = set()
        for module in model.modules:
            at, name = module.name
            if name in seen:
                raise Refusal(f"there are two modules called `{name}`", at)
            seen.add(name)
            if isinstance(module, syntax.Module):
                yield originals[name]
                continue
            original = originals.get(module.original.text)
            if original is None:
                message = f"`{module.original.text}` is neither a module that is written out nor an earlier copy"
                raise Refusal(message, module.original.at)
            earlier = original.scope.renaming
            for variable in original.module.variables:
                if (old := earlier.get(variable.name.text, variable.name.text)) not in module.renaming:
                    raise Refusal(f"`{name}` must rename the variable `{old}`", at)
            for old in module.renaming:
                if old in self.scope.definitions and self.scope.definitions[old].type is None:
                    self._warnings.append(
                        f"`{name}` renames the formula `{old}` in vain: formulas are written out first"
                    )
            renaming = module.renaming | {old: module.renaming.get(new, new) for old, new in earlier.items()}
            originals[name] = _Instance(name, original.module, self.scope.renamed(renaming))
            yield originals[name]

    def _declare(self, variable: syntax.Variable, owner: str | None, scope: Scope) -> Var:
        name = scope.renaming.get(variable.name.text, variable.name.text)
        scope.require_new(syntax.Name(variable.name.at, name))
        var = Var(name, "bool" if variable.type == "bool" else "int")
        self._variables[name] = var, owner
        scope.values[name] = value_of(var)
        return var

    def _start(self, var: Var, variable: syntax.Variable, scope: Scope) -> int:
        low, high = self._box[var]
        if variable.initial is None:
            return low or 0
        at, what = variable.initial.at, f"the initial value of `{var}`"
        value = Value(stored(scope.value(variable.initial).fixed(at, what), var, at)).whole(at, what)
        if low is not None and high is not None and not low <= value <= high:
            raise Refusal(f"{what} is {value}, which is outside its range [{low}..{high}]", at)
        return value

    def _initial_block(self, block: syntax.Expression, variables: list[syntax.Variable]) -> Formula:
        for variable in variables:
            if variable.initial is not None:
                raise Refusal("a model with an `init` block gives no initial values elsewhere", variable.initial.at)
        return initial_states(self.scope.value(block), self._box, self.scope.operators.shared, block.at)

    def _moves(self, instances: list[_Instance]) -> tuple[Move, ...]:
        moves: list[Move] = []
        parts: dict[str, dict[str, list[Command]]] = defaultdict(lambda: defaultdict(list))
        for name, module, scope in instances:
            for command in module.commands:
                action = scope.renaming.get(command.action, command.action)
                translated = self._command(command, name, scope)
                if action:
                    parts[action][name].append(translated)
                else:
                    moves.append(Move("", ((translated,),)))
        return (*moves, *(Move(action, tuple(map(tuple, owners.values()))) for action, owners in parts.items()))

    def _command(self, command: syntax.Command, owner: str, scope: Scope) -> Command:
        guard = scope.value(command.guard)
        condition = guard.formula(command.guard.at, "a guard")
        self._faults += undefined(guard, "a guard", command.at)
        destinations, faults = [], list[Fault]()
        for at, probability, assignments in command.updates:
            share = literal(Fraction(1)) if probability is None else scope.value(probability)
            faults += undefined(share, "a probability", at)
            updates: dict[Var, Term] = {}
            own_faults: list[Fault] = []
            for name, expression in assignments:
                var = self._target(name, command, owner, scope.renaming)
                if var in updates:
                    raise Refusal(f"this update sets `{var}` twice", name.at)
                value = scope.value(expression)
                updates[var] = stored(value, var, name.at)
                own_faults += undefined(value, f"the update of `{var}`", name.at)
            destinations.append(Destination(share.number(at, "a probability"), updates, at, tuple(own_faults)))
        return Command(condition, tuple(destinations), command.at, (owner,), tuple(faults))

    def _target(self, name: syntax.Name, command: syntax.Command, module: str, renaming: Mapping[str, str]) -> Var:
        text = renaming.get(name.text, name.text)
        if text not in self._variables:
            raise Refusal(f"`{text}` is not a variable", name.at)
        var, owner = self._variables[text]
        if owner is None and command.action:
            raise Refusal(f"a command with an action cannot update the global variable `{text}`", name.at)
        if owner not in (None, module):
            raise Refusal(f"`{module}` cannot update `{text}`, which belongs to `{owner}`", name.at)
        return var

    def _check_the_rest(self) -> None:
        """A mistake is reported even where no property looks."""
        for name in ('"init"', '"deadlock"'):
            if name in self.scope.definitions:
                raise Refusal(f"the label {name} is built in", self.scope.definitions[name].name.at)
        self.scope.built_in = self.network.label
        self.scope.check(self.scope.definitions)
        for index, rewards in enumerate(self.rewards):
            if rewards.name is not None and any(other.name == rewards.name for other in self.rewards[:index]):
                raise Refusal(f"there are two reward structures called {rewards.name}", rewards.at)
            with suppress(Unsupported, Missing):
                self.reward(rewards)

    def reward(self, rewards: syntax.Rewards) -> Reward:
        amounts: dict[str | None, list[Value]] = defaultdict(list)
        actions = {None, "", *(move.action for move in self.network.moves)}
        for at, action, guard, amount in rewards.items:
            if action not in actions:
                raise Refusal(f"no command has the action `{action}`", at)
            condition, value = self.scope.value(guard), self.scope.value(amount)
            condition.formula(guard.at, "the guard of a reward")
            value.number(amount.at, "a reward")
            amounts[action].append(self.scope.operators.apply("?", (condition, value, literal(0)), at))
        totals = {action: added(values) for action, values in amounts.items()}
        on_move = {move: totals[move.action] for move in self.network.moves if move.action in totals}
        return Reward(rewards.at, added(amounts[None]), on_move)


def _range(variable: syntax.Variable, scope: Scope) -> Interval:
    if variable.range is None:
        return (0, 1) if variable.type == "bool" else (None, None)
    low, high = (scope.value(end).whole(end.at, "an end of a range") for end in variable.range)
    if low > high:
        raise Refusal(f"the range [{low}..{high}] is empty", variable.name.at)
    return low, high
