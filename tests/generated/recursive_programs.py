"""Random programs whose procedures call themselves and each other, with any statements around the calls.

Each procedure has a last parameter for the depth that is left, so that brute force can list the stacks.
"""

from fractions import Fraction as F

from arbitrary_programs import ODDS, RELATIONS, Extended, Writer, assign, coin
from tiny_pgcl import Procedure, Program, Variable, parts, renamed


class Recursive(Extended):
    def bounded(self, observes=False):
        """At depth 0 a procedure returns at once. A cost is refused together with `observe`."""
        return self.telling_one(self._programs(observes), {"STEP": 1, "BOTTOM": "assume", "GOES ON": True})

    def unbounded(self):
        """A program that may recurse for ever, and two that are cut off: by dropping the run, and by a violation."""
        program = self.one_of(*self._programs(observes=False))
        cuts = [{"STEP": 0, "BOTTOM": "assume"}, {"STEP": 1, "BOTTOM": "assume"}, {"STEP": 1, "BOTTOM": "assert"}]
        return [renamed(program, cut | {"GOES ON": False}) for cut in cuts]

    def descending(self):
        """The answer depends on the input `x`, which has no bound. The argument falls in each call."""
        p, smaller = self.one_of(*ODDS), [("-", "m", 1), ("-", "m", 1), ("-", "m", 2), ("/", "m", 2)]
        first, second = (("apply", "f", self.one_of(*smaller)) for _ in range(2))
        split = ("draw", "t", "unif", 0, ("-", "m", 1)), assign("t", ("apply", "f", "t"))
        deeper = self.one_of(
            (assign("t", first),),
            (coin(p, [assign("t", first)], [assign("t", second)]),),
            (("choose", (assign("t", first),), (coin(p, [assign("t", second)]),)),),
            (assign("t", ("+", ("apply", "f", ("/", "m", 2)), ("apply", "f", ("/", ("-", "m", 1), 2)))),),
            split,
        )
        fault = self.one_of(("skip",), ("assert", False), ("abort",), ("+=", "y", 1), ("return", 0), ("tick", "m"))
        own = [
            ("tick", self.one_of(1, 2, "m")),
            coin(self.one_of(F(1, 10), p), [fault]),
            ("+=", "y", self.between(0, 1)),
        ]
        at = self.between(0, 3)
        body = (("if", ("<=", "m", 0), (("return", 0),), ()), *own[:at], *deeper, *own[at:], ("return", ("+", "t", 1)))
        procedure = Procedure("f", (Variable(self.one_of("nat", "int"), "m"),), "nat", (Variable("nat", "t"),), body)
        variables = Variable("nat", "x", tuple(range(4))), Variable("nat", "y"), Variable("nat", "z")
        post = self.one_of(("=", "z", "x"), ("<=", "y", "x"), ("=", "y", 0), False)
        main = assign("y", 0), assign("z", ("apply", "f", "x"))
        return Program(variables, main, post, True, (procedure,), is_open=True)

    def telling_one(self, programs, names):
        return Writer.telling(self, [renamed(program, names) for program in programs])

    def _programs(self, observes):
        self.procedures = [Procedure(name, (), self.one_of("nat", "int", None), (), ()) for name in "fg"]
        self.procedures = self.procedures[: self.between(1, 2)]
        call = self._call(self.procedures[0])
        last = self.block(1, True, 0)
        procedures = tuple(map(self._recursive, self.procedures, [*self.procedures[1:], self.procedures[0]]))
        low = self.between(0, 1)
        variables = [Variable("nat", "x", (low, low + 1), ranged=True), Variable("int", "y"), Variable("int", "z")]
        variables += [Variable("nat", "k"), Variable("bool", "b"), Variable("int", "a", length=self.length)]
        cells = [*"yzk", *(("at", "a", index) for index in range(self.length))]
        body = (*(assign(cell, self.between(0, 2)) for cell in cells), assign("b", self.maybe()), call, *last)
        posts = [(self.one_of(*RELATIONS), name, self.between(0, 2)) for name in self.random.sample("xyz", 3)]
        body = _with_depth(body, self.between(1, 3))
        programs = [Program(tuple(variables), body, post, True, procedures) for post in posts]
        return [program if observes else renamed(program, {"observe": "assume"}) for program in programs]

    def _call(self, callee):
        call = ("apply", callee.name, self.stored(True))
        value = self.one_of(call, ("%", ("+", call, self.name()), 3))
        return assign(self.target(), value) if callee.result else ("call", call)

    def _recursive(self, declared, callee):
        name, result, outer = declared.name, declared.result, (self.readable, self.writable, self.counters)
        own = [Variable(self.one_of("nat", "int"), f"{name}{letter}") for letter in "pt"]
        self.readable = self.writable = [own[0].name, own[1].name, self.one_of(*"xyz")]
        leave = ("return", ("%", self.name(), 3)) if result else ("return",)
        self.counters, self.jumps = [f"{name}i"], [leave]
        calls = [self._call(callee), *(self._call(self.one_of(*self.procedures)) for _ in range(self.between(0, 1)))]
        first = (*self.block(0, True, 0), *calls)
        deeper = self.one_of(
            coin(self.one_of(*ODDS, self.odds()), first, self.block(0, True, 0)),
            coin(self.one_of(*ODDS), [("choose", first, self.block(0, True, 0))]),
            ("choose", (coin(F(1, 2), first),), (coin(F(1, 3), calls[-1:], self.block(0, True, 1)),)),
            ("for", f"{name}j", 0, ("%", self.name(), 2), (coin(F(1, 3), calls[:1]),)),
        )
        bottom = ("if", ("=", f"{name}d", 0), (("BOTTOM", "GOES ON"), leave), ())
        body = (bottom, ("tick", self.between(0, 2)), deeper, *self.block(self.between(0, 1), True, 0), leave)
        (self.readable, self.writable, self.counters), self.jumps = outer, []
        body = _with_depth(body, ("-", f"{name}d", "STEP"))
        return Procedure(name, (own[0], Variable("nat", f"{name}d")), result, (own[1],), body)


def _with_depth(node, depth):
    if not any(part[:1] == ("apply",) for part in parts(node)):
        return node
    inside = tuple(_with_depth(part, depth) for part in node)
    return (*inside, depth) if node[0] == "apply" else inside
