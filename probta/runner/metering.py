"""Counting the calls and the processor time of each backend."""

from __future__ import annotations

import builtins
import inspect
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from probta.interfaces.registry import ROLES
from probta.runner.result import Usage

Observer: TypeAlias = Callable[[str, str, str, tuple[Any, ...]], Callable[[Any], None] | None]
"""Sees each backend call before it happens: the technique, the role, the method and its arguments.

If it returns a function, that gets the call's result.
"""

METERED = ("automata", "mdp", "smt", "checker")


class Meter:
    def __init__(self, technique: str, observer: Observer | None) -> None:
        self.technique, self.observer = technique, observer
        self.usage = dict.fromkeys(METERED, Usage(0, 0.0))
        self.loading = dict.fromkeys(METERED, 0.0)
        self._counted = 0.0
        self._role: str | None = None

    @contextmanager
    def measuring(self, role: str, is_loading: bool = False) -> Iterator[None]:
        """Time spent in a nested measurement counts there alone."""
        started, counted, outer = time.process_time(), self._counted, self._role
        self._role = None if is_loading else role
        try:
            yield
        finally:
            own = time.process_time() - started - (self._counted - counted)
            self._counted, self._role = self._counted + own, outer
            if is_loading:
                self.loading[role] += own
            else:
                self.usage[role] = Usage(self.usage[role].calls + 1, self.usage[role].seconds + own)

    def watch_imports(self) -> None:
        """Count what a backend imports in mid-call as loading. This lasts, so it is for a process of our own."""
        plain = builtins.__import__

        def watched(*arguments: Any, **keywords: Any) -> Any:
            if self._role is None:
                return plain(*arguments, **keywords)
            with self.measuring(self._role, is_loading=True):
                return plain(*arguments, **keywords)

        builtins.__import__ = watched

    def attach(self, role: str, backend: object) -> None:
        for method in ROLES[role][0].operations():
            setattr(backend, method, self._metered(role, method, getattr(backend, method)))

    def _metered(self, role: str, method: str, call: Callable[..., Any]) -> Callable[..., Any]:
        def metered(*arguments: Any, **keywords: Any) -> Any:
            after = None
            if self.observer and self._role != role:  # What a backend asks of itself is part of the outer call.
                ordered = inspect.signature(call).bind(*arguments, **keywords).args if keywords else arguments
                after = self.observer(self.technique, role, method, ordered)
            with self.measuring(role):
                result = call(*arguments, **keywords)
            if after:
                after(result)
            return result

        return metered
