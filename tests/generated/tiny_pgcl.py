"""The generated programs' own syntax tree, and its text.

An expression is an int, a bool, a variable's name, ("not", e) or (operator, left, right).
A statement is a tuple that starts with its kind, and a block is a tuple of statements.
"""

from typing import NamedTuple


class Variable(NamedTuple):
    sort: str
    name: str
    samples: tuple = (0,)
    """The initial values that brute force tries. No other allowed value may give a higher answer."""
    ranged: bool = False
    """Whether the declaration limits it to the samples."""


class Program(NamedTuple):
    variables: tuple
    body: tuple
    post: object
    pre: object = True

    def __str__(self):
        declarations = " ".join(
            f"{sort} {name} [{min(samples)}, {max(samples)}];" if ranged else f"{sort} {name};"
            for sort, name, samples, ranged in self.variables
        )
        statements = ";\n".join(map(statement_text, self.body))
        return f"{declarations}\nrequires {text(self.pre)};\nensures {text(self.post)};\n{statements}\n"

    __repr__ = __str__


def text(expression):
    match expression:
        case ("not", operand):
            return f"(not {text(operand)})"
        case (operator, left, right):
            return f"({text(left)} {operator} {text(right)})"
        case bool():
            return str(expression).lower()
        case int() if expression < 0:
            return f"({expression})"
    return str(expression)


def block_text(block):
    return "{ " + "; ".join(map(statement_text, block)) + " }"


def statement_text(statement):
    match statement:
        case ("skip" | "abort" as keyword,):
            return keyword
        case ("assert" | "assume" | "observe" as keyword, condition):
            return f"{keyword}({text(condition)})"
        case ("set", name, value):
            return f"{name} := {text(value)}"
        case ("draw", name, "geometric", success, cap):
            # The cap keeps brute force finite, while the verifier still meets the unbounded loop.
            return f"{name} := geometric({success}); if ({name} > {cap}) {{ {name} := {cap} }}"
        case ("draw", name, distribution, *parameters):
            return f"{name} := {distribution}({', '.join(map(str, parameters))})"
        case ("pick", name, outcomes):
            return f"{name} := " + " + ".join(f"{text(value)} : {weight}" for value, weight in outcomes)
        case ("if", condition, then, otherwise):
            return f"if ({text(condition)}) {block_text(then)}" + (
                f" else {block_text(otherwise)}" if otherwise else ""
            )
        case ("while" | "loop" as keyword, head, body):
            return f"{keyword} ({text(head)}) {block_text(body)}"
        case ("coin", probability, left, right):
            return f"{block_text(left)} [{probability}] {block_text(right)}"
        case ("choose", left, right):
            return f"{block_text(left)} [] {block_text(right)}"
    raise ValueError(statement)
