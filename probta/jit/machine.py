"""Turns LLVM's assembly language into machine code with llvmlite."""

from __future__ import annotations

import ctypes
import inspect
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm


def link(code: bytes) -> Callable[[Any], None]:
    """The object's function `entry`. Raises OSError where memory may not be made executable."""
    llvm.check_jit_execution()  # The engine would ignore the refusal, and the first call would crash.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(0))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry: Any = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("entry"))
    entry.engine = engine  # It owns the memory of the code.
    return entry  # type: ignore[no-any-return]


@cache
def host() -> tuple[str, str, str]:
    """The target triple, the processor and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def settings() -> str:
    """What machine code depends on besides its assembly text. This file's source is included for LLVM's options."""
    return f"{llvmlite.__version__} {host()} {inspect.getsource(sys.modules[__name__])}"


def _machine(effort: int) -> Any:
    triple, processor, features = host()
    return llvm.Target.from_triple(triple).create_target_machine(processor, features, effort, jit=True)


def assemble(text: str, thorough: bool) -> bytes:
    """No fast-math flag is ever set, so each float operation is rounded just as in Python."""
    machine, module = _machine(2 if thorough else 1), llvm.parse_assembly(text)
    module.triple, module.data_layout = host()[0], str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
    options.loop_vectorization = True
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
