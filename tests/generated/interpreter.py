"""The meaning of a generated program, one step at a time. This shares no code with ProbTA."""

import math
import operator
from fractions import Fraction
from typing import NamedTuple

from tiny_pgcl import parts

OPERATORS = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv, "%": operator.mod,
    "^": operator.pow, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq,
    "!=": operator.ne, "over": Fraction, "not": operator.not_, "[]": int,
    "min": min, "max": max, "abs": abs, "floor": math.floor, "ceil": math.ceil,
}  # fmt: skip
ENDED, FAILED, DROPPED, REJECTED = "ended", "failed", "dropped", "rejected"
PICKS = {"bool": range(2), "nat": range(4), "int": range(-2, 4)}
"""What `x := *` tries. The statements that come with it must treat every other value like one of these."""
HEADS = {"if": 2, "while": 2, "coin": 2, "for": 4, "loop": 0, "choose": 0, "any": 0}
"""For the statements that hold others, where the part ends that is read first."""


class CheckFails(Exception):
    """An index, a divisor, a probability or a range is illegal."""


class Mark(NamedTuple):
    """Stands among the statements left to run, where a round of a loop or a call ends."""

    kind: str
    statement: tuple
    next: int = 0
    last: int = 0
    saved: tuple = ()
    """For a call, the values that the procedure's own variables had before it."""


def require(condition):
    if not condition:
        raise CheckFails


def first_effect(node):
    """The draw or call that is made first, or None."""
    if not isinstance(node, tuple):
        return None
    inner = next(filter(None, map(first_effect, node)), None)
    return inner or (node if node[:1] in (("sample",), ("apply",)) else None)


def with_result(node, result):
    """The node with the result in the place of its first effect."""
    at = next((at for at, part in enumerate(node) if first_effect(part)), None)
    return result if at is None else (*node[:at], with_result(node[at], result), *node[at + 1 :])


class Interpreter:
    def __init__(self, program):
        self.program = program
        self.procedures = {procedure.name: procedure for procedure in program.procedures}
        variables = [*program.variables, *(v for p in program.procedures for v in (*p.parameters, *p.variables))]
        counters = [part[1] for part in parts((program.body, program.procedures)) if part[:1] == ("for",)]
        self.sorts = dict.fromkeys(counters, "int") | {cell: v.sort for v in variables for cell in v.cells}
        self.declared = {variable.name: variable for variable in variables}
        # States tell statements apart by identity, so each one that is derived from another is made only once.
        self._effects, self._derived = {}, {}

    def value(self, expression, store):
        match expression:
            case str():
                return store[expression]
            case ("result", number, _):
                return number
            case ("at", _, _):
                return store[self.cell(expression, store)]
            case ("&", left, right):
                return self.value(left, store) and self.value(right, store)
            case ("||", left, right):
                return self.value(left, store) or self.value(right, store)
            case ("->", left, right):
                return not self.value(left, store) or self.value(right, store)
            case ("?", condition, then, otherwise):
                return self.value(then if self.value(condition, store) else otherwise, store)
            case (sign, *operands):
                values = [self.value(operand, store) for operand in operands]
                require(sign not in ("/", "%", "over") or values[1] != 0)
                result = OPERATORS[sign](*values)
                return (
                    max(result, 0) if sign == "-" and result < 0 and self.mentioned(expression) == {"nat"} else result
                )
        return expression

    def mentioned(self, expression):
        """The sorts of its variables. A call counts as one, and a draw does not."""
        match expression:
            case ("result", _, sort):
                return {sort} - {None}
            case str():
                return {self.sorts[expression]}
            case ("at", array, _):
                return {self.declared[array].sort}
            case (_, *operands):
                return set().union(*map(self.mentioned, operands))
        return set()

    def cell(self, target, store):
        if isinstance(target, str):
            return target
        cell = f"{target[1]}[{self.value(target[2], store)}]"
        require(cell in store)
        return cell

    def stored(self, store, target, number):
        cell = self.cell(target, store)
        return store | {cell: max(number, 0) if self.sorts[cell] == "nat" else int(number)}

    def chance(self, expression, store):
        probability = Fraction(self.value(expression, store))
        require(0 <= probability <= 1)
        return probability

    def distribution(self, store, name, *parameters):
        if name == "unif":
            low, high = (self.value(end, store) for end in parameters)
            require(low <= high)
            return [(value, Fraction(1, high - low + 1)) for value in range(low, high + 1)]
        if name == "geometric":
            p, cap = self.chance(parameters[0], store), parameters[1]
            return [(k, (1 - p) ** k * p) for k in range(cap)] + [(cap, (1 - p) ** cap)]
        p, n = self.chance(parameters[-1], store), self.value(parameters[0], store) if name == "binomial" else 1
        require(n >= 0)
        return [(k, math.comb(n, k) * p**k * (1 - p) ** (n - k)) for k in range(n + 1)]

    def step(self, todo, store):
        """(cost, choices), where a choice is a list of (probability, statements left or how the run ends, store).

        It runs on until a branch, a tick, an end or a turn of a loop.
        """
        try:
            while todo:
                statement, rest = todo[0], todo[1:]
                if (branches := self._branches(statement, rest, store)) is not None:
                    return branches
                todo, store = self._straight(statement, rest, store)
        except CheckFails:
            return 0, [[(1, FAILED, store)]]
        return 0, [[(1, ENDED, store)]]

    def _effect(self, statement):
        if id(statement) not in self._effects:
            self._effects[id(statement)] = first_effect(statement[: HEADS.get(statement[0])])
        return self._effects[id(statement)]

    def _resumed(self, statement, number, sort=None):
        return self._derived.setdefault((id(statement), number), with_result(statement, ("result", number, sort)))

    def _ahead(self, statement, rest, store):
        """The outcomes of the first draw or call in a statement, which is read only once all of them are made."""
        kind, name, *arguments = self._effect(statement)
        if statement[0] == "while":
            test = ("if", statement[1], (*statement[2], Mark("while", statement)), ())
            return [(1, (self._derived.setdefault(id(statement), test), *rest), store)]
        if kind == "sample":
            drawn = self.distribution(store, name, *arguments)
            return [(p, (self._resumed(statement, number), *rest), store) for number, p in drawn]
        procedure, values = self.procedures[name], [self.value(argument, store) for argument in arguments]
        counters = [part[1] for part in parts(procedure.body) if part[:1] == ("for",) and part[1] not in self.declared]
        own = [*(variable.name for variable in (*procedure.parameters, *procedure.variables)), *counters]
        mark = Mark("call", statement, saved=tuple((name, store[name]) for name in own))
        store = store | dict.fromkeys(own, 0)
        for parameter, number in zip(procedure.parameters, values, strict=True):
            store = self.stored(store, parameter.name, number)
        return [(1, (*procedure.body, mark, *rest), store)]

    def _returned(self, mark, number, rest, store):
        statement = mark.statement
        procedure = self.procedures[self._effect(statement)[1]]
        require((number is None) == (procedure.result is None))
        resumed = self._resumed(statement, max(number, 0) if procedure.result == "nat" else number, procedure.result)
        return (resumed, *rest), store | dict(mark.saved)

    def _branches(self, statement, rest, store):
        match statement:
            case Mark():
                return None
            case _ if self._effect(statement):
                choices = [self._ahead(statement, rest, store)]
            case ("abort",):
                choices = [[(1, DROPPED, store)]]
            case ("assert" | "assume" | "observe" as keyword, condition) if not self.value(condition, store):
                choices = [[(1, {"assert": FAILED, "assume": DROPPED, "observe": REJECTED}[keyword], store)]]
            case ("tick", amount) if self.program.cost:
                return self.value(amount, store), [[(1, rest, store)]]
            case ("while", condition, body):
                again = [(1, (*body, Mark("while", statement), *rest), store)]
                if condition == "*":
                    return 0, [again, [(1, rest, store)]]
                return (0, [again]) if self.value(condition, store) else None
            case ("coin", probability, left, right):
                p = self.chance(probability, store)
                choices = [[(p, left + rest, store), (1 - p, right + rest, store)]]
            case ("choose", left, right) | ("if", "*", left, right):
                choices = [[(1, left + rest, store)], [(1, right + rest, store)]]
            case ("draw", target, *how):
                choices = [[(p, rest, self.stored(store, target, n)) for n, p in self.distribution(store, *how)]]
            case ("pick", target, outcomes):
                choices = [
                    [
                        (self.chance(p, store), rest, self.stored(store, target, self.value(e, store)))
                        for e, p in outcomes
                    ]
                ]
                require(sum(p for p, _, _ in choices[0]) == 1)
            case ("any", name, *following):
                choices = [[(1, (*following, *rest), store | {name: number})] for number in PICKS[self.sorts[name]]]
            case _:
                return None
        return 0, choices

    def _straight(self, statement, rest, store):
        match statement:
            case Mark("while", loop):
                return (loop, *rest), store
            case Mark("for", (_, name, _, _, body) as loop, value, last) if value <= last:
                return (*body, Mark("for", loop, value + 1, last), *rest), self.stored(store, name, value)
            case Mark("for", (_, name, *_)) if name not in self.declared:
                return rest, store | {name: 0}
            case Mark("loop", (_, _, body) as loop, done, times) if done < times:
                return (*body, Mark("loop", loop, done + 1, times), *rest), store
            case Mark("call"):
                return self._returned(statement, None, rest, store)
            case Mark():
                return rest, store
            case ("set", target, expression):
                return rest, self.stored(store, target, self.value(expression, store))
            case ("+=" | "-=" as sign, target, amount):
                return rest, self.stored(store, target, self.value((sign[0], target, amount), store))
            case ("if", condition, then, otherwise):
                return (then if self.value(condition, store) else otherwise) + rest, store
            case ("loop", times, _):
                return (Mark("loop", statement, 0, times), *rest), store
            case ("for", _, first, last, _):
                return (Mark("for", statement, self.value(first, store), self.value(last, store)), *rest), store
            case ("break" | "continue" as keyword,):
                end = next(at for at, item in enumerate(rest) if isinstance(item, Mark))
                return rest[end + (keyword == "break") :], store
            case ("return", *operand):
                end = next(at for at, item in enumerate(rest) if isinstance(item, Mark) and item.kind == "call")
                result = self.value(operand[0], store) if operand else None
                return self._returned(rest[end], result, rest[end + 1 :], store)
        return rest, store
