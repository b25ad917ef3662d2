"""The shared searches against networkx and against listing every path."""

from itertools import count, islice
from random import Random

import networkx
import pytest

from probta._graphs import best_first, cheapest_paths, cycles, distances, leading_to


def random_edges(seed, is_acyclic=False):
    random = Random(seed)
    pairs = [(a, b) for a in range(8) for b in range(8) if (a < b or not is_acyclic) and random.random() < 0.4]
    return [(a, random.randrange(4), b) for a, b in pairs]


@pytest.mark.parametrize("seed", range(20))
def test_distances_are_the_least_and_come_in_order(seed):
    edges, backwards = random_edges(seed), networkx.DiGraph()
    backwards.add_nodes_from(range(8))
    backwards.add_weighted_edges_from((b, a, price) for a, price, b in edges)
    found = distances([0, 7], 0, edges)
    assert found == networkx.multi_source_dijkstra_path_length(backwards, {0, 7})
    assert list(found.values()) == sorted(found.values())
    assert leading_to([0, 7], edges) == set(found)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("is_guided", [False, True])
def test_each_path_comes_once_by_rising_cost(seed, is_guided):
    edges = random_edges(seed, is_acyclic=True)
    left = distances([7], 0, edges)

    def steps(node):
        return [(edge, edge[1], edge[2]) for edge in edges if edge[0] == node and edge[2] in left]

    def every_path(node):
        return [()] if node == 7 else [(edge, *rest) for edge, _, to in steps(node) for rest in every_path(to)]

    found = list(cheapest_paths(0, 0, steps, lambda at: at == 7, lambda cost, at: cost + is_guided * left[at]))
    costs = [sum(price for _, price, _ in path) for path in found]
    assert sorted(found) == sorted(every_path(0)) and costs == sorted(costs)


def test_only_nodes_on_cycles_get_a_component():
    found = cycles({5: [0], 0: [3], 3: [5, 1], 1: [1, 2], 2: [-1]})
    assert list(found.items()) == [(0, {0, 3, 5}), (3, {0, 3, 5}), (5, {0, 3, 5}), (1, {1})]


def test_an_infinite_graph_is_searched_only_as_far_as_it_is_read():
    asked = count()

    def successors(cost, node):
        next(asked)
        return [(cost + 1, node + 1), (cost + 3, node + 2), (cost + 1, 0)]

    assert list(islice(best_first([(5, 0), (0, 0)], successors), 4)) == [(0, 0), (1, 1), (2, 2), (3, 3)]
    assert next(asked) == 3
