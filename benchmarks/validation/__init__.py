"""The topics of docs/validation.md: each module here whose name has no leading underscore.

A topic gives `TITLE`, `PROSE` (Markdown: what is compared, and why any values differ), `ORDER`
(its place on the page, low first) and `rows()`, which computes one table as dictionaries of
text, keyed by the columns' headings. `rows()` raises `DataAbsentError` if it lacks its files.
"""

from pathlib import Path

ROOT = Path(__file__).parents[2]


class DataAbsentError(Exception):
    """The topic's table stays as it is."""


def measured_file(name: str) -> Path:
    """One of other people's files, which live outside the repository."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.is_file():
        raise DataAbsentError(f"the measured file {name} is absent")
    return path
