"""The families of random programs: arbitrary ones, and the shapes that each technique is made for."""

from fractions import Fraction as F

from arbitrary_programs import ODDS, RELATIONS, Arbitrary, Extended, Writer, add, assign, coin
from recursive_programs import Recursive
from tiny_pgcl import Program, Variable, parts, renamed

RARE = [F(1, 100), F(1, 20), F(1, 10), F(3, 1000)]

HIDDEN_NAMES = (
    "variant", "count", "offset", "trials", "quotient", "remainder", "factor", "multiple", "int_sample", "nat_sample",
    "pc", "draw", "distance", "old", "new", "paid", "pending",
)  # fmt: skip
"""The words in the names that ProbTA gives to variables of its own."""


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
        size = self.one_of(4, 9, 12, 20, 33, 50, 120)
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
        top, p = self.one_of(4, 7, 9, 12, 20, 40), self.one_of(*ODDS)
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
        goals = self.between(2, 14), self.between(2, 8)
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
        body = self.random.sample([*moves[1:], leave], 3)
        variables = Variable("nat", "x", (1, 2), ranged=True), Variable("int", "y", (0, 1), ranged=True)
        posts = [(self.one_of(*RELATIONS), name, limit) for name, limit in [("x", 2), ("y", 1), ("x", "y"), ("x", 3)]]
        return self.telling([Program(variables, (moves[0], *body[:2], observe, body[2]), post) for post in posts])

    def picking(self):
        """Picks, ticks, and runs that are dropped, rejected or endless, some of them from certain inputs only."""

        def test():
            return (self.one_of(*RELATIONS), self.one_of("x", "x", "n", ("+", "x", "n")), self.between(-1, 2))

        def stop():
            # Whether this loop ends depends on the counter of the `for` around it.
            inner = (assign("f", 1), ("while", (">", "f", 0), (assign("f", ("-", "i", 1)),)))
            endless = self.one_of(("abort",), ("while", test(), (("skip",),)), ("for", "i", "n", ("+", "n", 1), inner))
            return self.one_of(
                ("observe", test()), ("observe", test()), ("observe", False), ("assume", test()), endless
            )

        def block(depth):
            tick, pick = ("tick", self.one_of(1, 10, ("abs", "x"))), self.anything("x")
            simple = [[pick], [tick, pick, stop()], [pick, stop()], [tick, stop()], [coin(F(1, 3), [add("f", 1)])]]
            head = self.one_of(("coin", F(1, 2)), ("coin", self.one_of(*ODDS)), ("choose",), ("if", test()))
            return (
                ((*head, block(depth - 1), self.one_of((), block(depth - 1))),)
                if depth
                else tuple(self.one_of(*simple))
            )

        inputs = Variable("int", "n", self.one_of((-1, 0, 1), (0, 1), (1,)), ranged=True)
        variables = inputs, Variable(self.one_of("nat", "int"), "x"), Variable("nat", "f")
        body = (assign("x", 0), assign("f", 0), *block(self.between(0, 2)), *block(self.between(0, 1)))
        body += (("observe", (self.one_of(*RELATIONS), "n", 0)),) * self.one_of(0, 0, 0, 1)
        return self.telling([Program(variables, body, post) for post in (False, ("=", "f", 0), test())])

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

    def huge_draw(self):
        """The range is just wide enough for `counter` to toss its coins lazily, and brute force can still list it."""
        low = self.one_of(0, 1, -100)
        high = low + self.one_of(255, 256, self.between(257, 300))
        draw = ("draw", "x", "unif", low, high)

        def test():
            term = self.one_of("x", "x", ("+", ("*", 3, "x"), "f"), ("*", "x", "x"), ("%", "x", 7), ("/", "x", 3))
            return (self.one_of(*RELATIONS), term, self.one_of(self.between(0, 6), self.between(low, high)))

        first = self.one_of(draw, draw, coin(self.one_of(*ODDS), [draw], [assign("x", low), add("f", 1)]))
        then = self.one_of(("observe", test()), ("assert", test()), ("assume", test()), ("skip",))
        count = ("if", test(), (add("f", 1),), self.one_of((), (assign("x", 0), coin(F(1, 3), [add("f", 2)]))))
        variables = Variable("int", "x"), Variable("nat", "f")
        return Program(variables, (assign("f", 0), first, then, count), self.one_of(test(), ("=", "f", 0)))

    def unbounded(self):
        """The answer depends on the input `n`, which has no bound."""
        p, down = self.one_of(*ODDS), add("x", -self.one_of(1, 1, 2))
        step = self.one_of(
            (coin(p, [down]),),
            (coin(p, [assign("f", 1)]), down),
            (coin(p, [down], [("abort",)]),),
            (("choose", (coin(p, [down]),), self.one_of((down,), (("skip",),), (coin(F(1, 2), [down]),))),),
            (assign("f", 0), ("while", ("<", "f", 2), (coin(p, [add("f", 1)]),)), down),
        )
        loop = ("while", (">", "x", 0), step)
        if self.between(0, 4) == 0:
            loop = ("while", ("&", (">", "x", 0), ("<=", "x", "n")), (coin(F(1, 2), [add("x", 1)], [add("x", -1)]),))
        variables = Variable("nat", "n", tuple(range(7))), Variable("nat", "x"), Variable("nat", "f")
        start = assign("x", self.one_of("n", "n", ("+", "n", 1), ("*", 2, "n"), 1)), assign("f", 0)
        post = self.one_of(("=", "f", 1), ("=", "f", 0), ("!=", "x", 0))
        return Program(variables, (*start, loop), post, self.one_of(True, (">=", "n", 2)), is_open=True)

    def asking(self, program, quantity, terms):
        """The program with another question. The terms are those that only the sampled inputs can change."""
        minimum = quantity.startswith("least")
        if quantity.endswith("probability"):
            return program._replace(minimum=minimum)
        term = ("abs", self.one_of(*terms))
        expect = self.one_of(term, term, ("+", term, F(1, 2)), ("*", term, term), ("?", ("<", term, 2), 3, term),
                             ("^", F(1, 2), term), ("over", 1, ("+", term, 1)))  # fmt: skip
        if quantity.endswith("expectation"):
            return program._replace(expect=expect, minimum=minimum)
        body = (*program.body[:-1], *self.ticking(program.body[-1:], terms, False), ("tick", self.between(0, 1)))
        if self.maybe():
            body = self.ticking(program.body, terms, False)
        return program._replace(body=body, cost=True, expect=self.one_of(None, None, expect), minimum=minimum)

    def clashing(self, program):
        """The program with the names of ProbTA's own variables for its variables, counters and procedures."""
        counters = [part[1] for part in parts((program.body, program.procedures)) if part[:1] == ("for",)]
        own = [item for procedure in program.procedures for item in (*procedure.parameters, *procedure.variables)]
        names = dict.fromkeys([*counters, *(item.name for item in (*program.variables, *program.procedures, *own))])
        words = self.random.sample(HIDDEN_NAMES, len(HIDDEN_NAMES))
        if counters:  # Only an undeclared counter is named like a variable of the translation.
            first = self.one_of("variant", words[0])
            words = [first, f"last_{first}", *(word for word in words if word != first)]
        return renamed(program, dict(zip(names, words, strict=False)))

    def ticking(self, block, terms, in_loop):
        """The block with ticks here and there. Only in a loop have all the variables been given values."""
        result = []
        for statement in block:
            if self.between(0, 2 if in_loop else 3) == 0:
                result.append(("tick", self.one_of(1, 1, 2, F(1, 2), *[("abs", self.one_of(*terms))] * in_loop)))
            match statement:
                case ("while", condition, body):
                    statement = ("while", condition, (*self.ticking(body, terms, True), *[("tick", 1)] * self.maybe()))
                case ("coin" | "if" | "choose", *head, left, right):
                    sides = (self.ticking(side, terms, in_loop) for side in (left, right))
                    statement = (statement[0], *head, *sides)
            result.append(statement)
        return tuple(result)


QUANTITIES = ("probability", "expectation", "cost", "least probability", "least expectation", "least cost")
FAMILIES = {
    "loop-free": (lambda random: Arbitrary(random).program(loops=False), "xyz"),
    "loops": (lambda random: Arbitrary(random).program(loops=True), "xyz"),
    "arrays and calls": (lambda random: Extended(random).program(loops=False), ["x", "y", ("at", "a", 0)]),
    "the same in loops": (lambda random: Extended(random).program(loops=True), ["x", "y", ("at", "a", 0)]),
    "draws in terms": (lambda random: Extended(random).tally(), [("+", "z", 3)]),
    "picks": (lambda random: Shaped(random).picking(), ["x", "f", ("+", "x", "n")]),
    "observing": (lambda random: Shaped(random).conditioned(), "xy"),
    "counters": (lambda random: Shaped(random).counter(), "f"),
    "choices": (lambda random: Shaped(random).counter(choices=True), "f"),
    "walks": (lambda random: Shaped(random).walk(), "x"),
    "races": (lambda random: Shaped(random).race(), "xy"),
    "huge draws": (lambda random: Shaped(random).huge_draw(), "xf"),
    "shifted": (lambda random: Shaped(random).shifted(), [("-", "x", "base")]),
    "needles": (lambda random: Shaped(random).needle(), "f"),
    "unbounded": (lambda random: Shaped(random).unbounded(), "fn"),
    "recursion": (lambda random: Recursive(random).bounded(), ["x", "y", ("+", "z", 1)]),
}
"""How to write a program of each, and the terms that its expectations and costs may read."""


def generate(family, quantity, random):
    write, terms = FAMILIES[family]
    writer = Shaped(random)
    program = writer.asking(write(random), quantity, terms)
    return writer.clashing(program) if writer.maybe() else program
