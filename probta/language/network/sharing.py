"""Gives the parts of a huge expression variables of their own, so that nothing has to write it out.

`max(a, b)` mentions a and b twice each, so n nested ones are a tree of 2^n nodes. With `m1 := max(a, b);
m2 := max(m1, c); ...` before each step they are n small terms. All expressions read the state before the step.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable, Mapping

from probta._graphs import reachable
from probta.language import limits
from probta.logic import Formula, Interval, Node, Term, Var, ite, value_range
from probta.logic.walk import fold, rebuilt

# Searches compose a few assignments in a row, which multiplies their sizes.
_LARGEST_PART = 24


class Shared:
    def __init__(self, box: Mapping[Var, Interval]) -> None:
        self.ranges: dict[Var, Interval] = {}
        self.box = ChainMap(self.ranges, box)  # type: ignore[arg-type]
        """The ranges of the model's variables, and of those that stand for parts."""
        self.terms: dict[Var, Term] = {}
        """What each added variable stands for. A term reads only the model's variables and earlier added ones."""
        self._parts: dict[Node, Node] = {}
        self._depths: dict[Node, int] = {}

    def shortened(self, node: Node) -> Node:
        """A model is left as it is until one of its expressions is too large for that."""
        if node.size <= _LARGEST_PART:
            return node
        if not self.terms and node.size <= limits.TERM_SIZE and not self._is_deep(node):
            return node
        return rebuilt(node, self._part)

    def _is_deep(self, node: Node) -> bool:
        most = limits.TERM_DEPTH
        return node.size > most and fold(node, lambda _, depths: 1 + max(depths, default=0), self._depths) > most

    def _part(self, node: Node) -> Node:
        if node.size <= _LARGEST_PART:
            return node
        if node not in self._parts:
            part = rebuilt(node, self._part)
            self._parts[node] = self._named(part) if part.size > _LARGEST_PART and not part.is_real else part
        return self._parts[node]

    def _named(self, node: Node) -> Node:
        term = ite(node, 1, 0) if isinstance(node, Formula) else node
        assert isinstance(term, Term)
        variable = Var(f"part'{len(self.terms)}", "int" if term is node else "bool")
        self.terms[variable], self.ranges[variable] = term, value_range(term, self.box)
        return variable if term is node else variable >= 1

    def behind(self, variables: Iterable[Var]) -> dict[Var, Term]:
        """The definitions that these variables need, in order."""
        needed = reachable(variables, lambda var: self.terms[var].variables if var in self.terms else ())
        return {variable: term for variable, term in self.terms.items() if variable in needed}
