"""What a reader must know before trusting a figure, in plain words."""

from collections.abc import Iterator, Mapping
from datetime import datetime

import numpy as np

from shm.assessment.events import overload_level
from shm.assessment.fatigue import Fatigue
from shm.assessment.life_load import LifeLoad
from shm.assessment.retired import retirement_notes
from shm.assessment.sensors import noise_floor
from shm.assessment.totals import Totals
from shm.core.errors import name_some, suggest
from shm.core.grid import SECOND_NS
from shm.pipeline.analyses.hum import HUM
from shm.pipeline.freshness import NOT_UPDATED, needs_update
from shm.site.folder import Site
from shm.site.settings.site import DetailSettings
from shm.store.catalogue import Channel

_LEAST_COVERAGE = 0.8
_HIGHEST_MEANINGFUL_BETA = 8


def site_notes(
    site: Site, stored: Mapping[str, Channel], analysed: Mapping[str, Totals]
) -> Iterator[str]:
    config = site.config
    if config.simulated:
        yield "These data are simulated. They describe no real structure."
    if unplaced := site.store.unplaced():
        yield (
            "Data that could not be read, or had a wrong clock, wait in the site's store/aside "
            f"folder: {name_some(unplaced, 3)}. Mend and ingest them, then delete them."
        )
    if not stored:
        yield "No data are stored yet. Add logger files with `shm ingest`."
        return
    if needs_update(site):
        yield NOT_UPDATED
    for name in (name for name in config.channels if name not in stored):
        advice = suggest(name, stored)
        yield f"[channels.{name}] has no effect, as no such channel is stored. {advice}".strip()
    yield from retirement_notes(site, stored)
    if conflicts := site.store.conflicts():
        names, counts = zip(*conflicts, strict=True)
        yield (
            f"{sum(counts):,} samples of {name_some(dict.fromkeys(names), 5)} disagreed with "
            "stored ones, and wait in the site's store/aside folder. Ingest those files with "
            "--replace if they are right, then delete them."
        )
    if not any(channel.is_counted for channel in stored.values()):
        yield "No stored channel measures strain, so there is nothing to assess."
    if not analysed:
        return
    if config.opened is None:
        yield (
            f"No opening year is set, so the {config.service_life_years}-year service life counts "
            "from the first sample and earlier damage is left out. Set `opened` (--opened)."
        )
    elif config.opened > (first := min(totals.start.year for totals in analysed.values())):
        yield f"`opened` is {config.opened}, but life counts from the first data, in {first}."
    if config.timezone is None:
        yield "The site has no time zone, so day and night windows and all times are in UTC."


def detail_notes(
    site: Site,
    detail: DetailSettings,
    stored: Mapping[str, Channel],
    totals: Totals | None,
    fatigue: Fatigue | None,
) -> Iterator[str]:
    channel = stored.get(detail.channel)
    if channel is None:
        yield f"No channel '{detail.channel}' is stored. {suggest(detail.channel, stored)}"
    elif not channel.is_counted:
        yield f"Channel '{channel.name}' is in {channel.unit}, which is not strain."
    elif totals is None:
        yield "None of its data are analysed, so it has no results."
    elif not totals.measured_hours:
        yield "It has no usable data, and so no results. `shm export SITE masked` says why."
    else:
        yield from _record_notes(totals)
        yield from _sensor_notes(site, channel, totals)
    if detail.curve is None:
        yield (
            "No S-N curve is set, so there is a spectrum but no damage or β. "
            'Add, for example, curve = "ec3:71" under [defaults] in site.toml.'
        )
    if totals and fatigue:
        yield from _fatigue_notes(detail, fatigue)


def _record_notes(totals: Totals) -> Iterator[str]:
    if totals.coverage < _LEAST_COVERAGE:
        yield (
            f"Only {totals.coverage:.0%} of the period was measured. The gaps are taken to carry "
            "the same traffic, which overstates the load if the logger records only on a trigger."
        )


def _sensor_notes(site: Site, channel: Channel, totals: Totals) -> Iterator[str]:
    counts = site.analysis.fault_counts(channel.id, 0, totals.stop_hour)
    if counts:
        kinds = ", ".join(f"{reason} ({count:,})" for reason, count in counts.items())
        yield (
            f"{totals.windows['masked'].sum():,} samples are masked. Intervals by reason: {kinds}. "
            "`shm export SITE masked` lists them, with the damage that they would have added."
        )
    if hums := list(site.analysis.hourly(channel.id, HUM, 0, totals.stop_hour, 24).values()):
        strongest = max(hums, key=lambda hum: hum["amplitude_microstrain"])
        yield (
            f"Mains hum of about {strongest['amplitude_microstrain']:.2g} µε at "
            f"{strongest['frequency_hz']:g} Hz was found and taken out. Check the cable's shield "
            "and earthing."
        )
    if (noise := noise_floor(site, channel.name, totals.stop_hour)) and noise.has_risen:
        yield (
            f"The gauge's noise has risen from {noise.early:.2g} to {noise.recent:.2g} µε, which "
            "adds false cycles. Check its wiring and sealing."
        )
    largest = site.analysis.events(channel.id, 0, totals.stop_hour, 1)
    if largest and largest[0].range_microstrain >= (
        overload_level(site, channel.name, totals) or np.inf
    ):
        time = datetime.fromtimestamp(largest[0].time_ns / SECOND_NS, site.config.zone)
        yield (
            f"An overload of {largest[0].range_microstrain:,.0f} µε on "
            f"{time:%Y-%m-%d at %H:%M} counts in full. "
            "`shm export SITE events` lists the largest loads."
        )


def _unusual_load_notes(load: LifeLoad) -> Iterator[str]:
    def dates(heavy: bool) -> str:
        spans = [
            f"from {spell.start:%Y-%m-%d %H:%M} to {spell.end:%Y-%m-%d %H:%M}"
            for spell in reversed(load.spells)
            if spell.heavy == heavy
        ]
        return name_some(spans, 3) if spans else ""

    if light := dates(heavy=False):
        yield (
            f"The load was far below the usual {light}, as in a closure or with a faulty gauge. "
            "That time counts as measured, but the yearly damage and the forecast leave it out."
        )
    if heavy := dates(heavy=True):
        yield (
            f"The load was far above the usual {heavy}. It counts in full, and the yearly damage "
            "assumes that it comes again as often. Check whether it was traffic or a faulty gauge."
        )
    if load.model and load.model.fell_back:
        yield (
            "The load model's forecast was far from every measured week, so the forecast and "
            "the gaps use the measured yearly rate."
        )


def _fatigue_notes(detail: DetailSettings, fatigue: Fatigue) -> Iterator[str]:
    beta = fatigue.life["beta_annual"][fatigue.last_year]
    in_service = fatigue.life.loc[: max(fatigue.last_year, fatigue.this_year)]
    if fatigue.damage_measured == 0:
        yield "No measured cycle does damage on this curve."
        if np.isfinite(beta):
            yield "β is finite all the same: a weaker detail has its cut-off at a lower stress."
    if fatigue.method != "form":
        yield (
            "FORM is more than 0.05 off in some year, or found no design point, so the "
            "cumulative and annual β come from exact integration."
        )
    if fatigue.cutoff_limited:
        yield (
            "Where failure is probable, the annual β is lowered: it gives only limited credit "
            "to survivors whose cut-off lies above the load."
        )
    if not fatigue.life["converged"].all():
        yield "The reliability solver did not converge for some years: their β is not given."
    elif beta == np.inf:
        yield "β has no finite value: the measured load cannot cause fatigue failure in this model."
    elif beta == -np.inf:
        yield "β has no finite value: in this model, fatigue failure is certain by then."
    elif beta > _HIGHEST_MEANINGFUL_BETA:
        yield "β above 8 says only that the measured load is negligible: other risks govern."
    if fatigue.damage_now >= 1:
        yield "The estimated Miner sum has passed 1 already. Inspect this detail."
    elif len(spent := in_service.index[in_service["damage"] >= 1]):
        yield f"The estimated Miner sum passes 1 in {spent[0]}, within the service life."
    if len(likely := in_service.index[in_service["beta_cumulative"] < 0]):
        yield f"By {likely[0]}, fatigue failure is more likely than not, whatever the annual β."
    if change := fatigue.life_load.change:
        side = "since" if fatigue.life_load.rate_span[0] else "before"
        yield (
            f"Traffic changed around {change.start:%Y-%m-%d}: its load on working days "
            f"{'rose' if change.factor > 1 else 'fell'} by {abs(change.factor - 1):.0%}. To be "
            f"safe, the yearly damage and β rest on the heavier traffic {side} that day alone."
        )
    if fatigue.damage_measured:
        yield from _unusual_load_notes(fatigue.life_load)
    if fatigue.last_year < fatigue.this_year:
        yield f"The service life ended in {fatigue.last_year}: look at this year's β instead."
    if not detail.slow_cycles and fatigue.damage_with_slow_cycles > 2 * fatigue.damage_traffic:
        yield (
            "Slow cycles more than double the damage. β leaves them out; if the thermal strain "
            "is restrained here, and so is real stress, set slow_cycles = true."
        )
