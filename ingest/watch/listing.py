"""Which files of the watched folders to look at in a poll."""

# Paths are plain strings here: making 100,000 `Path` objects takes longer than listing them.
# ruff: noqa: PTH100, PTH118, PTH120

import os
import re
from collections.abc import Callable, Iterable, Sequence
from fnmatch import translate
from pathlib import Path

from ingest.sources import may_be_data

RECENT_FILES = 500
OLD_FILES_A_POLL = 2000
# What copying programs call a file until it is complete.
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".tmp")


def signature(status: os.stat_result) -> str:
    """Only ever compared for equality: a share's clock may be anywhere, and its inodes change."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


class Listing:
    """Names are listed in every poll. Asking for sizes costs more, so old files take turns."""

    def __init__(self, folders: Sequence[Path], patterns: Sequence[str]) -> None:
        self._folders = [os.path.abspath(folder) for folder in folders]
        self._wanted = re.compile("|".join(map(translate, patterns or ["*"])), re.I).match
        self._names: dict[str, set[str]] = {}
        self._files: set[str] = set()
        self._recent: dict[str, None] = {}
        self._turns: list[str] = []

    def due(self, on_error: Callable[[str, OSError], None]) -> set[str]:
        """The files that are new or changed lately, and some of the others."""
        new: set[str] = set()
        before, self._names = self._names, {}
        folders = list(self._folders)
        while folders:
            folder = folders.pop()
            try:
                with os.scandir(folder) as entries:
                    names = {
                        each.name + "/" * each.is_dir(follow_symlinks=False) for each in entries
                    }
            except OSError as error:
                if folder in self._folders or not isinstance(error, FileNotFoundError):
                    on_error(folder, error)
                continue
            self._names[folder] = names
            own = ("store/", "reports/") if "site.toml" in names else ()
            inner = [name[:-1] for name in names if name[-1] == "/" and name not in own]
            folders += [os.path.join(folder, name) for name in inner if may_be_data(name)]
            fresh = names - before.get(folder, set())
            new.update(os.path.join(folder, name) for name in fresh if self._is_wanted(name))
        for folder, names in before.items():
            gone = names - self._names.get(folder, set())
            self._files.difference_update(os.path.join(folder, name) for name in gone)
        self._files |= new
        self._turns = self._turns or list(self._files)
        turn = self._turns[-OLD_FILES_A_POLL:]
        del self._turns[-OLD_FILES_A_POLL:]
        few = len(self._files) <= OLD_FILES_A_POLL
        return set(self._files) if few else new | self._files.intersection([*turn, *self._recent])

    def changed(self, path: str) -> None:
        self._recent.pop(path, None)
        self._recent[path] = None
        if len(self._recent) > RECENT_FILES:
            del self._recent[next(iter(self._recent))]

    def passed_over(self, path: str) -> Iterable[str]:
        """The files that no pattern matches, beside this one and with a name that starts alike."""
        folder, stem = os.path.dirname(path), Path(path).stem
        names = [name for name in self._names.get(folder, ()) if name.startswith(stem)]
        return [os.path.join(folder, name) for name in names if not self._is_wanted(name)]

    def _is_wanted(self, name: str) -> bool:
        unfinished = name.startswith("~$") or name.lower().endswith(("/", *_UNFINISHED))
        return not unfinished and may_be_data(name) and bool(self._wanted(name))
