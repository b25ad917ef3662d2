"""A path's automaton as one more variable, `ltl'`, which every step updates from the state that it leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from probta.language.network.automaton import FAILED, MET, Automaton, Owed, progressed
from probta.language.network.formulas import Operator
from probta.language.network.model import Memory, Property
from probta.language.network.values import Value
from probta.logic import FALSE, TRUE, Const, Formula, Term, Var, any_of, ite

_MOST_CASES = 400
"""Beyond so many cases in the update, the product is built state by state."""


class _Test(NamedTuple):
    condition: Formula
    then: _Tree
    otherwise: _Tree


_Tree: TypeAlias = _Test | Owed


class _TooLarge(Exception):
    pass


def remembering(prop: Property, operator: Operator) -> Property | None:
    """The property with the operator's path. None if that has a nested operator or a reward bound, or is too large."""
    automaton = Automaton(operator)
    atoms = [atom for atom in automaton.atoms if isinstance(atom, Value)]
    if automaton.counters or len(atoms) < len(automaton.atoms):
        return None
    owing, leaves = [automaton.start], list[Owed]()

    def tree(owed: Owed, truths: dict[int, bool]) -> _Tree:
        """Tests the atoms one by one, as far as the next state depends on them."""
        try:
            leaves.append(following := progressed(owed, truths))
        except KeyError as missing:
            (number,) = missing.args
            condition = atoms[number].formula(prop.at)
            if condition in (TRUE, FALSE):
                return tree(owed, truths | {number: condition is TRUE})
            return _Test(condition, *(tree(owed, truths | {number: truth}) for truth in (True, False)))
        if len(leaves) > _MOST_CASES:
            raise _TooLarge
        if following not in (MET, FAILED, *owing):
            owing.append(following)
        return following

    try:
        trees = [tree(owed, {}) for owed in owing]
    except _TooLarge:
        return None
    variable = Var("ltl'")
    whole = _by_state(variable, trees, 0)
    undefined = any_of(atom.undefined for atom in atoms)
    following = _term(whole, lambda owed: owing.index(owed) if owed in owing else 0)
    return replace(
        prop,
        goal=Value(_where(whole, MET), undefined),
        stay=Value(~_where(whole, FAILED)),
        complemented=automaton.complemented,
        memory=Memory(variable, len(owing), following),
    )


def _by_state(variable: Var, trees: list[_Tree], first: int) -> _Tree:
    if (half := len(trees) // 2) == 0:
        return trees[0]
    low, high = _by_state(variable, trees[:half], first), _by_state(variable, trees[half:], first + half)
    return _Test(variable < first + half, low, high)


def _term(tree: _Tree, number: Callable[[Owed], int]) -> Term:
    if isinstance(tree, _Test):
        return ite(tree.condition, _term(tree.then, number), _term(tree.otherwise, number))
    return Const(number(tree))


def _where(tree: _Tree, owed: Owed) -> Formula:
    if isinstance(tree, _Test):
        then, otherwise = _where(tree.then, owed), _where(tree.otherwise, owed)
        return then if then is otherwise else (tree.condition & then) | (~tree.condition & otherwise)
    return TRUE if tree == owed else FALSE
