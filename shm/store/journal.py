"""The journal: live batches are durable here at once, and move into Zarr blocks now and then.

Writing each batch into its ten-minute chunk would write every sample dozens of times. Readers
lay the journal over the blocks, so a batch is visible from its commit on.
"""

import math
from collections.abc import Sequence

import numpy as np
from filelock import Timeout

from shm.core.grid import Run
from shm.store import catalogue
from shm.store.raw import Store
from shm.store.transaction import Outcome, checked_run


def append(store: Store, batch: Sequence[tuple[str, str, Run]]) -> None:
    """Commit (channel, stored unit, samples) entries, all or none. It needs no writer's lock."""
    runs = []
    for name, unit, given in batch:
        run = checked_run(given.rate, given.first, given.values)
        if len(run.values) and not (math.isnan(run.values[0]) and np.isnan(run.values).all()):
            runs.append((name, unit, str(run.rate), run.trimmed()))
    if not runs:
        return
    with store.db.writing() as db:
        revision = catalogue.next_revision(db)
        query = "SELECT name, unit, rate, id FROM channels JOIN rates ON id = channel"
        ids = {row[:3]: row[3] for row in db.execute(query)}
        rows, closed = [], catalogue.read_limit(db, "closed")
        for name, unit, rate, run in runs:
            catalogue.refuse_if_closed(name, run, closed)
            if (key := (name, unit, rate)) not in ids:
                ids[key] = catalogue.reserve_channel(db, name, unit)
                db.execute("INSERT OR IGNORE INTO rates VALUES (?, ?)", (ids[key], rate))
            samples = run.values.astype("<f4", copy=False).tobytes()
            rows.append((ids[key], rate, run.first, run.stop, revision, samples))
        db.executemany("INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows)


def pending_bytes(store: Store) -> int:
    with store.db.reading() as db:
        return int(db.execute("SELECT 4 * total(stop - first) FROM journal").fetchone()[0])


def flush(store: Store, *, wait: bool = False) -> Outcome | None:
    """Move the journal into blocks. None if another writer is at work and `wait` is off."""
    try:
        with store.transaction(origin="live batches", wait=wait) as transaction:
            pass
    except Timeout:
        return None
    transaction.journal_outcome.aside = transaction.outcome.aside
    return transaction.journal_outcome
