"""A property of a model that no single program answers, such as one with a filter or a nested operator."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from fractions import Fraction
from typing import TYPE_CHECKING

from probta.errors import InputError
from probta.language import limits
from probta.language.reading import recursion_allowed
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
    has_program: bool
    """The same question can also be put as an ordinary `Problem`."""

    def __init__(
        self,
        formula: Filter,
        network: Network,
        sources: Sources,
        question: Question,
        threshold: Fraction | None,
        warnings: tuple[str, ...],
        has_program: bool,
    ) -> None:
        vars(self).update(formula=formula, network=network, sources=sources, variables=tuple(network.box))
        vars(self).update(question=question, threshold=threshold, warnings=warnings, has_program=has_program)
        vars(self).update(name=sources.model.name, source=sources.model.text)

    def __repr__(self) -> str:
        return f"<{self.question.text} of {self.name}>"

    @property
    def program(self) -> CFMDP:
        message = "a report, a scheduler or a program needs a property that is one operator of the initial states"
        raise InputError(f"{message}, and {self.question.text} is not", self.name)

    @property
    def floor(self) -> Extended:
        """The trivial lower bound."""
        return -INFINITY if self.formula.may_be_negative else Fraction(0)

    @property
    def ceiling(self) -> Extended:
        return Fraction(1) if self.formula.is_probability else INFINITY

    def without_claim(self) -> FormulaProblem:
        vars(other := copy(self)).update(threshold=None)
        return other

    def judge(self, lower: Extended, upper: Extended) -> bool | None:
        """Whether the claim holds. None if the bounds leave that open, or if there is no claim."""
        return None if self.threshold is None else self.question.judge(lower, upper, self.threshold)

    def blamed(self) -> AbstractContextManager[None]:
        """While the formula is evaluated, a `Refusal` becomes an error that points into the texts."""
        return blaming(self.sources)


@contextmanager
def blaming(sources: Sources) -> Iterator[None]:
    with recursion_allowed(_CALLS_PER_LEVEL * limits.NESTING), sources.blamed():
        yield


def described(state: Mapping[str, int]) -> str:
    return ", ".join(f"{name} = {str(value).lower()}" for name, value in state.items())
