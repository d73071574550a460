"""What a report says, apart from how it looks. Every string is plain text, never markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from shm.presentation.palette import Tone
from shm.presentation.table import Table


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
    """`tone` gives the colour, and `label` says the same in words."""

    tone: Tone
    label: str
    text: str
    kind: str = field(default="banner", init=False)


@dataclass(frozen=True)
class KeyFigures:
    """Pairs of a value and what it is."""

    pairs: Sequence[tuple[str, str]]
    kind: str = field(default="key_figures", init=False)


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


def section(title: str, blocks: Iterable[Block]) -> Section:
    """A table without rows is left out."""
    return Section(title, [block for block in blocks if block])


@dataclass(frozen=True)
class Document:
    """The first section has page one to itself. `mark` stands on every page."""

    title: str
    subtitle: str
    mark: str
    footer: str
    sections: Sequence[Section]
