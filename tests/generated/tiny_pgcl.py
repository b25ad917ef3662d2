"""The generated programs' own syntax tree, and its text.

An expression is an int, a bool, a Fraction, a variable's name, or a tuple that starts with its operator.
Draws and calls inside one are `("sample", distribution, *parameters)` and `("apply", procedure, *arguments)`.
A statement is a tuple that starts with its kind, and a block is a tuple of statements.
"""

from fractions import Fraction
from typing import NamedTuple


class Variable(NamedTuple):
    sort: str
    name: str
    samples: tuple = (0,)
    """The initial values that brute force tries. No other allowed value may give a higher or a lower answer."""
    ranged: bool = False
    """Whether the declaration limits it to the samples."""
    length: int | None = None
    """Of an array, whose elements the program must write before it reads them."""

    @property
    def cells(self):
        return [self.name] if self.length is None else [f"{self.name}[{i}]" for i in range(self.length)]

    def __str__(self):
        declared = f"{self.sort}{'' if self.length is None else [self.length]} {self.name}"
        return f"{declared} [{min(self.samples)}, {max(self.samples)}]" if self.ranged else declared


class Procedure(NamedTuple):
    """No two variables of a program have one name, local ones included."""

    name: str
    parameters: tuple
    result: str | None
    variables: tuple
    body: tuple

    def __str__(self):
        head = f"proc {self.name}({', '.join(map(str, self.parameters))})" + (
            f" -> {self.result}" if self.result else ""
        )
        return f"{head} {{ {'; '.join([*map(str, self.variables), *map(statement_text, self.body)])} }}"


class Program(NamedTuple):
    variables: tuple
    body: tuple
    post: object
    pre: object = True
    procedures: tuple = ()
    expect: object = None
    """With this or `cost`, the quantity is not the violation probability, and `post` plays no part."""
    cost: bool = False
    minimum: bool = False
    is_open: bool = False
    """Whether inputs beyond the samples can give other answers."""

    @property
    def is_probability(self):
        return self.expect is None and not self.cost

    def __str__(self):
        lines = [" ".join(f"{variable};" for variable in self.variables), *map(str, self.procedures)]
        lines.append(f"requires {text(self.pre)};")
        lines += [f"ensures {text(self.post)};"] * self.is_probability + ["cost;"] * self.cost
        lines += [f"expect {text(self.expect)};"] * (self.expect is not None) + ["minimum;"] * self.minimum
        return "\n".join([*lines, ";\n".join(map(statement_text, self.body))]) + "\n"

    __repr__ = __str__


def parts(node):
    """The node and all the tuples in it."""
    if isinstance(node, tuple):
        yield node
        for part in node:
            yield from parts(part)


def has(program, *kinds):
    return any(part and part[0] in kinds for part in parts((program.body, program.procedures)))


def numeric_picks(program):
    """For each `x := *` on a number, the statements that come with it."""
    return [part[2:] for part in parts((program.body, program.procedures)) if part[:1] == ("any",) and part[2:]]


def renamed(node, names):
    if isinstance(node, tuple):
        inside = (renamed(part, names) for part in node)
        return node._make(inside) if hasattr(node, "_make") else tuple(inside)
    return names.get(node, node)


def text(expression):
    match expression:
        case ("not", operand):
            return f"(not {text(operand)})"
        case ("[]", condition):
            return f"[{text(condition)}]"
        case ("at", array, index):
            return f"{array}[{text(index)}]"
        case ("?", condition, then, otherwise):
            return f"({text(condition)} ? {text(then)} : {text(otherwise)})"
        case ("sample" | "apply", function, *arguments) | (
            "min" | "max" | "abs" | "floor" | "ceil" as function,
            *arguments,
        ):
            return f"{function}({', '.join(map(text, arguments))})"
        case ("over", left, right):  # Exact, so only for the places where `/` is.
            return f"({text(left)} / {text(right)})"
        case (operator, left, right):
            return f"({text(left)} {operator} {text(right)})"
        case bool():
            return str(expression).lower()
        case int() | Fraction() if expression < 0 or expression.denominator > 1:
            return f"({expression})"
    return str(expression)


def block_text(block):
    return "{ " + "; ".join(map(statement_text, block)) + " }"


def statement_text(statement):
    match statement:
        case ("skip" | "abort" | "break" | "continue" | "return" as keyword,):
            return keyword
        case ("assert" | "assume" | "observe" | "tick" | "return" as keyword, operand):
            return f"{keyword}({text(operand)})"
        case ("set", target, value):
            return f"{text(target)} := {text(value)}"
        case ("+=" | "-=" as sign, target, value):
            return f"{text(target)} {sign} {text(value)}"
        case ("draw", name, "geometric", success, cap):
            # The cap keeps brute force finite, while the verifier still meets the unbounded loop.
            return f"{name} := geometric({text(success)}); if ({name} > {cap}) {{ {name} := {cap} }}"
        case ("draw", target, distribution, *parameters):
            return f"{text(target)} := {distribution}({', '.join(map(text, parameters))})"
        case ("pick", target, outcomes):
            return f"{text(target)} := " + " + ".join(f"{text(value)} : {text(weight)}" for value, weight in outcomes)
        case ("any", name, *following):
            return "; ".join([f"{name} := *", *map(statement_text, following)])
        case ("call", call):
            return text(call)
        case ("if", condition, then, otherwise):
            tail = f" else {block_text(otherwise)}" if otherwise else ""
            return f"if ({text(condition)}) {block_text(then)}{tail}"
        case ("while" | "loop" as keyword, head, body):
            return f"{keyword} ({text(head)}) {block_text(body)}"
        case ("for", name, first, last, body):
            return f"for {name} in {text(first)}..{text(last)} {block_text(body)}"
        case ("coin", probability, left, right):
            return f"{block_text(left)} [{text(probability)}] {block_text(right)}"
        case ("choose", left, right):
            return f"{block_text(left)} [] {block_text(right)}"
    raise ValueError(statement)
