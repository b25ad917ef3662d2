"""Random MDPs and formulas, with their values by brute force. The values share no code with ProbTA.

An until on a cyclic model tries every memoryless scheduler. Any other path is asked only of models whose runs soon
stay in one state for ever, and there every run is listed and judged by the textbook semantics.
"""

import json
import math
import operator
import random
from fractions import Fraction as F
from itertools import product

import probta
from probta.language.formula import FormulaProblem
from probta.runner import formulas
from probta.runner.options import Options, resolve

RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
SHARES = [[F(1)], [F(1, 2)] * 2, [F(1, 3), F(2, 3)], [F(1, 10), F(3, 5), F(3, 10)]]


def answered(problem, **options):
    """In this process, and with the certificate checked."""
    assert isinstance(problem, FormulaProblem)
    *_, (_, result) = formulas._answers([problem], resolve(Options(certify=True, **options)))
    checked = probta.check(problem, json.loads(json.dumps(result.certificate)))
    assert (checked.valid, checked.lower, checked.upper) == (True, result.lower, result.upper)
    return result


def encloses(result, value):
    assert result.lower <= value <= result.upper, f"{value} is not in [{result.lower}, {result.upper}]"
    return result.verdict != "unknown"


class Model:
    """`rows[s]` lists the choices of state s, each as its reward and its (probability, target) pairs."""

    def __init__(self, seed, is_acyclic=False):
        self.random = chance = random.Random(seed)
        self.is_chain, size = chance.random() < 0.3, chance.randint(3, 5)
        self.commands = []
        for state in range(size):
            targets = range(state + 1, size) if is_acyclic else range(size)
            count = chance.choice([0, 1, 1, 2, 2, 2] if state else [1, 2]) if targets else 0
            for _ in range(count):
                outcomes = [(p, chance.choice(targets)) for p in chance.choice(SHARES)]
                self.commands.append((state, chance.choice([0, 0, 1, 2]), outcomes))
        self.size, self.in_state = size, [chance.choice([0, 0, 1]) for _ in range(size)]
        self.steps = {
            s: [(self.in_state[s] + paid, outcomes) for state, paid, outcomes in self.commands if state == s]
            or [(self.in_state[s], [(F(1), s)])]
            for s in range(size)
        }
        self.states = [0]
        for s in self.states:
            self.states += sorted({t for _, outcomes in self.steps[s] for _, t in outcomes} - set(self.states))
        self.states.sort()
        self.rows = {s: [self._mixed(self.steps[s])] if self.is_chain else self.steps[s] for s in self.states}

    @staticmethod
    def _mixed(choices):
        outcomes = [(p / len(choices), t) for _, outcomes in choices for p, t in outcomes]
        return F(sum(paid for paid, _ in choices), len(choices)), outcomes

    def text(self):
        lines = ["dtmc" if self.is_chain else "mdp", f"module m s : [0..{self.size - 1}];"]
        for n, (state, _, outcomes) in enumerate(self.commands):
            lines.append(f"[a{n}] s={state} -> " + " + ".join(f"{p} : (s'={t})" for p, t in outcomes) + ";")
        lines += ['endmodule rewards "r"', *(f"s={s} : {paid};" for s, paid in enumerate(self.in_state))]
        return "\n".join([*lines, *(f"[a{n}] true : {c[1]};" for n, c in enumerate(self.commands)), "endrewards"])

    def problem(self, prop):
        print(self.text(), prop, sep="\n")
        return probta.parse(self.text(), name="m.prism", prop=prop)

    def atom(self):
        inside = {s for s in range(self.size) if self.random.random() < 0.5}
        return "(" + ("|".join(f"s={s}" for s in inside) or "false") + ")", {s: s in inside for s in self.states}

    def best(self, direction, value):
        """Of `value(chain)` in each state, over the memoryless schedulers."""
        chains = (dict(zip(self.states, rows, strict=True)) for rows in product(*self.rows.values()))
        values = list(map(value, chains))
        return {s: direction(each[s] for each in values) for s in self.states}

    def swept(self, direction, steps, values, going=None, earns=False):
        for _ in range(steps):
            values = {
                s: direction(paid * earns + sum(p * values[t] for p, t in outcomes) for paid, outcomes in rows)
                if going is None or going[s]
                else values[s]
                for s, rows in self.rows.items()
            }
        return values


def reached(chain, start, going):
    seen = [start]
    for s in seen:
        seen += {t for _, t in chain[s][1] if going(s)} - set(seen)
    return seen


def solve(chain, unknown, known, earns):
    """By Gauss and Jordan."""
    table = []
    for s in unknown:
        paid, outcomes = chain[s]
        row = [F(s == u) - sum(p for p, t in outcomes if t == u) for u in unknown]
        table.append([*row, paid * earns + sum(p * known[t] for p, t in outcomes if t not in unknown)])
    for i in range(len(unknown)):
        table[i:] = sorted(table[i:], key=lambda row: row[i] == 0)
        pivot = [x / table[i][i] for x in table[i]]
        table = [[x - row[i] * y for x, y in zip(row, pivot, strict=True)] for row in table]
        table[i] = pivot
    return known | {s: row[-1] for s, row in zip(unknown, table, strict=True)}


def until(chain, stay, goal):
    unknown = [s for s in chain if not goal[s] and any(goal[t] for t in reached(chain, s, stay.get))]
    return solve(chain, unknown, {s: F(goal[s]) for s in chain}, False)


def reward_until(chain, goal):
    chances = until(chain, dict.fromkeys(chain, True), goal)
    unknown = [s for s in chain if chances[s] == 1 and not goal[s]]
    return solve(chain, unknown, {s: F(0) if goal[s] else math.inf for s in chain}, True)


def total_reward(chain):
    after = {s: reached(chain, s, lambda _: True) for s in chain}
    recurrent = {s for s in chain if all(s in after[t] for t in after[s])}
    endless = {s for s in chain if any(t in recurrent and chain[t][0] for t in after[s])}
    unknown = [s for s in chain if s not in recurrent | endless]
    return solve(chain, unknown, {s: math.inf if s in endless else F(0) for s in chain}, True)


class Formulas:
    """Each method gives a formula's text, and its value in each reachable state."""

    def __init__(self, model):
        self.model, self.pick = model, model.random.choice

    def _direction(self):
        name, direction = self.pick([("min", min), ("max", max)])
        return "" if self.model.is_chain else name, direction

    def measure(self, depth):
        """The head of an operator, its brackets, and its values."""
        model, (name, best), k = self.model, self._direction(), self.pick(range(4))
        (a, stay), (b, goal) = self.truth(depth - 1), self.truth(depth - 1)
        always, going = dict.fromkeys(goal, True), {s: stay[s] and not goal[s] for s in goal}
        numbers, failure = {s: F(goal[s]) for s in goal}, {s: not goal[s] for s in goal}
        match self.pick(["U", "U", "G", "X", "U<=", "F>=", "RF", "RF", "C", "C<=", "I"]):
            case "U":
                return f"P{name}", f"[{a} U {b}]", model.best(best, lambda chain: until(chain, stay, goal))
            case "G":
                values = model.best(best, lambda c: {s: 1 - p for s, p in until(c, always, failure).items()})
                return f"P{name}", f"[G {b}]", values
            case "X":
                return f"P{name}", f"[X {b}]", model.swept(best, 1, numbers)
            case "U<=":
                return f"P{name}", f"[{a} U<={k} {b}]", model.swept(best, k, numbers, going)
            case "F>=":
                later = model.best(best, lambda chain: until(chain, always, goal))
                return f"P{name}", f"[F>={k} {b}]", model.swept(best, k, later)
            case "RF":
                return f"R{name}", f"[F {b}]", model.best(best, lambda chain: reward_until(chain, goal))
            case "C":
                return f"R{name}", "[C]", model.best(best, total_reward)
            case "C<=":
                return f"R{name}", f"[C<={k}]", model.swept(best, k, dict.fromkeys(goal, F(0)), earns=True)
        return f"R{name}", f"[I={k}]", model.swept(best, k, {s: F(model.in_state[s]) for s in goal})

    def _threshold(self, values):
        """Often one of the values, which floats cannot settle."""
        return self.pick([F(0), F(1), F(1, 2), *(2 * [value for value in values.values() if value < math.inf])])

    def truth(self, depth):
        if depth <= 0:
            return self.model.atom()
        relation = self.pick(list(RELATIONS))
        match self.pick(["claim", "claim", "claim", "compare", "junction", "quantifier", "filter", "argmax"]):
            case "claim":
                head, brackets, values = self.measure(depth)
                limit = self._threshold(values)
                truths = {s: RELATIONS[relation](value, limit) for s, value in values.items()}
                return f"({head}{relation}{limit} {brackets})", truths
            case "compare":
                (a, left), (b, right) = self.number(depth), self.number(depth - 1)
                relation, holds = self.pick([*RELATIONS.items(), ("=", operator.eq), ("!=", operator.ne)])
                return f"({a} {relation} {b})", {s: holds(left[s], right[s]) for s in left}
            case "junction":
                (a, left), (b, right) = self.truth(depth), self.truth(depth - 1)
                sign, holds = self.pick([("&", min), ("|", max), ("=>", operator.le), ("<=>", operator.eq)])
                return f"((!{a}) {sign} {b})", {s: holds(not left[s], right[s]) for s in left}
            case "quantifier":
                return self._quantified(depth)
            case "argmax":
                (a, values), (b, states) = self.number(depth - 1), self._states(depth - 1)
                name, best = self.pick([("argmin", min), ("argmax", max)])
                top = best(values[s] for s in states)
                return f"filter({name}, {a}, {b})", {s: s in states and values[s] == top for s in values}
        (a, truths), (b, states) = self.truth(depth - 1), self._states(depth - 1)
        name, combine = self.pick([("forall", all), ("exists", any), ("first", lambda found: found[0])])
        return f"filter({name}, {a}, {b})", dict.fromkeys(truths, combine([truths[s] for s in states]))

    def _quantified(self, depth):
        (a, stay), (b, goal) = self.truth(depth - 1), self.truth(depth - 1)
        (name, every), is_globally = self.pick([("A", all), ("E", any)]), self.pick([True, False])
        holds = dict.fromkeys(goal, is_globally)
        for _ in range(len(goal) + 1):
            onward = {s: every(holds[t] for _, row in rows for _, t in row) for s, rows in self.model.rows.items()}
            holds = {s: goal[s] and onward[s] if is_globally else goal[s] or (stay[s] and onward[s]) for s in goal}
        return f"{name} [G {b}]" if is_globally else f"{name} [{a} U {b}]", holds

    def _states(self, depth):
        (text, truths), extra = self.truth(depth), self.pick(self.model.states)
        return f"{text} | s={extra}", [s for s in self.model.states if truths[s] or s == extra]

    def number(self, depth):
        if depth <= 0:
            return self.pick(
                [("s", {s: F(s) for s in self.model.states}), ("0.5", dict.fromkeys(self.model.states, F(1, 2)))]
            )
        match self.pick(["measure", "measure", "measure", "arithmetic", "choice", "filter", "count"]):
            case "measure":
                head, brackets, values = self.measure(depth)
                return f"{head}=? {brackets}", values
            case "arithmetic":
                (a, left), (b, right) = self.number(depth), self.number(depth - 1)
                if math.inf in map(abs, [*left.values(), *right.values()]):
                    return f"min({a}, {b})", {s: min(left[s], right[s]) for s in left}
                text, apply = self.pick([
                    (f"({a} - {b})", operator.sub), (f"({a} * -{b})", lambda x, y: -x * y), (f"max({a}, {b})", max),
                    (f"({a} / (1 + pow({b}, 2)))", lambda x, y: x / (1 + y * y)),
                    (f"floor(6 * {a} + {b})", lambda x, y: F(math.floor(6 * x + y))),
                ])  # fmt: skip
                return text, {s: apply(left[s], right[s]) for s in left}
            case "choice":
                (a, truths), (b, left), (c, right) = self.truth(depth - 1), self.number(depth), self.number(depth - 1)
                return f"({a} ? {b} : {c})", {s: left[s] if truths[s] else right[s] for s in left}
            case "count":
                (a, truths), (b, states) = self.truth(depth - 1), self._states(depth - 1)
                return f"filter(count, {a}, {b})", dict.fromkeys(truths, F(sum(truths[s] for s in states)))
        (a, values), (b, states) = self.number(depth), self._states(depth - 1)
        name, combine = self.pick([("min", min), ("max", max), ("sum", sum), ("avg", lambda x: sum(x) / len(x))])
        return f"filter({name}, {a}, {b})", dict.fromkeys(values, combine([values[s] for s in states]))


class Paths:
    """A path is its text and `shows(run, i)`: whether a finite run shows by itself that it holds from position i.

    A run lists each state with what the step from it earns. A long enough one decides any of these paths.
    """

    def __init__(self, model, has_reward_bounds):
        self.model, self.pick, self.has_reward_bounds = model, model.random.choice, has_reward_bounds

    def path(self, depth, holds=True):
        """A co-safe path if `holds`, and otherwise a safe one. The function is that of the path or its negation."""
        kind = self.pick(["atom"] if depth == 0 else ["not", "and", "or", "implies", "X", "U", "U", "F", "F", "G", "R"])
        if kind == "atom":
            text, truths = self.model.atom()
            return text, lambda run, i: i < len(run) and truths[run[i][0]] == holds
        if kind == "not":
            text, inner = self.path(depth - 1, not holds)
            return f"(!{text})", inner
        (a, left), (b, right) = self.path(depth - 1, holds != (kind == "implies")), self.path(depth - 1, holds)
        if kind in ("and", "or", "implies"):
            combine = all if (kind == "and") == holds else any
            sign = {"and": "&", "or": "|", "implies": "=>"}[kind]
            return f"({a} {sign} {b})", lambda run, i: combine([left(run, i), right(run, i)])
        if kind == "X":
            return f"(X {b})", lambda run, i: right(run, i + 1)
        is_eventual, (low, high) = (kind in "UF") == holds, sorted([self.pick(range(3)), self.pick(range(4))])
        bounds = [(f"<={high}", 0, high, False), (f"[{low},{high}]", low, high, False)]
        if is_eventual:
            bounds += [("", 0, math.inf, False)] * 3 + [(f">={low}", low, math.inf, False)]
            bounds += [(f'{{"r"}}[{low},{high}]', low, high, True)] * 2 * self.has_reward_bounds
        bound, low, high, by_reward = self.pick(bounds)
        left = left if kind in "UR" else lambda *_: is_eventual

        def eventually(run, i):
            def is_due(j):
                return low <= (sum(paid for _, paid in run[i:j]) if by_reward else j - i) <= high

            for j in range(i, len(run)):
                if is_due(j) and right(run, j):
                    return True
                if not left(run, j):
                    return False
            return False

        def throughout(run, i):
            for j in range(i, i + high + 1):
                if j >= i + low and not right(run, j):
                    return False
                if j < len(run) and left(run, j):
                    return True
            return True

        text = f"({a} {kind}{bound} {b})" if kind in "UR" else f"({kind}{bound} {b})"
        return text, eventually if is_eventual else throughout

    def value(self, start, direction, worth, picks_outcomes=False):
        """The best expected `worth` of a run, over the schedulers that know the past."""

        def onward(run, state):
            steps = self.model.steps[state]
            if all(t == state for _, outcomes in steps for _, t in outcomes):
                return worth([*run, *[(state, steps[0][0])] * 16])
            rows = [[(p, onward([*run, (state, paid)], t)) for p, t in outcomes] for paid, outcomes in steps]
            if picks_outcomes:
                return direction(value for row in rows for _, value in row)
            means = [sum(p * value for p, value in row) for row in rows]
            return sum(means) / len(means) if self.model.is_chain else direction(means)

        return onward([], start)
