"""How to split the precondition into cells."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, combinations, permutations

from probta.analysis import VIOLATION, box_of
from probta.analysis.letters import Alphabet, Letter, Word
from probta.errors import Undecided
from probta.heuristics.conditions import Conditions
from probta.logic import Formula, State, all_of, atoms, evaluate, sorted_variables, value_range
from probta.model import Choice, Coin, Label

# With this few inputs, one split into all of them saves a round for each.
_MOST_INPUTS = 64
# Every proposition in a cell may repeat its condition, so that has to stay short.
_LARGEST_CONDITION = 150
# A split on the order of the inputs gains nothing for two of them, and takes quadratic time for many.
_FEWEST_COMPARED = 3
_MOST_COMPARED = 16


def few_inputs(conditions: Conditions) -> list[Formula]:
    """A cell for each initial value of the live terms, if there are several but few."""
    terms, initial, pre = conditions.live_terms, conditions.alphabet.initial, conditions.alphabet.problem.pre
    meanings, box = terms.meanings[initial].values(), box_of(pre)
    if all((ends := value_range(term, box))[0] is not None and ends[0] == ends[1] for term in meanings):
        return []
    cells, left = list[Formula](), pre
    with suppress(Undecided):
        if any(conditions.can_hold(pre & ((term > _MOST_INPUTS) | (term < -_MOST_INPUTS))) for term in meanings):
            return []
        while len(cells) < _MOST_INPUTS and (state := conditions.state(left)) is not None:
            values = terms.proposition(initial, terms.start(state))
            cells.append(pre & values)
            left &= ~values
        return cells if cells[1:] and not conditions.can_hold(left) else []
    return []


def sides_of_split(
    conditions: Conditions, cell: Formula, mainstream: Sequence[Word], incompatible: Sequence[Word]
) -> list[Formula]:
    """The cells of a split. The paper splits on H, but first try an order of the inputs, or a short part of H.

    An order is more general, and a short condition is cheaper.
    """
    orders, rest = list[Formula](), cell
    for word in (*mainstream[:1], *incompatible):
        if (order := _order(conditions, cell, word)) is None or not _splits(conditions, rest, order):
            break
        orders.append(cell & order)
        rest &= ~order
    if orders:
        return [*orders, rest]
    shared, heaviest = all_of(map(conditions.of, mainstream)), conditions.of((*mainstream, *incompatible)[0])
    options = [shared, heaviest, conditions.of(incompatible[0])]
    short = (each for each in (*options, *atoms(*options[1:])) if each.size <= _LARGEST_CONDITION)
    chosen = next((each for each in chain(short, options) if _splits(conditions, cell, each)), None)
    return [cell] if chosen is None else [cell & chosen, cell & ~chosen]


def _splits(conditions: Conditions, cell: Formula, condition: Formula) -> bool:
    return conditions.can_hold(cell & condition) and conditions.can_hold(cell & ~condition)


def _order(conditions: Conditions, cell: Formula, word: Word) -> Formula | None:
    """The comparisons between inputs under which a run violates if its coins fall as the word's do.

    Say that a fault skips the input e in the search for a maximum. The word fixes the order of all inputs, but
    "e is the greatest" is enough.
    """
    condition = conditions.of(word)
    inputs = [var for var in sorted_variables(condition) if var.sort != "bool"]
    if not _FEWEST_COMPARED <= len(inputs) <= _MOST_COMPARED or (state := conditions.state(cell & condition)) is None:
        return None
    pairs = {a <= b: a < b for a, b in permutations(inputs, 2) if state[a] <= state[b]}
    kept = conditions.implied(cell & condition, list(pairs))
    # Drop each comparison without which the run still violates. One that the others imply is tried again later.
    untried, put_off = list(kept), list[Formula]()
    while untried:
        others = [other for other in kept if other is not untried[0]]
        state = conditions.state(all_of([cell, *(pairs[other] for other in others), ~untried[0]]))
        if state is None:
            put_off.append(untried[0])
        elif _violates_like(conditions.alphabet, word, state):
            kept, untried, put_off = others, untried + put_off, []
        del untried[0]
    state = conditions.state(all_of([cell, *(pairs[each] for each in kept)]))
    if state is None or not _violates_like(conditions.alphabet, word, state):
        return None
    # Of equal inputs, the first counts as the greater. The cells are then disjoint, and easier to prove exhaustive.
    strict = {a <= b for a, b in combinations(inputs, 2)}
    return all_of(pairs[each] if each in strict else each for each in kept)


def _violates_like(alphabet: Alphabet, word: Word, state: State) -> bool:
    """Does the run from the state violate, if its coins and choices fall as the word's do?"""
    cut, sides = alphabet.initial, [side for letter in word for side in _sides(letter)]
    for _ in range(2 * len(word)):
        alike = (each for each in alphabet.outgoing[cut] if (own := _sides(each)) == sides[: len(own)])
        letter = next((each for each in alike if evaluate(each.guard, state)), None)
        if letter is None or letter.target == VIOLATION:
            return letter is not None
        cut, sides, state = letter.target, sides[len(_sides(letter)) :], letter.after(state)
    return False


def _sides(letter: Letter) -> list[Label]:
    return [edge.label for edge in letter.path if isinstance(edge.label, Coin | Choice)]
