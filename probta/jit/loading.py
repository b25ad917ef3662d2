"""Puts machine code into memory, where possible without LLVM: importing it costs a tenth of a run on a million states.

On x86-64 Linux, LLVM emits an ELF object in which all that depends on the place in memory is some 64-bit addresses.
Filling those in is all the linking that it needs. Any other object is left to LLVM.
"""

from __future__ import annotations

import ctypes
import mmap
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import takewhile
from typing import Any, NamedTuple

import llvmlite

_Entry = ctypes.CFUNCTYPE(None, ctypes.c_void_p)

# These are from the System V ABI and its supplement for x86-64.
_RELOCATABLE_FOR_X86_64 = b"\x7fELF\x02\x01", 1, 62
_SHT_PROGBITS, _SHT_SYMTAB, _SHT_RELA = 1, 2, 4
_SHF_WRITE, _SHF_ALLOC = 1, 2
_R_X86_64_64 = 1

_FROM_LIBC = ("memcpy", "memmove", "memset")
"""LLVM turns some loops into calls of these."""
_PROCESSOR = ("vendor_id", "cpu family", "model", "flags")


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int

    def of(self, code: bytes) -> bytes:
        return code[self.offset : self.offset + self.size]


class _NeedsLinker(Exception):
    pass


@cache
def host() -> str:
    """What the machine code depends on, apart from its text."""
    with suppress(OSError, KeyError), open("/proc/cpuinfo") as file:
        lines = (line.partition(":") for line in takewhile(str.strip, file))
        facts = {name.strip(): value.strip() for name, _, value in lines}
        return " ".join([llvmlite.__version__, *(facts[name] for name in _PROCESSOR)])
    from probta.jit import machine

    return " ".join([llvmlite.__version__, *machine.host()])


def load(code: bytes) -> Callable[[Any], None]:
    """The object's function `entry`."""
    try:
        address, owner = _link(code)
    except _NeedsLinker:
        from probta.jit import machine

        address, owner = machine.link(code)
    entry: Any = _Entry(address)
    entry.owner = owner  # The memory of the code lasts as long as it does.
    return entry  # type: ignore[no-any-return]


def _link(code: bytes) -> tuple[int, object]:
    magic, kind, processor, table, count = struct.unpack_from("<6s10xHH20xQ12xH", code)
    if (magic, kind, processor) != _RELOCATABLE_FOR_X86_64:
        raise _NeedsLinker
    sections = [_Section(*fields) for fields in struct.iter_unpack("<IIQQQQIIQQ", code[table : table + 64 * count])]
    memory, starts = _laid_out(code, sections)
    base, libc = ctypes.addressof(ctypes.c_char.from_buffer(memory)), ctypes.CDLL(None)
    (symbol_table,) = (section for section in sections if section.type == _SHT_SYMTAB)
    names, symbols = sections[symbol_table.link].of(code), list(struct.iter_unpack("<I2xHQ8x", symbol_table.of(code)))

    def name_of(symbol: int) -> str:
        return names[symbols[symbol][0] : names.index(0, symbols[symbol][0])].decode()

    def address_of(symbol: int) -> int:
        _, section, offset = symbols[symbol]
        if section in starts:
            return int(base + starts[section] + offset)
        if section or name_of(symbol) not in _FROM_LIBC:
            raise _NeedsLinker
        return int(ctypes.cast(libc[name_of(symbol)], ctypes.c_void_p).value or 0)

    for relocations in (section for section in sections if section.type == _SHT_RELA):
        for offset, kind, symbol, addend in struct.iter_unpack("<QIIq", relocations.of(code)):
            if kind != _R_X86_64_64 or relocations.info not in starts:
                raise _NeedsLinker
            struct.pack_into("<Q", memory, starts[relocations.info] + offset, address_of(symbol) + addend)
    if libc.mprotect(ctypes.c_void_p(base), ctypes.c_size_t(len(memory)), mmap.PROT_READ | mmap.PROT_EXEC):
        raise _NeedsLinker
    (entry,) = (symbol for symbol in range(len(symbols)) if name_of(symbol) == "entry")
    return address_of(entry), memory


def _laid_out(code: bytes, sections: list[_Section]) -> tuple[mmap.mmap, dict[int, int]]:
    """Fresh pages with the instructions and constants, and where each of their sections starts."""
    image, starts = bytearray(), {}
    for number, section in enumerate(sections):
        if section.flags & _SHF_ALLOC:
            if section.type != _SHT_PROGBITS or section.flags & _SHF_WRITE:
                raise _NeedsLinker
            image += bytes(-len(image) % max(section.alignment, 1))
            starts[number] = len(image)
            image += section.of(code)
    memory = mmap.mmap(-1, len(image), mmap.MAP_PRIVATE)
    memory.write(image)
    return memory, starts
