"""A site's results, from its stored windows and its present settings. Raw data are not read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd

from shm.assessment.doubts import Doubt
from shm.assessment.fatigue import (
    Fatigue,
    assess_detail,
    counted_damage,
    miner_for,
    mpa_per_microstrain,
)
from shm.assessment.health import ChannelHealth, channel_health
from shm.assessment.inspections import (
    inspection_notes,
    latest_crack,
    orphan_notes,
    valid_inspections,
)
from shm.assessment.interval_doubts import interval_doubts
from shm.assessment.notes import detail_notes, site_notes
from shm.assessment.record_doubts import record_doubts
from shm.assessment.sensitivity import Sensitivity
from shm.assessment.sensor_doubts import sensor_doubts
from shm.assessment.system import system_summary
from shm.assessment.thermal import thermal_notes, thermal_summary
from shm.assessment.totals import Totals, channel_totals
from shm.assessment.verdict import Finding, Verdict, decide, site_finding
from shm.core.clock import present
from shm.core.errors import ShmError, name_some, suggest
from shm.core.progress import Progress, silent
from shm.site.folder import Site
from shm.site.settings.site import DetailSettings
from shm.store.analysis import FOREVER
from shm.store.catalogue import Channel
from shm.store.inspections import Inspection


@dataclass(frozen=True)
class DetailResult:
    name: str
    settings: DetailSettings
    totals: Totals | None
    """Its channel's; None until some of it is analysed."""
    fatigue: Fatigue | None
    """None without totals or a curve, or if a doubt voids its figures: no output can show those."""
    warnings: list[str]
    """The doubts' texts among them."""
    thermal: dict[str, Any] | None = None
    """Its channel's, from `thermal_summary`."""
    inspections: Sequence[Inspection] = ()
    """By date, without the withdrawn. No figure here depends on them."""
    doubts: Sequence[Doubt] = ()

    @cached_property
    def verdict(self) -> Verdict:
        target = self.settings.target_beta
        return decide(self.name, target, self.fatigue, self.doubts, self.inspections)

    @property
    def counted_damage(self) -> dict[str, float]:
        """Of the measured cycles alone, so no doubt voids it. Empty without data or a curve."""
        if self.totals and self.totals.measured_hours and self.settings.curve:
            return counted_damage(self.name, self.totals)
        return {}

    @property
    def damage_filled_in_interval(self) -> list[float] | None:
        """The lower and the upper end, at 90%."""
        if (fatigue := self.fatigue) is None:
            return None
        return [end * fatigue.damage_measured for end in fatigue.life_load.filled_in_interval]

    @property
    def mpa_per_microstrain(self) -> float:
        return mpa_per_microstrain(self.settings)

    def verdict_summary(self) -> dict[str, Any]:
        """The public JSON keys that go with any figures of this detail."""
        return {
            "state": self.verdict.state,
            "verdict": self.verdict.full_text,
            "figures_in_doubt": self.verdict.is_in_doubt,
            "doubts": [doubt.summary() for doubt in self.doubts],
        }

    def require_fatigue(self) -> Fatigue:
        """For a study that builds on the assessment. Without one, the error says why."""
        if self.fatigue is not None:
            return self.fatigue
        remedy = " ".join(doubt.remedy for doubt in self.verdict.deciding[:1]) or (
            "It needs a curve in site.toml, and data that `shm update` has analysed. "
            "`shm status` says what is missing."
        )
        raise ShmError(f"{self.verdict.full_text} {remedy}")

    def summary(self) -> dict[str, Any]:
        """The public JSON keys. What is unknown is None, and the warnings say why."""
        totals, fatigue = self.totals, self.fatigue
        windows, crack = totals.windows if totals else None, latest_crack(self.inspections)
        return {
            "name": self.name,
            "channel": self.settings.channel,
            "curve": self.settings.curve,
            **self.verdict_summary(),
            "start": totals and totals.start.isoformat(),
            "end": totals and totals.end.isoformat(),
            "samples": 0 if windows is None else int(windows["samples"].sum()),
            "masked": 0 if windows is None else int(windows["masked"].sum()),
            "monitored_hours": totals.measured_hours if totals else 0.0,
            "coverage": totals and totals.coverage,
            "cycles": totals and totals.traffic.total,
            "cycles_with_slow_cycles": totals and totals.slow.total,
            "max_range_mpa": totals and totals.max_range_microstrain * self.mpa_per_microstrain,
            "damage_traffic": self.counted_damage.get("traffic"),
            "damage_with_slow_cycles": self.counted_damage.get("slow"),
            "damage_filled_in": fatigue and fatigue.so_far["filled_in"],
            "damage_filled_in_interval": self.damage_filled_in_interval,
            "damage_before_monitoring": fatigue and fatigue.so_far["before_monitoring"],
            "damage_per_year": fatigue and fatigue.damage_per_year,
            "damage_end_of_life": fatigue and float(fatigue.life["damage"][fatigue.last_year]),
            "last_service_year": fatigue and fatigue.last_year,
            "beta_annual_now": fatigue and fatigue.beta("beta_annual", fatigue.record_year),
            "beta_annual_lowest": fatigue and fatigue.beta_annual_lowest,
            "beta_annual": fatigue and fatigue.beta("beta_annual", fatigue.last_year),
            "beta_cumulative": fatigue and fatigue.beta("beta_cumulative", fatigue.last_year),
            "beta_method": fatigue and fatigue.method,
            "target_beta": self.settings.target_beta,
            "year_below_target": fatigue and fatigue.year_below_target,
            "crack": crack and ("repaired" if crack[1] else "unrepaired"),
            "thermal": self.thermal,
            "provisional": totals.provisional if totals else True,
        }


@dataclass(frozen=True)
class SiteResult:
    site: Site
    details: list[DetailResult]
    channels: dict[str, Totals]
    """The strain channels with analysed data."""
    warnings: list[str]
    """About the whole site; each detail has its own."""
    at: pd.Timestamp
    """The time that the verdicts are stated for, in the site's zone."""
    health: dict[str, ChannelHealth]
    """Of every stored channel."""

    @property
    def by_urgency(self) -> list[DetailResult]:
        return sorted(self.details, key=lambda detail: detail.verdict.rank)

    @property
    def verdict(self) -> Finding:
        return site_finding({detail.name: detail.verdict for detail in self.details})

    def detail(self, name: str) -> DetailResult:
        details = {detail.name: detail for detail in self.details}
        if name not in details:
            raise ShmError(f"{self.site.name} has no detail '{name}'. {suggest(name, details)}")
        return details[name]

    def all_warnings(self) -> list[str]:
        """The site's, then the details', each once with the names that it concerns."""
        names: dict[str, list[str]] = {}
        for detail in self.details:
            for warning in detail.warnings:
                names.setdefault(warning, []).append(detail.name)
        return self.warnings + [f"{name_some(some)}: {text}" for text, some in names.items()]

    def summary(self) -> dict[str, Any]:
        thermal = {detail.settings.channel: detail.thermal for detail in self.details}
        return {
            "site": self.site.name,
            "simulated": self.site.config.simulated,
            "as_of": self.at.date().isoformat(),
            "state": self.verdict.state,
            "verdict": self.verdict.text,
            "details": [detail.summary() for detail in self.details],
            "channels": [
                found.summary() | {"thermal": thermal.get(name)}
                for name, found in self.health.items()
            ],
            "system": system_summary(self.details),
            "warnings": self.all_warnings(),
        }


def site_result(
    site: Site,
    until_hour: int = FOREVER,
    progress: Progress = silent,
    *,
    at: datetime | None = None,
) -> SiteResult:
    """From the data before `until_hour`, counted from 1970 UTC.

    The verdicts are stated for the time `at`: by default the present, or that hour if it is past.
    """
    at = _stated_time(site, until_hour, at)
    stored, settings = _details(site)
    channels = {
        name: totals
        for name in stored
        if (totals := _totals(site, stored[name], settings, until_hour))
    }
    health = {name: channel_health(site, channel, until_hour) for name, channel in stored.items()}
    details, records = [], valid_inspections(site, until_hour)
    for done, (name, detail) in enumerate(settings.items()):
        progress("Assessing details", done, len(settings))
        totals = channels.get(detail.channel)
        details.append(
            _assess(
                site,
                stored,
                name,
                detail,
                totals,
                health.get(detail.channel),
                records.get(name, ()),
                at,
            )
        )
    notes = [*orphan_notes(records, list(settings)), *site_notes(site, stored, channels)]
    return SiteResult(site, details, channels, notes, at, health)


def detail_result(site: Site, name: str) -> DetailResult | None:
    """As in `site_result`, without the cost of the other details. None if there is no such."""
    stored, settings = _details(site)
    if (detail := settings.get(name)) is None:
        return None
    totals = _totals(site, stored.get(detail.channel), settings, FOREVER)
    records = valid_inspections(site).get(name, ())
    health = channel_health(site, stored[detail.channel]) if totals else None
    return _assess(
        site, stored, name, detail, totals, health, records, _stated_time(site, FOREVER, None)
    )


def _stated_time(site: Site, until_hour: int, at: datetime | None) -> pd.Timestamp:
    seconds = min((at or present()).timestamp(), until_hour * 3600)
    return pd.Timestamp(int(seconds), unit="s", tz="UTC").tz_convert(site.config.zone)


def _details(site: Site) -> tuple[dict[str, Channel], dict[str, DetailSettings]]:
    stored = site.store.channels()
    strain = [name for name, channel in stored.items() if channel.is_counted]
    return stored, site.config.details_for(strain)


def _totals(
    site: Site, channel: Channel | None, settings: dict[str, DetailSettings], until_hour: int
) -> Totals | None:
    """A channel's sums are made and remembered for all its details together."""
    if channel is None or not channel.is_counted:
        return None
    miners = {
        name: miner_for(detail.curve, detail)
        for name, detail in settings.items()
        if detail.channel == channel.name and detail.curve
    }
    return channel_totals(site, channel, miners, until_hour)


def _assess(
    site: Site,
    stored: dict[str, Channel],
    name: str,
    detail: DetailSettings,
    totals: Totals | None,
    health: ChannelHealth | None,
    inspections: Sequence[Inspection],
    at: pd.Timestamp,
) -> DetailResult:
    fatigue = thermal = None
    if totals and totals.measured_hours and detail.curve:
        fatigue = assess_detail(site, name, detail.curve, detail, totals, at)
    doubts = (
        list(_doubts(health, totals, Sensitivity(detail, fatigue))) if totals and health else []
    )
    if any(doubt.voids_figures for doubt in doubts):
        fatigue = None
    notes = [*inspection_notes(inspections), *(doubt.text for doubt in doubts)]
    notes += detail_notes(site, detail, stored, totals, fatigue)
    if totals:
        thermal = thermal_summary(site, stored, detail.channel, totals)
        notes += thermal_notes(site, stored, detail.channel, thermal)
    return DetailResult(name, detail, totals, fatigue, notes, thermal, inspections, doubts)


def _doubts(health: ChannelHealth, totals: Totals, test: Sensitivity) -> Iterator[Doubt]:
    """The most particular first."""
    yield from sensor_doubts(health, totals, test)
    if totals.measured_hours:
        yield from interval_doubts(health.site, health.channel, totals, test)
        yield from record_doubts(health.site, health.channel, totals, test)
