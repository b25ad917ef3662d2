"""Puts a PRISM model, its properties and the caller's options together."""

from __future__ import annotations

from functools import cache, partial

from probta.language.network.problems import ModelFile, Query
from probta.language.prism.modules import Modules
from probta.language.prism.parser import parse_model
from probta.language.prism.properties import Subject
from probta.language.prism.selection import PropertiesFile


class Model(ModelFile):
    def properties(self) -> list[Query]:
        model, file = parse_model(self.sources.model.text), PropertiesFile(self.sources, self.options)
        modules = Modules(model, file.definitions, self.options)
        self.sources.warnings += model.warnings
        rewards = [(item.name, cache(partial(modules.reward, item))) for item in model.rewards]
        return file.chosen(lambda: Subject(modules.scope, modules.network, rewards))
