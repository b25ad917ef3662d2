"""The meaning of a JANI network, state by state, as its specification gives it. It shares no code with the reader."""

import operator
from collections import Counter
from fractions import Fraction
from itertools import product
from math import prod

_OPERATORS = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": Fraction, "%": operator.mod},
    **{"=": operator.eq, "≠": operator.ne, "<": operator.lt, "≤": operator.le, "∧": operator.and_, "∨": operator.or_},
    **{"min": min, "max": max},
}


def value(expression, values):
    if not isinstance(expression, dict):
        return values[expression] if isinstance(expression, str) else expression
    if expression["op"] == "ite":
        return value(expression["then" if value(expression["if"], values) else "else"], values)
    return _OPERATORS[expression["op"]](value(expression["left"], values), value(expression["right"], values))


class Interpreter:
    """A state is the locations and the values of the variables that are not transient. All names differ."""

    def __init__(self, model):
        self.model, self.system = model, model["system"]
        named = {automaton["name"]: automaton for automaton in model["automata"]}
        self.automata = [named[element["automaton"]] for element in self.system["elements"]]
        variables = [item for owner in (model, *self.automata) for item in owner.get("variables", ())]
        self.transient = {item["name"]: item["initial-value"] for item in variables if item.get("transient")}
        start = tuple((item["name"], item["initial-value"]) for item in variables if not item.get("transient"))
        self.initial = [(places, start) for places in product(*(a["initial-locations"] for a in self.automata))]

    def values(self, state):
        values = dict(state[1]) | self.transient
        for automaton, place in zip(self.automata, state[0], strict=True):
            (location,) = (item for item in automaton["locations"] if item["name"] == place)
            values |= {item["ref"]: value(item["value"], values) for item in location.get("transient-values", ())}
        return values

    def _offers(self, state, index, action):
        place, values = state[0][index], self.values(state)
        edges = [e for e in self.automata[index]["edges"] if (e["location"], e.get("action")) == (place, action)]
        found = [edge["destinations"] for edge in edges if value(edge["guard"]["exp"], values)]
        if not found and action in self.system["elements"][index].get("input-enable", ()):
            found = [[{"location": place, "probability": {"exp": 1}, "assignments": []}]]
        return [[(index, destination) for destination in destinations] for destinations in found]

    def choices(self, state):
        """Each is a list of (probability, successor, the values after the assignments)."""
        vectors = [[(index, None)] for index in range(len(self.automata))]
        if "syncs" not in self.system and len(self.automata) == 1:
            vectors += [[(0, action["name"])] for action in self.model["actions"]]
        for vector in self.system.get("syncs", ()):
            vectors.append([pair for pair in enumerate(vector["synchronise"]) if pair[1]])
        found = [
            [self._step(state, taken) for taken in product(*edges)]
            for vector in vectors
            for edges in product(*(self._offers(state, *pair) for pair in vector))
        ]
        if found and self.model["type"] == "dtmc":
            return [[(share / len(found), *rest) for choice in found for share, *rest in choice]]
        return found or [[(Fraction(1), state, None)]]

    def _step(self, state, taken):
        share = prod(Fraction(value(item["probability"]["exp"], self.values(state))) for _, item in taken)
        places, values = list(state[0]), dict(state[1]) | self.transient
        assignments = [assignment for _, item in taken for assignment in item["assignments"]]
        for level in sorted({item["index"] for item in assignments}):
            values |= {item["ref"]: value(item["value"], values) for item in assignments if item["index"] == level}
        for index, item in taken:
            places[index] = item["location"]
        return share, (tuple(places), tuple((name, values[name]) for name, _ in state[1])), values

    def _graph(self):
        graph, pending = {}, list(self.initial)
        while pending:
            if (state := pending.pop()) not in graph:
                graph[state] = self.choices(state)
                pending += [after for choice in graph[state] for _, after, _ in choice]
        return graph

    def reach(self, goal, best, steps):
        """The probability within so many steps from each initial state, exactly. With None, as a close float."""
        graph, known = self._graph(), Counter()
        goals = {state for state in graph if value(goal, self.values(state))}
        if steps is None:
            graph = {s: [[(float(p), *rest) for p, *rest in c] for c in choices] for s, choices in graph.items()}
        for _ in range(100_000 if steps is None else steps + 1):
            before, known = known, Counter(dict.fromkeys(goals, 1.0 if steps is None else 1))
            for state in graph.keys() - goals:
                known[state] = best(sum(share * before[after] for share, after, _ in c) for c in graph[state])
            if steps is None and all(abs(known[state] - before[state]) < 1e-13 for state in graph):
                break
        return [known[state] for state in self.initial]

    def earn(self, amount, when, best, steps):
        """The expected reward in so many steps from each initial state."""

        def paid(state, assigned):
            on_step = value(amount, assigned) if assigned and "steps" in when else 0
            return on_step + (value(amount, self.values(state)) if "exit" in when else 0)

        graph, known = self._graph(), Counter()
        for _ in range(steps):
            known = {
                state: best(sum(share * (paid(state, a) + known[after]) for share, after, a in c) for c in choices)
                for state, choices in graph.items()
            }
        return [known[state] for state in self.initial]
