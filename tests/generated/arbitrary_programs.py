"""Random programs made of any statements."""

from contextlib import suppress
from fractions import Fraction as F

from brute_force import Space, inputs
from interpreter import CheckFails, Interpreter
from tiny_pgcl import Procedure, Program, Variable

ODDS = [F(1, 2), F(1, 3), F(3, 4), F(1, 10), F(2, 5), F(9, 10)]
RELATIONS = ["=", "<", "!=", ">=", "<=", ">"]


def assign(name, value):
    return ("set", name, value)


def add(name, amount):
    return assign(name, ("+", name, amount) if amount >= 0 else ("-", name, -amount))


def coin(probability, left, right=()):
    return ("coin", probability, tuple(left), tuple(right))


class Writer:
    """Draws the parts of a program."""

    def __init__(self, random):
        self.random = random

    def one_of(self, *options):
        return self.random.choice(options)

    def between(self, low, high):
        return self.random.randint(low, high)

    def maybe(self):
        return self.one_of(False, True)

    def anything(self, name):
        """`name := *`, and statements that leave one of a few values in it."""
        low, high = self.between(-1, 1), self.between(1, 2)
        within = ("&", ("<=", low, name), ("<=", name, high))
        clip = assign(name, ("max", ("min", name, high), low))
        following = self.one_of(
            [("assume", within)],
            [("assume", within)],
            [("assume", ("&", within, ("!=", name, 1)))],
            [("assume", (self.one_of("<=", ">=", "!="), name, high)), clip],
            [("observe", within)],
            [coin(F(1, 2), [("assume", within)], [clip])],
            [assign(name, ("%", name, high + 1))],
            [clip],
        )
        return ("any", name, *following)

    def telling(self, programs):
        """Most postconditions hold always or never, so prefer one that does neither."""
        stores = [store for start in inputs(programs[0])[:1] for store in Space(programs[0], start).endings]
        value = Interpreter(programs[0]).value
        for program in programs:
            with suppress(CheckFails):
                if len({bool(value(program.post, store)) for store in stores}) == 2:
                    return program
        return programs[0]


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
        posts = [self.condition(1), *self.random.sample([*plain, "b", ("not", "b")], 3)]
        return self.telling([Program(tuple(variables), tuple(body), post, pre) for post in posts])

    def name(self):
        return self.one_of("x", "y", "z")

    def target(self):
        return self.name()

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
        name, p = self.target(), self.one_of(*ODDS)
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
                return assign(self.target(), self.stored(wrap))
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
        name = self.target()
        guard, leave = self.one_of(
            (("<", name, 3), add(name, 1)),
            ((">", name, 0), add(name, -1)),
            ("b", assign("b", False)),
            (("!=", name, 1), assign(name, 1)),
            (self.condition(1), self.sample(wrap=True)),
        )
        last = self.one_of(coin(self.one_of(*ODDS), [leave]), leave, ("choose", (("skip",),), (leave,)))
        return ("while", guard, (*self.block(min(depth, 1), True, 1), last))


class Extended(Arbitrary):
    """Also arrays, procedures, `for`, jumps, `*`, functions, variable divisors and odds, and draws inside terms."""

    def __init__(self, random):
        super().__init__(random)
        self.length = self.between(2, 3)
        self.readable, self.writable, self.counters = [*"xyz"], [*"xyz"], ["k", "j", "i"]
        self.jumps, self.procedures = [], []

    def program(self, loops):
        for name in "fg"[: self.between(0, 2)]:
            self.procedures.append(self.procedure(name))
        program = super().program(loops)
        added = Variable(self.one_of("nat", "int"), "a", length=self.length), Variable("nat", "k")
        fill = ("for", "i", 0, self.length - 1, (assign(("at", "a", "i"), self.one_of("i", 1, ("-", 1, "i"))),))
        variables, body = (*program.variables, *added), (assign("k", 0), fill, *program.body)
        posts = [program.post, (self.one_of(*RELATIONS), ("at", "a", 1), 1), ("<", "x", 2), ("!=", "y", "k")]
        whole = program._replace(variables=variables, body=body, procedures=tuple(self.procedures))
        return Writer.telling(self, [whole._replace(post=post) for post in posts])

    def tally(self):
        """A short program, whose answer depends on every draw and call inside its terms."""
        self.procedures = [self.procedure("f", plain=True)]
        self.procedures += [self.procedure("g", plain=True)]
        variables = [Variable(sort, name) for sort, name in [("nat", "x"), ("int", "y"), ("int", "z"), ("nat", "k")]]
        variables += [Variable("bool", "b"), Variable(self.one_of("nat", "int"), "a", length=self.length)]
        cells = [*"xyzk", *(("at", "a", index) for index in range(self.length))]
        body = [*(assign(cell, self.between(0, 2)) for cell in cells), assign("b", True), assign("z", self.eventful(2))]
        body += [self.with_effects(1, False), ("+=", "z", self.one_of("x", "y", ("at", "a", 1)))]
        posts = [(self.one_of(*RELATIONS), "z", limit) for limit in self.random.sample(range(-1, 4), 5)]
        programs = [Program(tuple(variables), tuple(body), post, True, tuple(self.procedures)) for post in posts]
        return Writer.telling(self, programs)

    def telling(self, programs):
        return programs[0]

    def procedure(self, name, plain=False):
        """A plain one changes a variable, and returns a result."""
        own = Variable(self.one_of("nat", "int"), f"{name}p"), Variable(self.one_of("nat", "int"), f"{name}t")
        result, outer = self.one_of("nat", "int", *[None] * (not plain)), (self.readable, self.writable, self.counters)
        self.readable = self.writable = [own[0].name, own[1].name, self.one_of(*"xyz")]
        self.counters, self.jumps = [f"{name}i"], [("return", self.name()) if result else ("return",)]
        body = (add(self.writable[-1], self.one_of(1, -1)),) if plain else self.block(1, True, 1)
        if plain or (result and self.between(0, 9) > 0):
            value = self.one_of(self.stored(True), ("%", self.eventful(1), 3))
            body += (("return", self.one_of(value, ("-", own[0].name, 1)) if plain else value),)
        (self.readable, self.writable, self.counters), self.jumps = outer, []
        return Procedure(name, own[:1], result, own[1:], body)

    def name(self):
        return self.one_of(*self.readable)

    def target(self):
        return self.one_of(*self.writable)

    def element(self):
        index = self.one_of(0, 1, ("%", self.name(), self.length), ("%", self.name(), self.length), self.name())
        return ("at", "a", index)

    def positive(self):
        return self.one_of(("+", ("abs", self.name()), 1), ("max", self.name(), 2), ("+", ("%", self.name(), 3), 1))

    def odds(self):
        small = ("%", self.name(), 3)
        return self.one_of(("over", 1, self.positive()), ("over", ("+", small, 1), 4), ("over", small, 2),
                           ("over", self.name(), 3), ("?", "b", F(1, 3), F(3, 4)), F(1, 2))  # fmt: skip

    def term(self, depth):
        match self.one_of(*["plain"] * 6, "at", "at", "min", "max", "abs", "?", "[]", "/", "%", "floor", "ceil"):
            case kind if kind == "plain" or not depth:
                return super().term(depth)
            case "at":
                return self.element()
            case "min" | "max" as kind:
                return (kind, self.term(depth - 1), self.one_of(0, 1, self.name()))
            case "abs":
                return ("abs", self.term(depth - 1))
            case "?":
                return ("?", self.condition(0), self.term(depth - 1), self.one_of(0, 2, self.element()))
            case "[]":
                return ("+", ("[]", self.condition(0)), self.name())
            case "/" | "%" as kind:
                return (kind, self.term(depth - 1), self.one_of(self.positive(), self.positive(), self.name()))
            case kind:
                return (kind, ("over", self.name(), self.one_of(2, 3, self.positive())))

    def condition(self, depth):
        match self.one_of(*["plain"] * 7, "->", "fraction", "flag"):
            case "->" if depth:
                return ("->", self.condition(depth - 1), self.condition(depth - 1))
            case "fraction":
                scaled = ("*", self.one_of(F(1, 2), F(3, 2)), self.name())
                right = self.one_of(F(3, 2), scaled, (self.one_of("+", "-"), self.name(), F(1, 2)))
                return (self.one_of(*RELATIONS), self.name(), right)
            case "flag":
                return (self.one_of("=", "!="), "b", self.between(0, 1))
        return super().condition(depth)

    def effect(self, depth):
        """A draw or a call, with others among its arguments if the depth allows."""
        given = self.eventful(depth - 1) if depth and self.maybe() else self.name()
        small, odds = ("%", given, 3), self.one_of(F(1, 2), F(1, 3), ("over", ("%", given, 3), 2))
        draws = [("bernoulli", odds), ("bernoulli", F(1, 2)), ("binomial", self.one_of(2, small), F(1, 3))]
        draws += [("unif", *self.one_of((0, 2), (-1, 1), (0, small), (small, ("+", small, 1))))]
        calls = [("apply", procedure.name, given) for procedure in self.procedures if procedure.result]
        return self.one_of(*[("sample", *draw) for draw in draws], *calls, *calls)

    def eventful(self, depth):
        """A term with draws or calls in it, none of them in an operand that might not be read."""
        if not depth:
            return self.effect(0)
        inner = self.one_of(self.eventful(depth - 1), self.effect(depth - 1))
        other = self.one_of(1, 2, self.name(), self.name(), ("at", "a", self.between(0, 1)), self.effect(0))
        return self.one_of(
            ("-", inner, other),
            ("-", other, inner),
            ("-", ("*", 2, inner), 1),
            ("+", other, ("-", inner, self.between(1, 2))),
            (self.one_of("min", "max", "+"), other, inner),
            (self.one_of("/", "%"), ("-", inner, 1), self.one_of(2, self.positive())),
            ("-", ("[]", (self.one_of(*RELATIONS), inner, other)), 1),
            ("-", ("at", "a", ("%", inner, self.length)), 1),
        )

    def with_effects(self, depth, wrap):
        """A statement with such a term, in any place that takes one."""
        term = self.eventful(self.between(1, 2))
        small, test = ("%", term, 3), (self.one_of(*RELATIONS), term, self.one_of(0, 1, F(-1, 2), self.name()))
        target = self.one_of(self.target(), self.target(), self.element(), ("at", "a", ("%", self.effect(0), 2)))
        change = (assign(self.target(), self.stored(True)),)
        match self.one_of("set", "set", "+=", "draw", "check", *["if", "coin", "while", "for"] * bool(depth)):
            case "+=" if not wrap:
                return (self.one_of("+=", "-="), target, term)
            case "draw":
                return ("draw", target, *self.one_of(("unif", 0, small), ("binomial", small, F(1, 2))))
            case "check":
                return (self.one_of("observe", "assert", "assume"), self.one_of(test, ("||", test, "b")))
            case "if":
                return ("if", test, change, ())
            case "coin":
                return coin(("over", small, 2), change)
            case "while":
                return ("while", ("&", ("=", ("sample", "bernoulli", F(1, 3)), 1), self.condition(0)), change)
            case "for" if self.counters:
                _, name, first, last, body = self.counted(0, wrap)
                return ("for", name, *self.one_of((first, small), (("-", small, 1), last)), body)
        return assign(target, small if wrap else term)

    def sample(self, wrap=False):
        target, small = self.one_of(self.target(), self.target(), self.element()), ("%", self.name(), 3)
        match self.one_of("plain", "plain", "bernoulli", "unif", "unif", "binomial", "pick", "geometric"):
            case "bernoulli":
                return ("draw", self.one_of(target, "b"), "bernoulli", self.odds())
            case "unif":
                ends = self.one_of((0, small), (small, 3), (-1, small), (small, ("+", small, 1)), (1, small))
                return ("draw", target, "unif", *ends)
            case "binomial":
                return ("draw", target, "binomial", self.one_of(small, 2), self.one_of(self.odds(), F(1, 3)))
            case "geometric":
                return ("draw", self.target(), "geometric", ("over", 1, self.positive()), 2)
            case "pick":
                weights = ("over", small, 4), F(1, 4), self.one_of(("over", ("-", 3, small), 4), F(1, 2))
                return ("pick", target, tuple(zip((0, ("%", self.name(), 2), 2), weights, strict=True)))
        return super().sample(wrap)

    def statement(self, depth, wrap):
        kinds = [
            "element",
            "+=",
            "any",
            *["effects"] * 3,
            *["call"] * 2 * len(self.procedures),
            *["jump"] * 3 * bool(self.jumps),
        ]
        kinds += ["coin", "coin", "star", *["for"] * 3 * bool(self.counters)] if depth else []
        match self.one_of(*["plain"] * 8, *kinds):
            case "element":
                return assign(self.element(), self.stored(wrap))
            case "+=" if not wrap:
                return (self.one_of("+=", "-="), self.one_of(self.target(), self.element()), self.term(1))
            case "any":
                return self.one_of(("any", "b"), self.anything(self.target()), self.anything(self.target()))
            case "effects":
                return self.with_effects(depth, wrap)
            case "call":
                name, _, result, _, _ = self.one_of(*self.procedures)
                target = result and self.one_of(self.target(), self.target(), self.element(), None)
                call = ("apply", name, self.stored(True))
                return assign(target, self.one_of(call, ("+", call, 1))) if target else ("call", call)
            case "jump":
                return (*self.one_of(("if", self.condition(0)), ("coin", F(1, 3))), (self.one_of(*self.jumps),), ())
            case "coin":
                return coin(self.odds(), self.block(depth - 1, wrap, 1), self.block(depth - 1, wrap, 0))
            case "star":
                body = (assign(self.target(), self.stored(True)),)
                return self.one_of(("if", "*", body, self.block(0, wrap, 0)), ("while", "*", body))
            case "for":
                return self.counted(depth - 1, wrap)
        return super().statement(depth, wrap)

    def counted(self, depth, wrap):
        ends = (
            self.one_of(0, 1, -1, ("%", self.name(), 2)),
            self.one_of(1, 2, ("%", self.name(), 4), ("min", self.name(), 2)),
        )
        outer, name = (self.readable, self.counters, self.jumps), self.one_of(*self.counters)
        self.readable, self.counters = [*self.readable, name, name], [other for other in self.counters if other != name]
        self.jumps = [*self.jumps, ("break",), ("continue",)]
        body = self.block(depth, wrap, 1)
        self.readable, self.counters, self.jumps = outer
        return ("for", name, *ends, body)

    def loop(self, depth):
        outer, self.jumps = self.jumps, [*self.jumps, ("break",), ("continue",)]
        loop = super().loop(depth)
        self.jumps = outer
        return loop
