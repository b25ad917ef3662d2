"""SMT with cvc5.

Its `getInterpolant` is not used here, since nothing in the process can stop it. See `cvc5_interpolants`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import cvc5
from cvc5 import Kind

from probta.logic import Var
from probta.logic.encoding import Operator, digits, from_digits
from probta_backends.smt._backend import Backend, Engine, Logic

_KINDS = {
    "and": Kind.AND, "or": Kind.OR, "not": Kind.NOT, "=": Kind.EQUAL, "<=": Kind.LEQ, "<": Kind.LT, "+": Kind.ADD,
    "*": Kind.MULT, "div": Kind.INTS_DIVISION, "mod": Kind.INTS_MODULUS, "ite": Kind.ITE,
}  # fmt: skip
# A solver keeps data on the terms of popped facts, so it is replaced now and then.
_CHECKS_PER_SOLVER = 500


class _Cvc5Engine(Engine):
    name = "cvc5"
    errors = RuntimeError
    capacity = 200_000
    effort = 100

    def __init__(self) -> None:
        super().__init__()
        self._terms = cvc5.TermManager()
        self._solvers: dict[tuple[Logic, str], tuple[Any, int]] = {}
        self._constants: dict[tuple[str, int], Any] = {}

    def truth(self, value: bool) -> Any:
        return self._terms.mkBoolean(value)

    def integer(self, value: int) -> Any:
        return self._terms.mkInteger(digits(int(value)))

    def rational(self, value: Fraction | int) -> Any:
        return self._terms.mkReal(f"{digits(value.numerator)}/{digits(value.denominator)}")

    def variable(self, variable: Var) -> Any:
        return self._terms.mkConst(self._terms.getIntegerSort())

    def unknown(self, index: int) -> Any:
        return self._constant("unknown", index, self._terms.getRealSort())

    def apply(self, operator: Operator, *operands: Any) -> Any:
        self.load += 1
        return self._terms.mkTerm(_KINDS[operator], *operands)

    def values(self, facts: list[Any], wanted: list[Any], logic: Logic, limit: int | None) -> list[Fraction] | None:
        with self._asserted(facts, logic, "produce-models", limit) as solver:
            if not self._is_sat(solver.checkSat(), limit):
                return None
            return [_number(str(solver.getValue(constant))) for constant in wanted]

    def core(self, facts: list[Any], candidates: list[Any], logic: Logic, limit: int | None) -> list[int] | None:
        flags = [self._constant("flag", index, self._terms.getBooleanSort()) for index in range(len(candidates))]
        guarded = [self._terms.mkTerm(Kind.IMPLIES, *pair) for pair in zip(flags, candidates, strict=True)]
        with self._asserted(facts + guarded, logic, "produce-unsat-assumptions", limit) as solver:
            if self._is_sat(solver.checkSatAssuming(*flags), limit):
                return None
            used = set(solver.getUnsatAssumptions())
            return [index for index, flag in enumerate(flags) if flag in used]

    def _constant(self, kind: str, index: int, sort: Any) -> Any:
        if (kind, index) not in self._constants:
            self._constants[kind, index] = self._terms.mkConst(sort)
        return self._constants[kind, index]

    @contextmanager
    def _asserted(self, facts: list[Any], logic: Logic, product: str, limit: int | None) -> Iterator[Any]:
        solver, checks = self._solvers.get((logic, product), (None, _CHECKS_PER_SOLVER))
        if checks >= _CHECKS_PER_SOLVER:
            solver, checks = self._new_solver(logic, product), 0
        self._solvers[logic, product] = solver, checks + 1
        self.load += 1 + len(facts)
        if self.is_repeatable:
            solver.setOption("reproducible-resource-limit", str(self.units(limit) if limit else 0))
        else:
            solver.setOption("tlimit-per", str(limit or 0))
        solver.push()
        try:
            for fact in facts:
                solver.assertFormula(fact)
            yield solver
        finally:
            solver.pop()

    def _new_solver(self, logic: Logic, product: str) -> Any:
        solver = cvc5.Solver(self._terms)
        solver.setOption("incremental", "true")
        solver.setOption(product, "true")
        solver.setLogic(logic)
        return solver

    def _is_sat(self, result: Any, limit: int | None) -> bool:
        if not result.isSat() and not result.isUnsat():
            reason = result.getUnknownExplanation().name.lower().replace("_", " ")
            raise self.gave_up(None if reason in ("timeout", "resourceout") else reason, limit)
        return bool(result.isSat())


def _number(text: str) -> Fraction:
    """Read 7, 7.0, (- 7) or (/ (- 7) 2). The getters of the bindings stop at 4,300 digits."""
    value = Fraction(*map(from_digits, re.findall(r"\d+", text.replace(".0", ""))))
    return -value if "-" in text else value


class Cvc5Solver(Backend):
    """cvc5, with interpolants from its unsat cores and Farkas coefficients."""

    libraries = ("cvc5",)
    _engine_type = _Cvc5Engine
