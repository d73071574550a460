"""Writing files so that they survive a crash or a power cut."""

import ctypes
import os
import sys
from collections.abc import Sequence
from pathlib import Path

_MANY = 64


def sync(paths: Sequence[Path]) -> None:
    """Make files, and their entries in their folders, durable."""
    if len(paths) > _MANY and sys.platform == "linux":
        # One flush of the file system costs about what a few single files do.
        descriptor = os.open(paths[0], os.O_RDONLY)
        try:
            if ctypes.CDLL(None).syncfs(descriptor) == 0:
                return
        finally:
            os.close(descriptor)
    folders = {path.parent for path in paths} if os.name == "posix" else set()
    for path in [*paths, *folders]:
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step: readers see the old content or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        sync([partial])
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
