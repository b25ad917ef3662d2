"""An upper bound by the paper's proof rule.

If L(P) ⊆ L(Q) ∪ L(A) and Q holds no violating trace, then no scheduler violates with a greater probability
than the most that reaches A's ending location. The rule applies to each cell of the precondition by itself.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from probta.analysis.letters import Alphabet
from probta.certificate import block_modules
from probta.certificate.block_modules import Arc, BlockModules, Start
from probta.certificate.proved import Solver, require
from probta.certificate.submission import Translation
from probta.interfaces import Evidence
from probta.logic import FALSE, Formula
from probta.model import CFMDP, FloydHoare, Label, Problem


@dataclass(frozen=True, eq=False)
class Cell:
    condition: Formula
    """The initial states that this cell answers for."""
    modules: tuple[FloydHoare, ...]
    """Q. Propositions may use `x@0` for the value that x started with."""
    residual: CFMDP
    """A."""
    bounds: tuple[Fraction, ...]
    """For each location of A, at least the probability of reaching its ending location."""


@dataclass(frozen=True, eq=False)
class Modules(Evidence):
    cells: tuple[Cell, ...]


def translated(evidence: Modules, problem: Problem, smt: Solver) -> Translation:
    """With a cut point at every location, a letter is a label or the violating end, and this is `block_modules`."""
    cuts = frozenset(range(problem.program.size))
    letters: defaultdict[Label | None, list[int]] = defaultdict(list)
    for letter in Alphabet(problem, cuts).letters:
        letters[letter.path[0].label if letter.path else None].append(letter.number)
    # Equal propositions are one location of Q, as each edge is a valid triple by itself.
    in_q: defaultdict[Formula, int] = defaultdict(lambda: len(in_q))
    certified: dict[Arc, None] = {}
    for module in dict.fromkeys(module for cell in evidence.cells for module in cell.modules):
        at = [in_q[proposition] for proposition in module.propositions]
        certified.update({(at[s], n, at[t]): None for s, label, t in module.edges for n in letters[label]})
        certified.update({(at[end], n, in_q[FALSE]): None for end in sorted(module.accepting) for n in letters[None]})
    starts, residual, bounds = [], list[Arc](), list[Fraction]()
    for number, cell in enumerate(evidence.cells):
        a, first = cell.residual, len(bounds)
        require(len(cell.bounds) == a.size, f"cell {number}, bounds: A needs one for each location")
        residual += [(first + s, n, first + t) for s, label, t in a.edges for n in letters[label]]
        residual += [(first + a.ending, n, first + a.ending) for n in letters[None]]
        bounds += cell.bounds
        initial = tuple(in_q[module.propositions[module.initial]] for module in cell.modules)
        starts.append(Start(cell.condition, initial, first + a.initial))
    blocks = BlockModules(cuts, (), tuple(starts), tuple(in_q), tuple(certified), tuple(residual), tuple(bounds))
    return block_modules.translated(blocks, problem, smt)
