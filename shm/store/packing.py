"""Arrays and plain values as one blob: a JSON header, then the arrays' bytes. Never a pickle."""

import hashlib
import json
import math
from typing import Any

import numpy as np

from shm.signals.cycles import Cycles


def pack(value: Any) -> bytes:
    """`value` is JSON-like, and may hold arrays and `Cycles`."""
    buffers: list[bytes] = []

    def stand_in(item: Any) -> Any:
        if isinstance(item, Cycles):
            return {"$cycles": [item.ranges, item.means, item.counts]}
        if isinstance(item, np.generic):
            return item.item()
        array = np.asarray(item, item.dtype.newbyteorder("<"))
        buffers.append(array.tobytes())
        return {"$array": array.dtype.str, "shape": array.shape}

    header = json.dumps(value, default=stand_in).encode()
    return b"".join([len(header).to_bytes(4, "little"), header, *buffers])


def unpack(blob: bytes) -> Any:
    at = 4 + int.from_bytes(blob[:4], "little")

    def restore(table: dict[str, Any]) -> Any:
        nonlocal at
        if "$cycles" in table:
            return Cycles(*(np.asarray(column, np.float64) for column in table["$cycles"]))
        if "$array" not in table:
            return table
        count = math.prod(table["shape"])
        array = np.frombuffer(blob, table["$array"], count, at)
        at += array.nbytes
        return array.reshape(table["shape"])

    return json.loads(blob[4:at], object_hook=restore)


def compact(cycles: Cycles) -> dict[str, Any]:
    """Cycles in single precision, which is the samples' own; `unpack` widens them again."""
    columns = cycles.ranges, cycles.means, cycles.counts
    return {"$cycles": [column.astype(np.float32) for column in columns]}


def fingerprint(*values: Any) -> str:
    return hashlib.blake2b(pack(values), digest_size=12).hexdigest()
