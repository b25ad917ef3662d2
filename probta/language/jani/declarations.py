"""Checks what a JANI model declares: its type, constants, variables, functions and locations."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from probta.language.jani.document import Object
from probta.language.jani.expressions import Function, Scope, Variable, base_type
from probta.language.network.faults import out_of_range
from probta.language.network.model import NOWHERE, Fault, initial_states
from probta.language.network.values import Operators, Value, compare, constant_of, value_of
from probta.language.source import Missing, Refusal, Unsupported
from probta.logic import FALSE, TRUE, Formula, Interval, Var, any_of, equal

_OTHER_MODELS = {
    "lts": "labelled transition systems (LTSs)",
    "ctmc": "continuous-time Markov chains (CTMCs)",
    "ctmdp": "continuous-time Markov decision processes (CTMDPs)",
    "ma": "Markov automata",
    **dict.fromkeys(("ta", "pta", "sta"), "timed automata (TAs, PTAs and STAs)"),
    **dict.fromkeys(("ha", "pha", "sha"), "hybrid automata (HAs, PHAs and SHAs)"),
}
_MODEL_FIELDS = (
    "jani-version", "name", "metadata", "type", "features", "actions", "constants", "variables", "functions",
    "restrict-initial", "properties", "automata", "system",
)  # fmt: skip
_AUTOMATON_FIELDS = ("name", "variables", "functions", "restrict-initial", "locations", "initial-locations", "edges")


@dataclass(eq=False)
class Instance:
    """One element of the system. An automaton that is listed twice has two, each with its own variables."""

    name: str
    automaton: Object
    scope: Scope
    locations: dict[str, int]
    location: Var | None
    """None if there is only one."""

    def number(self, location: str, at: int) -> int:
        if location not in self.locations:
            raise Refusal(f"`{self.name}` has no location `{location}`", at)
        return self.locations[location]

    def is_at(self, location: str, at: int) -> Formula:
        number = self.number(location, at)
        return TRUE if self.location is None else equal(self.location, number)


def is_chain(model: Object) -> bool:
    if model.field("jani-version", int) != 1:
        raise Unsupported("only version 1 of JANI is supported", model.at)
    kind = model.field("type", str)
    if kind in _OTHER_MODELS:
        raise Unsupported(f"{_OTHER_MODELS[kind]} are not supported, only DTMCs and MDPs", model.at)
    if kind not in ("dtmc", "mdp"):
        raise Refusal(f"expected the model type dtmc or mdp, not `{kind[:40]}`", model.at)
    if "datatypes" in model:
        raise Unsupported("datatypes are not supported", model.at)
    model.only(*_MODEL_FIELDS)
    return kind == "dtmc"


class Declarations:
    def __init__(self, model: Object, given: Mapping[str, Value]) -> None:
        self.box: dict[Var, Interval] = {}
        self.faults: list[Fault] = []
        self.in_state: dict[Variable, Value] = {}
        """The transient variables that locations set."""
        self.scope = Scope(Operators(self.box))
        self._taken: set[str] = set()
        self._starts: list[Value] = []
        self._declare_functions(model, self.scope)
        for name, constant in model.named("constants").items():
            self.scope.names[name] = self._constant(constant.only("name", "type", "value"), given.get(name))
        for name, variable in model.named("variables").items():
            self._declare(variable, name, self.scope)
        automata = self._elements(model)
        shared = Counter(name for automaton in automata for name in automaton.named("variables"))
        names = set[str]()
        self.instances = [self._instance(item, _fresh(item["name"], names), shared) for item in automata]
        self._set_transients()
        for owner, scope in [(model, self.scope), *((item.automaton, item.scope) for item in self.instances)]:
            if "restrict-initial" in owner:
                self._starts.append(self.condition(owner, "restrict-initial", scope))
        at = model["restrict-initial"].at if "restrict-initial" in model else model.at
        starts = self.scope.operators.apply("&", tuple(self._starts), at)
        self.initial = initial_states(starts, self.box, self.scope.operators.shared, at)

    def condition(self, owner: Object, key: str, scope: Scope) -> Value:
        wrapper = owner.field(key, Object).only("exp")
        return scope.given(self.in_state).value(wrapper["exp"], wrapper.at).cast("bool", wrapper.at, f'"{key}"')

    def outside_view(self) -> Scope:
        """What a property can name. A local variable is `automaton.x`, and also `x` if it is the only one."""
        names: dict[str, Variable | Value | Refusal] = {}
        for instance in self.instances:
            for name in instance.automaton.named("variables"):
                message = f"several automata have a variable `{name}`; name one as in `{instance.name}.{name}`"
                names[f"{instance.name}.{name}"] = variable = instance.scope.names[name]
                names[name] = Refusal(message, NOWHERE) if name in names else variable
        return Scope(self.scope.operators, names | self.scope.names, self.scope.functions, self.in_state)

    def _elements(self, model: Object) -> list[Object]:
        automata, found = model.named("automata", required=True), []
        for element in model.field("system", Object).only("elements", "syncs").each("elements", Object, required=True):
            name = element.only("automaton", "input-enable").field("automaton", str)
            if name not in automata:
                raise Refusal(f"there is no automaton `{name}`", element.at)
            found.append(automata[name].only(*_AUTOMATON_FIELDS))
        return found

    def _declare_functions(self, owner: Object, scope: Scope) -> None:
        for name, function in owner.named("functions").items():
            scope.functions[name] = Function(function.only("name", "type", "parameters", "body"), scope)

    def _constant(self, constant: Object, given: Value | None) -> Value | Refusal:
        name, at = constant["name"], constant.at
        try:
            if given is None and "value" not in constant:
                raise Missing.constant(name, at)
            value = self.scope.value(constant["value"], at, wanted=base_type(constant)) if given is None else given
            return self._fixed(value, constant, self.scope, f"`{name}`")
        except (Missing, Unsupported) as refusal:
            return refusal

    def _fixed(self, value: Value, declaration: Object, scope: Scope, what: str) -> Value:
        at = declaration.at
        value = value.fixed(at, what).cast(base_type(declaration), at, what)
        if value.type != "bool" and _outside(value, _limits(declaration, scope), at) is TRUE:
            raise Refusal(f"{what} is {constant_of(value.number(at))}, which is outside the bounds of its type", at)
        return value

    def _declare(self, declaration: Object, shown: str, scope: Scope) -> None:
        name, at = declaration.only("name", "type", "transient", "initial-value")["name"], declaration.at
        if name in scope.names:
            raise Refusal(f"`{name}` is declared twice", at)
        kind, limits, start = base_type(declaration), _limits(declaration, scope), None
        is_transient = declaration.field("transient", bool, False)
        if is_transient or "initial-value" in declaration:
            start = scope.value(declaration["initial-value"], at, wanted=kind)
            start = self._fixed(start, declaration, scope, f"the initial value of `{name}`")
        if start is not None and is_transient:
            scope.names[name] = Variable(name, kind, None, start, limits)
            return
        if kind == "real":
            raise Unsupported("a real variable is supported only if it is transient", at)
        var = Var(_fresh(shown, self._taken), "bool" if kind == "bool" else "int")
        low, high = (None if end is None else int(end) for end in limits)
        self.box[var] = (0, 1) if kind == "bool" else (low, high)
        scope.names[name] = Variable(name, kind, var, value_of(var), limits)
        if start is not None:
            self._starts.append(scope.operators.apply("=", (value_of(var), start), at))

    def _instance(self, automaton: Object, name: str, shared: Counter[str]) -> Instance:
        scope = Scope(self.scope.operators, dict(self.scope.names), dict(self.scope.functions))
        self._declare_functions(automaton, scope)
        for own, variable in automaton.named("variables").items():
            self._declare(variable, f"{name}.{own}" if shared[own] > 1 else own, scope)
        locations = {location: number for number, location in enumerate(automaton.named("locations", required=True))}
        instance = Instance(name, automaton, scope, locations, None)
        if len(locations) > 1:
            instance.location = Var(_fresh(f"{name}.location", self._taken))
            self.box[instance.location] = 0, len(locations) - 1
        starts = automaton.each("initial-locations", str, required=True)
        self._starts.append(Value(any_of(instance.is_at(start, automaton.at) for start in starts)))
        return instance

    def _set_transients(self) -> None:
        is_set: dict[Variable, Formula] = {}
        tables: dict[Variable, list[Value]] = {}
        for instance in self.instances:
            for name, location in instance.automaton.named("locations").items():
                if "time-progress" in location:
                    raise Unsupported("conditions on the progress of time are not supported", location.at)
                for setting in location.only("name", "transient-values").each("transient-values", Object):
                    at, here = setting.only("ref", "value").at, instance.is_at(name, location.at)
                    variable = target(setting, instance.scope)
                    if variable.var is not None:
                        raise Refusal(f"a location can set only transient variables, and `{variable.name}` is none", at)
                    value = instance.scope.typed(setting["value"], variable.type, at, f"`{variable.name}`")
                    twice = here & is_set.get(variable, FALSE)
                    self.faults.append(Fault(twice, f"locations set `{variable.name}` twice at once", at))
                    for fault in out_of_bounds(variable, value, at):
                        self.faults.append(fault._replace(condition=here & fault.condition))
                    is_set[variable] = here | is_set.get(variable, FALSE)
                    tables.setdefault(variable, []).extend((Value(here), value))
        for variable, table in tables.items():
            self.in_state[variable] = self.scope.operators.apply("?", (*table, variable.value), 0)


def target(assignment: Object, scope: Scope) -> Variable:
    if isinstance(assignment["ref"], Object):
        raise Unsupported("arrays and datatypes are not supported", assignment.at)
    variable = scope.names.get(assignment.field("ref", str))
    if not isinstance(variable, Variable):
        raise Refusal(f"`{assignment['ref'][:40]}` is not a variable", assignment.at)
    return variable


def _outside(value: Value, limits: tuple[Fraction | None, Fraction | None], at: int) -> Formula:
    ends = zip("<>", limits, strict=True)
    return any_of(compare(relation, value.number(at), end) for relation, end in ends if end is not None)


def out_of_bounds(variable: Variable, value: Value, at: int) -> list[Fault]:
    if variable.limits == (None, None):
        return []
    return [out_of_range(variable.name, variable.limits, _outside(value, variable.limits, at), at)]


def _limits(declaration: Object, scope: Scope) -> tuple[Fraction | None, Fraction | None]:
    kind, base = declaration["type"], base_type(declaration)
    if not isinstance(kind, Object):
        return None, None
    low, high = (
        scope.typed(kind[end], base, kind.at, "a bound").constant(kind.at, "a bound") if end in kind else None
        for end in ("lower-bound", "upper-bound")
    )
    if low is not None and high is not None and low > high:
        raise Refusal(f"the range [{low}..{high}] is empty", kind.at)
    return low, high


def _fresh(name: str, taken: set[str]) -> str:
    """JANI allows any string as a name. Ours must be fit to print and to hand to a solver."""
    base = fresh = re.sub(r"^(?=[\d.]|$)|[^\w.]", "_", name)
    copies = 1
    while fresh in taken:
        copies += 1
        fresh = f"{base}_{copies}"
    taken.add(fresh)
    return fresh
