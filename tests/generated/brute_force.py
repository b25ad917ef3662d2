"""The exact answer, from the whole state space. This shares no code with ProbTA."""

from collections import defaultdict
from fractions import Fraction
from itertools import product
from math import inf
from typing import NamedTuple

from interpreter import ENDED, FAILED, REJECTED, CheckFails, Interpreter, Mark
from tiny_pgcl import has, parts

MOST_STATES = 800
OVER, RESTART, START = range(3)


class TooLarge(Exception):
    pass


class Answer(NamedTuple):
    value: Fraction | float
    may_be_undefined: bool
    """From some input, some strategy fails an observation with probability 1."""
    undefined: bool
    """Whatever the input and the strategy, an observation fails with probability 1."""
    by_input: tuple = ()
    """(store, value) for each input that was tried and is not left out."""
    left_out: tuple = ()
    """The inputs from which every strategy fails an observation with probability 1."""


def inputs(program):
    scalars = [variable for variable in program.variables if variable.length is None]
    stores = product(*(variable.samples for variable in scalars))
    named = (dict(zip((variable.name for variable in scalars), values, strict=True)) for values in stores)
    return [store for store in named if Interpreter(program).value(program.pre, store)]


def solve(program):
    spaces = []
    for store in inputs(program):
        spaces.append(Space(program, store))
        if sum(len(space.actions) for space in spaces) > MOST_STATES:
            raise TooLarge
    by_input = tuple((space.store, space.value()) for space in spaces if space.is_defined)
    values = [value for _, value in by_input]
    return Answer(
        min(values, default=inf) if program.minimum else max(values, default=Fraction(0)),
        any(space.can_always_fail() for space in spaces if space.is_observing),
        bool(spaces) and not by_input,
        by_input,
        tuple(space.store for space in spaces if not space.is_defined),
    )


class Space:
    """The MDP from one initial state. A state is the statements left to run, with the values of the variables.

    An action is (reward, {target: probability}). `OVER` has none, and `RESTART` leads back to `START`.
    """

    def __init__(self, program, store):
        self.program, self.store, self._interpreter = program, store, Interpreter(program)
        # Where a strategy has a say, the ticks of an attempt wait in the state, so endless ticking is too large.
        has_say = has(program, "choose", "any") or any(part[1:2] == ("*",) for part in parts(program))
        self._saves_ticks = program.cost and has(program, "observe") and has_say
        self.actions = [[], [(0, {START: Fraction(1)})]]
        self.endings = []
        self._ticking, self._states, self._numbers = set(), [], {}
        self._number(program.body, dict.fromkeys(self._interpreter.sorts, 0) | store, 0)
        for todo, values, saved in self._states:
            cost, choices = self._interpreter.step(todo, values)
            if cost and not self._saves_ticks:
                self._ticking.add(len(self.actions))
            self.actions.append([self._action(cost, saved, outcomes) for outcomes in choices])
        self.is_observing = any(RESTART in row for actions in self.actions for _, row in actions)
        self.is_defined = not self.is_observing or self._can_avoid_failing()
        if self.is_observing and self._ticking:
            self._discount_ticks()
        self._owing = defaultdict(set)
        for state, (_, _, saved) in enumerate(self._states, START):
            self._owing[saved].add(state)
        self._charge_endless_runs()

    def _number(self, todo, store, saved):
        places = tuple((id(item.statement), *item[2:]) if isinstance(item, Mark) else id(item) for item in todo)
        key = places, tuple(store.values()), saved
        if key not in self._numbers:
            if len(self._states) == MOST_STATES:
                raise TooLarge
            self._numbers[key] = START + len(self._states)
            self._states.append((todo, store, saved))
        return self._numbers[key]

    def _action(self, cost, saved, outcomes):
        reward, saved = (0, saved + cost) if self._saves_ticks else (cost, saved)
        row = defaultdict(Fraction)
        for probability, todo, store in outcomes:
            if probability and isinstance(todo, tuple):
                row[self._number(todo, store, saved)] += probability
            elif probability:
                self.endings += [store] * (todo == ENDED)
                row[RESTART if todo == REJECTED else OVER] += probability
                reward += 0 if todo == REJECTED else probability * (saved + self._payoff(todo, store))
        return reward, row

    def _payoff(self, how, store):
        program, value = self.program, self._interpreter.value
        if not program.is_probability:
            return value(program.expect, store) if how == ENDED and program.expect is not None else 0
        try:
            return int(how == FAILED or (how == ENDED and not value(program.post, store)))
        except CheckFails:
            return 1

    def _discount_ticks(self):
        """A tick counts by the chance that its attempt is never rejected."""
        rejected = _totals([(0, {}), (1, {OVER: 1}), *((0, actions[0][1]) for actions in self.actions[START:])])
        for state in self._ticking:
            [(cost, row)] = self.actions[state]
            self.actions[state] = [(cost * (1 - rejected[state]), row)]

    def _charge_endless_runs(self):
        """Such a run keeps its ticks. Wherever one can go on for ever without another tick, it may pay and be over."""
        for saved, states in self._owing.items():
            for state in self._closed(lambda reward, row: True, set(states)) if saved else ():
                self.actions[state].append((saved, {OVER: Fraction(1)}))

    def value(self):
        """A minimum is over the strategies that do not fail an observation for certain."""
        picks = [0] * len(self.actions)
        if not self.program.minimum:
            return self._optimised(self.actions, picks, 1)
        # Policy iteration finds a minimum if it starts from a strategy that gets to where nothing need be earned.
        free = self._closed(lambda reward, row: reward == 0, self._owing[0] | {OVER})
        finite, picks = self._surely_reaching(free)
        if START not in finite:
            return inf
        mdp = [[] if state in free or state not in finite else actions for state, actions in enumerate(self.actions)]
        allowed = [[action if finite.issuperset(action[1]) else (inf, {OVER: 1}) for action in row] for row in mdp]
        return self._optimised(allowed, picks, -1)

    def can_always_fail(self):
        return START in self._surely_reaching({RESTART})[0]

    def _can_avoid_failing(self):
        endless = self._closed(lambda reward, row: True, set(range(START, len(self.actions))))
        return bool(endless) or any(OVER in row for actions in self.actions for _, row in actions)

    def _closed(self, is_allowed, states):
        """The largest part of the states that allowed actions can stay in."""

        def stays(state):
            return state == OVER or any(is_allowed(r, row) and states.issuperset(row) for r, row in self.actions[state])

        while True:
            size = len(states)
            for state in sorted(states, reverse=True):
                if not stays(state):
                    states.remove(state)
            if len(states) == size:
                return states

    def _surely_reaching(self, goal):
        """The states from which a strategy reaches the goal with probability 1, and that strategy."""
        users, states = defaultdict(list), set(range(len(self.actions)))
        for state, actions in enumerate(self.actions):
            for pick, (_, row) in enumerate(actions):
                for target in row:
                    users[target].append((state, pick))
        while True:
            picks, reached, queue = [0] * len(self.actions), set(goal), sorted(goal)
            for target in queue:
                for state, pick in users[target]:
                    if state not in reached and state in states and states.issuperset(self.actions[state][pick][1]):
                        picks[state] = pick
                        reached.add(state)
                        queue.append(state)
            if reached == states:
                return states, picks
            states = reached

    @staticmethod
    def _optimised(mdp, picks, sign):
        """Policy iteration. Switching only on a strict gain never closes a cycle that stalls in an end component."""
        while True:
            values = _totals([actions[pick] if actions else (0, {}) for actions, pick in zip(mdp, picks, strict=True)])
            improved = False
            for state, actions in reversed(list(enumerate(mdp))):
                for pick, (reward, row) in enumerate(actions if improved or len(actions) > 1 else ()):
                    if sign * (total := _expected(reward, row, values)) > sign * values[state]:
                        picks[state], values[state], improved = pick, total, True
            if not improved or values[START] == inf:
                return values[START] if values[START] == inf else Fraction(values[START])


def _expected(reward, row, values):
    if reward == inf or any(values[target] == inf for target in row):
        return inf
    return reward + sum(p * values[target] for target, p in row.items())


def _totals(chain):
    """Each state's expected total reward, by eliminating the states from last to first."""
    rewards, rows, users = [reward for reward, _ in chain], [dict(row) for _, row in chain], defaultdict(set)
    for state, row in enumerate(rows):
        for target in row:
            users[target].add(state)
    for state in range(len(rows) - 1, OVER, -1):
        rows[state] = rows[state] or {OVER: Fraction(1)}
        if rows[state].pop(state, 0):
            leave = sum(rows[state].values())
            rewards[state] = (
                (inf if rewards[state] else 0) if not leave or rewards[state] == inf else rewards[state] / leave
            )
            rows[state] = {target: p / leave for target, p in rows[state].items()} or {OVER: Fraction(1)}
        for user in users[state]:
            if user < state:
                share = rows[user].pop(state)
                rewards[user] = _expected(rewards[user], {state: share}, rewards)
                for target, p in rows[state].items():
                    rows[user][target] = rows[user].get(target, 0) + share * p
                    users[target].add(user)
    values = []
    for reward, row in zip(rewards, rows, strict=True):
        values.append(_expected(reward, row, values))
    return values
