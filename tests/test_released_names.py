"""Every name that a release made public still exists, and takes the calls that it took then.

`released_names/VERSION.txt` has a line for each name and each public member of a class, with the parameters of those
that can be called. To add a release, run this file with that release's Python, outside the checkout, and name its
public modules:

    python test_released_names.py probta probta.logic ... > released_names/VERSION.txt
"""

import inspect
import re
import sys
from enum import Enum
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RELEASES = sorted(Path(__file__).with_name("released_names").glob("*.txt"))


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("probta")


def members(thing):
    """Fields count too, though a dataclass has no attribute for those without a default."""
    owners = filter(is_ours, thing.__mro__) if inspect.isclass(thing) else ()
    names = {name for owner in owners for name in [*vars(owner), *inspect.get_annotations(owner)]}
    return sorted(name for name in names if not name.startswith("_"))


def parameters(thing):
    """Such as `(a, b=..., *, c)`. Empty for what has no signature of ours."""
    if not (inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing)) or not is_ours(thing):
        return ""
    if inspect.isclass(thing) and issubclass(thing, Enum):
        return ""
    try:
        found = inspect.signature(thing).parameters.values()
    except ValueError:  # An exception with the built-in constructor.
        return ""
    bare = [p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...) for p in found]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def listing(module):
    for name in sorted(import_module(module).__all__):
        thing = getattr(import_module(module), name)
        yield f"{module}:{name}{parameters(thing)}"
        yield from (f"{module}:{name}.{part}{parameters(getattr(thing, part, None))}" for part in members(thing))


def entries(release):
    return re.findall(r"^(.+):([\w.]+)(.*)$", release.read_text(), re.MULTILINE)


def accepts(now, then):
    """Does every call that fits the signature `then` reach the same parameters of `now`?"""
    old, new = then.parameters.values(), now.parameters.values()
    positional = [p for p in old if p.kind <= p.POSITIONAL_OR_KEYWORD]
    named = [p for p in old if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    unnamed = [p for p in positional if p not in named]
    required = {p.name: None for p in named if p.default is p.empty}
    try:
        now.bind(*unnamed, **{p.name: None for p in named})
        now.bind(*(p for p in unnamed if p.default is p.empty), **required)
        reached = now.bind_partial(*(p.name for p in positional)).arguments
    except TypeError:
        return False
    variadic = {p.kind for p in old if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    return variadic <= {p.kind for p in new} and all(reached.get(p.name) == p.name for p in positional if p in named)


def signature(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None"))


def is_kept(module, path, released):
    name, *member = path.split(".")
    home = import_module(module)
    if name not in home.__all__ or not set(member) <= {*members(getattr(home, name)), *dir(getattr(home, name))}:
        return False
    if not released:
        return hasattr(home, name)
    return accepts(inspect.signature(reduce(getattr, path.split("."), home)), signature(released))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.stem)
def test_a_release_keeps_working(release):
    assert len(entries(release)) > 100
    assert not [f"{module}:{path}{then}" for module, path, then in entries(release) if not is_kept(module, path, then)]


@pytest.mark.parametrize(
    ("now", "is_compatible"),
    [
        ("(a, b=..., c=..., *, d=...)", True),
        ("(b, a=...)", False),
        ("(a, b)", False),
        ("(a, c=...)", False),
        ("(a, *, b=...)", False),
        ("(a, b=..., *, c)", False),
    ],
)
def test_a_changed_signature_is_noticed(now, is_compatible):
    assert accepts(signature(now), signature("(a, b=...)")) == is_compatible


def names_under(heading):
    page = (ROOT / "docs/reference/python.md").read_text().partition(heading)[2]
    rows = re.findall(r"^\| `(probta[\w.]*)` \|([^|]*)", page, re.MULTILINE)
    return [(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)]


def test_only_released_names_are_public_without_a_page():
    kept, released = names_under("### Kept"), {entry[:2] for release in RELEASES for entry in entries(release)}
    assert kept
    assert set(kept) <= released


def test_the_manual_lists_exactly_the_public_names():
    listed = names_under("## What is public")
    modules = {module for module, _ in listed} | {module for release in RELEASES for module, _, _ in entries(release)}
    assert sorted(listed) == sorted((module, name) for module in modules for name in import_module(module).__all__)


def test_the_manual_lists_exactly_the_provisional_names():
    provisional = import_module("probta.provisional")
    rows = re.findall(r"^\| (`[^|]*)", (ROOT / "docs/reference/provisional.md").read_text(), re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", "".join(rows))) == sorted(provisional.__all__)
    assert all(hasattr(provisional, name) for name in provisional.__all__)


if __name__ == "__main__":
    print(*(line for module in sys.argv[1:] for line in listing(module)), sep="\n")
