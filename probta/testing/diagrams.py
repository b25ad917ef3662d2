"""The conformance suite for libraries of decision diagrams. Its oracle is the truth table, as the bits of a number."""

from __future__ import annotations

from random import Random
from typing import Any

import pytest

from probta.interfaces.diagrams import DiagramLibrary, Manager

__all__ = ["DiagramsConformance"]

_VARIABLES = 6
_ROWS = range(2**_VARIABLES)
_ALL = 2 ** len(_ROWS) - 1


def _functions(manager: Manager, count: int) -> list[tuple[Any, int]]:
    """Made with every operation, each with its truth table."""
    random = Random(0)
    found = [(manager.variable(n), sum((row >> n & 1) << row for row in _ROWS)) for n in range(_VARIABLES)]
    found += [(manager.true, _ALL), (~manager.true, 0)]
    for _ in range(count):
        (f, a), (g, b), (h, c) = random.choices(found, k=3)
        results = [(f & g, a & b), (f | g, a | b), (~f, _ALL ^ a), (f.equiv(g), _ALL ^ a ^ b)]
        found.append(random.choice([*results, (manager.ite(f, g, h), a & b | ~a & c)]))
        manager.tidy()
    return found


class DiagramsConformance:
    """Subclass this in a pytest module, and override the fixture `library`."""

    @pytest.fixture
    def library(self) -> DiagramLibrary:
        raise NotImplementedError("override the fixture `library`")

    def test_each_diagram_spells_out_its_function_in_the_order_of_the_variables(self, library: DiagramLibrary) -> None:
        manager = library.manager(_VARIABLES, 2**16)
        for function, table in _functions(manager, 300):
            for row in _ROWS:
                rest, last = function, -1
                while rest not in (manager.true, ~manager.true):
                    level, one, zero = manager.parts(rest)
                    assert level > last
                    rest, last = one if row >> level & 1 else zero, level
                assert (rest == manager.true) == table >> row & 1

    def test_functions_are_equal_exactly_if_their_tables_are(self, library: DiagramLibrary) -> None:
        functions = _functions(library.manager(_VARIABLES, 2**16), 600)
        assert len(set(functions)) == len({f for f, _ in functions}) == len({table for _, table in functions})

    def test_a_diagram_that_outgrows_its_nodes_raises_what_the_manager_names(self, library: DiagramLibrary) -> None:
        """Comparing two words takes 2^32 nodes if all bits of one come first."""
        manager = library.manager(64, 2**10)
        with pytest.raises(manager.full):
            same = manager.true
            for bit in range(32):
                same &= manager.variable(bit).equiv(manager.variable(32 + bit))
                manager.tidy()
