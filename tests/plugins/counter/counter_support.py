"""Small counter programs, their exact values by enumeration, and the bounder's evidence for them."""

from fractions import Fraction
from functools import cache
from itertools import product

from probta.certificate.kinds import check_evidence
from probta.errors import Undecided
from probta.interfaces.mdp import GOAL, Mdp
from probta.logic import INFINITY, evaluate
from probta.model import Coin, execute
from probta.runner.options import Options, resolve
from probta.runner.session import Session
from probta_backends.mdp.native import NativeSolver
from probta_backends.smt.z3 import Z3Solver
from probta_plugins.bounders.counter import CounterAcceleration

solver = cache(Z3Solver)


def check(evidence, problem):
    return check_evidence(evidence, problem, solver)


def evidence_for(problem, precision=Fraction(1, 10**12), mdp="native"):
    """Everything that the bounder yields before it reaches the precision or gives up, each with what it proves."""
    session = Session(
        "counter",
        problem,
        resolve(Options(precision=precision, mdp=mdp)),
        report=lambda update: (session.lower, session.upper),
    )
    found = []
    try:
        for evidence in filter(None, CounterAcceleration().bounds(session)):
            proved = check(evidence, problem)
            session.lower, session.upper = max(session.lower, proved.lower), min(session.upper, proved.upper)
            found.append((evidence, proved))
    except Undecided:
        pass
    return found


def interval(found):
    return max((p.lower for _, p in found), default=0), min((p.upper for _, p in found), default=INFINITY)


def exact_value(problem, inputs=None):
    """The largest value over the initial states in `inputs`, which maps names to values. The rest start at 0."""
    variables, program = problem.variables, problem.program
    choices = product(*((inputs or {}).get(var.name, [0]) for var in variables))
    starts = [(program.initial, v) for v in choices if evaluate(problem.pre, dict(zip(variables, v, strict=True)))]
    numbers, states = {start: number for number, start in enumerate(starts)}, list(starts)

    def branch(edge, values):
        after = execute([edge.label], dict(zip(variables, values, strict=True)))
        if after is None or (edge.target == program.ending and evaluate(problem.post, after)):
            return []
        state = edge.target, tuple(after.values())
        if state not in numbers:
            numbers[state] = len(states)
            states.append(state)
        probability = edge.label.probability if isinstance(edge.label, Coin) else Fraction(1)
        return [(probability, GOAL if edge.target == program.ending else numbers[state])]

    rows = []
    for location, values in states:
        actions = program.actions(location).values()
        rows.append([[pair for edge in edges for pair in branch(edge, values)] for edges in actions])
    return max(NativeSolver().exact(Mdp.build(rows)).values[: len(starts)], default=Fraction(0))


class Generator:
    """Programs over a counter x or y, a limit n, and finite state f and c. All have finitely many states."""

    def __init__(self, rng):
        self.rng, self.pick = rng, rng.choice
        self.limit = rng.randint(18, 45)
        self.has_input, self.has_choice = rng.random() < 0.35, rng.random() < 0.45
        self.inputs = {"n": range(self.limit - rng.randint(1, 22), self.limit + 1) if self.has_input else [0]}

    def program(self):
        sort, values = self.pick(["nat", "nat", "int"]), self.inputs["n"]
        head = f"{sort} x; {sort} y; nat f; nat c; int n; requires {values[0]} <= n & n <= {values[-1]};"
        loops = [self.loop("x", True)]
        if self.rng.random() < 0.3:
            name = self.pick("xy")
            loops += [self.effect("x"), self.loop(name, name == "y" or self.rng.random() < 0.5)]
        post = self.pick(["c = 0", "c != 1", "f != 1", "f < 2 & c < 2", f"c = 0 || {self.test('x')}", self.test("x")])
        before, after = (self.pick(["skip", self.coin(self.effect("x"), "skip")]) for _ in range(2))
        return f"{head} ensures {post};\nx := 0; y := 0; f := 0; c := 0; {before};\n{'; '.join(loops)};\n{after}"

    def loop(self, x, initialise):
        end = "n" if self.has_input and self.rng.random() < 0.8 else str(self.limit)
        start, guard, sign = self.pick(
            [("0", f"{x} < {end}", "+"), (end, f"{x} > 0", "-"), ("7", f"0 < {x} & {x} < {end}", "+-")]
        )
        body = self.statement(x, sign, start, self.rng.randint(1, 3))
        stop = self.pick(["", " & c = 0", " & f < 2"])
        return f"{f'{x} := {start}; ' * initialise}while ({guard}{stop}) {{ {body} }}"

    def statement(self, x, sign, start, depth):
        if depth == 0:
            step = f"{x} := {x} {self.pick(sign)} {self.pick([1, 1, 1, 2, 3])}"
            return self.pick([step, step, f"{self.effect(x)}; {step}", self.effect(x), f"{step}; {self.effect(x)}"])
        left, right = (self.statement(x, sign, start, self.rng.randrange(depth)) for _ in range(2))
        kinds = [self.coin(left, right), f"if ({self.test(x)}) {{ {left} }} else {{ {right} }}"]
        kinds += [f"{{ {self.effect(x)} }} [1/20] {{ {left} }}", f"{{ {x} := {start} }} [1/30] {{ {left} }}"]
        return self.pick(kinds + [f"{{ {left} }} [] {{ {self.coin(right, left)} }}"] * 3 * self.has_choice)

    def coin(self, left, right):
        return f"{{ {left} }} [{self.pick(['1/2', '1/3', '0.9', '0.05'])}] {{ {right} }}"

    def effect(self, x):
        effects = ["c := 1", "c := 2", "f := 0", "f := (f + 1) % 3", "if (f < 2) { f := f + 1 }", "f := f - 1"]
        rare = [f"f := {x} % 2", f"assert({self.test(x)})", "abort", f"assume({self.test(x)})", "c := f"]
        return self.coin(self.pick(effects * 3 + rare), "skip")

    def test(self, x):
        mark = self.rng.randint(1, self.limit)
        tests = ["f = 0", "f = 1", f"{x} < {mark}", f"{x} != {mark}", f"{x} % {self.pick([2, 3])} = 0", f"{x} / 4 > 2"]
        return self.pick(tests + [f"{x} + 5 < n", f"{x} = n"] * self.has_input)
