"""What the backends share: each query becomes one check in the backend's own library."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, ClassVar, Literal, TypeAlias

from probta import Undecided
from probta.interfaces import Linear, SmtSolver
from probta.logic import Formula, Var, sorted_variables
from probta.logic.encoding import Encoding

Logic: TypeAlias = Literal["QF_LIA", "QF_NIA", "QF_LRA"]

# Products make satisfiability undecidable, so such a query gets a limit even when the caller sets none.
_NONLINEAR_PATIENCE = 10.0
_LONGEST_PATIENCE = 1e6
_MOST_UNITS = 2**32 - 1
"""Z3 takes no more."""
_SMALL = 64


class Engine(Encoding[Any]):
    """One context of a library, with the terms built in it. A check that ends in `unknown` raises `Undecided`."""

    name: ClassVar[str]
    errors: ClassVar[type[Exception]]
    """What the library raises."""
    capacity: ClassVar[int]
    """The `load` at which a new engine takes over, which frees this one's memory."""
    effort: ClassVar[int]
    """How many of the library's resource units stand for a millisecond."""

    is_repeatable = False
    """Limits count resource units, which the load of the machine does not change."""
    load = 0
    """A measure of the memory in use, which grows with each term and each check."""

    @abstractmethod
    def values(self, facts: list[Any], wanted: list[Any], logic: Logic, limit: int | None) -> list[Fraction] | None:
        """The values of the wanted constants in a model of the facts, within `limit` milliseconds."""

    @abstractmethod
    def core(self, facts: list[Any], candidates: list[Any], logic: Logic, limit: int | None) -> list[int] | None:
        """The positions of some candidates that contradict the facts."""

    @classmethod
    def units(cls, milliseconds: float) -> int:
        return min(max(round(milliseconds * cls.effort), 1), _MOST_UNITS)

    def gave_up(self, reason: str | None, limit: int | None) -> Undecided:
        """The error for `unknown`. The reason is None when time ran out."""
        if reason is None and limit is not None:
            allowed = f"{self.units(limit):,} resource units" if self.is_repeatable else f"{limit / 1000:g} s"
            return Undecided(f"{self.name} found no answer within {allowed}")
        return Undecided(f"{self.name} gave up: {reason}")


class Backend(SmtSolver):
    _engine_type: ClassVar[type[Engine]]
    _current: Engine | None = None
    _wants_small = True

    def satisfiable(self, formula: Formula) -> bool:
        self._wants_small = False  # Nobody reads this model.
        try:
            return super().satisfiable(formula)
        finally:
            self._wants_small = True

    def model(self, formula: Formula) -> dict[Var, int] | None:
        if formula.has_arrays:
            return self.array_model(formula)
        variables = sorted_variables(formula)
        with self._engine() as engine:
            facts = [engine.encode(formula), *engine.sort_constraints(variables)]
            wanted = [engine.encoded[var] for var in variables]
            logic: Logic = "QF_NIA" if formula in engine.nonlinear else "QF_LIA"
            values = engine.values(facts, wanted, logic, self._limit(logic))
            if values and self._wants_small and logic == "QF_LIA":
                values = self._smaller(engine, facts, wanted, values)
        return None if values is None else dict(zip(variables, map(int, values), strict=True))

    def unsat_core(self, formulas: Sequence[Formula]) -> list[int] | None:
        if any(formula.has_arrays for formula in formulas):
            return super().unsat_core(formulas)
        with self._engine() as engine:
            candidates = [engine.encode(formula) for formula in formulas]
            logic: Logic = "QF_LIA" if engine.nonlinear.isdisjoint(formulas) else "QF_NIA"
            sorts = engine.sort_constraints(sorted_variables(*formulas))
            core = engine.core(sorts, candidates, logic, self._limit(logic))
        return None if core is None else sorted(core)

    def rational_model(
        self, constraints: Sequence[Linear], alternatives: Sequence[Sequence[Sequence[Linear]]] = ()
    ) -> dict[Hashable, Fraction] | None:
        with self._engine() as engine:
            facts, unknowns = engine.linear_system(constraints, alternatives)
            values = engine.values(facts, list(unknowns.values()), "QF_LRA", self._limit("QF_LRA"))
        return None if values is None else dict(zip(unknowns, values, strict=True))

    def _smaller(self, engine: Engine, facts: list[Any], wanted: list[Any], values: list[Fraction]) -> list[Fraction]:
        """Spend one more check on a model that a person can read."""
        if all(abs(value) <= _SMALL for value in values):
            return values
        box = [engine.within(constant, (-_SMALL, _SMALL)) for constant in wanted]
        try:
            return engine.values(facts + box, wanted, "QF_LIA", min(self._limit("QF_LIA") or 1000, 1000)) or values
        except Undecided:
            return values

    def _limit(self, logic: Logic) -> int | None:
        if self.patience is not None and self.patience <= 0:
            raise Undecided(f"{self._engine_type.name} was given no time")
        seconds = _NONLINEAR_PATIENCE if self.patience is None and logic == "QF_NIA" else self.patience
        return None if seconds is None else max(1, round(1000 * min(seconds, _LONGEST_PATIENCE)))

    @contextmanager
    def _engine(self) -> Iterator[Engine]:
        """Lend out the engine. Only a query that ends normally hands it back, so no stale fact outlives an error."""
        engine, self._current = self._current, None
        try:
            if engine is None or engine.load > engine.capacity or engine.is_repeatable != self.is_repeatable:
                engine = self._engine_type()
                engine.is_repeatable = self.is_repeatable
            yield engine
        except RecursionError:
            raise
        except self._engine_type.errors as error:
            raise Undecided(f"{self._engine_type.name} failed: {_first_line(error)}") from error
        self._current = engine


def _first_line(error: Exception) -> str:
    message = getattr(error, "value", error)  # Z3 keeps its message there, as bytes.
    return (message.decode(errors="replace") if isinstance(message, bytes) else str(message)).partition("\n")[0]
