"""Results that take long to build, kept on disk between runs. See docs/reference/compiler.md.

What is kept decides what a program means, so a file counts only if it is the user's own and its checksum is right.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from probta._files import write_atomically
from probta.errors import InputError

_KEPT = 200
"""Files in each folder. A release needs a few dozen, so the oldest beyond these are left over from others."""


def remembered(kind: str, identity: str, build: Callable[[], bytes]) -> bytes:
    """What `build` gave under this identity in an earlier run, or else gives now. Each kind has a folder."""
    if (folder := _private_folder(kind)) is None:
        return build()
    key = hashlib.sha256(identity.encode(errors="surrogatepass")).digest()
    with suppress(OSError), open(folder / f"{key.hex()}.cached", "rb") as file:
        checksum, content = file.read(len(key)), file.read()
        if _is_ours(os.fstat(file.fileno())) and checksum == hashlib.sha256(key + content).digest():
            return content
    content = build()
    with suppress(OSError, InputError):
        write_atomically(folder / f"{key.hex()}.cached", hashlib.sha256(key + content).digest() + content)
        # The pattern also finds the drafts of processes that were killed while they wrote.
        for old in sorted(folder.glob("*.cached*"), key=lambda path: path.stat().st_mtime)[:-_KEPT]:
            old.unlink()
    return content


def _private_folder(kind: str) -> Path | None:
    """None if the user wants no cache, or if somebody else could write there."""
    if (chosen := os.environ.get("PROBTA_CACHE")) == "":
        return None
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        folder = Path(chosen or (base if base.is_absolute() else Path.home() / ".cache") / "probta", kind)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):  # The second says that there is no home folder.
        return None
    return folder if _is_ours(status) and not (os.name == "posix" and status.st_mode & 0o022) else None


def _is_ours(status: os.stat_result) -> bool:
    return os.name != "posix" or status.st_uid == os.getuid()
