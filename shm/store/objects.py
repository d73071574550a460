"""Where the Zarr store's files lie: a local folder, or S3-compatible storage."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

from shm.core.errors import ShmError
from shm.store.database import StoreError
from shm.store.files import write_whole

_READ_BYTES = 2**18


class Folder:
    """Names are relative, with `/` between their parts."""

    def __init__(self, root: Path) -> None:
        self.root = str(root)

    def get(self, name: str) -> bytes | None:
        # Fewer system calls than `open`: at each, threads contend for the interpreter's lock.
        try:
            file = os.open(f"{self.root}/{name}", os.O_RDONLY | getattr(os, "O_BINARY", 0))
        except FileNotFoundError:
            return None
        try:
            return b"".join(iter(lambda: os.read(file, _READ_BYTES), b""))
        finally:
            os.close(file)

    def put(self, name: str, content: bytes) -> None:
        write_whole(Path(self.root, name), content)

    def move_in(self, source: Path, name: str) -> None:
        target = Path(self.root, name)
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)

    def delete(self, name: str) -> None:
        path = Path(self.root, name)
        path.unlink(missing_ok=True)
        if path.parent.is_dir() and not any(path.parent.iterdir()):
            path.parent.rmdir()

    def names(self) -> Iterator[str]:
        for folder, _, files in os.walk(self.root):
            yield from (Path(folder, name).relative_to(self.root).as_posix() for name in files)


class Bucket:
    """Keys and endpoint come from each process's own environment, and are never passed on."""

    def __init__(self, url: str) -> None:
        if not url.startswith("s3://") or not url.removeprefix("s3://").strip("/"):
            raise ShmError(f"'{url}' names no S3 storage. Write it like s3://bucket/viaduct.")
        self.root = url.rstrip("/")

    def get(self, name: str) -> bytes | None:
        with self._store() as store:
            try:
                return bytes(store.get(name).bytes())
            except FileNotFoundError:
                return None

    def put(self, name: str, content: bytes) -> None:
        with self._store() as store:
            store.put(name, content, use_multipart=False)

    def move_in(self, source: Path, name: str) -> None:
        self.put(name, source.read_bytes())
        source.unlink()

    def delete(self, name: str) -> None:
        with self._store() as store:
            store.delete(name)

    def names(self) -> Iterator[str]:
        with self._store() as store:
            for page in store.list():
                yield from (entry["path"] for entry in page)

    @contextmanager
    def _store(self) -> Iterator[Any]:
        settings = tuple(sorted(pair for pair in os.environ.items() if pair[0].startswith("AWS_")))
        # Without keys, the client would go looking for a cloud's metadata service.
        if not {"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"} <= dict(settings).keys():
            raise StoreError(
                f"The raw samples lie in {self.root}. Set AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY, and AWS_ENDPOINT if it is not Amazon's."
            )
        try:
            from obstore.exceptions import BaseError
        except ImportError:
            raise StoreError(f"{self.root} needs the s3 extra: install viaduct-shm[s3].") from None
        try:
            yield _connect(self.root, settings)
        except (BaseError, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise StoreError(f"{self.root}: {cause}. Check the storage and its keys.") from error


@cache
def _connect(url: str, settings: tuple[tuple[str, str], ...]) -> Any:
    """`settings` only keys the cache: the client reads them from the environment."""
    from obstore.store import S3Store

    return S3Store.from_url(
        url, retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=20)}
    )
