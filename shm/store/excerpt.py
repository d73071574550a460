"""A span of one channel as the catalogue had it at one moment, to be read anywhere.

An excerpt holds the chunks' checksums and the journal's samples, so a Dask worker on another
machine needs only the chunks themselves.
"""

import sqlite3
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby

import numpy as np

from shm.core.grid import Run, block_samples, index_at, join_spans
from shm.store import chunks
from shm.store.catalogue import BlockKey, Channel


class ChunkGone(Exception):
    """A chunk is not the one in the excerpt: replaced since, or else damaged."""

    def __init__(self, channel: str, key: BlockKey, checksum: int) -> None:
        super().__init__(channel, key, checksum)
        self.channel, self.key, self.checksum = channel, key, checksum


@dataclass(frozen=True)
class _AtRate:
    rate: Fraction
    first: int
    stop: int
    blocks: dict[int, tuple[int, int, int]]
    """Each one's first and stop index, and checksum."""
    live: list[tuple[int, int, bytes]]
    """The journal's rows, oldest first."""


@dataclass(frozen=True)
class Excerpt:
    files: chunks.ChunkFiles
    channel: Channel
    parts: list[_AtRate]

    def load(self) -> list[Run]:
        """In order of time. Long gaps lie between the runs. Raises `ChunkGone`."""
        by_rate = [runs for part in self.parts if (runs := self._runs(part))]
        runs = [run for found in by_rate for run in found]
        return _interleaved(runs) if len(by_rate) > 1 else runs

    def _runs(self, part: _AtRate) -> list[Run]:
        size, runs = block_samples(part.rate), []
        for low, high in join_spans([row[:2] for row in (*part.blocks.values(), *part.live)], size):
            origin = low // size * size
            values = np.empty((-((origin - high) // size), size), np.float32)
            for block, out in enumerate(values, origin // size):
                if block not in part.blocks:
                    out.fill(np.nan)
                    continue
                key, checksum = BlockKey(self.channel.id, part.rate, block), part.blocks[block][2]
                if (chunk := self.files.fetch(key, checksum)) is None:
                    raise ChunkGone(self.channel.name, key, checksum)
                chunks.decode(chunk, out)
            flat = values.reshape(-1)
            for first, stop, samples in part.live:
                if low <= first < high:
                    place = flat[first - origin : stop - origin]
                    np.copyto(place, np.frombuffer(samples, "<f4"), where=np.isnan(place))
            low, high = max(low, part.first), min(high, part.stop)
            if low < high:
                runs.append(Run(part.rate, low, flat[low - origin : high - origin]))
        return runs


def take_excerpt(
    db: sqlite3.Connection, files: chunks.ChunkFiles, channel: Channel, start_ns: int, end_ns: int
) -> Excerpt:
    parts, where = [], "WHERE channel = ? AND rate = ?"
    for rate in channel.rates:
        first, stop, size = index_at(start_ns, rate), index_at(end_ns, rate), block_samples(rate)
        key = channel.id, str(rate)
        blocks = db.execute(
            f"SELECT block, first, stop, checksum FROM blocks {where} "
            "AND block BETWEEN ? AND ? AND samples > 0",
            (*key, first // size, (stop - 1) // size),
        ).fetchall()
        live = db.execute(
            f"SELECT first, stop, samples FROM journal {where} AND stop > ? AND first < ? "
            "ORDER BY id",
            (*key, first, stop),
        ).fetchall()
        parts.append(_AtRate(rate, first, stop, {row[0]: row[1:] for row in blocks}, live))
    return Excerpt(files, channel, parts)


def _interleaved(runs: list[Run]) -> list[Run]:
    """In order of time, each run cut where another rate's samples lie in a gap of it."""
    parts = [(part, at) for at, run in enumerate(runs) for part in run.without_gaps()]
    parts.sort(key=lambda pair: pair[0].start_ns)
    ordered = []
    for at, members in groupby(parts, lambda pair: pair[1]):
        own, run = [part for part, _ in members], runs[at]
        ordered.append(run.part(own[0].first - run.first, own[-1].stop - run.first))
    return ordered
