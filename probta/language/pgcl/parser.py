"""Tokens to a syntax tree.

Lark turns pgcl.lark into LALR tables. Importing Lark takes longer than reading most programs, so the tables are kept
on disk where possible, and the short loop in `_parse` runs them.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Set
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from probta._cache import remembered
from probta.language.pgcl import syntax
from probta.language.pgcl.builder import Builder
from probta.language.pgcl.complaints import complaint
from probta.language.pgcl.lexer import Token, tokens


class _Tables(NamedTuple):
    actions: list[dict[str, int]]
    """By state and symbol: the state to shift to, or ~i to reduce by rule i."""
    rules: list[tuple[str, int, str]]
    """The symbol that a rule makes, how many it takes, and the method of `Builder`, or "" to pass one part on."""
    starts: dict[str, tuple[int, int]]
    """The first and the last state."""


def parse_program(text: str) -> syntax.Program:
    program: syntax.Program = _parse(text, tokens(text), "program")
    return program


def parse_expression(text: str, names: Set[str], arrays: Set[str], start: int = 0) -> syntax.Expression:
    expression: syntax.Expression = _parse(text, tokens(text, names, arrays, start), "formula")
    return expression


def _parse(text: str, stream: Iterable[Token], goal: str) -> Any:
    (actions, rules, starts), builder = _tables(), Builder()
    reductions = [(symbol, size, method and getattr(builder, method)) for symbol, size, method in rules]
    first, last = starts[goal]
    states, parts, seen = [first], list[Any](), list[Token]()
    for token in stream:
        seen.append(token)
        while (action := actions[states[-1]].get(token.kind)) is not None and action < 0:
            symbol, size, build = reductions[~action]
            if build:
                kept = len(parts) - size
                parts[kept:] = [build(parts[kept:])]
                states[kept + 1 :] = [actions[states[kept]][symbol]]
            else:
                states[-1] = actions[states[-2]][symbol]
        if action is not None:
            states.append(action)
            parts.append(token)
        elif states[-1] != last:
            break
    else:
        return parts[0]
    raise complaint(text, seen, {kind for kind in actions[states[-1]] if _accepts(states, kind, last)})


def _accepts(states: list[int], kind: str, last: int) -> bool:
    actions, rules, _ = _tables()
    states = states.copy()
    while (action := actions[states[-1]].get(kind)) is not None and action < 0:
        symbol, size, _ = rules[~action]
        del states[len(states) - size :]
        states.append(actions[states[-1]][symbol])
    return not kind.startswith("rule ") and (action is not None or states[-1] == last)


@cache
def _tables() -> _Tables:
    grammar = Path(__file__).with_name("pgcl.lark").read_text(encoding="utf-8")
    stored = remembered("parser", f"{_Tables._fields} {grammar}", lambda: json.dumps(_built(grammar)).encode())
    return _Tables(*json.loads(stored))


def _built(grammar: str) -> _Tables:
    from lark import Lark

    goals = ["program", "formula"]
    lark = Lark(grammar, parser="lalr", lexer="basic", start=goals, keep_all_tokens=True, maybe_placeholders=False)
    table = lark.parse_interactive("", goals[0]).parser_state.parse_conf.parse_table
    kinds = {terminal.name: terminal.pattern.value for terminal in lark.terminals}
    kinds |= {str(rule.origin.name): f"rule {rule.origin.name}" for rule in lark.rules}
    numbers = {rule: number for number, rule in enumerate(lark.rules)}
    actions = [
        {kinds.get(name, name): to if isinstance(to, int) else ~numbers[to] for name, (_, to) in row.items()}
        for _, row in sorted(table.states.items())
    ]
    rules = []
    for rule in lark.rules:
        passes_on = rule.options.expand1 and len(rule.expansion) == 1
        method = rule.alias or ("" if passes_on else rule.origin.name)
        rules.append((kinds[rule.origin.name], len(rule.expansion), str(method)))
    return _Tables(actions, rules, {goal: (table.start_states[goal], table.end_states[goal]) for goal in goals})
