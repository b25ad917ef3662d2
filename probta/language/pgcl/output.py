"""Where core code is written, and the limits on how much."""

from __future__ import annotations

from typing import NamedTuple

from probta.language import limits
from probta.language.pgcl import core, syntax
from probta.language.pgcl.expressions import Evaluator
from probta.language.pgcl.scope import Scope
from probta.language.source import Refusal
from probta.logic import Var


class Frame(NamedTuple):
    """A call that is being inlined."""

    procedure: syntax.Procedure
    region: core.Region
    result: Var | None


class Place(NamedTuple):
    """Where a statement's code goes, and what surrounds it."""

    code: core.Code
    scope: Scope
    copies: int = 1
    """How many times the `loop`s around it copy it."""
    blame: int | None = None
    """The `loop` or call to point at if the program grows too large."""
    loop: tuple[core.Region, core.Region] | None = None
    """What `break` and `continue` leave."""
    frame: Frame | None = None
    counters: frozenset[Var] = frozenset()
    """The declared variables that the `for` loops around it count with."""

    def inside(self, code: core.Code) -> Place:
        return Place(code, *self[1:])

    def unreached(self) -> Place:
        """For code that is only type-checked."""
        return self._replace(code=[], copies=0)


class Output:
    def __init__(self) -> None:
        self.edges = 0
        self.pending: list[tuple[syntax.Statement, Place]] = []
        """The statements that belong in the blocks just written, in order."""
        self._indexed = 0
        self._untidy: dict[int, core.Code] = {}
        """The blocks that hold a `Repeat` or a `Region`, by identity, outer ones first."""

    def write(self, code: core.Code, place: Place) -> None:
        place.code.extend(code)
        self.edges += place.copies * _edges(code)
        if self.edges > limits.EDGES:
            advice = "a `while` loop with a counter can replace a long `loop` or `binomial`"
            message = f"this expands the program past the limit of {limits.EDGES:,} edges: {advice}"
            raise Refusal(message, code[0].at if place.blame is None else place.blame)

    def write_with(self, reader: Evaluator, code: core.Code, place: Place) -> None:
        """Write what the reader's expressions need, and then the code."""
        code = reader.code + code
        self._indexed += reader.indexed
        if code and self._indexed > limits.INDEXED_ELEMENTS:
            message = f"computed indices pick among more than the limit of {limits.INDEXED_ELEMENTS:,} elements in all"
            raise Refusal(message, code[0].at)
        self.write(code, place)

    def jump(self, jump: core.Jump, place: Place) -> None:
        jump.region.jumps += 1
        self.write([jump], place)

    def open(self, statement: core.Repeat | core.Region, place: Place) -> Place:
        """Write a statement whose body is still to come, and give the place for that."""
        place.code.append(statement)
        self._untidy[id(place.code)] = place.code
        return place.inside(statement.body)

    def tidy(self) -> None:
        """Dissolve each region that no jump needs, and drop each `loop` around nothing, which no limit would stop."""
        for code in reversed(self._untidy.values()):
            kept: core.Code = []
            for statement in code:
                if isinstance(statement, core.Region):
                    last = statement.body[-1] if statement.body else None
                    if isinstance(last, core.Jump) and last.region is statement:
                        statement.body.pop()
                        statement.jumps -= 1
                    kept += [statement] if statement.jumps and statement.body else statement.body
                elif not isinstance(statement, core.Repeat) or statement.body:
                    kept.append(statement)
            code[:] = kept


def _edges(code: core.Code) -> int:
    """How many edges the code becomes. The head of a loop was counted when it was written."""
    total, pending = 0, [(code, 1)]
    while pending:
        block, copies = pending.pop()
        for statement in block:
            if isinstance(statement, core.Repeat):
                pending.append((statement.body, copies * statement.times))
            elif isinstance(statement, core.Step | core.Jump):
                total += copies
            else:
                total += 2 * copies
                inside = (statement.body,) if isinstance(statement, core.While) else core.blocks(statement)
                pending += [(inner, copies) for inner in inside]
    return total
