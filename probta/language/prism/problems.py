"""Puts a PRISM model, its properties and the caller's options together."""

from __future__ import annotations

import os
import re
from typing import Unpack

from probta.errors import InputError
from probta.language.network import problems
from probta.language.network.problems import Options, Query, listed, named
from probta.language.network.sources import Sources
from probta.language.prism.modules import Modules
from probta.language.prism.parser import parse_model
from probta.language.prism.properties import PropertyTokens, Span, read_property
from probta.language.source import Source, read
from probta.model import Problem


def parse(text: str, **options: Unpack[Options]) -> Problem:
    """The problem for the chosen property, or else for the first. Raises `InputError` for bad input."""
    return problems.parse(_read, text, options)


def queries(text: str, **options: Unpack[Options]) -> list[tuple[str, Problem]]:
    """The chosen property, or else each one, with its name and its problem."""
    return problems.queries(_read, text, options)


def _read(sources: Sources, options: Options) -> list[Query]:
    model = parse_model(sources.model.text)
    path, chosen = options.get("props"), options.get("prop")
    tokens = _tokens(sources, Source("", "") if path is None else Source(read(path), os.fspath(path)))
    definitions, spans = tokens.contents()
    modules = Modules(model, definitions, options)

    def query(tokens: PropertyTokens, span: Span) -> Query:
        return Query(span.name or span.text, span.text, lambda: (modules.network, read_property(tokens, span, modules)))

    found = [query(tokens, span) for span in spans]
    if chosen is None:
        if not found:
            message = "there is no property to answer: give one with --prop, or a file of them with --props"
            raise InputError(message, sources.model.name if path is None else os.fspath(path))
        return found
    if matching := named(found, chosen):
        return matching[:1]
    if re.fullmatch(r'[\w\s".-]*', chosen):
        where = "no --props file is given" if path is None else listed((item.name for item in found), "properties")
        raise InputError(f"there is no property called `{chosen}`: {where}", os.fspath(path or "--prop"))
    tokens = _tokens(sources, Source(chosen, "--prop"))
    definitions, spans = tokens.contents()
    if definitions or len(spans) != 1:
        raise InputError("expected one property; definitions and further properties go in a --props file", "--prop")
    return [query(tokens, spans[0])]


def _tokens(sources: Sources, source: Source) -> PropertyTokens:
    return PropertyTokens(source.text, sources.add(source))
