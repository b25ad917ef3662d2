"""Puts a JANI model, its properties and the caller's options together."""

from __future__ import annotations

from functools import cache, partial

from probta.language.jani.automata import Automata
from probta.language.jani.declarations import Declarations, is_chain
from probta.language.jani.document import parse_document
from probta.language.jani.expressions import Variable, base_type
from probta.language.jani.properties import read_property
from probta.language.network.constants import given_constants
from probta.language.network.model import Reward
from probta.language.network.problems import ModelFile, Query
from probta.language.network.values import Value
from probta.language.prism.properties import Subject
from probta.language.prism.scope import Scope
from probta.language.prism.selection import PropertiesFile


class Model(ModelFile):
    def properties(self) -> list[Query]:
        model = parse_document(self.sources.model.text)
        is_chain(model)
        file = PropertiesFile(self.sources, self.options)
        constants = {name: base_type(constant) for name, constant in model.named("constants").items()}
        constants |= {name.text: kind for name, kind, _ in file.definitions if kind is not None}
        given = given_constants(self.options, constants)
        declared = Declarations(model, given)
        automata = Automata(model, declared)
        own = [
            Query(name, partial(read_property, declaration, declared, automata))
            for name, declaration in model.named("properties").items()
        ]
        return file.chosen(cache(lambda: _subject(declared, automata, file, given)), own)


def _subject(declared: Declarations, automata: Automata, file: PropertiesFile, given: dict[str, Value]) -> Subject:
    """The model as PRISM properties see it: transient Booleans are its labels, and transient numbers its rewards."""
    seen = declared.outside_view()
    transients = [item for item in declared.scope.names.values() if isinstance(item, Variable) and item.var is None]
    rewarded = {variable for variable in transients if variable.type != "bool"}
    network = automata.network(rewarded)

    def look_up(name: str) -> Value | None:
        meaning = seen.names.get(name.strip('"'))
        if name[:1] == '"' and not (isinstance(meaning, Variable) and meaning.var is None and meaning.type == "bool"):
            return network.label(name)
        return None if meaning is None else seen.value(name.strip('"'), 0)

    def reward(variable: Variable) -> Reward:
        when = ["exit"] if variable in declared.in_state else []
        when += ["steps"] if automata.is_assigned(variable) or not when else []
        return automata.reward(network, rewarded, variable.name, when, 0)

    scope = Scope(declared.scope.operators)
    for name, _, _ in file.definitions:  # These may hide a local variable, but no global name.
        if name.text.strip('"') not in declared.scope.names:
            seen.names.pop(name.text.strip('"'), None)
    scope.built_in = look_up
    scope.define(file.definitions)
    scope.values.update({name: value for name, value in given.items() if name in scope.definitions})
    rewards = [(f'"{item.name}"', cache(partial(reward, item))) for item in transients if item in rewarded]
    return Subject(scope, network, rewards)
