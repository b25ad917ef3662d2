"""Conditions without binders that can hold if a given one can.

Each binder becomes a new variable, about which only what follows from its meaning is said:

- A `forall` that holds does so at each index. One that fails does so at some index, its *witness*.
- An `argmax` lies in its range unless that is empty, and no index there makes its body greater.

Any choice of indices is sound. Those here are the ends, the witnesses, and where the body reads what is read elsewhere.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache

from . import terms
from .terms import BINDERS, Condition, Node, Term, all_of, any_of, instance, minus, negation, within

_ROUNDS = 2
"""An instance of a body can expose the binders within it, and those need instances of their own."""


def weakenings(condition: Condition) -> Iterator[Condition]:
    """First without the conjuncts that have binders, since their instances often only slow the solver down."""
    parts = terms.conjuncts(condition)
    yield all_of(part for part in parts if not part.has_binders)
    if condition.has_binders:
        yield _grounded(condition)


def _grounded(condition: Condition) -> Condition:
    unknowns: dict[Node, Term] = {}
    facts, instances, witnesses = [condition], list[Condition](), list[Term]()
    for is_last in [False] * _ROUNDS + [True]:
        known = len(unknowns)
        while binders := [x for x in _closed(facts + instances) if x.operator in BINDERS and x not in unknowns]:
            for binder in binders:
                index, holds = (terms.variable(f"{name} {len(unknowns)}@", "int") for name in ("index", "holds"))
                if binder.operator == "argmax":
                    unknowns[binder] = index
                    facts.append(any_of([within(minus(*binder.operands[:2]), 1), _is_inside(binder, binder)]))
                elif binder in terms.conjuncts(condition):
                    unknowns[binder] = True
                else:
                    unknowns[binder], fails = within(holds, 1), negation(instance(binder, index))
                    facts.append(any_of([binder, all_of([_is_inside(binder, index), fails])]))
                    witnesses.append(index)
        if is_last or len(unknowns) == known:
            break
        reads = [node.operands for node in _closed(facts) if node.operator == "select"]
        instances = [_at(binder, index) for binder in unknowns for index in _indices(binder, reads, witnesses)]
    return terms.fold(all_of(facts + instances), terms.rebuilt, unknowns)


def _closed(conditions: list[Condition]) -> list[Node]:
    """The subterms that lie within no binder."""
    found = [each for each in conditions if isinstance(each, Node)]
    seen = set(found)
    for node in found:
        for operand in () if node.operator in BINDERS else node.operands:
            if isinstance(operand, Node) and operand not in seen:
                seen.add(operand)
                found.append(operand)
    return found


def _indices(binder: Node, reads: list[tuple[Node, Term]], witnesses: list[Term]) -> Iterable[Term]:
    variable = terms.bound_variable(*binder.constants)
    own = [node.operands for node in _closed([binder.operands[2]]) if node.operator == "select"]
    matched = [
        terms.product(k, minus(index, offset))
        for array, place in own
        for k in (1, -1)
        if variable not in terms.variables(offset := minus(place, terms.product(k, variable)))
        for other, index in reads
        if other is array
    ]
    return dict.fromkeys([*binder.operands[:2], *witnesses, *(matched or (index for _, index in reads))])


@lru_cache(maxsize=4096)
def _at(binder: Node, index: Term) -> Condition:
    outside, there = negation(_is_inside(binder, index)), instance(binder, index)
    if binder.operator == "forall":
        return any_of([negation(binder), outside, there])
    return any_of([outside, within(minus(instance(binder, binder), there), 0)])


def _is_inside(binder: Node, index: Term) -> Condition:
    return all_of([within(minus(index, binder.operands[0]), 0), within(minus(binder.operands[1], index), 0)])
