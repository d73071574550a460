"""What the watcher remembers. It is written after the samples, so a crash only repeats work."""

import json
from dataclasses import astuple, dataclass, field
from pathlib import Path

from ingest.watch.content import Content
from shm.store.watch import WatchStore

_BEGINNING_BYTES = 1 << 14


@dataclass(frozen=True)
class Place:
    """How far a file is stored: its first `offset` bytes, and the rows of each table in them."""

    offset: int
    fingerprint: str
    checksum: int
    rows: dict[str, int] = field(default_factory=dict)
    last_stamps_ns: dict[str, int] = field(default_factory=dict)

    def begins(self, content: Content) -> bool:
        return self.offset <= content.size and content.fingerprint(self.offset) == self.fingerprint


class State:
    def __init__(self, store: Path, settings: str) -> None:
        """A file refused under other `settings` is tried again."""
        self._store = WatchStore(store, settings)

    def signatures(self) -> dict[str, str]:
        """The size and times that each file had when it was last dealt with."""
        return self._store.signatures()

    def recall(self, path: str) -> tuple[str, Place | None, str]:
        """A file's signature, its place, and why it was refused if it was."""
        signature, place, refusal = self._store.file(path)
        return signature, _place(place), refusal

    def place_under_another_name(self, content: Content) -> Place | None:
        if content.size < _BEGINNING_BYTES:
            return None
        place = _place(self._store.place_by_beginning(content.fingerprint(_BEGINNING_BYTES)))
        return place if place and place.begins(content) else None

    def remember(self, content: Content, signature: str, place: Place | None, refusal: str) -> None:
        text = json.dumps(astuple(place)) if place else None
        is_long = place and place.offset >= _BEGINNING_BYTES
        beginning = content.fingerprint(_BEGINNING_BYTES) if is_long else None
        self._store.put(content.name, signature, text, refusal, beginning)


def _place(text: str | None) -> Place | None:
    return Place(*json.loads(text)) if text else None
