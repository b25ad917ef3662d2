"""What a rule is asked: an automaton, and which quantity of it to bound.

A run starts in a state that satisfies `pre`. At each location a scheduler picks one of the actions whose guard holds.
An action is one edge, or the sides of a coin, of which chance picks one. The run earns the cost of each edge, and the
`payoff` if it reaches the ending location in a state that falsifies `post`. Where no action is enabled, it is dropped.
So is one that ends where `post` holds. Under `must_end`, a run that is dropped or never ends earns ∞. The quantity is
the expected earnings, at their greatest or least over schedulers and over inputs. No edge changes a `real` variable,
which is called a *parameter*.

The kernel relies on four things wherever a run can get: an assignment stores a value of its variable's sort, no
denominator is 0 or less, no probability, cost or payoff is negative, and a coin's probabilities add up to 1 at most.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from typing import Any, Literal, NamedTuple, TypeAlias

from .data import INFINITY, Data, Extended, Malformed, integer, require
from .reading import Reader
from .terms import (
    Condition,
    Function,
    Node,
    Ratio,
    Term,
    any_of,
    has_sign,
    is_array,
    minus,
    negation,
    sort_range,
    store,
    substitute,
    within,
)

Side: TypeAlias = Literal["lower", "upper"]
PAID, DROPPED = -1, -2
"""Where runs stop. Each is also the number of every edge that the kernel adds to lead there."""
ZERO, ONE = Ratio(0), Ratio(1)


class Edge(NamedTuple):
    number: int
    target: int
    guard: Condition = True
    probability: Ratio = ONE
    cost: Ratio = ZERO
    update: Mapping[Node, Term] = {}


class Bounds(NamedTuple):
    """What a rule proves. The bound that `Task.every_input` names holds for all inputs, and the other at `state`."""

    lower: Extended = Fraction(0)
    upper: Extended = INFINITY
    state: Mapping[Node, Any] | None = None
    """Whole numbers, and fractions for the parameters."""
    meets_limit: bool = False
    """From every input, the quantity is on the claimed side of `Task.limit`."""
    function: Function | None = None
    """A bound for every input, as a function of the input."""
    is_faultless: bool = False
    """No run takes one of `Task.faults`."""


@dataclass
class Task:
    read: Reader
    initial: int
    actions: dict[int, list[list[Edge]]]
    """At each location and in every state, some action is enabled, and its probabilities add up to 1."""
    pre: Condition
    payoff: Function
    schedulers: Literal["max", "min"]
    inputs: Literal["max", "min"]
    must_end: bool
    ceiling: Extended
    """The upper bound that needs no proof: 1 for a probability, and otherwise ∞."""
    limit: Function | None
    faults: frozenset[int]
    """Edges that show the input to be faulty."""
    restarts: frozenset[int]
    """Edges after which the program starts again from its input, because an observation has failed."""
    edges: Sequence[Any]
    """As the automaton has them. Calls and returns are not among the actions: see `calls.py`."""
    known: dict[Any, Any] = field(default_factory=dict)
    """What rules have worked out for earlier items, such as the commands at a location between some cut points."""

    @property
    def every_input(self) -> Side:
        """The bound that must hold for every input. One input is enough for the other."""
        return "upper" if self.inputs == "max" else "lower"

    def is_chosen(self, side: Side) -> bool:
        """Is one scheduler enough for this bound? Otherwise it must hold under all of them."""
        return (side == "lower") == (self.schedulers == "max")

    def require_known(self, known: Collection[str] = ()) -> None:
        """A rule would misread whichever of `parameters`, `arrays` and `calls` it does not know."""
        require("parameters" in known or not self.read.has_parameters, "parameters: this rule needs their values")
        require("arrays" in known or not self.read.has_arrays, "rule: it knows no arrays or quantifiers")
        require("calls" in known or all(edge[1][0] != "call" for edge in self.edges), "rule: it knows no recursion")

    def trivial(self, side: Side) -> Extended:
        return self.ceiling if side == "upper" else Fraction(0)

    def input(self, data: Data) -> dict[Node, int]:
        """A state that satisfies the precondition. A variable that the data leaves out is 0."""
        state = {var: _value(var, data.get(name, 0)) for name, var in self.read.variables.items()}
        require(data.keys() <= self.read.variables.keys(), "input: a variable is not the program's")
        require(substitute(self.pre, state) is True, "input: it does not satisfy the precondition")
        return state


def _value(var: Node, data: Any) -> Term:
    """An array lists its first elements, and the others are 0."""
    values = list(map(integer, data or ())) if is_array(var) else [integer(data)]
    require(all(within(x, *sort_range(var)) for x in values), "input: the value of {} is no {}".format(*var.constants))
    array: Term = 0
    for index, value in enumerate(values):
        array = store(array, index, value)
    return array if is_array(var) else values[0]


def read_task(automaton: Data, question: Data, parameters: Mapping[str, Fraction] | None = None) -> Task:
    read = Reader(automaton["variables"], parameters)
    edges = [(source, label, _edge(read, n, label, to)) for n, (source, label, to) in enumerate(automaton["edges"])]
    locations = {automaton["initial"], automaton["ending"], *(edge.target for *_, edge in edges)}
    groups: dict[int, dict[Any, list[Edge]]] = {location: {} for location in locations}
    for source, label, edge in edges:
        groups.setdefault(source, {}).setdefault(label[1] if label[0] == "coin" else (edge.number,), []).append(edge)
    require(not groups[automaton["ending"]] and min(groups) >= 0, "automaton: an edge leaves its ending location")
    groups[automaton["ending"]][PAID] = [Edge(PAID, PAID, negation(read.condition(question["post"])))]
    return Task(
        read,
        automaton["initial"],
        {location: _completed(list(group.values())) for location, group in groups.items()},
        read.condition(question["pre"]),
        read.function(question["payoff"]),
        question["schedulers"],
        question["inputs"],
        question["must_end"],
        ceiling_of(automaton, question, read),
        question["limit"] and read.function(question["limit"]),
        frozenset(automaton["faults"]),
        frozenset(automaton["restarts"]),
        automaton["edges"],
    )


def ceiling_of(automaton: Data, question: Data, read: Reader) -> Extended:
    earns_more = question["must_end"] or any(label[0] == "tick" for _, label, _ in automaton["edges"])
    return INFINITY if earns_more or read.function(question["payoff"]) != Function(ONE) else Fraction(1)


def _edge(read: Reader, number: int, label: Any, target: int) -> Edge:
    match label:
        case ["skip"]:
            return Edge(number, target)
        case ["assign", name, value]:
            return Edge(number, target, update={read.variables[name]: read.value(read.variables[name], value)})
        case ["assume", condition]:
            return Edge(number, target, read.condition(condition))
        case ["coin", _, probability]:
            return Edge(number, target, probability=read.ratio(probability))
        case ["tick", amount]:
            return Edge(number, target, cost=read.ratio(amount))
        case ["call" | "return", _, _]:
            return Edge(number, target, guard=False)
    raise Malformed(f"edge {number} has no label that the kernel knows")


def _completed(actions: list[list[Edge]]) -> list[list[Edge]]:
    """Give the runs that are dropped an edge: those for which a coin has no side, and those that are stuck."""
    for action in (action for action in actions if action[0].probability is not ONE):  # The coins.
        above, below = reduce(Ratio.plus, (edge.probability for edge in action))
        if has_sign(rest := minus(below, above), 1) is not False:
            action.append(Edge(DROPPED, DROPPED, probability=Ratio(rest, below)))
    stuck = not is_test(actions) and negation(any_of(action[0].guard for action in actions))
    return actions if stuck is False else [*actions, [Edge(DROPPED, DROPPED, stuck)]]


def is_test(actions: list[list[Edge]]) -> bool:
    """Is one of two actions enabled exactly when the other is not?"""
    return len(actions) == 2 and actions[1][0].guard is negation(actions[0][0].guard)
