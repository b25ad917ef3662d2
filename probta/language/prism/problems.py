"""Puts a PRISM model, its properties and the caller's options together."""

from __future__ import annotations

from functools import cache, partial
from typing import Unpack

from probta.language.asked import Asked
from probta.language.network import problems
from probta.language.network.problems import Options, Query
from probta.language.network.sources import Sources
from probta.language.prism.modules import Modules
from probta.language.prism.parser import parse_model
from probta.language.prism.properties import Subject
from probta.language.prism.selection import PropertiesFile
from probta.model import Problem


def parse(text: str, **options: Unpack[Options]) -> Problem:
    """The problem for the chosen property, or else for the first. Raises `InputError` for bad input."""
    return problems.parse(_read, text, options)


def queries(text: str, **options: Unpack[Options]) -> list[tuple[str, Problem]]:
    """The chosen property, or else each one, with its name and its problem."""
    return problems.queries(_read, text, options)


def questions(text: str, **options: Unpack[Options]) -> list[Asked]:
    """Like `queries`, but each is translated only on demand."""
    return problems.questions(_read, text, options)


def _read(sources: Sources, options: Options) -> list[Query]:
    model, file = parse_model(sources.model.text), PropertiesFile(sources, options)
    modules = Modules(model, file.definitions, options)
    sources.warnings += model.warnings
    rewards = [(item.name, cache(partial(modules.reward, item))) for item in model.rewards]
    return file.chosen(lambda: Subject(modules.scope, modules.network, rewards))
