"""A certificate picks its own cut points, so the commands must mean the program for every set that `fuse` accepts."""

from fractions import Fraction
from functools import cache
from itertools import pairwise, product
from random import Random

import probta
from probta.analysis.blocks import VIOLATION, fuse
from probta.logic import evaluate
from probta.model import execute, weight
from probta.states import Graph, listing_of

TERMS = ["m - n", "n - 1", "z", "z - m", "(z + n) / 2", "(m - 2) % 3", "m * z", "2 - m + n", "-n", "m + 1", "1"]


def condition(random):
    left, right = random.sample(TERMS, 2)
    return random.choice([f"{left} {random.choice(['<', '<=', '=', '!='])} {right}", "b", "n > 0", "m >= n", "z < 0"])


def statement(random, depth):
    if not depth:
        assignment = f"{random.choice('mnz')} := {random.choice(TERMS)}"
        test = condition(random)
        return random.choice([assignment] * 4 + [f"b := {test}", f"assume({test} || b)", f"assert({test} || b)"])
    left, right = (statement(random, random.choice([0, depth - 1, depth - 1])) for _ in range(2))
    forks = [f"{{{left}}} [1/3] {{{right}}}", f"if ({condition(random)}) {{{left}}} else {{{right}}}"]
    return random.choice([*forks, *forks, f"{{{left}}} [] {{{right}}}", *[f"{left}; {right}"] * 4])


def values_by_edges(problem):
    @cache
    def value(location, values):
        state = dict(zip(problem.variables, values, strict=True))
        if location == problem.program.ending:
            return Fraction(not evaluate(problem.post, state))

        def after(edge):
            reached = execute([edge.label], state)
            return 0 if reached is None else weight([edge.label]) * value(edge.target, tuple(reached.values()))

        return max(sum(map(after, edges)) for edges in problem.program.actions(location).values())

    return value


def steps_by_formulas(commands, variables, values):
    state = dict(zip(variables, values, strict=True))
    for command in commands:
        if evaluate(command.guard, state):
            happening = (outcome for outcome in command.outcomes if evaluate(outcome.guard, state))
            yield [(o, tuple(evaluate(o.updates.get(var, var), state) for var in variables)) for o in happening]


def values_by_machine(problem, tracked, cut, samples, value):
    graph = Graph(problem, tracked, listing_of(tracked, {cut: samples}))
    list(graph.expand(len(samples)))
    (choices, rows, _, targets, effects), points = graph.arrays, graph.points(0, graph.size)

    def after(transition):
        point = points[targets[transition]]
        reached = 1 if targets[transition] == VIOLATION else value(point[0], point[1:])
        return graph.nodes[effects[transition]].probability * reached

    totals = [sum(map(after, range(*span))) for span in pairwise(rows)]
    return [max(totals[first:last], default=0) for first, last in pairwise(choices)]


def best(commands, value):
    def after(outcome, values):
        return outcome.probability * (1 if outcome.target == VIOLATION else value(outcome.target, values))

    return max((sum(after(*step) for step in steps) for steps in commands), default=0)


def test_commands_have_the_value_of_the_edges():
    random, accepted = Random(1), 0
    for _ in range(100):
        problem = probta.parse(f"nat m; nat n; int z; bool b; ensures {condition(random)}; {statement(random, 4)}")
        program, variables, value = problem.program, problem.variables, values_by_edges(problem)
        share = random.choice([0, 0.2, 0.5])
        try:
            blocks = fuse(problem, {program.initial, *(at for at in range(program.size) if random.random() < share)})
        except ValueError:
            continue
        accepted += 1
        for cut, commands in blocks.items():
            samples = random.sample(list(product(range(4), range(4), range(-2, 3), range(2))), 12)
            exact = [value(cut, values) for values in samples]
            assert [best(steps_by_formulas(commands, variables, at), value) for at in samples] == exact, problem.source
            tracked = dict.fromkeys(blocks, variables)
            assert values_by_machine(problem, tracked, cut, samples, value) == exact, problem.source
    assert accepted > 50
