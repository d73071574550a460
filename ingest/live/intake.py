"""What HTTP and MQTT share: a batch made durable, the journal flushed, and the counts of both."""

import hashlib
import logging
import threading
from dataclasses import dataclass, replace
from time import monotonic, time

import numpy as np
import pyarrow as pa
import pyarrow.csv
from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from ingest.live.arrow import is_arrow, read_arrow
from ingest.live.payload import LiveBatch, read_json, unpacked
from ingest.live.placing import place, stretches_of
from ingest.options import IngestOptions
from ingest.timing.order import Stamps
from ingest.timing.placer import wrong_clock
from shm.core.errors import ShmError
from shm.core.grid import SECOND_NS, Run
from shm.site.folder import Site
from shm.store import journal
from shm.store.database import StoreError
from shm.store.files import sync, write_whole
from shm.store.receipts import Receipts

FLUSH_BYTES = 32 << 20
MAX_JOURNAL_BYTES = 1 << 30

_RETRY_S = 5
# No live logger is in the year 2000, but many restart there.
_EARLIEST_NS = int(np.datetime64("2001-01-01", "ns").astype(np.int64))

log = logging.getLogger("shm.listen")


@dataclass(frozen=True)
class Accepted:
    """What became of a batch, in samples over all its channels."""

    stored: int = 0
    repeated: int = 0
    wrong_clock: int = 0
    absorbed: int = 0


class Intake:
    """Raises `StoreError` for what is worth sending again, and `ShmError` for what is not."""

    def __init__(self, site: Site) -> None:
        self.site, self._store = site, site.store
        self._options = IngestOptions().with_site(site)
        self._one_at_a_time, self._stopping = threading.Lock(), threading.Event()
        self._pending_bytes = journal.pending_bytes(site.store)
        self._flusher = threading.Thread(target=self._keep_flushing, daemon=True)
        self.problems: dict[str, str] = {}
        """What is wrong just now, by part: store, flush or mqtt."""
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.messages = Counter(
            "shm_messages", "Batches and files.", ["transport", "outcome"], registry=registry
        )
        self.samples = Counter("shm_samples", "Samples received.", ["outcome"], registry=registry)
        self._last = Gauge("shm_last_batch_timestamp_seconds", "Last batch.", registry=registry)
        waiting = Gauge("shm_journal_bytes", "Samples that wait for a flush.", registry=registry)
        waiting.set_function(lambda: self._pending_bytes)
        healthy = Gauge("shm_healthy", "1 if /healthz reports no problem.", registry=registry)
        healthy.set_function(lambda: not self.problems)

    def report(self, part: str, problem: str | None) -> None:
        """Note a part's state, and log it if it changed."""
        if problem is None:
            if self.problems.pop(part, None):
                log.info("%s: working again", part)
        elif self.problems.get(part) != problem:
            self.problems[part] = problem
            log.error("%s: %s", part, problem)

    def take(self, body: bytes) -> Accepted:
        """Returns only once the batch is durable."""
        with self._one_at_a_time:
            body = unpacked(body)
            batch = (read_arrow if is_arrow(body) else read_json)(body, self._options)
            accepted = self._keep(batch)
        self.report("store", None)
        self._last.set(time())
        for outcome, count in vars(accepted).items():
            self.samples.labels(outcome).inc(count)
        return accepted

    def _keep(self, batch: LiveBatch) -> Accepted:
        if self._pending_bytes > MAX_JOURNAL_BYTES:
            raise StoreError("The journal is full, and waits for a flush. Send this again later.")
        digest, total = batch.digest(), int(np.isfinite(batch.values).sum())
        stamps_ns = _row_times(batch)
        wrong, aside = wrong_clock(stamps_ns) | (stamps_ns < _EARLIEST_NS), 0
        if wrong.any():
            wrong |= batch.stamps_ns is None
            aside = self._set_rows_aside(batch, digest, stamps_ns, wrong)
            if wrong.all():
                return Accepted(wrong_clock=aside)
            batch = replace(batch, stamps_ns=stamps_ns[~wrong], values=batch.values[:, ~wrong])
        known = {} if batch.rate_hz else self._store.channels()
        rates = {rate for name in batch.names if name in known for rate in known[name].rates}
        stretches = stretches_of(batch, sorted(rates))
        with self._store.db.writing() as db:
            receipts = Receipts(db)
            if receipts.renew(digest):
                return Accepted(repeated=total - aside, wrong_clock=aside)
            segments, issued, absorbed = place(batch.names, stretches, receipts)
            entries = [
                (name, unit, Run(segment.rate_hz, segment.first, values))
                for segment in segments
                for name, unit, values in zip(batch.names, batch.units, segment.values, strict=True)
            ]
            journal.append(self._store, entries)
            receipts.add(digest, issued)
        self._pending_bytes += batch.values.nbytes
        return Accepted(total - aside, 0, aside, absorbed * len(batch.names))

    def _set_rows_aside(
        self, batch: LiveBatch, digest: bytes, stamps_ns: Stamps, wrong: np.ndarray
    ) -> int:
        values = np.ascontiguousarray(batch.values[:, wrong])
        headers = [f"{name} [{unit}]" for name, unit in zip(batch.names, batch.units, strict=True)]
        times = pa.array(stamps_ns[wrong], pa.timestamp("ns", "UTC"))
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(pa.table([times, *values], names=["time", *headers]), text)
        name = f"wrong-clock-{digest.hex()[:16]}.csv"
        self._set_aside(name, text.getvalue().to_pybytes())
        log.warning("The logger's clock was reset or is years ahead: rows set aside in %s", name)
        return int(np.isfinite(values).sum())

    def set_message_aside(self, topic: str, body: bytes, reason: str) -> None:
        """Keep a message that cannot be stored, with the reason beside it."""
        name = f"refused-{hashlib.sha256(body).hexdigest()[:16]}"
        self._set_aside(f"{name}.payload", body)
        self._set_aside(f"{name}.txt", f"{topic}\n{reason}\n".encode(errors="replace"))
        log.warning("A message on %r was set aside as %s: %s", topic, name, reason)

    def _set_aside(self, name: str, content: bytes) -> None:
        path = self._store.path / "aside" / name
        try:
            write_whole(path, content)
            sync([path])
        except OSError as error:
            raise StoreError(f"{path.parent}: {error.strerror}. Free some space.") from error

    def __enter__(self) -> "Intake":
        self._flusher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._flusher.join()
        self._flush()

    def _keep_flushing(self) -> None:
        interval_s = self.site.config.listen.flush_seconds
        due, done = monotonic() + interval_s, True
        while not self._stopping.wait(min(interval_s, 0.25)):
            if monotonic() >= due or (done and self._pending_bytes > FLUSH_BYTES):
                done = self._flush()
                due = monotonic() + (interval_s if done else min(interval_s, _RETRY_S))

    def _flush(self) -> bool:
        try:
            outcome = journal.flush(self._store)
            self._pending_bytes = journal.pending_bytes(self._store)
        except (ShmError, OSError) as error:
            self.report("flush", f"{error} What was acknowledged is safe in the journal.")
            return False
        if outcome is None:
            return False
        self.report("flush", None)
        if conflicts := outcome.conflicts.total():
            self.samples.labels("conflicts").inc(conflicts)
            log.warning("%d samples differ from stored ones: see %s", conflicts, outcome.aside)
        return True


def _row_times(batch: LiveBatch) -> Stamps:
    if batch.stamps_ns is not None:
        return batch.stamps_ns
    assert batch.start_ns is not None and batch.rate_hz
    offsets_ns = np.arange(batch.values.shape[1]) * float(SECOND_NS / batch.rate_hz)
    if max(batch.start_ns, 0) + offsets_ns[-1] > 9.2e18:
        raise ShmError('The batch would end after the year 2260. Check "start" and "rate_hz".')
    return batch.start_ns + np.rint(offsets_ns).astype(np.int64)
