"""MDPs of any size, one for each shape that the solvers treat differently."""

from fractions import Fraction
from random import Random

from probta.interfaces import GOAL, Mdp

ONE, HALF, THIRD, QUARTER, TENTH = (Fraction(1, n) for n in (1, 2, 3, 4, 10))
LOST = None


def explore(start, step):
    """Number the states breadth first. `step` gives a state's choices, or GOAL or LOST if the run ends there."""
    number, queue = {}, []

    def target(state):
        if state not in number:
            choices = step(*state)
            number[state] = choices if choices in (GOAL, LOST) else len(queue)
            queue.extend([] if choices in (GOAL, LOST) else [choices])
        return number[state]

    target(start)
    return Mdp.build(
        [[(p, index) for p, state in row if (index := target(state)) is not LOST] for row in choices]
        for choices in queue
    )


def lanes(n):
    """Acyclic, and every step goes to the next layer."""

    def step(at, time):
        if at >= n or time >= 2 * n:
            return LOST if at >= n else GOAL
        return [[(p, (at + jump, time + 1)), (1 - p, (at, time + 1))] for p, jump in ((HALF, 1), (QUARTER, 2))]

    return explore((0, 0), step)


def leaps(n):
    """Acyclic and wide, but some steps go to an earlier layer."""

    def step(x, y):
        if max(x, y) >= n:
            return GOAL if x >= n else LOST
        return [
            [(THIRD, (x + 3, y)), (THIRD, (x + 1, y)), (THIRD, (x, y + 4))],
            [(HALF, (x + 1, y)), (HALF, (x, y + 1))],
        ]

    return explore((0, 0), step)


def retries(n):
    """Acyclic, deep and thin."""

    def step(sent, fails):
        if fails == 3 or sent == n:
            return GOAL if fails == 3 else LOST
        return [[(1 - TENTH, (sent + 1, 0)), (TENTH, (sent, fails + 1))]]

    return explore((0, 0), step)


def patience(n, loop=False):
    """Going on is better than stopping only if every later state goes on too."""
    stay = HALF if loop else 0
    return Mdp.build(
        [[(HALF + THIRD * (state == n - 1) - Fraction(state, 10 * n), GOAL)], [(stay, state), (1 - stay, state + 1)]]
        if state < n
        else []
        for state in range(n + 1)
    )


def box(n, coins=(Fraction(3, 5),), dimensions=2):
    """One big cycle: a walk that is pushed away from the goal wall."""

    def step(*at):
        if not all(0 < x < n for x in at):
            return GOAL if at[0] == 0 else LOST
        return [
            [
                (share / dimensions, (*at[:axis], at[axis] + move, *at[axis + 1 :]))
                for axis in range(dimensions)
                for move, share in (((1, p), (-1, 1 - p)) if axis == 0 else ((1, HALF), (-1, HALF)))
            ]
            for p in coins
        ]

    return explore((2, *[n // 2] * (dimensions - 1)), step)


def corridor(n):
    """A fair walk with two ways to move that tie, and a small end component at every position."""

    def step(x, aside):
        if not 0 < x < n:
            return GOAL if x >= n else LOST
        idle = [(HALF, (x, aside)), (HALF, (x, not aside))]
        walk = [(HALF, (x + 1, False)), (HALF, (x - 1, False))]
        dawdle = [(QUARTER, (x + 1, False)), (QUARTER, (x - 1, False)), (HALF, (x, False))]
        return [idle] if aside else [idle, walk, dawdle]

    return explore((1, False), step)


def hall(n):
    """One big end component, whose best exit is in the far corner."""

    def step(x, y):
        if x < 0:
            return GOAL
        moves = [(min(max(x + a, 0), n), min(max(y + b, 0), n)) for a, b in ((-1, 0), (0, -1), (1, 0), (0, 1))]
        leave = [(HALF if x == y == n else THIRD, (-1, 0))]
        return [leave, *([(1 - TENTH, move), (TENTH, moves[0])] for move in moves)]

    return explore((0, 0), step)


def lingering(n, prize=HALF):
    """Every strategy gets the prize, but one takes exponentially long."""
    return Mdp.build(
        [
            *([[(p, state + 1), (1 - p, max(state - 1, 0))] for p in (1 - QUARTER, QUARTER)] for state in range(n)),
            [[(prize, GOAL)]],
        ]
    )


def tangle(n, leak=TENTH, choices=2):
    """A random graph, on which elimination fills in."""
    random = Random(n)

    def row():
        ends = [((1 - leak) / 3, random.randrange(n)) for _ in range(3)]
        return [*ends, (leak * random.choice((0, 0, 0, THIRD, HALF)), GOAL)]

    return Mdp.build([row() for _ in range(choices)] for _ in range(n))


def streak(n, p=TENTH):
    """Every state can fall back to the first. Values span many orders of magnitude, and underflow if n is large."""
    return Mdp.build([[(p, state + 1 if state + 1 < n else GOAL), ((1 - p) / 2, 0)]] for state in range(n))


def maze(n, loss=Fraction(1, 1000), prize=ONE):
    """One big cycle with traps, in which the best way to steer is far from the shortest."""
    random = Random(n)
    traps = {(x, y) for x in range(n) for y in range(n) if random.random() < 0.1} - {(0, 0)}

    def step(x, y):
        if x + y >= 2 * n - 2:
            return GOAL if x == n else [[(prize, (n, n))]]
        if (x, y) in traps:
            return LOST
        moves = [(min(max(x + a, 0), n - 1), min(max(y + b, 0), n - 1)) for a, b in ((1, 0), (0, 1), (-1, 0), (0, -1))]
        return [[(1 - 2 * TENTH - loss, moves[i]), (TENTH, moves[i - 1]), (TENTH, moves[i - 3])] for i in range(4)]

    return explore((0, 0), step)
