"""Taking old chunks out of the store, in steps that a crash may interrupt."""

from shm.core.grid import HOUR_NS, block_samples, time_of
from shm.store import catalogue
from shm.store.catalogue import BlockKey
from shm.store.raw import Store


def close_before(store: Store, hour: int) -> None:
    """Refuse samples before an hour from now on. Those in the journal are stored first."""
    with store.db.writing() as db:
        catalogue.raise_limit(db, "closed", hour)
    with store.transaction(origin="live batches"):
        pass


def blocks_before(
    store: Store, end_ns: int, kept: dict[int, list[tuple[int, int]]]
) -> list[tuple[BlockKey, int]]:
    """The blocks, with their samples, that end by a time and meet none of a channel's `kept`."""
    found = []
    query = "SELECT block, samples FROM blocks WHERE channel = ? AND rate = ? ORDER BY block"
    with store.db.reading() as db:
        for channel in catalogue.read_channels(db).values():
            for rate in channel.rates:
                size = block_samples(rate)
                for block, samples in db.execute(query, (channel.id, str(rate))):
                    start, end = (time_of(edge * size, rate) for edge in (block, block + 1))
                    if end > end_ns:
                        break
                    if not any(a < end and start < b for a, b in kept.get(channel.id, ())):
                        found.append((BlockKey(channel.id, rate, block), samples))
    return found


def retire_blocks(store: Store, hour: int, keys: list[BlockKey]) -> None:
    """Delete these, and any that an interrupted run left. Hours before `hour` are then final.

    The caller holds `backups_turn`: a backup under way has copied older results, and needs the
    chunks that go with them.
    """
    with store.writers_turn(), store.db.writing() as db:
        catalogue.raise_limit(db, "retired", hour)
        query = "DELETE FROM blocks WHERE channel = ? AND rate = ? AND block = ?"
        db.executemany(query, (key.row for key in keys))
    for key in store.chunks.placed():
        if is_retired(store, key):
            store.chunks.delete(key)


def is_retired(store: Store, key: BlockKey) -> bool:
    """Whether a block is old enough to have been retired, and is no longer listed."""
    end_ns = time_of((key.block + 1) * block_samples(key.rate), key.rate)
    with store.db.reading() as db:
        is_old = end_ns <= catalogue.read_limit(db, "retired") * HOUR_NS
        return is_old and catalogue.read_checksum(db, key) is None
