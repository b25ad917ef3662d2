"""Hypothesis strategies for programs: arbitrary ones, and the shapes that each technique is made for."""

from fractions import Fraction as F

from brute_force import TooLarge, solve
from hypothesis import reject
from hypothesis import strategies as st
from tiny_pgcl import Program, Variable

ODDS = [F(1, 2), F(1, 3), F(3, 4), F(1, 10), F(2, 5), F(9, 10)]
RARE = [F(1, 100), F(1, 20), F(1, 10), F(3, 1000)]
RELATIONS = ["=", "<", "!=", ">=", "<=", ">"]


def assign(name, value):
    return ("set", name, value)


def add(name, amount):
    return assign(name, ("+", name, amount) if amount >= 0 else ("-", name, -amount))


def coin(probability, left, right=()):
    return ("coin", probability, tuple(left), tuple(right))


class Writer:
    """Draws the parts of a program. The first of any options is the simplest, so failures shrink towards it."""

    def __init__(self, draw):
        self.draw = draw

    def one_of(self, *options):
        return self.draw(st.sampled_from(options))

    def between(self, low, high):
        return self.one_of(*range(low, high + 1))

    def maybe(self):
        return self.one_of(False, True)

    def telling(self, programs):
        """Most postconditions hold always or never, so prefer one that does neither."""
        try:
            return next((program for program in programs if 0 < solve(program).value < 1), programs[0])
        except TooLarge:
            reject()


class Arbitrary(Writer):
    """Any statement over `x`, `y`, `z` and `b`. Values wrap round inside a `while`, so the states are finite."""

    def program(self, loops):
        variables, prologue = [], []
        for name, sort in zip("xyz", ["nat", "int", self.one_of("nat", "int")], strict=True):
            low = self.between(0, 2) if sort == "nat" else self.one_of(0, -1, -2, 1)
            if self.one_of(False, False, True):
                variables.append(Variable(sort, name, tuple(range(low, low + self.between(1, 3))), ranged=True))
            else:
                variables.append(Variable(sort, name))
                prologue.append(assign(name, low))
        variables.append(Variable("bool", "b", (False, True)))
        body = [*prologue, self.sample(), *self.block(2, False, 1)]
        if loops:
            body += [self.loop(2), *self.block(1, False, 0)]
        else:
            body += self.block(2, False, 1)
        pre = self.one_of(True, True, "b", ("not", "b"))
        if inputs := [variable for variable in variables if variable.ranged]:
            relation = self.one_of(None, None, *RELATIONS)
            pre = (relation, inputs[0].name, inputs[-1].name if inputs[1:] else 1) if relation else pre
        plain = [(self.one_of(*RELATIONS), name, self.between(0, 2)) for name in "xyz"]
        posts = [self.condition(1), self.condition(1), *plain, "b", ("not", "b")]
        return self.telling([Program(tuple(variables), tuple(body), post, pre) for post in posts])

    def name(self):
        return self.one_of("x", "y", "z")

    def term(self, depth):
        """It always mentions a variable, because `/` on constants is exact."""
        kind = self.one_of("name", "name", "+", "-", "-", "*", "/", "%", "product") if depth else "name"
        if kind == "name":
            return self.name()
        if kind == "product":
            return self.one_of(("*", self.name(), self.name()), ("^", self.name(), 2), ("-", 2, self.name()))
        right = self.term(depth - 1) if kind in "+-" and self.maybe() else self.between(1, 3)
        return (kind, self.term(depth - 1), right)

    def condition(self, depth):
        kind = self.one_of("constant", "constant", "terms", "b", *(["&", "||", "not", "="] if depth else []))
        if kind in ("constant", "terms"):
            right = self.one_of(0, 1, 2, 3, -1) if kind == "constant" else self.term(0)
            return (self.one_of(*RELATIONS), self.term(1), right)
        if kind == "b":
            return "b"
        return (kind, *(self.condition(depth - 1) for _ in range(1 if kind == "not" else 2)))

    def stored(self, wrap):
        if self.one_of(False, False, True):
            return self.one_of(0, 1, 2, -1)
        return ("%", self.term(2), self.between(2, 4)) if wrap else self.term(2)

    def sample(self, wrap=False):
        name, p = self.name(), self.one_of(*ODDS)
        match self.one_of("bernoulli", "unif", "pick", "unif", "binomial", "bool", "geometric"):
            case "unif":
                low = self.one_of(0, 1, -1)
                return ("draw", name, "unif", low, low + self.one_of(1, 2, 3, 4, 2, 1, 0, 34))
            case "pick":
                return ("pick", name, tuple((self.stored(wrap), weight) for weight in (p / 2, 1 - p, p / 2)))
            case "binomial":
                return ("draw", name, "binomial", self.between(1, 3), p)
            case "geometric":
                return ("draw", name, "geometric", p, self.between(1, 3))
            case kind:
                return ("draw", "b" if kind == "bool" else name, "bernoulli", p)

    def block(self, depth, wrap, least):
        return tuple(self.statement(depth, wrap) for _ in range(self.between(least, 2)))

    def statement(self, depth, wrap):
        nested = ["coin", "coin", "if", "if", "choose", "choose", "loop"] if depth else []
        match kind := self.one_of("set", "set", "set", "sample", "flag", "check", *nested):
            case "set":
                return assign(self.name(), self.stored(wrap))
            case "sample":
                return self.sample(wrap)
            case "flag":
                return assign("b", self.condition(1))
            case "check":
                keyword = self.one_of("observe", "observe", "assert", "assert", "assume", "skip", "abort")
                check = (keyword,) if keyword in ("skip", "abort") else (keyword, self.condition(0))
                return coin(self.one_of(*ODDS), [check]) if keyword == "abort" or self.maybe() else check
            case "loop":
                return self.loop(depth - 1) if wrap else ("loop", self.one_of(2, 3, 0), self.block(depth - 1, wrap, 1))
        sides = self.block(depth - 1, wrap, 1), self.block(depth - 1, wrap, 0)
        if kind == "choose":
            return (kind, *sides)
        return (kind, self.condition(1) if kind == "if" else self.one_of(*ODDS, *ODDS, F(0), F(1)), *sides)

    def loop(self, depth):
        """Usually with a way out, which a strategy may be free never to take."""
        name = self.name()
        guard, leave = self.one_of(
            (("<", name, 3), add(name, 1)),
            ((">", name, 0), add(name, -1)),
            ("b", assign("b", False)),
            (("!=", name, 1), assign(name, 1)),
            (self.condition(1), self.sample(wrap=True)),
        )
        last = self.one_of(coin(self.one_of(*ODDS), [leave]), leave, ("choose", (("skip",),), (leave,)))
        return ("while", guard, (*self.block(min(depth, 1), True, 1), last))


class Shaped(Writer):
    def counting(self, size, tick):
        """(variables, first statement, guard, step) for a counter `i` that makes about `size` steps of `tick`."""
        counter = Variable(self.one_of("nat", "int"), "i")
        limit = Variable("nat", "n", tuple(range(size - self.between(1, 3), size + 1)), ranged=True)
        match self.one_of("up", "down", "up to an input", "down from an input"):
            case "up":
                return (counter,), assign("i", self.between(0, 2)), (self.one_of("<", "<="), "i", size), add("i", tick)
            case "down":
                return (counter,), assign("i", size), (">", "i", self.between(0, 2)), add("i", -tick)
            case "up to an input":
                return (counter, limit), assign("i", 0), ("<", "i", "n"), add("i", tick)
        return (counter, limit), assign("i", "n"), ("<", 0, "i"), add("i", -tick)

    def attempt(self, start, step, most):
        """A loop body that moves the counter, and counts faults in `f`."""
        fault, p = add("f", 1), self.one_of(*RARE)
        return self.one_of(
            (coin(p, [fault]), step),
            (coin(p, [fault], [assign("f", 0), step]),),
            (coin(p, [fault], [step]),),
            (coin(p, [fault], [coin(F(1, 3), [step, step], [step])]),),
            (coin(p, [fault, start], [step]),),
            (("if", ("=", "f", 0), (coin(p, [fault]),), (coin(F(1, 4), [fault], [add("f", -1)]),)), step),
            (coin(p, [("assert", ("<", "f", most - 1)), fault], [coin(p, [("abort",)])]), step),
        )

    def counter(self, choices=False):
        most, variables, body = self.between(1, 3), {Variable("nat", "f"): None}, [assign("f", 0)]
        size = self.one_of(4, 9, 20, 50, 77, 120, 300)
        for _ in range(self.one_of(1, 1, 2)):
            declared, start, guard, step = self.counting(size // (1 + choices), self.one_of(1, 1, 2, 3, 7))
            variables |= {v: None for v in declared if v.name not in {known.name for known in variables}}
            attempt = self.attempt(start, step, most)
            if choices:
                other = self.one_of(self.attempt(start, step, most), (step,), (("skip",),))
                attempt = (("choose", *self.one_of((attempt, other), (other, attempt))),)
            body += [start, ("while", ("&", guard, ("<", "f", most)), attempt)]
        post = self.one_of(("<", "f", most), ("<", "f", most), ("=", "f", 0), ("!=", "f", 0))
        return Program(tuple(variables), tuple(body), post)

    def walk(self):
        top, p = self.one_of(4, 7, 12, 30, 50, 100), self.one_of(*ODDS)
        first = self.between(1, min(top - 2, 6))
        move = coin(p, [add("x", self.one_of(1, 1, 2))], [add("x", -1)])
        other = self.one_of(("skip",), coin(self.one_of(*ODDS), [add("x", 1)], [add("x", -1)]))
        step = self.one_of(move, move, coin(F(1, 2), [move]), ("choose", (other,), (move,)))
        loop = ("while", ("&", ("<", 0, "x"), ("<", "x", top)), (step,))
        sort, post = self.one_of("nat", "int"), self.one_of(("<", "x", top), (">", "x", 0))
        if self.maybe():
            return Program((Variable(sort, "x", (first, first + 1), ranged=True),), (loop,), post)
        return Program((Variable(sort, "x"),), (assign("x", first), loop), post)

    def race(self):
        goals = self.between(2, 25), self.between(2, 10)
        move = coin(self.one_of(*ODDS), [add("x", self.one_of(1, 2))], [add("y", 1)])
        step = self.one_of(move, move, ("choose", (move,), (coin(F(1, 2), [add("x", 2)], [add("y", 1)]),)))
        loop = ("while", ("&", ("<", "x", goals[0]), ("<", "y", goals[1])), (step,))
        post = self.one_of(("<", "x", goals[0]), ("<", "y", goals[1]), ("!=", ("%", ("+", "x", "y"), 3), 0))
        return Program((Variable("nat", "x"), Variable("nat", "y")), (assign("x", 0), assign("y", 0), loop), post)

    def conditioned(self):
        """The inputs change before an observation, so a restart has to restore them."""
        moves = [coin(self.one_of(*ODDS), [add(name, self.one_of(1, 2, -1))]) for name in "xyx"]
        moves[2] = self.one_of(moves[2], ("choose", (moves[2],), (assign("y", "x"),)), ("loop", 2, (moves[2],)))
        evidence = (self.one_of(*RELATIONS), self.one_of("x", ("+", "x", "y"), ("-", "x", "y")), self.between(1, 3))
        observe = self.one_of(("observe", evidence), coin(self.one_of(*ODDS), [("observe", evidence)]))
        leave = coin(
            F(1, 4), [self.one_of(("skip",), ("abort",), ("assert", (">", "y", 0)), ("assume", (">", "x", 1)))]
        )
        body = self.draw(st.permutations([*moves[1:], leave]))
        variables = Variable("nat", "x", (1, 2), ranged=True), Variable("int", "y", (0, 1), ranged=True)
        posts = [(self.one_of(*RELATIONS), name, limit) for name, limit in [("x", 2), ("y", 1), ("x", "y"), ("x", 3)]]
        return self.telling([Program(variables, (moves[0], *body[:2], observe, body[2]), post) for post in posts])

    def shifted(self):
        """The input `base` is unbounded, but only the distance from it matters."""
        width = self.between(2, 8)
        top, move = ("+", "base", width), coin(self.one_of(*ODDS), [add("x", 1)], [add("x", -1)])
        step = self.one_of(move, ("choose", (move,), (coin(F(1, 2), [add("x", 1)], [add("x", -2)]),)))
        loop = self.one_of(("while", ("&", ("<", "base", "x"), ("<", "x", top)), (step,)), ("loop", 3, (step,)))
        start = assign("x", ("+", "base", self.between(1, width - 1)))
        variables = Variable("int", "base", (0, 11)), Variable("int", "x")
        post = self.one_of(("<", "x", top), (">", "x", "base"), ("!=", "x", ("+", "base", 2)))
        return Program(variables, (start, loop), post, self.one_of(True, (">=", "base", 5)))

    def needle(self):
        """The input `x` is unbounded, but is only compared with constants, and the samples lie all round those."""
        marks = [self.one_of(0, 3, 1000, -77_777) + self.between(0, 2) for _ in range(self.between(2, 3))]
        tests = [("if", (self.one_of(*RELATIONS), "x", mark), (add("f", 1),), ()) for mark in marks]
        body = [coin(self.one_of(*ODDS), [test], self.one_of((), (add("f", 1),), (tests[0],))) for test in tests]
        samples = tuple(sorted({mark + offset for mark in marks for offset in (-1, 0, 1)}))
        variables = Variable("int", "x", samples), Variable("nat", "f")
        posts = [(self.one_of("!=", "<"), "f", count) for count in (2, 1, 3)]
        return self.telling([Program(variables, (assign("f", 0), *body), post) for post in posts])


def family(write):
    return st.composite(lambda draw: write(draw))()


FAMILIES = {
    "loop-free": family(lambda draw: Arbitrary(draw).program(loops=False)),
    "loops": family(lambda draw: Arbitrary(draw).program(loops=True)),
    "observing": family(lambda draw: Shaped(draw).conditioned()),
    "counters": family(lambda draw: Shaped(draw).counter()),
    "choices": family(lambda draw: Shaped(draw).counter(choices=True)),
    "walks": family(lambda draw: Shaped(draw).walk()),
    "races": family(lambda draw: Shaped(draw).race()),
    "shifted": family(lambda draw: Shaped(draw).shifted()),
    "needles": family(lambda draw: Shaped(draw).needle()),
}
