"""SMT with Z3."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any

import z3

from probta.errors import Undecided
from probta.interfaces import Linear, SmtSolver
from probta.logic import Formula, Var, sorted_variables
from probta.logic.encoding import Encoding, Operator
from probta.model import Label, wlp

_OPS: dict[str, Any] = {
    "and": z3.And, "or": z3.Or, "not": z3.Not, "+": z3.Sum, "*": z3.Product, "ite": z3.If,
    "=": lambda a, b: a == b, "<=": lambda a, b: a <= b, "<": lambda a, b: a < b,
    "div": lambda a, b: a / b, "mod": lambda a, b: a % b,
}  # fmt: skip


class _Terms(Encoding[Any]):
    def truth(self, value: bool) -> Any:
        return z3.BoolVal(value)

    def integer(self, value: int) -> Any:
        return z3.IntVal(value)

    def variable(self, variable: Var) -> Any:
        return z3.Int(f"{variable.sort} {variable.name}")

    def apply(self, operator: Operator, *operands: Any) -> Any:
        return _OPS[operator](*operands)


class Z3Solver(SmtSolver):
    """Z3."""

    libraries = ("z3-solver",)

    def __init__(self) -> None:
        super().__init__()
        self._terms = _Terms()
        self._solver = z3.SimpleSolver()

    def _check(self, facts: list[Any], assumptions: list[Any]) -> tuple[Any, Any]:
        solver = self._solver
        solver.set(timeout=2**32 - 1 if self.patience is None else max(1, int(self.patience * 1000)), ctrl_c=False)
        solver.push()
        try:
            solver.add(facts)
            answer = solver.check(assumptions)
            if answer == z3.unknown:
                raise Undecided(f"z3 gave up: {solver.reason_unknown()}")
            return (solver.model(), None) if answer == z3.sat else (None, solver.unsat_core())
        finally:
            solver.pop()

    def model(self, formula: Formula) -> dict[Var, int] | None:
        variables, terms = sorted_variables(formula), self._terms
        model, _ = self._check([terms.encode(formula), *map(terms.sort_constraint, variables)], [])
        return None if model is None else {v: model.eval(terms.encode(v), True).as_long() for v in variables}

    def unsat_core(self, formulas: Sequence[Formula]) -> list[int] | None:
        flags, terms = [z3.Bool(str(i)) for i in range(len(formulas))], self._terms
        facts = [z3.Implies(flag, terms.encode(f)) for flag, f in zip(flags, formulas, strict=True)]
        _, core = self._check([*facts, *map(terms.sort_constraint, sorted_variables(*formulas))], flags)
        return None if core is None else sorted(int(flag.decl().name()) for flag in core)

    def interpolants(self, pre: Formula, trace: Sequence[Label], post: Formula) -> list[Formula]:
        sequence = [post]
        for label in reversed(trace):
            sequence.append(wlp((label,), sequence[-1]))
        return sequence[::-1]

    def rational_model(
        self, constraints: Sequence[Linear], alternatives: Sequence[Sequence[Sequence[Linear]]] = ()
    ) -> dict[Hashable, Fraction] | None:
        unknowns: dict[Hashable, Any] = {}

        def encode(row: Linear) -> Any:
            for key in row.coefficients:
                if key not in unknowns:
                    unknowns[key] = z3.Real(f"r{len(unknowns)}")
            summands = [z3.RealVal(k) * unknowns[key] for key, k in row.coefficients.items()]
            return _OPS[row.relation](z3.Sum([z3.RealVal(0), *summands]), z3.RealVal(row.bound))

        choices = [z3.Or([z3.And(list(map(encode, group))) for group in groups]) for groups in alternatives]
        model, _ = self._check([*map(encode, constraints), *choices], [])
        return None if model is None else {key: model.eval(x, True).as_fraction() for key, x in unknowns.items()}
