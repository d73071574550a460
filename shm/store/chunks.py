"""The raw samples as plain Zarr v3: a group for each rate, shaped (channel, block, offset).

Chunks are coded here and not through `zarr`, which never calls fsync and could not hold a chunk
back until the catalogue's commit. Any Zarr reader opens the result.
"""

import json
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from shm.grid import block_samples, time_of
from shm.store.catalogue import BlockKey
from shm.store.database import FORMAT_VERSION, StoreError
from shm.store.files import write_whole

_LEVEL = 5

# Dask brings the threads.
blosc.use_threads = False


def encode(values: NDArray[np.float32]) -> tuple[bytes, int]:
    """A chunk's bytes, and the checksum that ends them."""
    packed = blosc.compress(values, b"lz4", _LEVEL, blosc.BITSHUFFLE)
    checksum = google_crc32c.value(packed)
    return packed + checksum.to_bytes(4, "little"), checksum


def is_whole(chunk: bytes, checksum: int) -> bool:
    return chunk[-4:] == checksum.to_bytes(4, "little") and (
        google_crc32c.value(chunk[:-4]) == checksum
    )


def decode(chunk: bytes, out: NDArray[np.float32]) -> None:
    blosc.decompress(memoryview(chunk)[:-4], out)


def group_name(rate: Fraction) -> str:
    return f"{rate}hz".replace("/", "over")


class ChunkFiles:
    """Chunks in their places, and staged ones that wait for the catalogue's commit.

    A staged file is named by its checksum, so the catalogue alone says whether it counts.
    """

    def __init__(self, store: Path) -> None:
        self.root = store / "raw.zarr"
        self.staging = store / "staging"

    def path(self, key: BlockKey) -> Path:
        return self.root / f"{group_name(key.rate)}/values/c/{key.channel}/{key.block}/0"

    def staged_path(self, key: BlockKey, checksum: int) -> Path:
        rate = key.rate
        return self.staging / (
            f"{key.channel}_{rate.numerator}_{rate.denominator}_{key.block}_{checksum}.chunk"
        )

    def staged(self) -> list[tuple[BlockKey, int]]:
        names = [map(int, path.stem.split("_")) for path in self.staging.glob("*.chunk")]
        return [
            (BlockKey(channel, Fraction(top, bottom), block), checksum)
            for channel, top, bottom, block, checksum in names
        ]

    def fetch(self, key: BlockKey, checksum: int) -> bytes | None:
        """The chunk with this checksum, or None if it is replaced, missing or corrupt."""
        placed = self.path(key)
        # In place, staged, then in place again: it may be moved between the first two looks.
        for staged in (False, True, False):
            try:
                chunk = (self.staged_path(key, checksum) if staged else placed).read_bytes()
            except FileNotFoundError:
                continue
            if is_whole(chunk, checksum):
                return chunk
        return None

    def damaged(self, channel: str, key: BlockKey) -> StoreError:
        start = time_of(key.block * block_samples(key.rate), key.rate)
        return StoreError(
            f"The samples of '{channel}' from {np.datetime64(start // 10**9, 's')}Z are missing or "
            f"corrupt ({self.path(key)}). Restore that file from a backup, or ingest the "
            "logger's files again with --replace."
        )

    def place(self, key: BlockKey, checksum: int) -> None:
        path = self.path(key)
        path.parent.mkdir(parents=True, exist_ok=True)
        self.staged_path(key, checksum).replace(path)

    def describe(self, channels: list[tuple[str, str]], keys: Iterable[BlockKey]) -> None:
        """Write the Zarr metadata, grown to hold these blocks. `channels` is (name, unit)."""
        blocks: dict[Fraction, int] = {}
        for key in keys:
            blocks[key.rate] = max(blocks.get(key.rate, 0), key.block + 1)
        rows = {"channels": [name for name, _ in channels], "units": [unit for _, unit in channels]}
        _write_node(self.root, _group({"viaduct_shm_format": FORMAT_VERSION, **rows}))
        for rate, count in blocks.items():
            folder = self.root / group_name(rate)
            _write_node(folder, _group({"rate_hz": [rate.numerator, rate.denominator]}))
            before = _read_node(folder / "values").get("shape", [0, 0])[1]
            _write_node(folder / "values", _array(len(channels), max(count, before), rate))


def _group(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _array(channels: int, blocks: int, rate: Fraction) -> dict[str, Any]:
    size = block_samples(rate)
    packing = {
        "cname": "lz4",
        "clevel": _LEVEL,
        "shuffle": "bitshuffle",
        "typesize": 4,
        "blocksize": 0,
    }
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [channels, blocks, size],
        "data_type": "float32",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [1, 1, size]}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": "NaN",
        "codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": packing},
            {"name": "crc32c"},
        ],
        "dimension_names": ["channel", "block", "offset"],
        "attributes": {"time": f"(block * {size} + offset) / ({rate}) seconds after 1970 UTC"},
    }


def _read_node(folder: Path) -> dict[str, Any]:
    path = folder / "zarr.json"
    return json.loads(path.read_bytes()) if path.exists() else {}


def _write_node(folder: Path, node: dict[str, Any]) -> None:
    if _read_node(folder) != node:
        write_whole(folder / "zarr.json", json.dumps(node, indent=2).encode())
