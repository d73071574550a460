"""A batch of files into a site: one bad file does not stop the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from dataclasses import replace as changed
from datetime import UTC, datetime
from pathlib import Path

from ingest.options import IngestOptions
from ingest.readers.registry import OnlyWordsError
from ingest.sources import Refusal, Unpacker, find_files
from ingest.storing import Stored, store_source
from ingest.tables import NoStartError, no_such_channel
from ingest.timing.zones import format_time
from shm.core.errors import ShmError, name_some
from shm.core.grid import HOUR_NS, SECOND_NS
from shm.core.progress import Progress, silent
from shm.site.folder import Site


@dataclass(frozen=True)
class Batch:
    stored: list[Stored] = field(default_factory=list)
    refused: list[Refusal] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def ingest_files(
    site: Site,
    paths: Sequence[Path],
    options: IngestOptions,
    *,
    replace: bool = False,
    nominal_starts: bool = False,
    progress: Progress = silent,
) -> Batch:
    """Store files, folders and archives.

    With `nominal_starts`, files that do not say when they start are laid after all the others.
    """
    given, options = options, options.with_site(site)
    found = find_files(paths)
    files = [path for path in found if isinstance(path, Path)]
    batch = Batch(refused=[item for item in found if isinstance(item, Refusal)])
    undated: dict[Path, set[str]] = {}
    descriptions: list[Refusal] = []

    def store_file(at: int, path: Path, only: set[str] | None = None) -> Iterator[Stored | Refusal]:
        def report(share: float) -> None:
            progress(f"Reading {path.name}", at + share, len(files))

        for source in Unpacker(path, site.store.scratch, report):
            if only is not None and source.name not in only:
                continue
            if isinstance(source, Refusal):
                yield source
                continue
            start_ns = _next_free_hour_ns(site) if only else None
            try:
                stored = store_source(
                    site.store,
                    source,
                    options,
                    replace=replace,
                    start_ns=start_ns,
                    need_every_channel=bool(given.channels) and [source.name] == [*map(str, found)],
                )
            except (ShmError, OSError) as error:
                if nominal_starts and isinstance(error, NoStartError):
                    undated.setdefault(path, set()).add(source.name)
                elif isinstance(error, OnlyWordsError) and source.name not in map(str, paths):
                    descriptions.append(Refusal.of(source.name, error))
                else:
                    yield Refusal.of(source.name, error)
            else:
                yield _with_nominal_note(stored, start_ns) if start_ns else stored

    results = [result for at, path in enumerate(files) for result in store_file(at, path)]
    for path, names in undated.items():
        results += store_file(files.index(path), path, names)
    batch.stored.extend(result for result in results if isinstance(result, Stored))
    batch.refused.extend(result for result in results if isinstance(result, Refusal))
    batch.warnings.extend(_gather_notes(batch.stored))
    if not batch.stored:
        batch.refused.extend(descriptions)
    elif descriptions:
        skipped = name_some([description.name for description in descriptions])
        batch.warnings.append(f"Left out as text without rows of numbers: {skipped}.")
    if any(stored.zone_assumed for stored in batch.stored):
        batch.warnings.append(options.zone_note())
    if batch.stored and not batch.refused:
        seen = [*dict.fromkeys(name for stored in batch.stored for name in stored.channels)]
        for name in given.channels:
            if name not in seen and not any(name in warning for warning in batch.warnings):
                batch.refused.append(Refusal("--channel", no_such_channel(name, seen)))
    return batch


def _next_free_hour_ns(site: Site) -> int:
    extents = [site.store.extent(channel) for channel in site.store.channels().values()]
    if ends_ns := [extent[1] for extent in extents if extent]:
        return (max(ends_ns) // HOUR_NS + 2) * HOUR_NS
    return int(datetime(datetime.now(UTC).year, 1, 1, 12, tzinfo=UTC).timestamp()) * SECOND_NS


def _with_nominal_note(stored: Stored, start_ns: int) -> Stored:
    note = (
        f"it does not say when it starts, so it got the nominal start {format_time(start_ns)}Z. "
        "Its cycles and damage do not depend on that; give --start for true dates."
    )
    return changed(stored, notes=(*stored.notes, note))


def _gather_notes(stored: list[Stored]) -> list[str]:
    """Each note once, with the files that it is about."""
    files: dict[str, list[str]] = {}
    for one in stored:
        for note in one.notes:
            files.setdefault(note.removeprefix(one.name).lstrip(":, "), []).append(one.name)
    return [f"{name_some(names, 2)}: {note}" for note, names in files.items()]
