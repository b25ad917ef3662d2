"""Long columns of numbers in JSON: little-endian bytes, compressed with zlib, in Base64."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from probta._text import in_base64
from probta.certificate.codec import Malformed, expect

_TYPES = {np.int64: ("int8", "int16", "int32", "int64"), np.float64: ("float64",)}
_BEST_COMPRESSION = 1032
"""zlib's format cannot pack more bytes into one."""


def write_array(array: NDArray[Any]) -> dict[str, Any]:
    written = compressed(array)
    return written | {"data": in_base64(written["data"])}


def compressed(array: NDArray[Any]) -> dict[str, Any]:
    """The data are still bytes. With the standard library's zlib, this would take longer than finding the numbers."""
    from isal import isal_zlib

    name = "float64"
    if array.dtype.kind != "f":
        largest = max(int(array.max(initial=0)), -int(array.min(initial=0)) - 1)
        name = next(name for name in _TYPES[np.int64] if largest <= np.iinfo(name).max)
    packed = isal_zlib.compress(np.ascontiguousarray(array, np.dtype(name).newbyteorder("<")).data, 1)
    return {"type": name, "length": array.size, "data": packed}


def read_array(data: Any, element: type[Any], unpack: bool = True) -> NDArray[Any]:
    """Unless `unpack` is set, the result is zeros of the stated length, which take no memory."""
    if expect(expect(data, dict).get("type"), str) not in _TYPES[element]:
        raise Malformed(f"expected an array whose type is one of {', '.join(_TYPES[element])}")
    stored, text = np.dtype(data["type"]).newbyteorder("<"), expect(data.get("data"), str)
    size = expect(data.get("length"), int) * stored.itemsize
    if not 0 <= size <= _BEST_COMPRESSION * len(text):
        raise Malformed("the array's data does not have the stated length")
    if not unpack:
        return np.broadcast_to(element(0), data["length"])
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(text, validate=True), size + 1)
    except (ValueError, zlib.error) as error:
        raise Malformed(f"the array's data cannot be unpacked: {error}") from error
    if len(raw) != size:
        raise Malformed("the array's data does not have the stated length")
    return np.frombuffer(raw, stored).astype(element)
