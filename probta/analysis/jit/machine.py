"""Turns LLVM's assembly language into machine code with llvmlite, and loads that."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

_Entry = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def host() -> str:
    """What the machine code depends on, apart from its text."""
    return " ".join([llvmlite.__version__, *_host()])


def load(code: bytes) -> Callable[[Any], None]:
    """The module's function `entry`."""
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


def assemble(text: str, thorough: bool) -> bytes:
    """No fast-math flag is ever set, so each float operation is rounded just as in Python."""
    machine, module = _machine(2 if thorough else 1), llvm.parse_assembly(text)
    module.triple, module.data_layout = _host()[0], str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.slp_vectorization = False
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
