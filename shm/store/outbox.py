"""Messages that wait to be delivered. They share the alarms' file, and so its transactions."""

from dataclasses import dataclass
from datetime import datetime

from shm.store.alarms import AlarmStore


@dataclass(frozen=True)
class QueuedMessage:
    """`route` is a mail address or `webhook`. Times are seconds since 1970 UTC."""

    number: int
    id: str
    route: str
    queued: float
    due: float
    attempts: int
    error: str | None


class Outbox:
    def __init__(self, store: AlarmStore) -> None:
        self._store = store

    def put(self, message_id: str, route: str, content: str, now: datetime) -> None:
        row = message_id, route, content, now.timestamp(), now.timestamp()
        self._store.write("INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?, ?, 0, NULL)", *row)

    def waiting(self) -> list[QueuedMessage]:
        """Oldest first."""
        query = "SELECT number, id, route, queued, due, attempts, error FROM outbox ORDER BY number"
        return [QueuedMessage(*row) for row in self._store.rows(query)]

    def content(self, message: QueuedMessage) -> str:
        return self._store.rows("SELECT content FROM outbox WHERE number = ?", message.number)[0][0]

    def put_off(self, message: QueuedMessage, due: float, attempts: int, error: str) -> None:
        query = "UPDATE outbox SET due = ?, attempts = ?, error = ? WHERE number = ?"
        self._store.write(query, due, attempts, error, message.number)

    def remove(self, message: QueuedMessage) -> None:
        self._store.write("DELETE FROM outbox WHERE number = ?", message.number)
