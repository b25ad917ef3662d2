"""Turns LLVM's assembly language into machine code with llvmlite, and keeps that of fixed kernels on disk."""

from __future__ import annotations

import ctypes
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

_Entry = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_DIGEST = hashlib.sha256().digest_size
_KEPT = 200
"""A release has a few dozen kernels. Files beyond this many are left over from others, and the oldest are deleted."""


def load(text: str, lasting: bool) -> Callable[[Any], None]:
    """The module's function `entry`. Code that lasts is optimised harder, since later runs find it in the cache."""
    key = hashlib.sha256("\n".join([llvmlite.__version__, *_host(), text]).encode()).digest()
    folder = _cache_folder() if lasting else None
    code = _read(folder, key) if folder else None
    if code is None:
        code = _assemble(text, lasting)
        if folder:
            _write(folder, key, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(0))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry: Any = _Entry(engine.get_function_address("entry"))
    entry.engine = engine  # It owns the memory of the code.
    return entry  # type: ignore[no-any-return]


@cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine(effort: int) -> Any:
    triple, processor, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(processor, features, effort, jit=True)


def _assemble(text: str, thorough: bool) -> bytes:
    """No fast-math flag is ever set, so each float operation is rounded just as in Python."""
    machine, module = _machine(2 if thorough else 1), llvm.parse_assembly(text)
    module.triple, module.data_layout = _host()[0], str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    if thorough:
        passes = builder.getModulePassManager()
    else:
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_always_inliner_pass()
        passes.add_dead_arg_elimination_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
    passes.run(module, builder)
    return bytes(machine.emit_object(module))


def _cache_folder() -> Path | None:
    """None if the user wants no cache, or if somebody else could put code there."""
    if (chosen := os.environ.get("PROBTA_CACHE")) == "":
        return None
    try:
        folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "probta"), "kernels")
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    return folder if not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o22) else None


def _read(folder: Path, key: bytes) -> bytes | None:
    with suppress(OSError):
        stored = (folder / f"{key.hex()}.o").read_bytes()
        if stored[:_DIGEST] == hashlib.sha256(key + stored[_DIGEST:]).digest():
            return stored[_DIGEST:]
    return None


def _write(folder: Path, key: bytes, code: bytes) -> None:
    with suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".o", delete=False) as file:
            file.write(hashlib.sha256(key + code).digest() + code)
        os.replace(file.name, folder / f"{key.hex()}.o")
        for old in sorted(folder.glob("*.o"), key=lambda path: path.stat().st_mtime)[:-_KEPT]:
            old.unlink()
