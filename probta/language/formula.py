"""A property of a model that no single program answers, such as one with a filter or a nested operator."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from typing import TYPE_CHECKING

from probta.errors import InputError
from probta.language import limits
from probta.language.reading import collector_paused, recursion_allowed
from probta.logic import INFINITY, Extended
from probta.model import CFMDP, Problem, Question

if TYPE_CHECKING:
    from probta.language.network.formulas import Filter
    from probta.language.network.model import Network
    from probta.language.source import Sources

_CALLS_PER_LEVEL = 10


class FormulaProblem(Problem):
    """The quantity is the value of `formula`, where true is 1 and false is 0. `probta.temporal` works it out."""

    formula: Filter
    network: Network
    sources: Sources

    def __init__(
        self,
        formula: Filter,
        network: Network,
        sources: Sources,
        question: Question,
        threshold: Fraction | None,
        warnings: tuple[str, ...],
    ) -> None:
        vars(self).update(formula=formula, network=network, sources=sources, variables=tuple(network.box))
        vars(self).update(question=question, threshold=threshold, warnings=warnings)
        vars(self).update(name=sources.model.name, source=sources.model.text)

    def __repr__(self) -> str:
        return f"<{self.question.text} of {self.name}>"

    @property
    def program(self) -> CFMDP:
        message = "this works only for a property that is one P, R or T operator, asked of the initial states"
        raise InputError(f"{message}, and {self.question.text} is not", self.name)

    @property
    def floor(self) -> Extended:
        """The trivial lower bound."""
        return -INFINITY if self.formula.may_be_negative else Fraction(0)

    @property
    def ceiling(self) -> Extended:
        return Fraction(1) if self.formula.is_probability else INFINITY

    def without_claim(self) -> FormulaProblem:
        return FormulaProblem(self.formula, self.network, self.sources, self.question, None, self.warnings)

    def judge(self, lower: Extended, upper: Extended) -> bool | None:
        """Whether the claim holds. None if the bounds leave that open, or if there is no claim."""
        return None if self.threshold is None else self.question.judge(lower, upper, self.threshold)

    def blamed(self) -> AbstractContextManager[None]:
        """While the formula is evaluated, a `Refusal` becomes an error that points into the texts."""
        return reading(self.sources)


@contextmanager
def reading(sources: Sources) -> Iterator[None]:
    with collector_paused(), recursion_allowed(_CALLS_PER_LEVEL * limits.NESTING), sources.blamed():
        yield


def described(state: Mapping[str, int]) -> str:
    return ", ".join(f"{name} = {str(value).lower()}" for name, value in state.items())
