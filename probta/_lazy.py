"""Names that a module imports when they are first asked for, so that a run loads only what it uses."""

import sys
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from typing import Any


def lazy(module: str, homes: Mapping[str, Collection[str]]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of `module`. `homes` maps other modules to the names that it takes from them.

    Call it in the `else` of `if TYPE_CHECKING`, so that type checkers see the real imports and no catch-all.
    """
    home_of = {name: home for home, names in homes.items() for name in names}

    def attribute(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(home_of[name]), name)

    return attribute, lambda: sorted({*vars(sys.modules[module]), *home_of})
