"""SMT with Z3, through its C interface: the Python classes cost more than a small query does."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from typing import Any

import z3

from probta.logic import Var
from probta.logic.encoding import Operator, digits, from_digits
from probta_backends.smt._backend import Backend, Engine, Logic

_VARIADIC = {"and": z3.Z3_mk_and, "or": z3.Z3_mk_or, "+": z3.Z3_mk_add, "*": z3.Z3_mk_mul}
_FIXED = {
    "not": z3.Z3_mk_not, "=": z3.Z3_mk_eq, "<=": z3.Z3_mk_le, "<": z3.Z3_mk_lt,
    "div": z3.Z3_mk_div, "mod": z3.Z3_mk_mod, "ite": z3.Z3_mk_ite,
}  # fmt: skip
_NO_LIMIT = 2**32 - 1
_OUT_OF_PATIENCE = ("timeout", "canceled", "max. resource limit exceeded")


@cache
def _array(length: int) -> Any:
    return z3.Ast * length


def _release(context: Any, solvers: dict[Logic, Any]) -> None:
    for solver in solvers.values():
        z3.Z3_solver_dec_ref(context, solver)
    z3.Z3_del_context(context)


class _Z3Engine(Engine):
    name = "z3"
    errors = z3.Z3Exception
    capacity = 200_000
    effort = 3_000

    def __init__(self) -> None:
        super().__init__()
        config = z3.Z3_mk_config()
        # This kind of context keeps every term until it is deleted, so terms need no reference counts.
        self._context = context = z3.Z3_mk_context(config)
        z3.Z3_del_config(config)
        # The default handler exits the process. With this one, the bindings raise.
        self._handler = z3.Z3_set_error_handler(context, lambda *_: None)
        self._solvers: dict[Logic, Any] = {}
        self._limits: dict[Logic, int | None] = {}
        weakref.finalize(self, _release, context, self._solvers).atexit = False
        self._int, self._real = z3.Z3_mk_int_sort(context), z3.Z3_mk_real_sort(context)
        self._bool = z3.Z3_mk_bool_sort(context)
        self._leaves: dict[tuple[str, Fraction | int], Any] = {}

    def truth(self, value: bool) -> Any:
        return (z3.Z3_mk_true if value else z3.Z3_mk_false)(self._context)

    def integer(self, value: int) -> Any:
        if ("integer", value) not in self._leaves:
            self._leaves["integer", value] = z3.Z3_mk_numeral(self._context, digits(int(value)), self._int)
        return self._leaves["integer", value]

    def rational(self, value: Fraction | int) -> Any:
        if ("rational", value) not in self._leaves:
            text = f"{digits(value.numerator)}/{digits(value.denominator)}"
            self._leaves["rational", value] = z3.Z3_mk_numeral(self._context, text, self._real)
        return self._leaves["rational", value]

    def variable(self, variable: Var) -> Any:
        return z3.Z3_mk_fresh_const(self._context, "v", self._int)

    def unknown(self, index: int) -> Any:
        return self._constant("unknown", index, self._real)

    def apply(self, operator: Operator, *operands: Any) -> Any:
        self.load += 1
        if operator in _VARIADIC:
            return _VARIADIC[operator](self._context, len(operands), _array(len(operands))(*operands))
        return _FIXED[operator](self._context, *operands)

    def values(self, facts: list[Any], wanted: list[Any], logic: Logic, limit: int | None) -> list[Fraction] | None:
        context = self._context
        with self._asserted(facts, logic, limit) as solver:
            if not self._check(solver, [], limit):
                return None
            model = z3.Z3_solver_get_model(context, solver)
            z3.Z3_model_inc_ref(context, model)
            values = [self._value(model, constant) for constant in wanted]
            z3.Z3_model_dec_ref(context, model)
            return values

    def core(self, facts: list[Any], candidates: list[Any], logic: Logic, limit: int | None) -> list[int] | None:
        context = self._context
        flags = [self._constant("flag", index, self._bool) for index in range(len(candidates))]
        guarded = [z3.Z3_mk_implies(context, *pair) for pair in zip(flags, candidates, strict=True)]
        with self._asserted(facts + guarded, logic, limit) as solver:
            if self._check(solver, flags, limit):
                return None
            core = z3.Z3_solver_get_unsat_core(context, solver)
            z3.Z3_ast_vector_inc_ref(context, core)
            used = {z3.Z3_ast_vector_get(context, core, i).value for i in range(z3.Z3_ast_vector_size(context, core))}
            z3.Z3_ast_vector_dec_ref(context, core)
            return [index for index, flag in enumerate(flags) if flag.value in used]

    def _constant(self, kind: str, index: int, sort: Any) -> Any:
        if (kind, index) not in self._leaves:
            self._leaves[kind, index] = z3.Z3_mk_fresh_const(self._context, kind, sort)
        return self._leaves[kind, index]

    @contextmanager
    def _asserted(self, facts: list[Any], logic: Logic, limit: int | None) -> Iterator[Any]:
        context, solver = self._context, self._solver(logic, limit)
        self.load += 1 + len(facts)
        z3.Z3_solver_push(context, solver)
        try:
            z3.Z3_solver_assert(context, solver, self.conjunction(facts))
            yield solver
        finally:
            z3.Z3_solver_pop(context, solver, 1)

    def _solver(self, logic: Logic, limit: int | None) -> Any:
        context = self._context
        if logic not in self._solvers:
            self._solvers[logic] = z3.Z3_mk_simple_solver(context)
            z3.Z3_solver_inc_ref(context, self._solvers[logic])
        if self._limits.get(logic, -1) != limit:
            params = z3.Z3_mk_params(context)
            z3.Z3_params_inc_ref(context, params)
            if self.is_repeatable:
                option, value = "rlimit", self.units(limit) if limit else 0
            else:
                option, value = "timeout", limit or _NO_LIMIT
            z3.Z3_params_set_uint(context, params, z3.Z3_mk_string_symbol(context, option), value)
            # Otherwise Z3 takes over SIGINT during a check, and turns Ctrl-C into `unknown`.
            z3.Z3_params_set_bool(context, params, z3.Z3_mk_string_symbol(context, "ctrl_c"), False)
            z3.Z3_solver_set_params(context, self._solvers[logic], params)
            z3.Z3_params_dec_ref(context, params)
            self._limits[logic] = limit
        return self._solvers[logic]

    def _check(self, solver: Any, flags: list[Any], limit: int | None) -> bool:
        answer = z3.Z3_solver_check_assumptions(self._context, solver, len(flags), _array(len(flags))(*flags))
        if answer == z3.Z3_L_UNDEF:
            reason = z3.Z3_solver_get_reason_unknown(self._context, solver)
            raise self.gave_up(None if reason in _OUT_OF_PATIENCE else reason, limit)
        return bool(answer == z3.Z3_L_TRUE)

    def _value(self, model: Any, constant: Any) -> Fraction:
        result = _array(1)()
        if not z3.Z3_model_eval(self._context, model, constant, True, result):
            raise z3.Z3Exception("a model could not be evaluated")
        return Fraction(*map(from_digits, z3.Z3_get_numeral_string(self._context, result[0]).split("/")))


class Z3Solver(Backend):
    """Z3, with interpolants from its unsat cores and Farkas coefficients."""

    libraries = ("z3-solver",)
    _engine_type = _Z3Engine
