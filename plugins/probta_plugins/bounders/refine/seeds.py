"""Predicates that no trace asked for. They are guesses, which the abstraction then tests."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from itertools import count, pairwise, takewhile
from math import gcd, lcm
from typing import TypeAlias

from probta.logic import (
    TRUE,
    Atom,
    Clamp,
    Const,
    Formula,
    Remainder,
    Term,
    Var,
    atoms,
    conjuncts,
    equal,
    formulas,
    sorted_variables,
    weighted_sum,
)
from probta.model import Assign, Assume
from probta_plugins.bounders._abstraction.flow import Flow

_Vector: TypeAlias = dict[Var | None, int]
"""Sparse. The key None is the homogeneous coordinate: 1 in a state, and 0 in a direction."""

_MOST_RESIDUES = 16
_SHORTEST_RUN = 4
_LARGEST_ANALYSIS = 20_000


def seeds(flow: Flow) -> list[Formula]:
    problem = flow.problem
    guards = [label.condition for label in problem.program.alphabet if isinstance(label, Assume)]
    found = [*conjuncts(problem.pre), *(each for atom in atoms(problem.post, *guards) for each in _around(atom))]
    counters = frozenset[Var]().union(*flow.growing.values())
    tests = (edge.label for head in flow.growing for edge in problem.program.outgoing[head])
    for atom in atoms(*(label.condition for label in tests if isinstance(label, Assume))):
        if not counters.isdisjoint(atom.variables) and len(atom.variables) > 1:
            # A loop that runs while i < n keeps i <= n.
            found += [side for cut in atom.cuts for side in (atom.form <= cut, atom.form >= cut - 1)]
            found += [each for var in sorted_variables(atom) for each in _residues(var, _stride(flow, var))]
    if counters and problem.program.size * len(problem.variables) <= _LARGEST_ANALYSIS:
        found += affine_relations(flow)
    return found


def _around(atom: Atom) -> list[Formula]:
    residues = _residues(atom.form.dividend, atom.form.divisor) if isinstance(atom.form, Remainder) else []
    return residues or [atom, ~atom, *(side for cut in atom.cuts for side in (atom.form < cut, atom.form >= cut))]


def _residues(term: Term, modulus: int) -> list[Formula]:
    return [equal(term % modulus, residue) for residue in range(modulus)] if modulus <= _MOST_RESIDUES else []


def _stride(flow: Flow, counter: Var) -> int:
    """The greatest common divisor of the constants by which the variable moves."""
    values = (label.value for label in flow.program.alphabet if isinstance(label, Assign) and label.variable is counter)
    steps = ((value.then if isinstance(value, Clamp) else value) - counter for value in values)
    return gcd(*(step.value for step in steps if isinstance(step, Const)))


def continued(old: Collection[Formula], new: Collection[Formula]) -> Iterator[Formula]:
    """Where a round has lengthened a run of evenly spaced predicates on one quantity, double the run.

    A loop that needs a predicate for each of its n iterations then takes log n rounds.
    """
    families: dict[tuple[Term, bool, tuple[int, ...]], dict[int, bool]] = {}
    known = set(old)
    for each in new:
        if isinstance(each, Atom):
            shape = tuple(cut - each.cuts[0] for cut in each.cuts)
            families.setdefault((each.form, each.starts, shape), {})[each.cuts[0]] = each in known
    for (form, starts, shape), is_old in families.items():
        for first in _next_cuts(is_old):
            yield formulas.atom(form, starts, [first + offset for offset in shape])


def _next_cuts(is_old: Mapping[int, bool]) -> Iterator[int]:
    for pair in pairwise(sorted(is_old)):
        for before, last in (pair, pair[::-1]):
            step = last - before
            if not is_old[last] and last + step not in is_old:
                run = list(takewhile(is_old.__contains__, count(last, -step)))
                if len(run) >= _SHORTEST_RUN and any(is_old[cut] for cut in run):
                    yield from range(last + step, last + step * (len(run) + 1), step)


def affine_relations(flow: Flow) -> list[Formula]:
    """Karr's analysis: at each location, the linear equations that hold whatever the guards say.

    A location keeps a basis of the states that reach it. A `nat` is taken never to stop at 0.
    """
    program = flow.program
    bases: list[dict[Var | None, _Vector]] = [{} for _ in range(program.size)]
    pending = [(program.initial, vector) for vector in _initial_vectors(flow)]
    while pending:
        location, vector = pending.pop()
        vector = {key: k for key, k in vector.items() if k and (key is None or key in flow.live[location])}
        if not _extend(bases[location], vector):
            continue
        for _, label, target in program.outgoing[location]:
            if not isinstance(label, Assign):
                pending.append((target, vector))
                continue
            value = _apply(label.value, vector)
            pending.append((target, vector | {label.variable: value or 0}))
            if value is None:
                pending.append((target, {label.variable: 1}))
    found = (each for location, basis in enumerate(bases) for each in _equations(basis, flow.live[location]))
    return list(dict.fromkeys(found))


def _initial_vectors(flow: Flow) -> list[_Vector]:
    """One for the constants, and one for each free initial value or term that is not linear."""
    vectors: dict[Term | None, _Vector] = {None: {None: 1}}
    for var, term in flow.inputs(TRUE)[0].items():
        parts, vectors[None][var] = term.linear
        for part, k in parts:
            vectors.setdefault(part, {})[var] = k
    return list(vectors.values())


def _apply(term: Term, vector: _Vector) -> int | None:
    """None if the term is not linear."""
    parts, offset = (term.then if isinstance(term, Clamp) else term).linear
    total = offset * vector.get(None, 0)
    for part, k in parts:
        if not isinstance(part, Var):
            return None
        total += k * vector.get(part, 0)
    return total


def _extend(basis: dict[Var | None, _Vector], vector: _Vector) -> bool:
    """Add the vector unless the basis spans it. Each row has a pivot, which is 0 in all the others."""
    for pivot, row in basis.items():
        vector = _eliminate(vector, row, pivot)
    if not vector:
        return False
    pivot = min(vector, key=lambda key: "" if key is None else key.name)
    basis.update({other: _eliminate(row, vector, pivot) for other, row in basis.items()})
    basis[pivot] = vector
    return True


def _eliminate(vector: _Vector, row: _Vector, pivot: Var | None) -> _Vector:
    if pivot not in vector:
        return vector
    combined = {key: row[pivot] * vector.get(key, 0) - vector[pivot] * row.get(key, 0) for key in vector | row}
    divisor = gcd(*combined.values())
    return {key: k // divisor for key, k in combined.items() if k}


def _equations(basis: Mapping[Var | None, _Vector], live: frozenset[Var]) -> Iterator[Formula]:
    """Each variable that is no pivot, in terms of those that are."""
    for var in sorted_variables(*live.difference(basis)) if basis else ():
        rows = [(pivot, row) for pivot, row in basis.items() if var in row]
        scale = lcm(*(row[pivot] for pivot, row in rows))
        summands = ((1 if pivot is None else pivot, row[var] * scale // row[pivot]) for pivot, row in rows)
        yield equal(scale * var, weighted_sum(summands))
