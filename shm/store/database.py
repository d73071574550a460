"""SQLite files in the present format, and their transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shm.core.errors import ShmError
from shm.store.files import sync
from shm.store.migrations import FORMATS, format_of, migrate


class _Owner:
    """Closes a connection when its database or thread is gone. By itself it would wait for a
    garbage collection, and a service would gather open files."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def __del__(self) -> None:
        self.connection.close()


class Database:
    """One SQLite file in WAL mode, with a connection for each thread.

    Without `upgrade`, a file of an earlier format keeps it, so its own release can still open it.
    """

    def __init__(self, path: Path, *, durable: bool, upgrade: bool = True) -> None:
        self.path = path
        self._durable = durable
        self._may_upgrade = upgrade
        self._local = threading.local()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A snapshot: commits by others stay unseen until it ends."""
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def writing(self, *, wait: bool = True) -> Iterator[sqlite3.Connection]:
        """One commit. Without `wait`, it fails at once if another writer is at work."""
        # SQLite does not wait when a transaction that has read begins to write.
        with self._transaction("BEGIN IMMEDIATE" if wait else "BEGIN") as connection:
            if not wait:
                connection.execute("PRAGMA user_version").fetchone()
            yield connection

    def make_durable(self) -> None:
        """Put every commit so far on the disk, though this database is not `durable`."""
        with self.reading():
            # Not the database itself: closing it as a plain file would drop this process's locks.
            # SQLite syncs it before it reuses the log.
            sync([self.path.with_name(f"{self.path.name}-wal")])

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        try:
            connection = self._connection()
            if connection.in_transaction:
                yield connection
                return
            connection.execute(begin)
            try:
                yield connection
                connection.commit()
            finally:
                connection.rollback()
        except sqlite3.DatabaseError as error:
            raise StoreError(
                f"{self.path}: {error}. Check the free space and the permissions of its folder; "
                "if the file is damaged, restore it from a backup."
            ) from error

    def _connection(self) -> sqlite3.Connection:
        if not hasattr(self._local, "owner"):
            connection = sqlite3.connect(
                self.path, timeout=60, isolation_level=None, check_same_thread=False
            )
            owner = _Owner(connection)
            connection.execute(f"PRAGMA synchronous={'FULL' if self._durable else 'NORMAL'}")
            self._upgrade(connection)
            self._local.owner = owner
        return self._local.owner.connection

    def _upgrade(self, connection: sqlite3.Connection) -> None:
        if (found := format_of(connection)) == 0:
            connection.execute("PRAGMA journal_mode=WAL")
        try:
            if self._may_upgrade or not found:
                migrate(connection, self.path.name)
        except sqlite3.OperationalError as error:
            if not found:
                raise
            raise StoreError(
                f"{self.path} has format {found}, and could not be upgraded to format "
                f"{len(FORMATS)}: {error}. Nothing is lost. Give its folder free space and write "
                "permission, or open a copy of the site."
            ) from error
        if (found := format_of(connection)) > len(FORMATS):
            raise StoreError(
                f"{self.path} has format {found}, and this release reads up to "
                f"{len(FORMATS)}. Upgrade viaduct-shm to open it."
            )


class StoreError(ShmError):
    """The store could not be read or written: no fault of the data on their way in."""
