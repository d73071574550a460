"""An uploaded file into the store, by the path that `shm ingest` takes."""

import errno
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ingest.options import IngestOptions
from ingest.sources import Refusal, Unpacker
from ingest.storing import store_source
from shm.core.errors import ShmError
from shm.site.folder import Site
from shm.store.database import StoreError
from shm.store.files import sync

_DISK_FAULTS = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)]


def store_upload(site: Site, path: Path, name: str, options: IngestOptions) -> dict[str, Any]:
    """The answer of `shm ingest --json`. Raises `StoreError` if the fault is not the file's."""
    options = options.with_site(site)
    files, refused, warnings = [], [], []
    for source in Unpacker(path, site.store.scratch):
        source = replace(source, name=source.name.replace(str(path), name))
        if isinstance(source, Refusal):
            if any(fault in source.reason for fault in _DISK_FAULTS):
                raise StoreError(f"{source.reason}. Free some space.")
            refused.append(asdict(source))
            continue
        try:
            stored = asdict(store_source(site.store, source, options))
        except (ShmError, OSError) as error:
            if isinstance(error, StoreError) or getattr(error, "strerror", None) in _DISK_FAULTS:
                raise
            refused.append(asdict(Refusal.of(source.name, error)))
            continue
        warnings += stored.pop("notes")
        if stored.pop("zone_assumed"):
            warnings.append(options.zone_note())
        if stored["wrong_clock"]:
            sync(list((site.store.path / "aside").glob("*.csv")))
        files.append(stored)
    return {"files": files, "refused": refused, "warnings": list(dict.fromkeys(warnings))}
