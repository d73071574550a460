"""Which reader a file needs, by its content alone."""

from functools import cache
from importlib.metadata import entry_points

from ingest.readers import catman, dewesoft, matlab, parquet, tdms, tob, udbf, xlsx
from ingest.readers.text import delimited, fbgs, lvm, toa5
from shm.core.errors import ShmError
from shm.readers import HEAD_BYTES, Reader, Source
from shm.tables.text import head_lines

_BINARY = (
    tdms.READER,
    tob.TOB1,
    tob.TOB3,
    udbf.READER,
    dewesoft.READER,
    catman.BINARY,
    parquet.READER,
    matlab.READER,
    xlsx.READER,
)
_TEXT = (toa5.READER, lvm.READER, catman.ASCII, fbgs.READER)


class OnlyWordsError(ShmError):
    """The file is a short text without rows of numbers, such as a list of the gauges."""


@cache
def readers() -> tuple[Reader, ...]:
    """Ours, then those of the entry-point group `shm.readers`, then the one for any table."""
    added = []
    for entry in sorted(entry_points(group="shm.readers"), key=lambda entry: entry.name):
        try:
            added.append(entry.load())
        except Exception as error:
            raise ShmError(
                f"the added reader '{entry.name}' ({entry.value}) does not load: {error}. "
                "Mend or uninstall its package."
            ) from error
        if not isinstance(added[-1], Reader):
            raise ShmError(
                f"the added reader '{entry.name}' ({entry.value}) is no Reader. "
                "Mend or uninstall its package."
            )
    return (*_BINARY, *_TEXT, *added, delimited.READER)


def find_reader(source: Source) -> Reader:
    with source.open() as stream:
        head = stream.read(HEAD_BYTES)
    if not head:
        raise ShmError("the file is empty. Fetch it from the logger again.")
    for reader in readers():
        if reader.recognise(head):
            return reader
    if _is_only_words(head):
        raise OnlyWordsError("it holds words, and no rows of numbers. Give the logger's files.")
    names = ", ".join(reader.name for reader in readers())
    raise ShmError(f"unknown format (known: {names}; also in gzip or zip). Export it as CSV.")


def _is_only_words(head: bytes) -> bool:
    """Whether this is a whole text file, and letters outweigh digits on each of its lines."""
    lines = head_lines(head)
    if len(head) >= HEAD_BYTES or "".join(lines).lstrip().startswith(("{", "[", "<")):
        return False
    return any(map(str.isalpha, "".join(lines))) and not any(
        delimited.CONTROL.search(line) or sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))
        for line in lines
    )
