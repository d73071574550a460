"""What a report says, apart from how it looks. Every string is plain text, never markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Heading:
    text: str
    kind: str = field(default="heading", init=False)


@dataclass(frozen=True)
class Paragraph:
    text: str
    kind: str = field(default="paragraph", init=False)


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[str]
    kind: str = field(default="bullets", init=False)


@dataclass(frozen=True)
class Banner:
    """`level` gives the colour, and `label` says the same in words."""

    level: str
    label: str
    text: str
    kind: str = field(default="banner", init=False)


@dataclass(frozen=True)
class KeyFigures:
    """Pairs of a value and what it is."""

    pairs: Sequence[tuple[str, str]]
    kind: str = field(default="key_figures", init=False)


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are set to the left, and the others, numbers, to the right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str
    text_columns: int
    kind: str = field(default="table", init=False)


@dataclass(frozen=True)
class Figure:
    svg: str
    caption: str
    kind: str = field(default="figure", init=False)


Block = Heading | Paragraph | Bullets | Banner | KeyFigures | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """The first section has page one to itself. `mark` stands on every page."""

    title: str
    subtitle: str
    mark: str
    footer: str
    sections: Sequence[Section]


def table(rows: Iterable[dict[str, str]], caption: str = "", text_columns: int = 1) -> Table:
    """From rows that are keyed by their columns' headings."""
    frame = pd.DataFrame(rows)
    return Table(list(frame.columns), frame.to_numpy().tolist(), caption, text_columns)
