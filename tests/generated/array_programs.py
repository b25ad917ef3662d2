"""Random programs over arrays of length n, each as text and as its meaning. This shares no code with ProbTA.

An expression is a pair of its text and a function of the state. A statement's function also takes what follows it, and
gives the violation probability.
"""

import operator
from fractions import Fraction
from itertools import product

RELATIONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, "!=": operator.ne}
DECLARATIONS = "int[n] a [-1, 1]; nat[n] b [0, 1]; int[2] c [0, 0]; int x [0, 1]; int k [0, 1]; bool f;"


class OutOfRange(Exception):
    pass


def place(state, array, index):
    if not 0 <= index < len(state[array]):
        raise OutOfRange
    return index


def checked(meaning):
    def run(state, rest):
        try:
            return meaning(state, rest)
        except OutOfRange:
            return Fraction(1)

    return run


class ArrayProgram:
    def __init__(self, random):
        self.random = random
        self.pre, self.post = self.condition((), 1), self.condition((), 2)
        self.pre = self.pre if random.random() < 0.4 else ("true", lambda _: True)
        self.body = self.sequence([self.statement((), 1), self.loop((), 2)][random.randrange(2) :])

    def text(self, size="nat n"):
        return f"{size}; {DECLARATIONS}\nrequires k < n & ({self.pre[0]});\nensures {self.post[0]};\n{self.body[0]}"

    def inputs(self, n):
        for a, b, x, k, f in product(product((-1, 0, 1), repeat=n), product((0, 1), repeat=n), *[(0, 1)] * 3):
            if self.allows(state := {"n": n, "a": a, "b": b, "c": (0, 0), "x": x, "k": k, "f": f}):
                yield state

    def allows(self, state):
        return state["k"] < state["n"] and checked(lambda s, _: self.pre[1](s))(state, None) is True

    def value(self, state):
        return self.body[1](state, lambda end: checked(lambda s, _: Fraction(not self.post[1](s)))(end, None))

    def index(self, names):
        name = self.random.choice([*names, *names, *names, "k"])
        plain = name, lambda s: s[name]
        mirrored = f"n - {name} - 1", lambda s: s["n"] - s[name] - 1
        shifted = f"{name} + 1", lambda s: s[name] + 1
        return self.random.choices([plain, mirrored, shifted, ("0", lambda _: 0)], [12, 3, 1, 2])[0]

    def target(self, names):
        array = self.random.choices("abc", [5, 4, 1])[0]
        text, index = self.index(names if array != "c" or self.random.random() < 0.3 else ())
        return array, f"{array}[{text}]", lambda s: place(s, array, index(s))

    def term(self, names):
        array, text, index = self.target(names)
        element = text, lambda s: s[array][index(s)]
        more = f"{text} + x", lambda s: s[array][index(s)] + s["x"]
        return self.random.choices([element, more, ("x", lambda s: s["x"]), ("0", lambda _: 0)], [6, 1, 2, 2])[0]

    def condition(self, names, depth):
        kind = self.random.choice(["forall", "forall", "exists", "&", "||", "test"]) if depth else "test"
        if kind == "test":
            (left, one), (right, other) = self.term(names), self.term(names)
            sign = self.random.choice(list(RELATIONS))
            compared = f"{left} {sign} {right}", lambda s: RELATIONS[sign](one(s), other(s))
            return compared if self.random.random() < 0.9 else ("f", lambda s: bool(s["f"]))
        if kind in ("&", "||"):
            (left, one), (right, other) = self.condition(names, depth - 1), self.condition(names, depth - 1)
            return f"({left}) {kind} {right}", lambda s: one(s) and other(s) if kind == "&" else one(s) or other(s)
        name, (last, high) = f"j{depth}", self.random.choice([("n - 1", lambda s: s["n"] - 1), self.index(names)])
        low, (text, body) = self.random.choice((0, 0, 1)), self.condition((*names, name), depth - 1)
        join = all if kind == "forall" else any

        def holds(s):
            truths = [body(s | {name: j}) for j in range(low, high(s) + 1)]  # Every index must have a value.
            return join(truths)

        return f"{kind} {name} in {low}..{last} : {text}", holds

    def sequence(self, statements):
        def run(state, rest, start=0):
            if start == len(statements):
                return rest(state)
            return statements[start][1](state, lambda after: run(after, rest, start + 1))

        return "; ".join(text for text, _ in statements), run

    def loop(self, names, depth):
        name = f"i{depth}"
        text, body = self.sequence(
            [self.statement((*names, name), depth - 1) for _ in range(self.random.choice((1, 1, 2)))]
        )

        def run(state, rest, i=0):
            return body(state | {name: i}, lambda s: run(s, rest, i + 1)) if i < state["n"] else rest(state)

        return f"for {name} in 0..n - 1 {{ {text} }}", run

    def statement(self, names, depth):
        kind = self.random.choice(
            ["coin", "coin", "coin", "if", "choice"] if depth else ["store"] * 4 + ["x", "f", "check", "unif"]
        )
        if depth:
            (left, one), (right, other) = self.statement(names, depth - 1), self.statement(names, 0)
            if kind == "if":
                text, holds = self.condition(names, 1)
                return f"if ({text}) {{ {left} }} else {{ {right} }}", checked(
                    lambda s, r: (one if holds(s) else other)(s, r)
                )
            if kind == "choice":
                return f"{{ {left} }} [] {{ {right} }}", lambda s, r: max(one(s, r), other(s, r))
            p = self.random.choice([Fraction(1, 2), Fraction(9, 10)])
            return f"{{ {left} }} [{p}] {{ {right} }}", lambda s, r: p * one(s, r) + (1 - p) * other(s, r)
        (text, value), (array, element, index), (test, holds) = (
            self.term(names),
            self.target(names),
            self.condition(names, 1),
        )

        def stored(s, x):
            at = index(s)
            return s | {array: (*s[array][:at], max(x, 0) if array == "b" else x, *s[array][at + 1 :])}

        keyword = self.random.choice(["assume", "assert"])
        text, meaning = {
            "store": (f"{element} := {text}", lambda s, r: r(stored(s, value(s)))),
            "x": (f"x := {text}", lambda s, r: r(s | {"x": value(s)})),
            "f": (f"f := {test}", lambda s, r: r(s | {"f": holds(s)})),
            "check": (f"{keyword}({test})", lambda s, r: r(s) if holds(s) else Fraction(keyword == "assert")),
            "unif": (f"{element} := unif(-1, 1)", lambda s, r: sum(r(stored(s, x)) for x in (-1, 0, 1)) / 3),
        }[kind]
        return text, checked(meaning)
