"""What the user says about files, where the files are silent."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Literal

from shm.core.errors import ShmError
from shm.core.times import parse_time_ns, parse_zone
from shm.core.units import Unit, check_unit, parse_unit, split_rule
from shm.readers import Column, ReadOptions, Rows

if TYPE_CHECKING:
    from shm.site.folder import Site


@dataclass(frozen=True)
class IngestOptions:
    channels: tuple[str, ...] = ()
    timezone: str | None = None
    units: tuple[str, ...] = ()
    """Each is `UNIT` or `PATTERN=UNIT`."""
    rate_hz: float | None = None
    start: str | None = None
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    site_timezone: str | None = None
    saved_units: tuple[str, ...] = field(default=(), repr=False)
    """As `units`, which go before them."""
    kept_units: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    """The channels, with their units, that were stored before a kind took over that spelling."""

    def __post_init__(self) -> None:
        for rule in (*self.units, *self.saved_units):
            check_unit(split_rule(rule)[1])
        if self.rate_hz is not None and not 1e-7 < self.rate_hz < 1e9:
            raise ShmError(f"--rate {self.rate_hz:g} is not a rate. Give samples per second.")
        self.start_ns()

    def with_site(self, site: "Site") -> "IngestOptions":
        """These options, with the gaps filled from a site's settings."""
        config, saved = site.config, site.config.ingest
        kept = [
            (name, channel.unit)
            for name, channel in site.store.channels().items()
            if (unit := parse_unit(channel.unit)) and unit.stored_as != channel.unit
        ]
        by_name = [f"{name}={one.unit}" for name, one in config.channels.items() if one.unit]
        return replace(
            self,
            channels=self.channels or tuple(saved.channels),
            timezone=self.timezone or saved.timezone,
            rate_hz=self.rate_hz or saved.rate_hz,
            start=self.start or saved.start,
            date_format=self.date_format or saved.date_format,
            decimal=self.decimal or saved.decimal,
            site_timezone=config.timezone,
            saved_units=(*by_name, *saved.unit),
            kept_units=tuple(kept),
        )

    def for_reader(self) -> ReadOptions:
        return ReadOptions(self.channels, self.date_format, self.decimal)

    def zone(self) -> tzinfo:
        name = self.timezone or self.site_timezone
        return parse_zone(name) if name else UTC

    def assumes_zone(self, rows: Rows) -> bool:
        """Whether these rows get their times from a zone that nobody gave for them."""
        if self.timezone:
            return False
        if rows.stamps_ns is not None and rows.clock != "relative":
            return rows.clock == "wall"
        return bool(self.start and not re.search(r":\d\d(\.\d+)? ?(Z|UTC|GMT|[+-]\d)", self.start))

    def zone_note(self) -> str:
        zone = f"{self.site_timezone}, the site's zone" if self.site_timezone else "UTC"
        return f"Times without a zone were taken as {zone}. If they are not, give --timezone."

    def start_ns(self) -> int | None:
        zone = self.zone()
        return parse_time_ns(self.start, zone) if self.start else None

    def wants(self, channel: str) -> bool:
        return not self.channels or channel in self.channels

    def unit_of(self, column: Column) -> tuple[str, Unit | None]:
        """A column's unit as written, and as understood. A stored channel keeps its unit."""
        written, unit = self._given_unit(column)
        kept = dict(self.kept_units).get(column.name, "")
        if unit and kept and (stored := parse_unit(kept)) and stored.kind == unit.kind:
            return written, unit.converted_to(kept, stored)
        return written, unit

    def _given_unit(self, column: Column) -> tuple[str, Unit | None]:
        """The file's own goes first."""
        if own := parse_unit(column.unit):
            return column.unit, own
        given = _named(self.units, column.name) or _named(self.saved_units, column.name)
        # An unknown unit in the file is still a unit: only a rule for that channel overrules it.
        if not column.unit.strip(" -?[]()"):
            given = given or _general(self.units) or _general(self.saved_units)
        return (given, parse_unit(given)) if given else (column.unit, None)

    def contradicts(self, column: Column) -> str | None:
        """The unit given for a column, if the file has another.

        A bare unit is for columns without one, so it contradicts only others of its kind.
        """
        own = parse_unit(column.unit)
        named = _named(self.units, column.name)
        given = named or _general(self.units)
        unit = parse_unit(given or "")
        return given if own and unit and unit != own and (named or unit.kind == own.kind) else None


def _named(rules: tuple[str, ...], channel: str) -> str | None:
    """The unit of the rule with the channel's very name, or else of the first pattern to match."""
    pairs = [split_rule(rule) for rule in rules if "=" in rule]
    exact = [unit for pattern, unit in pairs if pattern == channel]
    matching = [unit for pattern, unit in pairs if fnmatchcase(channel, pattern)]
    return next(iter(exact + matching), None)


def _general(rules: tuple[str, ...]) -> str | None:
    return next((rule for rule in reversed(rules) if "=" not in rule), None)
