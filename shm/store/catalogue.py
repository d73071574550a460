"""The catalogue: which channels and blocks exist. Its commit is what makes data stored."""

import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from typing import Literal

from shm.core.errors import ShmError
from shm.core.grid import HOUR_NS, Run
from shm.core.kinds import Kind, kind_of

MAX_CHANNELS = 4096
MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class Channel:
    id: int
    name: str
    unit: str
    rates: tuple[Fraction, ...]

    @property
    def kind(self) -> Kind:
        return kind_of(self.unit)

    @property
    def is_counted(self) -> bool:
        """Whether its cycles are counted, so that it can carry a detail."""
        return "rainflow" in self.kind.analyses


@dataclass(frozen=True)
class BlockKey:
    channel: int
    rate: Fraction
    block: int

    @property
    def row(self) -> tuple[int, str, int]:
        return self.channel, str(self.rate), self.block


def read_channels(db: sqlite3.Connection) -> dict[str, Channel]:
    """The channels that hold samples, in the order of their arrival."""
    rates: dict[int, list[Fraction]] = {}
    for channel, rate in db.execute("SELECT channel, rate FROM rates"):
        rates.setdefault(channel, []).append(Fraction(rate))
    return {
        name: Channel(number, name, unit, tuple(sorted(rates[number])))
        for number, name, unit in db.execute("SELECT id, name, unit FROM channels ORDER BY id")
        if number in rates
    }


def reserve_channel(db: sqlite3.Connection, name: str, unit: str) -> int:
    """A channel's row in the arrays. It stays unseen until samples are committed to it."""
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise ShmError(
            f"{name[:40]!r} cannot name a channel: use 1 to {MAX_NAME_LENGTH} printable characters."
        )
    if row := db.execute("SELECT id, unit FROM channels WHERE name = ?", (name,)).fetchone():
        if row[1] != unit:
            if db.execute("SELECT 1 FROM rates WHERE channel = ?", row[:1]).fetchone():
                raise unit_clash(name, row[1], unit)
            db.execute("UPDATE channels SET unit = ? WHERE id = ?", (unit, row[0]))
        return int(row[0])
    (used,) = db.execute("SELECT count(DISTINCT channel) FROM rates").fetchone()
    if used >= MAX_CHANNELS:
        raise ShmError(f"A site holds at most {MAX_CHANNELS} channels. Split it into several.")
    (number,) = db.execute("SELECT coalesce(max(id) + 1, 0) FROM channels").fetchone()
    db.execute("INSERT INTO channels VALUES (?, ?, ?)", (number, name, unit))
    return int(number)


def unit_clash(name: str, stored: str, given: str) -> ShmError:
    return ShmError(
        f"Channel '{name}' is stored in {stored}, and these values are in {given}. "
        "Correct the unit, or give the other sensor another name."
    )


def read_revision(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT number FROM revision").fetchone()[0])


def next_revision(db: sqlite3.Connection) -> int:
    db.execute("UPDATE revision SET number = number + 1")
    return read_revision(db)


def read_checksum(db: sqlite3.Connection, key: BlockKey) -> int | None:
    row = db.execute(
        "SELECT checksum FROM blocks WHERE channel = ? AND rate = ? AND block = ?", key.row
    ).fetchone()
    return None if row is None else int(row[0])


def read_limit(db: sqlite3.Connection, name: Literal["closed", "retired"]) -> int:
    """The hour before which no samples are taken, or before which they are retired; else 0."""
    query = "SELECT coalesce(max(hour), 0) FROM limits WHERE name = ?"
    return int(db.execute(query, (name,)).fetchone()[0])


def raise_limit(db: sqlite3.Connection, name: Literal["closed", "retired"], hour: int) -> None:
    row = name, max(hour, read_limit(db, name))
    db.execute("INSERT OR REPLACE INTO limits VALUES (?, ?)", row)


def refuse_if_closed(channel: str, run: Run, closed_hour: int) -> None:
    if closed_hour and run.start_ns < closed_hour * HOUR_NS:
        raise ShmError(
            f"Samples of '{channel}' lie before "
            f"{datetime.fromtimestamp(closed_hour * 3600, UTC):%Y-%m-%dT%H:%MZ}, up to which raw "
            "data are retired and the results are final. Leave those rows out."
        )
