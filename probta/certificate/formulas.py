"""Checking the certificate of a `FormulaProblem`. Each item has bounds for one operator, or asks for exact sweeps."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from probta.certificate.codec import Malformed, expect
from probta.certificate.proved import require
from probta.errors import InvalidEvidence
from probta.kernel import data
from probta.kernel.checker import Conclusion
from probta.kernel.columns import Array, array
from probta.kernel.matrix import Objective
from probta.kernel.task import Bounds
from probta.language.formula import FormulaProblem
from probta.language.network.formulas import Operator, operators_in
from probta.temporal.evaluation import Evaluation, Unsettled
from probta.temporal.operators import Operators
from probta.temporal.space import Space

TRUSTED = ("the listing of states and the evaluation of formulas", "the kernel (matrix)", "NumPy's arithmetic")


def concluded(problem: FormulaProblem, items: Sequence[Any]) -> Conclusion:
    advice = _Replay(operators_in(problem.formula), items)
    try:
        with problem.blamed():
            lower, upper, _ = Evaluation(Operators(Space(problem.network)), advice).summary(problem.formula)
    except Unsettled:
        raise InvalidEvidence("formula: the bounds leave a comparison open") from None
    return Conclusion(Bounds(lower, upper, is_faultless=True), problem.judge(lower, upper), is_defined=True)


class _Replay:
    def __init__(self, operators: Sequence[Operator], items: Sequence[Any]) -> None:
        self._items: dict[Operator, Any] = {}
        for item in items:
            require(expect(item, dict).get("rule") == "matrix", "formula: an item is about a program")
            require(0 <= expect(item.get("operator"), int) < len(operators), "formula: it has no such operator")
            self._items[operators[item["operator"]]] = item

    def is_exact(self, operator: Operator, work: int) -> bool:
        return operator in self._items

    def bounds(self, operator: Operator, objective: Objective) -> tuple[Array, Array]:
        item, size = self._items.get(operator, {}), objective.matrix.size
        sides = [item.get(side, item.get("values")) for side in ("lower", "upper")]
        require(None not in sides, f"formula: there are no bounds for {operator.symbol} {operator.argument}")
        try:
            lengths = {side["length"] if isinstance(side, dict) else len(side) for side in sides}
            require(lengths == {size}, f"formula: the bounds are not those of {size:,} states")
            lower, upper = (array(side, size, data.extended, np.float64) for side in sides)
        except (data.Malformed, LookupError, TypeError, ValueError, ArithmeticError, zlib.error) as error:
            raise Malformed(f"an item does not have the shape that its rule reads: {error!r:.200}") from error
        return lower, upper
