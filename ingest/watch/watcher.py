"""Polling folders: when a file is read, and what is said about it."""

import errno
import hashlib
import os
import re
import stat
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic, time

from ingest.options import IngestOptions
from ingest.sources import Refusal, Unpacker
from ingest.storing import Stored, store_source
from ingest.watch.content import Content
from ingest.watch.following import patience_s, store_lines
from ingest.watch.listing import Listing, signature
from ingest.watch.state import Place, State
from shm import __version__
from shm.cli.output import print_error, print_warnings
from shm.core.errors import ShmError, name_some
from shm.site.folder import Site
from shm.store.database import StoreError

SETTLE_S = 1.0
_GROWING_S = 10.0
_BLANK_S = 600.0
_BLANK_BYTES = 4096
# A file that is read whole at each change waits this many times as long as it took.
_REST = 10
_SYSTEM_ERRORS = {os.strerror(number) for number in errno.errorcode}


@dataclass
class _Change:
    """A file that differs from what was dealt with. The times are monotonic."""

    signature: str
    first_size: int
    noticed_s: float
    changed_s: float


class Watcher:
    def __init__(self, site: Site, folders: Sequence[Path], options: IngestOptions) -> None:
        self._store, self._options = site.store, options.with_site(site)
        settings = repr((__version__, self._options, self._options.saved_units))
        self._state = State(site.store.path, hashlib.sha256(settings.encode()).hexdigest()[:16])
        self._listing = Listing(folders, site.config.watch.patterns)
        self._done = self._state.signatures()
        self._changes: dict[str, _Change] = {}
        self._rest_until_s: dict[str, float] = {}
        self._troubles: dict[str, str] = {}
        self._notes: dict[tuple[str, str], None] = {}
        self.errors = 0

    def look(self) -> bool:
        """Notice what has changed. True if any file waits to be read."""
        failed: dict[str, OSError] = {}
        due = self._listing.due(failed.__setitem__)
        for path in due | set(self._changes):
            try:
                self._notice(path)
            except OSError as error:
                self._changes.pop(path, None)
                if not isinstance(error, FileNotFoundError):
                    failed[path] = error
        for path, reason in failed.items():
            self._trouble(path, reason)
        for path in self._troubles.keys() - failed.keys() - self._changes.keys():
            del self._troubles[path]
        return bool(self._changes)

    def _notice(self, path: str) -> None:
        status, now_s = Path(path).stat(), monotonic()
        seen = signature(status)
        if seen == self._done.get(path) or not stat.S_ISREG(status.st_mode):
            self._changes.pop(path, None)
            return
        change = self._changes.setdefault(path, _Change(seen, status.st_size, now_s, now_s))
        if change.signature != seen:
            change.signature, change.changed_s = seen, now_s

    def read(self, *, last: bool = False) -> None:
        """Store what is ready of the files that `look` noticed. The `last` poll awaits no rows."""
        for path in sorted(self._changes):
            if monotonic() >= self._rest_until_s.get(path, 0):
                self._rest_until_s.pop(path, None)
                self._try(path, last)

    def _try(self, path: str, last: bool) -> None:
        try:
            self._notice(path)
            if path in self._changes:
                with Path(path).open("rb") as stream:
                    self._take(Content(stream, path), self._changes[path], last)
        except (StoreError, OSError) as error:
            if not isinstance(error, FileNotFoundError) or error.filename != path:
                self._trouble(path, error)

    def _take(self, content: Content, change: _Change, last: bool) -> None:
        path, started_s = content.name, monotonic()
        before, place, refused = self._state.recall(path)
        if place and not place.begins(content):
            self._finish_rotated(path, place)
            place = None
        # With no growth to explain a change, every byte is compared.
        compare = place is None or before.startswith(f"{content.size} ")
        place = place or self._state.place_under_another_name(content)
        if place and compare and content.checksum(0, place.offset) != place.checksum:
            place = None
        if not (place and content.is_text) and not self._has_settled(content, change):
            return
        refusals: list[Refusal] = []
        try:
            if content.is_text:
                if not (place or last):
                    wait_s = patience_s(content, content.lines_back(content.size, 0), self._options)
                    if _rested_s(path, change) < wait_s:
                        return
                place = self._take_text(content, place)
            elif not place or place.offset < content.size:
                place, refusals = self._take_whole(content)
        except StoreError:
            raise
        except ShmError as error:
            refusals = [Refusal.of(path, error)]
        except OSError:
            raise
        except Exception as error:  # a reader's fault must not stop the other files for good
            refusals = [Refusal(path, f"it could not be read ({error!r}). Export it as CSV.")]
        if refusals or not content.is_text:
            self._rest_until_s[path] = monotonic() + _REST * (monotonic() - started_s)
        refusal = ascii([_gist(each.reason) for each in refusals]) if refusals else ""
        for each in refusals if refusal != refused else ():
            self._error(f"{each} It is tried again when it changes.")
        self._state.remember(content, change.signature, place, refusal)
        self._done[path] = self._changes.pop(path).signature
        self._listing.changed(path)

    def _has_settled(self, content: Content, change: _Change) -> bool:
        """Whether a file has stopped changing, or is one that grows for good."""
        quiet_s = monotonic() - change.changed_s
        blank = content.size > _BLANK_BYTES and not any(
            content.read(content.size - _BLANK_BYTES, content.size)
        )
        if blank and not content.is_text:
            # Space reserved for a copy that has stalled would be read as samples of zero.
            if _rested_s(content.name, change) >= _BLANK_S:
                return True
            self._note(content.name, f"it ends in zeros, so it waits {_BLANK_S:.0f} s for more.")
            return False
        grows = content.size > change.first_size and monotonic() - change.noticed_s >= _GROWING_S
        return quiet_s >= SETTLE_S or grows

    def _take_text(self, content: Content, place: Place | None) -> Place | None:
        end = content.lines_back(content.size, 0)
        if content.unended(end):
            if not content.head.lstrip(b'"').startswith(b"TOA5") and content.last_row_is_whole(end):
                end = content.size
            else:
                self._note(
                    content.name,
                    "its last line has no line end and may be cut, so that line waits. If the "
                    "file is complete, store it with `shm ingest`.",
                )
        if end > (place.offset if place else 0):
            stored, place = store_lines(self._store, content, place, end, self._options)
            self._report(stored)
        return place

    def _take_whole(self, content: Content) -> tuple[Place | None, list[Refusal]]:
        size = content.size
        place = Place(size, content.fingerprint(size), content.checksum(0, size))
        refusals = []
        for source in Unpacker(Path(content.name), self._store.scratch):
            if isinstance(source, Refusal):
                if source.reason in _SYSTEM_ERRORS:
                    raise OSError(source.reason)
                refusals.append(source)
                continue
            try:
                self._report(store_source(self._store, source, self._options))
            except StoreError:
                raise
            except ShmError as error:
                refusals.append(Refusal.of(source.name, error))
        return None if refusals else place, refusals

    def _finish_rotated(self, path: str, place: Place) -> None:
        """Store the rest of a file that was renamed to something that no pattern matches."""
        for other in filter(os.path.isfile, self._listing.passed_over(path)):
            with suppress(FileNotFoundError), Path(other).open("rb") as stream:
                content = Content(stream, other)
                if content.is_text and place.begins(content):
                    try:
                        self._take_text(content, place)
                    except StoreError:
                        raise
                    except ShmError as error:
                        self._error(str(Refusal.of(other, error)))

    def _report(self, stored: Stored) -> None:
        if stored.added:
            names = name_some(stored.channels, 4)
            name = stored.name.encode(errors="replace").decode()
            print(f"{name}: {stored.added:,} new samples ({names})", file=sys.stderr)
        for note in stored.notes:
            self._note(stored.name, note.removeprefix(stored.name).lstrip(":, "))
        if stored.zone_assumed:
            self._note("", self._options.zone_note())

    def _note(self, name: str, text: str) -> None:
        if (key := (name, _gist(text))) not in self._notes:
            print_warnings([f"{name}: {text}" if name else text])
        self._notes.pop(key, None)
        self._notes[key] = None
        if len(self._notes) > 10_000:
            del self._notes[next(iter(self._notes))]

    def _trouble(self, path: str, error: Exception) -> None:
        """A fault of the disk or the share, not of the file: said once, and tried until it ends."""
        reason = Refusal.of(path, error).reason.rstrip(".")
        if self._troubles.get(path) != reason:
            self._troubles[path] = reason
            self._error(f"{path}: {reason}. It is tried again at every poll.")

    def _error(self, message: str) -> None:
        self.errors += 1
        with suppress(OSError):  # the log may be on the disk that is full
            print_error(message)


def _rested_s(path: str, change: _Change) -> float:
    """How long a file has not changed. A share's clock is trusted only until it changes."""
    age_s = time() - Path(path).stat().st_ctime
    quiet_s = monotonic() - change.changed_s
    return max(quiet_s, age_s) if change.changed_s == change.noticed_s else quiet_s


def _gist(message: str) -> str:
    """A message without the counts and file names that change as a file grows."""
    return re.sub(r"\S*\d\S*", "", message)
