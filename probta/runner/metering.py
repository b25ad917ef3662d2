"""Counting the calls and the processor time of each backend."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from probta.interfaces.registry import ROLES
from probta.runner.result import Usage

Observer: TypeAlias = Callable[[str, str, str, tuple[Any, ...]], None]
"""Sees each backend call before it happens: the technique, the role, the method and its arguments."""

METERED = ("automata", "mdp", "smt", "checker")


class Meter:
    def __init__(self, technique: str, observer: Observer | None) -> None:
        self.technique, self.observer = technique, observer
        self.usage = dict.fromkeys(METERED, Usage(0, 0.0))
        self._counted = 0.0

    @contextmanager
    def measuring(self, role: str) -> Iterator[None]:
        """Time spent in a nested measurement counts there alone."""
        started, counted = time.process_time(), self._counted
        try:
            yield
        finally:
            own = time.process_time() - started - (self._counted - counted)
            self._counted += own
            self.usage[role] = Usage(self.usage[role].calls + 1, self.usage[role].seconds + own)

    def attach(self, role: str, backend: object) -> None:
        for method in ROLES[role][0].__abstractmethods__:
            setattr(backend, method, self._metered(role, method, getattr(backend, method)))

    def _metered(self, role: str, method: str, call: Callable[..., Any]) -> Callable[..., Any]:
        def metered(*arguments: Any, **keywords: Any) -> Any:
            if self.observer:
                self.observer(self.technique, role, method, (*arguments, *keywords.values()))
            with self.measuring(role):
                return call(*arguments, **keywords)

        return metered
