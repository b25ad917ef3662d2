"""Terms that may measure how far a run is from the end of its loop."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import product as pairs

from probta.logic import Const, Term, Var, atoms, is_linear, substitute, weighted_sum
from probta_plugins.bounders.inductive.program import Program


def to_borders(program: Program, cuts: Iterable[int], changing: Collection[Var]) -> list[Term]:
    """Each compared form that changes, less a value at which its comparison turns."""
    tests = atoms(*(guard for cut in sorted(cuts) for guard in program.guards(cut)))
    moving = (atom for atom in tests if not atom.variables.isdisjoint(changing))
    return list(dict.fromkeys(atom.form - value for atom in moving for value in atom.cuts))


def axes(borders: Iterable[Term], changing: Iterable[Var]) -> list[Term]:
    """Coordinates around the end of the loop: one linear border for each form, and the variables of the others."""
    found: dict[Term, Term] = {}
    for border in borders:
        for axis in [border] if is_linear(border) else [var for var in changing if var in border.variables]:
            found.setdefault(axis - axis.linear[1], axis)
    return list(found.values())


def squared(coordinates: Sequence[Term], steps: Iterable[tuple[Fraction, Mapping[Var, Term]]]) -> Term | None:
    """The squared length in the basis in which these steps spread alike in all directions, if they spread in all."""
    from flint import fmpq, fmpq_mat

    size = len(coordinates)
    moments = fmpq_mat(size, size)
    for probability, updates in steps:
        shifts = [substitute(each, updates) - each for each in coordinates]
        if all(isinstance(shift, Const) for shift in shifts):
            column = fmpq_mat(size, 1, [shift.linear[1] for shift in shifts])
            moments += column * column.transpose() * fmpq(*probability.as_integer_ratio())
    if moments.det() == 0:
        return None
    weights, _ = moments.inv().numer_denom()
    return weighted_sum((coordinates[i] * coordinates[j], int(weights[i, j])) for i, j in pairs(range(size), repeat=2))
