"""Writing files whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from probta.errors import InputError


def require_writable(path: str | Path) -> None:
    """Refuse an output path before the work that it is for."""
    try:
        obstacle = _obstacle(Path(path)) if os.fspath(path) else "the file name is empty"
    except (OSError, ValueError) as error:
        obstacle = getattr(error, "strerror", None) or str(error)
    if obstacle:
        raise InputError(f"cannot write here: {obstacle}", str(path))


def _obstacle(path: Path) -> str | None:
    with suppress(FileNotFoundError, NotADirectoryError):
        path.lstat()  # It raises for a name that is too long, which `exists` hides from Python 3.14 on.
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not os.access(path, os.W_OK):
        return "permission denied"
    if path.exists() and not path.is_file():
        return None
    # A file is replaced by a draft beside it, so its folder must be writable too.
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        return "its links go in a circle"
    if not target.parent.is_dir():
        return f"the folder {target.parent} does not exist"
    return None if os.access(target.parent, os.W_OK) else "permission denied"


def write_atomically(path: str | Path, content: str | bytes | Iterable[str]) -> None:
    texts = [content] if isinstance(content, str | bytes) else content
    pieces = (text.encode(errors="backslashreplace") if isinstance(text, str) else text for text in texts)
    try:
        if Path(path).exists() and not Path(path).is_file():
            with Path(path).open("wb") as file:  # A pipe or a device must not be replaced.
                file.writelines(pieces)
        else:
            _replace(Path(path).resolve(), pieces)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", str(path)) from error


def _replace(target: Path, pieces: Iterable[bytes]) -> None:
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def make_folder(path: str | Path) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder: {error.strerror}", str(path)) from error
