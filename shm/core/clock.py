"""The present time, which a replay can set."""

import os
from datetime import UTC, datetime
from pathlib import Path

from shm.core.errors import ShmError


def present() -> datetime:
    """The system's time, or that in the file named by `SHM_CLOCK_FILE`."""
    if not (path := os.environ.get("SHM_CLOCK_FILE")):
        return datetime.now(UTC)
    try:
        time = datetime.fromisoformat(Path(path).read_text().strip())
    except (OSError, ValueError):
        raise ShmError(
            f"SHM_CLOCK_FILE names {path}, which holds no time. Write one like "
            "2026-03-01T14:30Z there, or unset the variable."
        ) from None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
