"""`x := *` as nondeterministic choices."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from probta.language import limits
from probta.language.pgcl import exact, syntax
from probta.language.pgcl.assignments import Target
from probta.language.pgcl.core import HIDDEN, Code, Fork, Guard, While
from probta.language.pgcl.expressions import Evaluator
from probta.language.pgcl.output import Place
from probta.language.pgcl.sampling import Sampler
from probta.language.pgcl.scope import Scope
from probta.language.pgcl.statements import Lowering
from probta.language.source import Refusal
from probta.logic import TRUE, Atom, Interval, conjuncts


class _Chooser(Sampler):
    def _coin(self, probability: Guard, left: Code, right: Code) -> Code:
        return [Fork(self.at, None, left, right, HIDDEN)]

    def counting(self) -> Code:
        code = [*self.store(0), While(self.at, None, self._add(1), HIDDEN, is_finite=True)]
        return code + self._coin(None, [], self.store(-self.variable)) if self.variable.sort == "int" else code


class ChoosingLowering(Lowering):
    def __init__(self, scope: Scope, *, counts_ticks: bool, is_minimum: bool) -> None:
        super().__init__(scope, counts_ticks=counts_ticks)
        self._is_minimum, self._ranges = is_minimum, dict[int, Interval]()
        self.omits_dropped_picks = False

    def lower(self, program: syntax.Program) -> list[Code]:
        self._find_ranges(sorted([*program.statements, *program.queries], key=lambda item: item.at), self._scope)
        return super().lower(program)

    def _statement(self, statement: syntax.Statement, place: Place) -> None:
        if isinstance(statement, syntax.Block):
            self._find_ranges(statement.statements, place.scope)
        super()._statement(statement, place)

    def _pick(self, target: Target) -> Code:
        low, high = self._ranges.get(target.at, (None, None))
        if target.sort == "bool":
            return super()._pick(target)
        if low is None or high is None or not 0 <= high - low < 10**limits.UNIF_DIGITS:
            return target.sampled(lambda sampler: _Chooser(*sampler).counting())
        self.omits_dropped_picks = not self._is_minimum
        return target.sampled(lambda sampler: _Chooser(*sampler).unif(low, high))

    def _find_ranges(self, statements: Sequence[syntax.Statement | syntax.Query], scope: Scope) -> None:
        """In `x := *; assume(1 <= x & x <= 6)` every other value is dropped, so finitely many choices do."""
        for statement, following in pairwise(statements):
            match statement, following:
                case syntax.Assignment(at, syntax.Name(_, name), None), syntax.Command(_, "assume", condition):
                    self._ranges.pop(at, None)
                    reader = Evaluator(scope)
                    try:
                        formula = reader.formula(condition) if condition else TRUE
                    except Refusal:  # It is reported, or its calls are made, when the `assume` is lowered.
                        continue
                    for atom in () if reader.code else conjuncts(formula):
                        if isinstance(atom, Atom) and atom.form is scope.get(name):
                            low, high = atom.intervals[0][0], atom.intervals[-1][1]
                            low = 0 if low is None and exact.never_negative(atom.form) else low
                            # A minimising scheduler may want to be dropped, so it keeps one value for that.
                            self._ranges[at] = low, None if high is None else high + self._is_minimum
