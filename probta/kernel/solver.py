"""The one question that the kernel asks an SMT solver: can this condition hold? Only `unsat` is relied on."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from .data import Undecided
from .instances import weakenings
from .terms import TRANSCENDENTAL, Condition, Node, Term, fold, is_array, is_real, sort_range

_NONLINEAR_PATIENCE = 10.0
"""Seconds. Products make the question undecidable, so it gets a limit even if the caller sets none."""


class Solver:
    """Z3 or cvc5, spoken to in SMT-LIB. The library loads on the first question, since much evidence needs none."""

    def __init__(self, name: str = "z3", patience: float | None = None) -> None:
        self.name, self.patience, self.is_trusted = name, patience, False
        """`is_trusted` tells whether an answer has been relied on."""
        self._answers: dict[Node, bool] = {}
        self._session: tuple[Callable[[str, str, int], str], dict[Node, str]] | None = None

    def refutes(self, condition: Condition) -> bool:
        if not isinstance(condition, Node):
            return not condition
        if condition not in self._answers:
            weaker = weakenings(condition) if condition.has_binders else None
            self._answers[condition] = any(map(self.refutes, weaker)) if weaker else self.is_unsatisfiable(condition)
            self.is_trusted = True
        return self._answers[condition]

    def is_unsatisfiable(self, condition: Node) -> bool:
        # A session is kept only if its question ends normally, so that no stale fact outlives an error.
        (ask, declared), self._session = self._session or (SOLVERS[self.name](), {}), None
        names: dict[Node, str] = {}
        declarations, sorts, definitions = [], [], []

        def name(node: Node, operands: list[Any]) -> str:
            if node.operator not in ("variable", *TRANSCENDENTAL):
                definitions.append(f"(let ((t{len(names)} {_applied(node, list(map(_literal, operands)))})) ")
                if node.operator == "select":
                    sorts.append(_between(f"t{len(names)}", *sort_range(node)))
                return f"t{len(names)}"
            if node not in declared:
                declared[node] = f"v{len(declared)}"
                sort = "(Int) Int" if is_array(node) else "() Real" if node.is_real else "() Int"
                declarations.append(f"(declare-fun {declared[node]} {sort})")
            if not (node.is_real or is_array(node)):
                sorts.append(_between(declared[node], *sort_range(node)))
            return declared[node]

        whole = fold(condition, name, names)
        fact = f"(assert {''.join(definitions)}(and {whole} {' '.join(sorts)}){')' * len(definitions)})"
        is_linear = all(node.operator != "product" for node in names)
        seconds = self.patience if self.patience is not None else 1e6 if is_linear else _NONLINEAR_PATIENCE
        answer = ask("".join(declarations), fact, max(1, round(1000 * min(seconds, 1e6))))
        if answer not in ("sat", "unsat"):
            raise Undecided(f"{self.name} found no answer within {seconds:g} s: {answer}")
        self._session = ask, declared
        return answer == "unsat"


def _literal(operand: Term | str) -> str:
    return (
        operand if isinstance(operand, str) else f"{Decimal(operand)}" if operand >= 0 else f"(- {Decimal(-operand)})"
    )


def _between(form: str, low: int | None, high: int | None) -> str:
    above = "true" if low is None else f"(<= {_literal(low)} {form})"
    return above if high is None else f"(and {above} (<= {form} {_literal(high)}))"


def _applied(node: Node, operands: list[str]) -> str:
    if node.operator == "in":
        return _between(operands[0], *node.constants)
    if node.operator == "select":  # `terms.select` has resolved every store, so an array is an unknown function.
        return f"({' '.join(operands)})"
    if node.operator == "sign":
        return f"(ite (> {operands[0]} 0.0) 1 (ite (< {operands[0]} 0.0) (- 1) 0))"
    if node.is_real:
        numbers = [False, True, True] if node.operator == "ite" else [True] * len(operands)
        cases = zip(operands, node.operands, numbers, strict=True)
        operands = [f"(to_real {name})" if is_number and not is_real(part) else name for name, part, is_number in cases]
    constants = list(map(_literal, node.constants))
    if node.operator == "sum":
        return f"(+ {constants[0]} {' '.join(map('(* {} {})'.format, constants[1:], operands))})"
    return f"({'*' if node.operator == 'product' else node.operator} {' '.join(operands + constants)})"


def _z3() -> Callable[[str, str, int], str]:
    import z3

    solver = z3.SimpleSolver(ctx=z3.Context())
    solver.set(ctrl_c=False)  # Otherwise Z3 turns Ctrl-C into `unknown`.
    limits = [0]

    def ask(declarations: str, fact: str, milliseconds: int) -> str:
        if limits != [milliseconds]:
            limits[0] = milliseconds
            solver.set(timeout=milliseconds)
        solver.push()
        solver.from_string(declarations + fact)
        answer = str(solver.check())
        solver.pop()
        return answer

    return ask


def _cvc5() -> Callable[[str, str, int], str]:
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    parser = cvc5.InputParser(solver)

    def run(script: str) -> str:
        parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "obligation")
        printed = ""
        while not (command := parser.nextCommand()).isNull():
            printed += command.invoke(solver, parser.getSymbolManager())
        return printed.strip()

    run("(set-option :incremental true) (set-logic QF_UFNIRA)")
    return lambda declarations, fact, milliseconds: run(
        f"(set-option :tlimit-per {milliseconds}) {declarations} (push 1) {fact} (check-sat) (pop 1)"
    )


SOLVERS = {"z3": _z3, "cvc5": _cvc5}
