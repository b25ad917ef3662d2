"""Programs without choices, each with its exact answer from running all its paths in plain Python."""

from collections import Counter
from fractions import Fraction

NAMES = "abcd"
REJECTED, DROPPED = "rejected", "dropped"


class Writer:
    """Each piece is its text, and a function of a state. For a statement, that lists states with probabilities."""

    def __init__(self, random, state_coins):
        self.random, self.state_coins, self.loops = random, state_coins, 0

    def term(self, depth=2):
        kind = self.random.choice(["name", "name", "number", *["+", "-", "*", "/", "%", "?"] * bool(depth)])
        if kind in ("name", "number"):
            name, number = self.random.choice(NAMES), self.random.randint(-3, 5)
            return (name, lambda s: s[name]) if kind == "name" else (f"({number})", lambda s: number)
        (x, f), (y, g), k = self.term(depth - 1), self.term(depth - 1), self.random.randint(2, 5)
        test, holds = self.test(0)
        return {
            "+": (f"({x} + {y})", lambda s: f(s) + g(s)),
            "-": (f"(a + {x} - {y})", lambda s: s["a"] + f(s) - g(s)),
            "*": (f"({x} * {y})", lambda s: f(s) * g(s)),
            "/": (f"((b + {x}) / {k})", lambda s: (s["b"] + f(s)) // k),
            "%": (f"((c + {x}) % {k})", lambda s: (s["c"] + f(s)) % k),
            "?": (f"(d * [{test}])", lambda s: s["d"] * holds(s)),
        }[kind]

    def test(self, depth=1):
        name, (y, g) = self.random.choice(NAMES), self.term(depth)
        if depth and self.random.random() < 0.3:
            (p, f), (q, h) = self.test(0), self.test(0)
            both = (f"({p} & {q})", lambda s: f(s) and h(s)), (f"({p} || {q})", lambda s: f(s) or h(s))
            return self.random.choice(both)
        return self.random.choice(
            [(f"{name} <= {y}", lambda s: s[name] <= g(s)), (f"{name} != {y}", lambda s: s[name] != g(s))]
        )

    def block(self, depth, length=2):
        parts = [self.statement(depth) for _ in range(self.random.randint(1, length))]
        return "; ".join(text for text, _ in parts), lambda s: after([(s, 1)], *(run for _, run in parts))

    def statement(self, depth):
        kinds = ["assign", "assign", "draw", "observe", "assume", *["if", "if", "coin", "loop"] * bool(depth)]
        kind, name, (test, holds) = self.random.choice(kinds), self.random.choice(NAMES), self.test()
        if kind == "assign":
            text, value = self.term()
            return f"{name} := (a + {text}) % 7 - 2", lambda s: [(s | {name: (s["a"] + value(s)) % 7 - 2}, 1)]
        if kind == "draw":
            return f"{name} := unif(0, 2)", lambda s: [(s | {name: n}, Fraction(1, 3)) for n in range(3)]
        if kind in ("observe", "assume"):
            failure = REJECTED if kind == "observe" else DROPPED
            return f"{kind}({test} || {name} > 0)", lambda s: [(s if holds(s) or s[name] > 0 else failure, 1)]
        (one, left), (other, right) = self.block(depth - 1), self.block(depth - 1)
        if kind == "if":
            return f"if ({test}) {{ {one} }} else {{ {other} }}", lambda s: left(s) if holds(s) else right(s)
        if kind == "coin":
            text, p = (f"({name} % 3) / 2", None) if self.state_coins else ("2/7", Fraction(2, 7))

            def toss(s):
                chance = p or Fraction(s[name] % 3, 2)
                return [*after([(s, chance)], left), *after([(s, 1 - chance)], right)]

            return f"{{ {one} }} [{text}] {{ {other} }}", toss
        self.loops += 1

        def rounds(s, left_over=2):
            return after(left(s), lambda s: rounds(s, left_over - 1)) if left_over and holds(s) else [(s, 1)]

        i = f"i{self.loops}"
        return f"{i} := 0; while ({i} < 2 & {test}) {{ {one}; {i} += 1 }}", rounds


def after(outcomes, *statements):
    for run in statements:
        merged = Counter()
        for state, p in outcomes:
            for new, q in run(state) if isinstance(state, dict) else [(state, 1)]:
                merged[tuple(new.items()) if isinstance(new, dict) else new] += p * q
        outcomes = [(dict(key) if isinstance(key, tuple) else key, p) for key, p in merged.items() if p]
    return outcomes


def generate(random, state_coins=False, has_input=False):
    """A program, and its value from each input that has one."""
    writer = Writer(random, state_coins)
    (body, run), (test, holds), is_probability = writer.block(2, 5), writer.test(), random.random() < 0.7
    declared = " ".join(f"int {name};" for name in [*NAMES, *(f"i{n + 1}" for n in range(writer.loops))])
    asked = f"ensures not ({test});" if is_probability else "expect (a + b) % 5;"
    given = "requires -1 <= d & d <= 1;" if has_input else "requires d = 1;"
    text = f"{declared} {given} {asked} a := unif(-1, 2); b := unif(0, 3); c := bernoulli(1/3); {body}"
    values = []
    for d in (-1, 0, 1) if has_input else (1,):
        starts = [
            ({"a": a, "b": b, "c": c, "d": d}, Fraction(2 - c, 48))
            for a in range(-1, 3)
            for b in range(4)
            for c in (0, 1)
        ]
        ends = [(state, p) for state, p in after(starts, run) if state != REJECTED]
        earned = sum(p * (holds(s) if is_probability else (s["a"] + s["b"]) % 5) for s, p in ends if s != DROPPED)
        values += [earned / sum(p for _, p in ends)] if ends else []
    return text, values
