"""A strategy that hands the path program of a trace to Spacer, Z3's solver for Horn clauses.

Each cut point on the trace is an unknown relation and each of its letters a clause. Points that the trace visits
twice share their relation, so a solution is a loop invariant. If the path program can violate, the trace itself is
solved in the same way, with a relation for each point.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import z3

from probta import Undecided
from probta.analysis import Letter
from probta.interfaces import InformedGeneraliser, Module, Situation
from probta.logic import FALSE, Formula, Var, substitute
from probta_backends._guarded import checked_limit, in_child, limits
from probta_backends.smt._text import Text

_Edge = tuple[int, Letter, int]
_UNITS_PER_SECOND = 3_000_000


class Spacer(InformedGeneraliser):
    """Z3's Spacer on the path program, and then on the trace, each for at most `seconds` in a process of its own."""

    libraries = ("z3-solver",)

    def __init__(self, seconds: float = 1.0) -> None:
        self._seconds = checked_limit(seconds, "spacer")
        self._hopeless: set[tuple[Formula, frozenset[Letter]]] = set()

    def generalise(self, situation: Situation) -> Module | None:
        word, key = situation.word, (situation.pre, frozenset(situation.word))
        cuts = list(dict.fromkeys(letter.source for letter in word))
        points = [*(cuts.index(letter.source) for letter in word), len(cuts)]
        folded = list(zip(points, word, points[1:], strict=False))
        unrolled = [(point, letter, point + 1) for point, letter in enumerate(word)]
        has_loop = folded != unrolled and key not in self._hopeless
        seconds, units = limits(self._seconds, situation.smt.is_repeatable, _UNITS_PER_SECOND)
        for edges in [list(dict.fromkeys(folded)), unrolled] if has_loop else [unrolled]:
            with suppress(Undecided), situation.smt.limited(self._seconds):
                solve = partial(_solved, situation.problem.variables, situation.pre, edges, units)
                found = in_child(solve, seconds, "Spacer")
                if found is not None and (module := _checked(situation, [*found, FALSE], edges)):
                    return module
            self._hopeless.add(key)
        return None


def _solved(variables: Sequence[Var], pre: Formula, edges: Sequence[_Edge], units: int) -> list[Formula] | None:
    """A proposition for each point but the last, which is `false`."""
    text, end = Text(variables), edges[-1][2]
    bound = " ".join(f"({name} Int)" for name in text.names.values())

    def at(point: int, letter: Letter | None = None) -> str:
        values = (text.encode(letter.updates.get(var, var) if letter else var) for var in variables)
        return "false" if point == end else f"(p{point} {' '.join(values)})"

    clauses = [f"(=> {text.with_sorts(pre)} {at(0)})"]
    clauses += [f"(=> (and {at(s)} {text.with_sorts(letter.guard)}) {at(t, letter)})" for s, letter, t in edges]
    script = [f"(declare-fun p{point} ({'Int ' * len(variables)}) Bool)" for point in range(end)]
    solver = z3.SolverFor("HORN")
    solver.set(rlimit=units)
    # These would remove relations, and give them back with quantifiers.
    for option in ("inline_eager", "inline_linear", "slice"):
        solver.set(f"xform.{option}", False)
    solver.from_string("\n".join([*script, *(f"(assert (forall ({bound}) {clause}))" for clause in clauses)]))
    if solver.check() != z3.sat:
        return None
    constants = [z3.Int(name) for name in text.names.values()]
    relations = (z3.Function(f"p{point}", *[z3.IntSort()] * len(variables), z3.BoolSort()) for point in range(end))
    return [text.read(solver.model().eval(each(*constants)).sexpr()) for each in relations]


def _checked(situation: Situation, at: list[Formula], edges: Sequence[_Edge]) -> Module | None:
    """A wrong solution is Spacer's fault and no reason to end the run. A right one also gets the letters it allows."""
    smt = situation.smt

    def holds(source: int, letter: Letter, target: int) -> bool:
        return smt.implies(at[source] & letter.guard, substitute(at[target], letter.updates))

    if not smt.implies(situation.pre, at[0]) or not all(holds(*edge) for edge in edges):
        return None
    onwards = {(source, letter.target): target for source, letter, target in edges}
    found = dict.fromkeys(edges)
    for source, cut in dict.fromkeys((source, letter.source) for source, letter, _ in edges):
        for letter in situation.alphabet.outgoing[cut]:
            targets = [len(at) - 1, *([onwards[source, letter.target]] if (source, letter.target) in onwards else [])]
            found.update(((source, letter, target), None) for target in targets if holds(source, letter, target))
    return Module(at, [(source, letter.number, target) for source, letter, target in found], {situation.pre: 0})
