"""Spells a module in JANI or in PRISM. Expressions are built as JANI's trees, which PRISM then prints."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

from probta.export.module import Module, Rule
from probta.language.network.properties import NEGATED
from probta.language.network.values import Number, as_ratio, constant_of
from probta.language.prism.tokens import KEYWORDS
from probta.logic import (
    And,
    Atom,
    Clamp,
    Const,
    Formula,
    Ite,
    Node,
    Or,
    Product,
    Quotient,
    Ratio,
    Remainder,
    Sum,
    Truth,
    Var,
    value_range,
)

Tree: TypeAlias = Any

# PRISM or Storm reserves these too, and `reward` and the labels are our own.
_RESERVED = {
    *KEYWORDS, *"ACEFGIPRSTUWX", "Pmax", "Pmin", "Rmax", "Rmin", "LRA", "ceil", "ctmdp", "endobservables", "endplayer",
    "filter", "floor", "log", "ma", "mod", "observable", "observables", "of", "player", "pomdp", "popta", "pow", "prob",
    "rate", "round", "smg", "program", "reward", "violation", "harmless", "fault", "settled",
    *(kind + outer + inner for kind in ("", "P", "R") for outer in ("min", "max") for inner in ("min", "max")),
}  # fmt: skip
_SIGNS = {"∧": "&", "∨": "|", "≠": "!=", "≤": "<=", "≥": ">="}
_LEVELS = {"ite": 0, "∨": 1, "∧": 2, **dict.fromkeys("=≠≤≥", 3), "+": 4, "-": 4, "*": 5, "/": 5}
# PRISM and Storm read a longer number only as a decimal.
_LARGEST_INTEGER = 2**31 - 1


def _binary(operator: str, left: Tree, right: Tree) -> Tree:
    return {"op": operator, "left": left, "right": right}


def _chain(operator: str, operands: Iterable[Tree]) -> Tree:
    return reduce(lambda left, right: _binary(operator, left, right), operands)


class _Trees:
    def __init__(self, module: Module) -> None:
        self._ranges = module.ranges
        self.names: dict[Var, str] = {}
        # The program's own variables get their names first, so that only auxiliary ones are renamed.
        for variable in sorted(module.ranges, key=lambda variable: not variable.name.isidentifier()):
            name = re.sub(r"\W+", "_", variable.name, flags=re.ASCII).strip("_")
            name = name if name[:1].isalpha() else f"v{name}"
            while name in _RESERVED or name in self.names.values():
                name += "_"
            self.names[variable] = name

    def __call__(self, node: Formula | Number) -> Tree:
        if isinstance(node, Fraction | Ratio):
            ratio = as_ratio(node)
            above = self(ratio.numerator)
            return above if ratio.denominator is Const(1) else _binary("/", above, self(ratio.denominator))
        return self._node(node)

    def _node(self, node: Node) -> Tree:
        match node:
            case Var():
                return self.names[node]
            case Const(value) | Truth(value):
                return value
            case Sum(parts, offset):
                return self._sum([*((self(part), k) for part, k in parts), *([(1, offset)] if offset else [])])
            case Product(factors):
                return _chain("*", map(self, factors))
            case Quotient(dividend, divisor):
                return {"op": "floor", "exp": _binary("/", self(dividend), divisor)}
            case Remainder(dividend, divisor):
                # Tools disagree on the remainder of a negative number.
                low, _ = value_range(dividend, self._ranges)
                shift = -(min(low or 0, 0) // divisor) * divisor
                return _binary("%", self(dividend + shift), divisor)
            case Clamp(_, then, _):
                return _binary("max", self(then), 0)
            case Ite(condition, then, otherwise):
                return {"op": "ite", "if": self(condition), "then": self(then), "else": self(otherwise)}
            case Atom():
                return self._atom(node)
            case And(operands) | Or(operands):
                return _chain("∧" if isinstance(node, And) else "∨", map(self, operands))
        raise TypeError(f"cannot export {node!r}")

    def _sum(self, summands: list[tuple[Tree, int]]) -> Tree:
        def scaled(tree: Tree, factor: int) -> Tree:
            return factor if tree == 1 else tree if factor == 1 else _binary("*", factor, tree)

        first, *others = sorted(summands, key=lambda summand: summand[1] < 0)
        result = scaled(*first)
        for tree, factor in others:
            result = _binary("+" if factor > 0 else "-", result, scaled(tree, abs(factor)))
        return result

    def _atom(self, atom: Atom) -> Tree:
        form = self(atom.form)
        if atom.starts and len(atom.cuts) == 2 and atom.cuts[0] + 1 == atom.cuts[1]:
            return _binary("≠", form, atom.cuts[0])
        cases = (
            [("=", low)] if low == high else [(sign, end) for sign, end in (("≥", low), ("≤", high)) if end is not None]
            for low, high in atom.intervals
        )
        return _chain("∨", (_chain("∧", (_binary(sign, form, end) for sign, end in case)) for case in cases))


def as_jani(module: Module) -> str:
    trees, question = _Trees(module), module.problem.question

    def edge(rule: Rule) -> Tree:
        earned = [{"ref": "reward", "value": trees(rule.reward)}] if constant_of(rule.reward) != 0 else []
        destinations = [
            {
                "location": "l",
                "probability": {"exp": trees(probability)},
                "assignments": [{"ref": trees(var), "value": trees(value)} for var, value in values.items()] + earned,
            }
            for probability, values in rule.updates
        ]
        return {"location": "l", "guard": {"exp": trees(rule.guard)}, "destinations": destinations}

    variables: list[Tree] = [
        {"name": trees(var), "type": {"kind": "bounded", "base": "int", "lower-bound": low, "upper-bound": high}}
        | ({} if module.start is None else {"initial-value": module.start[var]})
        for var, (low, high) in module.ranges.items()
    ]
    variables += [{"name": name, "type": "bool", "transient": True, "initial-value": False} for name in module.labels]
    quantity: Tree = {"op": f"P{question.strategies}", "exp": _binary("U", True, "violation")}
    if module.has_rewards:
        variables.append({"name": "reward", "type": "real", "transient": True, "initial-value": 0})
        quantity = {"op": f"E{question.strategies}", "exp": "reward", "accumulate": ["steps"]}
    asked: dict[str, tuple[str, Any]] = {"value": (question.inputs, quantity)}
    if (threshold := module.problem.threshold) is not None:
        sign = {"<=": "≤", ">=": "≥"}.get(question.relation, question.relation)
        asked["claim"] = _quantifier(module, "∀", "∃"), _binary(sign, quantity, trees(Fraction(threshold)))
    labels = [{"ref": name, "value": trees(condition)} for name, condition in module.labels.items()]
    automaton = {
        "name": "program",
        "locations": [{"name": "l", "transient-values": labels}],
        "initial-locations": ["l"],
        "edges": list(map(edge, module.rules)),
    }
    model = {
        "jani-version": 1,
        "name": module.problem.name,
        "type": "mdp",
        "features": ["derived-operators"],
        "variables": variables,
        "restrict-initial": {"exp": module.start is not None or trees(module.initial)},
        "properties": [
            {"name": name, "expression": {"op": "filter", "fun": fun, "states": {"op": "initial"}, "values": values}}
            for name, (fun, values) in asked.items()
        ],
        "automata": [automaton],
        "system": {"elements": [{"automaton": "program"}]},
    }
    return json.dumps(model, ensure_ascii=False, indent=1) + "\n"


def prism_properties(module: Module) -> str:
    question, threshold = module.problem.question, module.problem.threshold
    kind, direction, path = _prism_quantity(module)
    asked: dict[str, tuple[str, str]] = {"value": (question.inputs, f"{kind}{direction}=? {path}")}
    if threshold is not None:
        # A comparison has no min or max in PRISM. It is about every scheduler, so its negation is about the best.
        is_worst = (direction == "max") == question.claims_at_most
        bound = _infix(_Trees(module)(Fraction(threshold)), 0, is_real=True)
        claim = f"{kind}{question.relation if is_worst else NEGATED[question.relation]}{bound} {path}"
        asked["claim"] = _quantifier(module, "forall", "exists"), claim if is_worst else f"!({claim})"
    return "".join(
        f'"{name}": {text};\n' if module.start is not None else f'"{name}": filter({function}, {text}, "init");\n'
        for name, (function, text) in asked.items()
    )


def _prism_quantity(module: Module) -> tuple[str, str, str]:
    """The property's operator, direction and path. PRISM cannot compute `Rmin=? [C]`, so that is the last resort."""
    direction = module.problem.question.strategies
    if not module.has_rewards:
        return "P", direction, '[F "violation"]'
    if direction == "max" or not module.offers_choice:
        return "R", "max", "[C]"
    return "R", "min", "[C]" if module.settled is None else '[F "settled"]'


def prism_warnings(module: Module) -> list[str]:
    if _prism_quantity(module) != ("R", "min", "[C]"):
        return []
    return ["PRISM cannot compute Rmin=? [C], and there are too many states to put it another way; Storm can"]


def _quantifier(module: Module, every: str, some: str) -> str:
    question = module.problem.question
    return every if (question.inputs == "max") == question.claims_at_most else some


def as_prism(module: Module) -> str:
    trees = _Trees(module)

    def shown(node: Formula | Number, level: int = 1) -> str:
        return _infix(trees(node), level)

    lines = [f"// {line}" for line in prism_properties(module).splitlines()] + ["mdp", "", "module program"]
    for var, (low, high) in module.ranges.items():
        # PRISM wants at least two values in a range.
        start = "" if module.start is None else f" init {module.start[var]}"
        lines.append(f"  {trees(var)} : [{low}..{max(high, low + 1)}]{start};")
    rewards = []
    for number, rule in enumerate(module.rules):
        action = f"_pay{number}" if constant_of(rule.reward) != 0 else ""
        rewards += [f"  [{action}] true : {_infix(trees(rule.reward), 1, is_real=True)};"] if action else []
        updates = [
            ("" if constant_of(probability) == 1 else f"{shown(probability, _LEVELS['*'])} : ")
            + (" & ".join(f"({trees(var)}' = {shown(value, 0)})" for var, value in values.items()) or "true")
            for probability, values in rule.updates
        ]
        lines.append(f"  [{action}] {shown(rule.guard)} -> " + "\n      + ".join(updates) + ";")
    lines += ["endmodule", ""]
    lines += [f"init {shown(module.initial)} endinit"] if module.start is None else []
    labels = dict(module.labels)
    if "settled" in _prism_quantity(module)[2] and module.settled is not None:
        labels["settled"] = module.settled
    lines += [f'label "{name}" = {shown(condition)};' for name, condition in labels.items()]
    lines += ['rewards "reward"', *(rewards or ["  true : 0;"]), "endrewards"] if module.has_rewards else []
    return "\n".join(lines) + "\n"


def _infix(tree: Tree, least: int, is_real: bool = False) -> str:
    """In parentheses, if its operator binds less tightly than `least`. With `is_real`, it need not be an integer."""
    if not isinstance(tree, dict):
        overflows = is_real and isinstance(tree, int) and abs(tree) > _LARGEST_INTEGER
        return str(tree).lower() if isinstance(tree, bool) else f"{tree}{'.0' * overflows}"
    operator = tree["op"]
    is_real = operator in ("/", *"=≠≤≥") or (is_real and operator != "%")

    def operand(key: str, level: int) -> str:
        return _infix(tree[key], level, is_real)

    if operator not in _LEVELS:
        operands = (operand(key, 0) for key in ("exp", "left", "right") if key in tree)
        return f"{'mod' if operator == '%' else operator}({', '.join(operands)})"
    level = _LEVELS[operator]
    if operator == "ite":
        text = f"{operand('if', 1)} ? {operand('then', 1)} : {operand('else', 1)}"
    else:
        text = f"{operand('left', level)} {_SIGNS.get(operator, operator)} {operand('right', level + 1)}"
    return f"({text})" if level < least else text
