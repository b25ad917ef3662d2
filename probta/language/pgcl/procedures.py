"""What is known of procedures before their calls are inlined."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from probta.language import limits
from probta.language.pgcl import syntax
from probta.language.source import Refusal


class Procedures:
    """Refuses recursion, and tells what a piece of code comes to once its calls are inlined."""

    def __init__(self, declared: Mapping[str, syntax.Procedure]) -> None:
        self.declared = declared
        self._sizes: dict[str, int] = {}
        if declared:
            for name in self._callees_first():
                self._sizes[name] = 1 + self.size(declared[name].body)

    def size(self, code: syntax.Statement) -> int:
        """The number of statements, or anything past the limit on edges."""
        total = 0
        for node in _nodes(code):
            if isinstance(node, syntax.Call):
                total += self._sizes.get(node.name, 0)
            elif isinstance(node, syntax.Statement) and not isinstance(node, syntax.Block):
                total += 1
        return min(total, limits.STATEMENTS + 1)

    def nodes(self, code: syntax.Statement) -> Iterator[Any]:
        """The nodes of the code and of every procedure that it may reach."""
        pending, seen = [code], set()
        while pending:
            for node in _nodes(pending.pop()):
                yield node
                if isinstance(node, syntax.Call) and node.name in self.declared and node.name not in seen:
                    seen.add(node.name)
                    pending.append(self.declared[node.name].body)

    def _callees_first(self) -> list[str]:
        from graphlib import CycleError, TopologicalSorter

        calls = {
            name: {
                n.name: n.at for n in _nodes(procedure.body) if isinstance(n, syntax.Call) and n.name in self.declared
            }
            for name, procedure in self.declared.items()
        }
        try:
            return list(TopologicalSorter(calls).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            chain = " calls ".join(f"`{name}`" for name in cycle[:8])
            raise Refusal(f"recursion is not supported, and {chain}: use a loop", calls[cycle[0]][cycle[1]]) from None


def _nodes(root: Any) -> Iterator[Any]:
    pending = [root]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(part for part in node if isinstance(part, tuple | list))
