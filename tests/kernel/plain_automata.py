"""What small automata in the kernel's plain data do, worked out with no help from the kernel."""

import math
from collections import defaultdict
from itertools import product

import numpy as np

IS_ONE = ["in", "x", [1, 1]]


class TooLarge(Exception):
    pass


def evaluate(data, store):
    if not isinstance(data, list):
        return store[data] if isinstance(data, str) else data
    operator, first, *rest = data
    value = evaluate(first, store)
    match operator:
        case "sum":
            return value + sum(k * evaluate(part, store) for k, part in rest)
        case "in":
            return any(low <= value <= high for low, high in rest)
        case "ite":
            return evaluate(rest[not value], store)
        case "and" | "or":
            return (all if operator == "and" else any)(evaluate(part, store) for part in data[1:])
    return {"not": not value, "clamp": max(value, 0)}[operator]


def ratio(data, store):
    return evaluate(data[0], store) / evaluate(data[1], store)


def actions(edges, location, store):
    """Each enabled action as a list of (probability, cost, edge number, next store). A pick offers 0, 1 and 2."""
    found = defaultdict(list)
    for n, (source, label, _) in enumerate(edges):
        match label if source == location else None:
            case ["coin", name, share]:
                found["coin", name].append((ratio(share, store), 0, n, store))
            case ["assign", name, value]:
                found[n].append((1, 0, n, store | {name: evaluate(value, store)}))
            case ["pick", name]:
                found.update({(n, value): [(1, 0, n, store | {name: value})] for value in range(3)})
            case ["tick", amount]:
                found[n].append((1, ratio(amount, store), n, store))
            case [kind, *guard] if kind != "assume" or evaluate(guard[0], store):
                found[n].append((1, 0, n, store))
    return list(found.values())


def chains(start, successors):
    """The Markov chain of each scheduler without memory: the states, with the start first, and the action of each.

    An action is a list of (probability, cost, next state). A next state of None stops the run.
    """
    states, options = [start], []
    for state in states:
        options.append(successors(state))
        states += dict.fromkeys(to for action in options[-1] for *_, to in action if to and to not in states)
        if len(states) > 80 or math.prod(map(len, options)) > 600:
            raise TooLarge
    return ((states, picks) for picks in product(*options))


def earnings(states, picks, must_end=False):
    """From each state of a Markov chain. Under `must_end`, a run that never stops earns ∞."""
    size, rows = len(states), {state: row for row, state in enumerate(states)}
    moves, earned, leaves = np.zeros((size, size)), np.zeros(size), np.zeros(size, bool)
    for row, action in enumerate(picks):
        for p, cost, after in action:
            earned[row] += p * cost
            leaves[row] |= after is None
            if after is not None:
                moves[row, rows[after]] += p
    reaches = np.linalg.matrix_power(np.eye(size) + moves, size) > 0
    is_recurrent = (reaches <= reaches.T).all(axis=1) & ~(reaches @ leaves)
    is_infinite = reaches @ (np.isinf(earned) | is_recurrent & ((earned > 0) | must_end))
    rest, values = ~is_infinite & ~is_recurrent, np.where(is_infinite, math.inf, 0)
    values[rest] = np.linalg.solve(np.eye(rest.sum()) - moves[rest][:, rest], earned[rest])
    return values
