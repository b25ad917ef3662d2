"""Evidence as certificates of version 2 hold it, so that tests can try the reader on any evidence."""

import dataclasses
from collections.abc import Mapping

from probta.certificate.kinds import kind_of
from probta.certificate.submission import as_json
from probta.interfaces import Evidence
from probta.logic import Node
from probta.logic.data import Writer
from probta.model import Label


def write_evidence(evidence, problem):
    def written(value):
        if isinstance(value, Node):
            return Writer()(value)
        if isinstance(value, Label):
            return [edge.label for edge in problem.program.edges].index(value)
        if dataclasses.is_dataclass(value):
            fields = {field.name: written(getattr(value, field.name)) for field in dataclasses.fields(value)}
            return {"kind": kind_of(value), **fields} if isinstance(value, Evidence) else fields
        if isinstance(value, Mapping):
            return [written(pair) for pair in value.items()]
        if isinstance(value, tuple | frozenset):
            return [written(item) for item in (value if isinstance(value, tuple) else sorted(value, key=str))]
        return value

    return as_json(written(evidence))
