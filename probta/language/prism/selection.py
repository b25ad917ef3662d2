"""Finds the properties that --props and --prop name."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence

from probta.errors import InputError
from probta.language.network.constants import listed
from probta.language.network.problems import Query
from probta.language.prism.properties import Subject, read_property
from probta.language.prism.spans import Span, SpanTokens
from probta.language.reading import Options
from probta.language.source import Source, Sources, read


class PropertiesFile:
    """The file that --props names. Without the option it is empty."""

    def __init__(self, sources: Sources, options: Options) -> None:
        self._sources, self._chosen = sources, options.get("prop")
        path = options.get("props")
        self._name = None if path is None else os.fspath(path)
        source = Source("", "") if self._name is None else Source(read(self._name), self._name)
        self.definitions, self._spans = self._read(source).contents()

    def chosen(self, subject: Callable[[], Subject], own: Sequence[Query] = ()) -> list[Query]:
        """What --prop names, numbers or says. Without it, the file's properties, or else the model's own."""
        named = {f'"{span.name}"': span for span in self._spans if span.name}

        def query(span: Span) -> Query:
            return Query(span.name or span.text, lambda: read_property(span, subject(), named))

        in_file, place = list(map(query, self._spans)), self._name or self._sources.model.name
        if self._chosen is None:
            if not (found := in_file if self._name else list(own)):
                advice = "add one to this file" if self._name else "a file of them with --props"
                raise InputError(f"there is no property: give one with --prop, or {advice}", place)
            return found
        chosen, found = str(self._chosen).strip(), [*in_file, *own]
        if matching := [item for item in found if chosen in (item.name, f'"{item.name}"')]:
            return matching[:1]
        if chosen.isascii() and chosen.isdigit() and (numbered := in_file if self._name else own):
            if len(chosen) > 9 or not 1 <= int(chosen) <= len(numbered):
                raise InputError(f"there is no property {chosen}: they are numbered from 1 to {len(numbered)}", place)
            return [numbered[int(chosen) - 1]]
        # What has no bracket or equation is taken for a name, unless it begins like an expression.
        word = re.match(r'(?!true\b|false\b)([^\W\d][\w.]*|"[^"]*"$|$)', chosen)
        if word and not re.search(r"[\[(=]", chosen) and not subject().scope.knows(word[0]):
            known = listed((item.name for item in found), "properties") if found or self._name else "--props is missing"
            raise InputError(f"there is no property called `{chosen}`: {known}", place)
        definitions, spans = self._read(Source(chosen, "--prop")).contents()
        if definitions or len(spans) != 1:
            raise InputError("expected one property; definitions and further properties go in a --props file", "--prop")
        return [query(spans[0])]

    def _read(self, source: Source) -> SpanTokens:
        tokens = SpanTokens(source.text, self._sources.add(source))
        tokens.warnings = self._sources.warnings
        return tokens
