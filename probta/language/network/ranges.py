"""What the variables' ranges show about conditions, without a solver. "Possible" is always the safe answer.

With x and y in [0..9], `x < y & x + 1 > 9` is impossible: the second atom narrows x to 9, and then no y is left.
"""

from __future__ import annotations

from collections import ChainMap, Counter, defaultdict
from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from itertools import combinations, product
from typing import cast

from probta.language.network.values import Box
from probta.logic import FALSE, Atom, Formula, Interval, Ite, Or, Term, Var, any_of, between, conjuncts, value_range

# Giving up costs only a check at run time, so the search stays short.
_MOST_CASES = 60
_NARROWING_ROUNDS = 3
_FEW_GUARDS = 4
_FEW_VARIABLES = 100


class _Overlay(ChainMap[Var, Interval]):
    """A copy is faster to read, but one for each guard would take quadratic room."""

    def __init__(self, outer: Box) -> None:
        self.maps, self._size = [{}, cast(dict[Var, Interval], outer)], len(outer)

    def __len__(self) -> int:
        return self._size


class Ranges:
    def __init__(self, box: Box) -> None:
        self.box = box
        self._answers: dict[tuple[Formula, ...], bool] = {}
        self._boxes: dict[Formula, Box | None] = {}
        self._cases_left = 0

    def is_possible(self, *conditions: Formula) -> bool:
        """Might all the conditions hold in one state?"""
        if conditions not in self._answers:
            self._cases_left = _MOST_CASES
            parts = [part for condition in conditions for part in conjuncts(condition)]
            self._answers[conditions] = FALSE not in parts and self._search(parts, self.box)
        return self._answers[conditions]

    def within(self, guard: Formula) -> Box | None:
        """The ranges where the guard holds, or None if it never does."""
        if guard not in self._boxes:
            self._boxes[guard] = None if guard is FALSE else _narrowed(conjuncts(guard), self.box)
        return self._boxes[guard]

    def _search(self, parts: Sequence[Formula], outer: Box) -> bool:
        box = _narrowed(parts, outer)
        if box is None:
            return False
        atoms = [part for part in parts if isinstance(part, Atom)]
        clauses = [[case for case in part.operands if may_hold(case, box)] for part in parts if isinstance(part, Or)]
        if not all(clauses) or _clash(atoms):
            return False
        self._cases_left -= 1
        if self._cases_left < 0:
            return True
        if clauses:
            shortest = min(clauses, key=len)
            split = [part for part in parts if isinstance(part, Or)][clauses.index(shortest)]
            rest = [part for part in parts if part is not split]
            return any(self._search([*rest, *conjuncts(case)], box) for case in shortest)
        for atom in atoms:
            for part, factor in atom.form.linear[0]:
                if isinstance(part, Ite):
                    rest = [other for other in atoms if other is not atom]
                    cases = (
                        condition & _with_form(atom, atom.form + factor * (branch - part))
                        for condition, branch in ((part.condition, part.then), (~part.condition, part.otherwise))
                    )
                    return any(case is not FALSE and self._search([*rest, *conjuncts(case)], box) for case in cases)
        return True

    def overlaps(self, guards: Sequence[Formula]) -> Iterator[tuple[int, int]]:
        """The pairs of guards that might hold together, by index."""
        boxes = {index: box for index, guard in enumerate(guards) if (box := self.within(guard)) is not None}
        pinned = {index: fixed_values(guards[index].variables, box) for index, box in boxes.items()}
        for one, other in _compatible(list(pinned), pinned):
            if self.is_possible(guards[one], guards[other]):
                yield one, other


def fixed_values(variables: Iterable[Var], box: Box) -> dict[Var, int]:
    """Those of the variables whose range is one value, with that value."""
    ends = {var: box[var] for var in variables if not var.is_real}
    return {var: low for var, (low, high) in ends.items() if low is not None and low == high}


def _compatible(indices: list[int], pinned: dict[int, dict[Var, int]]) -> Iterator[tuple[int, int]]:
    """The pairs that pin no variable to different values. Sorting by one variable at a time avoids trying all."""
    pending = [indices]
    while pending:
        indices = pending.pop()
        values = Counter(pair for index in indices for pair in pinned[index].items())
        separated: dict[Var, tuple[int, int]] = {}
        for (var, _), count in values.items():
            seen, pairs = separated.get(var, (0, 0))
            separated[var] = seen + count, pairs + seen * count
        best = max(separated, key=lambda var: (separated[var][1], var.key), default=None)
        if best is None or not separated[best][1] or len(indices) <= _FEW_GUARDS:
            candidates: Iterator[tuple[int, int]] = combinations(indices, 2)
        else:
            groups = defaultdict(list)
            for index in indices:
                groups[pinned[index].get(best)].append(index)
            pending += groups.values()
            candidates = product(groups.get(None, ()), (index for index in indices if best in pinned[index]))
        for one, other in candidates:
            if all(pinned[other].get(var, value) == value for var, value in pinned[one].items()):
                yield min(one, other), max(one, other)


def may_hold(formula: Formula, box: Box) -> bool:
    """A quick test that looks at each atom by itself."""
    if isinstance(formula, Atom):
        return _admitted(formula, value_range(formula.form, box)) is not None
    if isinstance(formula, Or):
        return any(may_hold(operand, box) for operand in formula.operands)
    return formula is not FALSE and all(may_hold(operand, box) for operand in conjuncts(formula))


def _admitted(atom: Atom, interval: Interval) -> Interval | None:
    """The least interval with all the values in this one that the atom admits."""
    low, high = interval
    if not (atom.starts if low is None else atom.admits(low)):
        low = next((cut for cut in atom.cuts if low is None or cut > low), None)
        if low is None or (high is not None and low > high):
            return None
    if not atom.admits(atom.cuts[-1] if high is None else high):
        high = max(cut for cut in atom.cuts if high is None or cut <= high) - 1
    return low, high


def _narrowed(parts: Sequence[Formula], outer: Box) -> Box | None:
    box: MutableMapping[Var, Interval] = dict(outer) if len(outer) <= _FEW_VARIABLES else _Overlay(outer)
    atoms = sorted((part for part in parts if isinstance(part, Atom)), key=lambda atom: atom.form.size)
    for _ in range(_NARROWING_ROUNDS if atoms and atoms[-1].form.size > 1 else 1):
        for atom in atoms:
            admitted = _admitted(atom, value_range(atom.form, box))
            if admitted is None:
                return None
            if isinstance(atom.form, Var):
                box[atom.form] = admitted
            elif not _narrow_summands(atom.form, admitted, box):
                return None
    return box


def _narrow_summands(form: Term, admitted: Interval, box: MutableMapping[Var, Interval]) -> bool:
    """Each summand is the sum less the others. False if that leaves some variable no value."""
    (least, most), (floor, ceiling) = admitted, value_range(form, box)
    if least is None or most is None or floor is None or ceiling is None:
        return True
    for var, factor in form.linear[0]:
        if isinstance(var, Var):
            low, high = box[var]
            assert low is not None and high is not None
            above, below = (most - floor) // abs(factor), (ceiling - least) // abs(factor)
            above, below = (above, below) if factor > 0 else (below, above)
            low, high = max(low, high - below), min(high, low + above)
            if low > high:
                return False
            box[var] = low, high
    return True


def _clash(atoms: Sequence[Atom]) -> bool:
    """Do the atoms on some one form contradict each other?"""
    met: dict[Term, Formula] = {}
    for atom in atoms:
        met[atom.form] = atom if met.get(atom.form, atom) is atom else met[atom.form] & atom
    return FALSE in met.values()


def _with_form(atom: Atom, form: Term) -> Formula:
    return any_of(between(form, low, high) for low, high in atom.intervals)
