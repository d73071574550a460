"""The raw samples as plain Zarr v3: a group for each rate, shaped (channel, block, offset).

Chunks are coded here and not through `zarr`, which never calls fsync and could not hold a chunk
back until the catalogue's commit. Any Zarr reader opens the result.
"""

import json
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from shm.core.errors import ShmError
from shm.core.grid import block_samples, time_of
from shm.store.catalogue import BlockKey
from shm.store.database import StoreError
from shm.store.objects import Bucket, Folder

URL_FILE = "raw.url"
"""In the store's folder, if the Zarr store lies in S3 and not in `raw.zarr`."""

_LAYOUT = 1
"""The store's format in which the Zarr layout last changed."""
_LEVEL = 5
_UPLOADS_AT_ONCE = 8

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
        pointer = store / URL_FILE
        self.url = pointer.read_text().strip() if pointer.exists() else None
        self.objects = Bucket(self.url) if self.url else Folder(self.root)

    def name(self, key: BlockKey) -> str:
        return f"{group_name(key.rate)}/values/c/{key.channel}/{key.block}/0"

    def path(self, key: BlockKey) -> Path:
        """In a local store."""
        return self.root / self.name(key)

    def where(self, name: str) -> str:
        return f"{self.objects.root}/{name}"

    def placed(self) -> Iterator[BlockKey]:
        for name in self.objects.names():
            if found := re.fullmatch(r"(\d+)(?:over([1-9]\d*))?hz/values/c/(\d+)/(\d+)/0", name):
                top, bottom, channel, block = (int(part or 1) for part in found.groups())
                yield BlockKey(channel, Fraction(top, bottom), block)

    def delete(self, key: BlockKey) -> None:
        self.objects.delete(self.name(key))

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
        # In place, staged, then in place again: it may be moved between the first two looks.
        for staged in (False, True, False):
            if staged:
                chunk = Folder(self.staging).get(self.staged_path(key, checksum).name)
            else:
                chunk = self.objects.get(self.name(key))
            if chunk and is_whole(chunk, checksum):
                return chunk
        return None

    def damaged(self, channel: str, key: BlockKey) -> StoreError:
        start = time_of(key.block * block_samples(key.rate), key.rate)
        return StoreError(
            f"The samples of '{channel}' from {np.datetime64(start // 10**9, 's')}Z are missing or "
            f"corrupt ({self.where(self.name(key))}). Restore that file from a backup, or ingest "
            "the logger's files again with --replace."
        )

    def place(self, key: BlockKey, checksum: int) -> None:
        self.objects.move_in(self.staged_path(key, checksum), self.name(key))

    def place_all(self, staged: list[tuple[BlockKey, int]]) -> None:
        if not self.url:
            for key, checksum in staged:
                self.place(key, checksum)
            return
        with ThreadPoolExecutor(_UPLOADS_AT_ONCE) as pool:
            list(pool.map(lambda chunk: self.place(*chunk), staged))

    def describe(self, channels: list[tuple[str, str]], keys: Iterable[BlockKey]) -> None:
        """Write the Zarr metadata, grown to hold these blocks. `channels` is (name, unit)."""
        blocks: dict[Fraction, int] = {}
        for key in keys:
            blocks[key.rate] = max(blocks.get(key.rate, 0), key.block + 1)
        rows = {"channels": [name for name, _ in channels], "units": [unit for _, unit in channels]}
        self._write_node("", group_node({"viaduct_shm_format": _LAYOUT, **rows}))
        for rate, count in blocks.items():
            group = f"{group_name(rate)}/"
            self._write_node(group, rate_node(rate))
            before = self.read_node(f"{group}values/").get("shape", [0, 0])[1]
            self._write_node(f"{group}values/", array_node(len(channels), max(count, before), rate))

    def read_node(self, prefix: str) -> dict[str, Any]:
        return json.loads(self.objects.get(f"{prefix}zarr.json") or "{}")

    def _write_node(self, prefix: str, node: dict[str, Any]) -> None:
        if self.read_node(prefix) != node:
            self.objects.put(f"{prefix}zarr.json", json.dumps(node, indent=2).encode())


def claim_bucket(url: str) -> None:
    """Mark an empty place in S3 as a site's. Two sites in one place would destroy each other."""
    bucket = Bucket(url)
    if next(bucket.names(), None):
        raise ShmError(f"{url} is not empty. Give each site a place of its own.")
    bucket.put("zarr.json", json.dumps(group_node({"viaduct_shm_format": _LAYOUT})).encode())


def rate_node(rate: Fraction) -> dict[str, Any]:
    return group_node({"rate_hz": [rate.numerator, rate.denominator]})


def group_node(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def array_node(channels: int, blocks: int, rate: Fraction) -> dict[str, Any]:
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
