"""The demonstration's logger: it sends the simulated viaduct's samples as their time comes."""

import time
from datetime import UTC, datetime

from shm.core.clock import present
from shm.core.grid import Run
from shm.core.kinds import CELSIUS, MICROSTRAIN
from shm.service.demo import records
from shm.simulation.viaduct import THERMOMETER, Viaduct
from shm.site.folder import Site
from shm.store import journal

_FEED_EVERY_S = 2
_FLUSH_EVERY = 30


def stored_until(site: Site) -> datetime:
    extents = (site.store.extent(channel) for channel in site.store.channels().values())
    return datetime.fromtimestamp(min((e[1] for e in extents if e), default=0) / 1e9, UTC)


def feed(site: Site, viaduct: Viaduct) -> None:
    """Forever, through the journal, as the listener stores a real logger's batches."""
    until = stored_until(site)
    while True:
        for _ in range(_FLUSH_EVERY):
            if until < (now := present()):
                for part in records(viaduct, until, now):
                    heat = Run(part.temperature_rate, part.temperature_first, part.temperature)
                    batch = [
                        (name, MICROSTRAIN, Run(part.rate, part.first, values))
                        for name, values in part.strain.items()
                    ]
                    journal.append(site.store, [*batch, (THERMOMETER, CELSIUS, heat)])
                until = now
            time.sleep(_FEED_EVERY_S)
        journal.flush(site.store)
