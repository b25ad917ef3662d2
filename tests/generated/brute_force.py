"""The exact answer, from the whole state space. This shares no code with ProbTA."""

import operator
from collections import defaultdict
from fractions import Fraction
from itertools import product
from math import comb
from typing import NamedTuple

MOST_STATES = 4000
VIOLATED, SATISFIED, STUCK, REJECTED, START = range(5)
OPERATORS = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv, "%": operator.mod,
    "^": operator.pow, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "=": operator.eq, "!=": operator.ne, "&": operator.and_, "||": operator.or_,
}  # fmt: skip


class TooLarge(Exception):
    pass


class Answer(NamedTuple):
    value: Fraction
    may_be_undefined: bool
    """Some run fails an observation, and none ends."""
    undefined: bool
    """Whatever the input and the strategy, an observation fails with probability 1."""


def solve(program):
    names = [variable.name for variable in program.variables]
    stores = (dict(zip(names, values, strict=True)) for values in product(*(v.samples for v in program.variables)))
    spaces = [Space(program, store) for store in stores if holds(program, program.pre, store)]
    reached = {end for space in spaces for end in space.ends}
    hopeless = REJECTED in reached and not reached & {VIOLATED, SATISFIED}
    return Answer(
        max((space.value() for space in spaces), default=Fraction(0)),
        hopeless,
        hopeless and not any(space.can_avoid_rejection() for space in spaces),
    )


def holds(program, condition, store):
    return evaluate(condition, store, {variable.name: variable.sort for variable in program.variables})[0]


def evaluate(expression, store, sorts):
    """The value, and the sorts of the variables that the expression mentions."""
    match expression:
        case str():
            return store[expression], {sorts[expression]}
        case ("not", operand):
            return not evaluate(operand, store, sorts)[0], set()
        case (sign, left, right):
            (a, these), (b, those) = evaluate(left, store, sorts), evaluate(right, store, sorts)
            value, mentioned = OPERATORS[sign](a, b), these | those
            return max(value, 0) if sign == "-" and mentioned == {"nat"} else value, mentioned
    return expression, set()


def distribution(name, *parameters):
    match name, parameters:
        case "unif", (low, high):
            return [(value, Fraction(1, high - low + 1)) for value in range(low, high + 1)]
        case "bernoulli", (p,):
            return [(1, p), (0, 1 - p)]
        case "binomial", (n, p):
            return [(k, comb(n, k) * p**k * (1 - p) ** (n - k)) for k in range(n + 1)]
        case "geometric", (p, cap):
            return [(k, (1 - p) ** k * p) for k in range(cap)] + [(cap, (1 - p) ** cap)]
    raise ValueError(name)


class Space:
    """The MDP from one initial state. A state is the statements left to run, with the values of the variables."""

    def __init__(self, program, store):
        self.program = program
        self.sorts = {variable.name: variable.sort for variable in program.variables}
        self.actions = [[], [], [], [{START: Fraction(1)}]]
        self.ends = set()
        self._states, self._numbers = [], {}
        self._number(program.body, store)
        for todo, values in self._states:
            choices = self._step(todo, dict(zip(self.sorts, values, strict=True)))
            self.actions.append([self._merged(outcomes) for outcomes in choices])

    def _number(self, todo, store):
        state = todo, tuple(store[name] for name in self.sorts)
        key = tuple(map(id, todo)), state[1]
        if key not in self._numbers:
            if len(self._states) == MOST_STATES:
                raise TooLarge
            self._numbers[key] = START + len(self._states)
            self._states.append(state)
        return self._numbers[key]

    def _merged(self, outcomes):
        row = defaultdict(Fraction)
        for probability, target in outcomes:
            if probability:
                if isinstance(target, int):
                    self.ends.add(target)
                row[target if isinstance(target, int) else self._number(*target)] += probability
        return row

    def _step(self, todo, store):
        """For each choice, (probability, target) pairs. Runs on until a branch, an end or a turn of a loop."""

        def value(expression):
            return evaluate(expression, store, self.sorts)[0]

        def stored(name, number):
            return store | {name: max(number, 0) if self.sorts[name] == "nat" else number}

        while todo:
            statement, rest = todo[0], todo[1:]
            match statement:
                case ("set", name, expression):
                    store = stored(name, value(expression))
                case ("abort",):
                    return [[(1, STUCK)]]
                case ("assert" | "assume" | "observe" as keyword, condition) if not value(condition):
                    return [[(1, {"assert": VIOLATED, "assume": STUCK, "observe": REJECTED}[keyword])]]
                case ("if", condition, then, otherwise):
                    rest = (then if value(condition) else otherwise) + rest
                case ("loop", times, body):
                    rest = body * times + rest
                case ("while", condition, body) if value(condition):
                    return [[(1, (body + todo, store))]]
                case ("coin", p, left, right):
                    return [[(p, (left + rest, store)), (1 - p, (right + rest, store))]]
                case ("choose", left, right):
                    return [[(1, (left + rest, store))], [(1, (right + rest, store))]]
                case ("draw", name, *how):
                    return [[(p, (rest, stored(name, number))) for number, p in distribution(*how)]]
                case ("pick", name, outcomes):
                    return [[(p, (rest, stored(name, value(expression)))) for expression, p in outcomes]]
            todo = rest
        return [[(1, SATISFIED if value(self.program.post) else VIOLATED)]]

    def value(self):
        """Floats only suggest the strategy that the exact search starts from."""
        picks = [0] * len(self.actions)
        if any(len(actions) > 1 for actions in self.actions):
            rough = [[{target: float(p) for target, p in row.items()} for row in actions] for actions in self.actions]
            _optimise(rough, picks, least_gain=1 + 1e-12)
        return Fraction(_optimise(self.actions, picks, least_gain=1))

    def can_avoid_rejection(self):
        """Whether the first attempt has a chance of getting stuck or running for ever."""
        safe = set(range(START, len(self.actions)))
        while leaving := {s for s in safe if not any(safe.issuperset(row) for row in self.actions[s])}:
            safe -= leaving
        return bool(safe) or STUCK in self.ends


def _optimise(mdp, picks, least_gain):
    """Policy iteration. Switching only on a strict gain never closes a cycle that stalls in an end component."""
    while True:
        values = _reach([actions[pick] if actions else {} for actions, pick in zip(mdp, picks, strict=True)])
        improved = False
        for state, actions in reversed(list(enumerate(mdp))):
            for pick, row in enumerate(actions if improved or len(actions) > 1 else ()):
                if (gain := sum(p * values[target] for target, p in row.items())) > values[state] * least_gain:
                    picks[state], values[state], improved = pick, gain, True
        if not improved:
            return values[START]


def _reach(chain):
    """Each state's probability of reaching VIOLATED, by eliminating the states from last to first."""
    rows, users = [dict(row) for row in chain], defaultdict(set)
    for state, row in enumerate(rows):
        for target in row:
            users[target].add(state)
    for state in range(len(rows) - 1, REJECTED - 1, -1):
        if rows[state].pop(state, 0):
            leave = sum(rows[state].values())
            rows[state] = {target: p / leave for target, p in rows[state].items()} or {STUCK: Fraction(1)}
        for user in users[state]:
            if user < state:
                share = rows[user].pop(state)
                for target, p in rows[state].items():
                    rows[user][target] = rows[user].get(target, 0) + share * p
                    users[target].add(user)
    values = [1, 0, 0]
    for row in rows[REJECTED:]:
        values.append(sum(p * values[target] for target, p in row.items()))
    return values
