"""The product of a program with an abstract domain. It is both a module of Q and the residual A."""

from __future__ import annotations

from collections.abc import Generator, Hashable, Iterator
from fractions import Fraction
from typing import Generic, Protocol, TypeVar

from probta import Undecided
from probta.certificate import Cell
from probta.interfaces import GOAL, Mdp, MdpSolver, SmtSolver
from probta.logic import FALSE, Formula
from probta.model import CFMDP, Coin, Edge, FloydHoare

S = TypeVar("S", bound=Hashable)

PATIENCE = 1.0
"""The seconds after which a query counts as undecided."""

_NODES_PER_HEARTBEAT = 64
_NODES_PER_LOCATION = 8
_BITS_PER_NODE = 4_000
_ONE = Fraction(1)


class Domain(Protocol[S]):
    """Abstract states, each of which stands for a proposition."""

    def start(self) -> S: ...

    def step(self, state: S, edge: Edge) -> S | None:
        """A state that makes a valid Hoare triple, or None if the edge cannot be taken."""

    def can_violate(self, state: S) -> bool:
        """Asked at the ending location."""

    def proposition(self, location: int, state: S) -> Formula: ...


def possible(smt: SmtSolver, formula: Formula) -> bool:
    """False only if no state satisfies the formula, so a solver that gives up costs precision alone."""
    try:
        with smt.limited(PATIENCE):
            return smt.satisfiable(formula)
    except Undecided:
        return True


class Unfolding(Generic[S]):
    """Nodes are pairs of a location and a state, numbered from the initial one."""

    def __init__(self, program: CFMDP, domain: Domain[S]) -> None:
        self.program, self.domain = program, domain
        self.nodes = [(program.initial, domain.start())]
        self.actions: list[list[list[Edge]]] = []
        """The edges out of each expanded node. The nodes past this list are the frontier."""
        self.blocked: list[Edge] = []
        """The edges that cannot be taken. Their targets mean nothing."""
        self.goals: set[int] = set()
        """The nodes that count as violating: those that can, and the frontier."""
        self._bits = [0]
        """For each node, the length of the denominator of the path that found it."""
        self._all_bits = 0
        self.values: list[Fraction] = []
        self.strategy: list[int] = []

    def build(self, mdp: MdpSolver, most_nodes: int) -> Generator[None, None, None]:
        """Expand breadth first, and find each node's greatest probability of reaching a goal."""
        most_nodes += _NODES_PER_LOCATION * self.program.size
        numbers = {self.nodes[0]: 0}
        groups: dict[int, list[list[Edge]]] = {}
        while len(self.actions) < len(self.nodes) and self.size < most_nodes:
            node = len(self.actions)
            location, state = self.nodes[node]
            if location not in groups:
                groups[location] = list(self.program.actions(location).values())
            followed = (list(self._follow(node, group, numbers)) for group in groups[location])
            self.actions.append(list(filter(None, followed)))
            if location == self.program.ending and self.domain.can_violate(state):
                self.goals.add(node)
            if node % _NODES_PER_HEARTBEAT == 0:
                yield None
        self.goals.update(range(len(self.actions), len(self.nodes)))
        values, strategy = mdp.exact(Mdp.build(map(self._rows, range(len(self.nodes)))))
        self.values, self.strategy = list(values), list(strategy)

    def _follow(self, node: int, group: list[Edge], numbers: dict[tuple[int, S], int]) -> Iterator[Edge]:
        for edge in group:
            state = self.domain.step(self.nodes[node][1], edge)
            if state is None:
                self.blocked.append(Edge(node, edge.label, 0))
                continue
            target = numbers.setdefault((edge.target, state), len(self.nodes))
            if target == len(self.nodes):
                self.nodes.append((edge.target, state))
                self._bits.append(self._bits[node] + probability(edge).denominator.bit_length() - 1)
                self._all_bits += self._bits[-1]
            yield Edge(node, edge.label, target)

    def _rows(self, node: int) -> list[list[tuple[Fraction, int]]]:
        if node in self.goals:
            return [[(_ONE, GOAL)]]
        return [[(probability(edge), edge.target) for edge in action] for action in self.actions[node]]

    @property
    def size(self) -> int:
        """In nodes. Exact values deep in a chain take far more memory than their nodes, so they count as well."""
        return len(self.nodes) + self._all_bits // _BITS_PER_NODE

    @property
    def upper(self) -> Fraction:
        return self.values[0]

    def is_frontier(self, node: int) -> bool:
        return node >= len(self.actions)

    def chosen(self, node: int) -> list[Edge]:
        """The maximising strategy's edges, without those from which no goal is in reach."""
        if node in self.goals or not self.values[node]:
            return []
        return [edge for edge in self.actions[node][self.strategy[node]] if self.values[edge.target]]

    def cell(self, condition: Formula) -> Cell:
        """The proof of `upper`. Past a node of value 1 there is nothing to prove, so A goes on as the program."""
        kept = self._uncertain_nodes()
        return Cell(condition, (self._module(kept),) if kept else (), *self._residual())

    def _uncertain_nodes(self) -> dict[int, int]:
        order = [0] if self.upper < 1 else []
        numbers = dict.fromkeys(order, 0)
        for node in order:
            for edge in self._edges(node):
                if edge.target not in numbers and self.values[edge.target] < 1:
                    numbers[edge.target] = len(order)
                    order.append(edge.target)
        return numbers

    def _edges(self, node: int) -> Iterator[Edge]:
        return (edge for action in self.actions[node] for edge in action)

    def _module(self, kept: dict[int, int]) -> FloydHoare:
        propositions = (*(self.domain.proposition(*self.nodes[node]) for node in kept), FALSE)
        taken = (edge for node in kept for edge in self._edges(node) if edge.target in kept)
        edges = [Edge(kept[source], label, kept[target]) for source, label, target in taken]
        edges += [Edge(kept[source], label, len(kept)) for source, label, _ in self.blocked if source in kept]
        accepting = frozenset(number for node, number in kept.items() if self.nodes[node][0] == self.program.ending)
        return FloydHoare(propositions, tuple(edges), 0, accepting)

    def _residual(self) -> tuple[CFMDP, tuple[Fraction, ...]]:
        """A place is a node, or ~location in the copy of the program."""

        def place(node: int) -> int:
            return node if self.values[node] < 1 else ~self.nodes[node][0]

        places = list(dict.fromkeys([place(0), ~self.program.ending]))
        numbers = {at: number for number, at in enumerate(places)}
        edges = []
        for at in places:
            if at < 0:
                moves = [(label, ~target) for _, label, target in self.program.outgoing[~at]]
            else:
                moves = [(label, place(target)) for _, label, target in self._edges(at) if self.values[target]]
            for label, target in moves:
                if numbers.setdefault(target, len(places)) == len(places):
                    places.append(target)
                edges.append(Edge(numbers[at], label, numbers[target]))
        bounds = tuple(_ONE if at < 0 else self.values[at] for at in places)
        return CFMDP(tuple(edges), 0, numbers[~self.program.ending]), bounds


def probability(edge: Edge) -> Fraction:
    return edge.label.probability if isinstance(edge.label, Coin) else _ONE
