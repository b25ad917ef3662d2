"""What names stand for.

No two variables can share a name. A declared one has no `'` in its name. A restart keeps a declared x in `x'`, and
`Scope.hidden` numbers all others that are named after a word of the text. A variable that is made without a scope has
a space in its name, which no word has.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from probta.language.pgcl import syntax
from probta.language.source import Refusal
from probta.logic import Expectation, Formula, Node, Sort, Term, Var, all_of
from probta.logic.arrays import bound_variable, for_all, select


class Array(NamedTuple):
    """Each element is a variable of its own, named like `a[2]`. With a `length`, one variable holds them all."""

    elements: tuple[Var, ...]
    length: Term | None = None
    """If it depends on the inputs."""

    def each(self, condition: Callable[[Term], Formula]) -> Formula:
        """That it holds of every element."""
        if self.length is None:
            return all_of(map(condition, self.elements))
        index = bound_variable("index")
        return for_all(index, 0, self.length - 1, condition(select(self.elements[0], index)))


class Parameter(NamedTuple):
    """An `nparam` or `rparam` that has no value, or a constant that depends on one."""

    meaning: Term | Expectation


class Counter(NamedTuple):
    """The variable of a quantifier, or of a `for` loop inside it. Its term is a constant where the loop is unrolled."""

    term: Term
    sort: Sort


Binding: TypeAlias = Var | Array | Counter | Parameter | Fraction | Formula | syntax.Procedure


@dataclass(frozen=True)
class Scope:
    """The names at one place in the text. The scopes of one program share all but `local`."""

    declared: dict[str, Binding] = field(default_factory=dict)
    local: Mapping[str, Binding] = field(default_factory=dict)
    warnings: dict[tuple[int, str], None] = field(default_factory=dict)
    """Each with its offset in the text that is being read."""
    added: dict[tuple[str, Sort, int], Var] = field(default_factory=dict)
    spellings: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))
    shapes: dict[Node, tuple[int, int]] = field(default_factory=dict)
    """The depth and degree of the normal forms seen so far."""

    def extended(self, bindings: Mapping[str, Binding]) -> Scope:
        return replace(self, local={**self.local, **bindings})

    def get(self, name: str) -> Binding | None:
        return self.local[name] if name in self.local else self.declared.get(name)

    def find(self, name: str, at: int) -> Binding:
        if (binding := self.get(name)) is None:
            from difflib import get_close_matches

            similar = get_close_matches(name[:40], sorted([*self.local, *self.declared])[:2000], 1)
            advice = f"did you mean `{similar[0]}`?" if similar else "declare it with nat, int, bool or const"
            raise Refusal(f"`{name[:40]}` is not declared: {advice}", at)
        return binding

    def hidden(self, name: str, sort: Sort, key: int = 0) -> Var:
        """A variable that the translation adds, the same one for the same arguments. The ' keeps it out of answers."""
        if (name, sort, key) not in self.added:
            self.spellings[name] += 1
            taken = self.spellings[name] - (name not in self.declared)  # A restart keeps x in x'.
            self.added[name, sort, key] = Var(f"{name}'{taken or ''}", sort)
        return self.added[name, sort, key]

    def warn(self, message: str, at: int) -> None:
        self.warnings[at, message] = None


def source_name(variable: Var) -> str:
    """`t` for the local variable `f.t'`."""
    return variable.name.partition("'")[0].rpartition(".")[2]


def as_array(binding: Binding) -> Array:
    """A variable is like an array with one element, and anything else like one with none."""
    return binding if isinstance(binding, Array) else Array(variables_of(binding))


def variables_of(binding: Binding) -> tuple[Var, ...]:
    return binding.elements if isinstance(binding, Array) else (binding,) if isinstance(binding, Var) else ()
