"""Counting the calls and the processor time of each backend, in a way that survives a kill."""

from __future__ import annotations

import builtins
import inspect
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from mmap import mmap
from typing import Any, TypeAlias

from probta.interfaces.mdp import MdpEstimator
from probta.interfaces.registry import ROLES
from probta.runner.result import Usage

Observer: TypeAlias = Callable[[str, str, str, tuple[Any, ...]], Callable[[Any], None] | None]
"""Sees each backend call before it happens: the technique, the role, the method and its arguments.

If it returns a function, that gets the call's result.
"""

METERED = ("automata", "mdp", "smt", "checker")
STEPS_PER_SECOND = 1_000
"""Roughly. A repeatable run uses this wherever another would look at a clock."""

_ACCOUNTS = ("idle", "search", "subprocesses", *METERED, *(f"loading {role}" for role in METERED))
_SECONDS = {account: number for number, account in enumerate(_ACCOUNTS)}
_CALLS = {account: len(_ACCOUNTS) + number for number, account in enumerate(_ACCOUNTS)}
_OPEN, _OWN, _CHILDREN, _STEPS, _SIZE = range(2 * len(_ACCOUNTS), 2 * len(_ACCOUNTS) + 5)
ACCOUNTS_BYTES = 8 * _SIZE


class OutOfSteps(BaseException):
    """Like a time limit, it must pass through whatever a plugin catches."""


class Accounts:
    """Where one technique's processor time went. One account is open at any moment.

    The figures are plain numbers in a buffer, so that a supervisor which shares it can read them after a kill.
    """

    def __init__(self, buffer: mmap | None = None) -> None:
        self._figures = memoryview(bytearray(ACCOUNTS_BYTES) if buffer is None else buffer).cast("d")

    @property
    def open(self) -> str:
        return _ACCOUNTS[int(self._figures[_OPEN])]

    @property
    def steps(self) -> int:
        return int(self._figures[_STEPS])

    @property
    def total(self) -> float:
        return sum(self.seconds(account) for account in _ACCOUNTS[1:])

    def seconds(self, account: str) -> float:
        return self._figures[_SECONDS[account]]

    def usage(self, role: str) -> Usage:
        return Usage(int(self._figures[_CALLS[role]]), self.seconds(role))

    def count_call(self, account: str) -> None:
        self._figures[_CALLS[account]] += 1

    def count_steps(self, steps: int) -> None:
        self._figures[_STEPS] += steps

    def switch(self, account: str) -> None:
        """A subprocess that has ended within a backend's call counts for that backend."""
        figures, before, own, children = self._figures, self.open, time.process_time(), sum(os.times()[2:4])
        figures[_SECONDS[before]] += own - figures[_OWN]
        figures[_SECONDS["subprocesses" if before == "search" else before]] += children - figures[_CHILDREN]
        figures[_OPEN], figures[_OWN], figures[_CHILDREN] = _SECONDS[account], own, children

    def close(self, final: float, descendants: float) -> None:
        """Given the processor time of the process that has ended, and of those that it had left running."""
        figures = self._figures
        figures[_SECONDS[self.open]] += max(final - figures[_OWN] - figures[_CHILDREN], 0)
        figures[_SECONDS["subprocesses"]] += descendants

    def detach(self) -> None:
        """A forked process must not write into its parent's accounts."""
        self._figures = memoryview(bytearray(self._figures)).cast("d")


class Meter:
    def __init__(
        self, technique: str, observer: Observer | None, accounts: Accounts | None = None, budget: int | None = None
    ) -> None:
        self.technique, self.observer, self.accounts = technique, observer, accounts or Accounts()
        self._budget = budget or math.inf

    @contextmanager
    def measuring(self, account: str, is_loading: bool = False) -> Iterator[None]:
        """Time spent in a nested measurement counts there alone."""
        account, outer = f"loading {account}" if is_loading else account, self.accounts.open
        self.accounts.count_call(account)
        self.accounts.switch(account)
        try:
            yield
        finally:
            self.accounts.switch(outer)

    def step(self, steps: int = 1) -> None:
        if self.accounts.steps >= self._budget:
            raise OutOfSteps
        self.accounts.count_steps(steps)

    def watch_imports(self) -> None:
        """Count what a backend imports in mid-call as loading. This lasts, so it is for a process of our own."""
        plain = builtins.__import__

        def watched(*arguments: Any, **keywords: Any) -> Any:
            if (role := self.accounts.open) not in METERED:
                return plain(*arguments, **keywords)
            with self.measuring(role, is_loading=True):
                return plain(*arguments, **keywords)

        builtins.__import__ = watched

    def time_repairs(self, backend: object) -> None:
        if isinstance(backend, MdpEstimator):
            backend.clock = lambda: time.process_time() - self.accounts.seconds("loading mdp")

    def attach(self, role: str, backend: object) -> None:
        self.time_repairs(backend)
        for method in ROLES[role][0].operations():
            setattr(backend, method, self._metered(role, method, getattr(backend, method)))

    def _metered(self, role: str, method: str, call: Callable[..., Any]) -> Callable[..., Any]:
        def metered(*arguments: Any, **keywords: Any) -> Any:
            if self.accounts.open == role:  # What a backend asks of itself is part of the outer call.
                self.accounts.count_call(role)
                return call(*arguments, **keywords)
            self.step()
            after = None
            if self.observer:
                ordered = inspect.signature(call).bind(*arguments, **keywords).args if keywords else arguments
                after = self.observer(self.technique, role, method, ordered)
            with self.measuring(role):
                result = call(*arguments, **keywords)
            if after:
                after(result)
            return result

        return metered
