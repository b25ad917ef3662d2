"""Writing files whole or not at all."""

from __future__ import annotations

import os
from pathlib import Path

from probta.errors import InputError


def require_writable(path: str | Path) -> None:
    """Refuse an output path before the work that it is for."""
    path = Path(path)
    if path.is_dir():
        raise InputError("cannot write here: it is a folder", str(path))
    if not path.parent.is_dir():
        raise InputError(f"cannot write here: the folder {path.parent} does not exist", str(path))
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError("cannot write here: permission denied", str(path))


def write_atomically(path: str | Path, content: str | bytes) -> None:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # A pipe or a device must not be replaced.
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", str(path)) from error


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
