"""A channel's windows summed up: its table, its whole spectrum, and its details' Miner sums.

Sums of settled windows are remembered, so that new data cost the same however long the record.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from shm.core.analyses import register_on_demand
from shm.core.grid import HOUR_NS
from shm.loads.windows import HOURS_PER_WEEK
from shm.pipeline.analyses.windows import make_window, read_window_hours
from shm.pipeline.window_grid import window_starts
from shm.signals.cycles import Cycles
from shm.signals.rainflow import half_cycles
from shm.site.folder import Site
from shm.store.catalogue import Channel
from shm.store.records import Window

DAMAGE = register_on_demand(
    "damage", ["assessment/totals.py", "assessment/fatigue.py", "fatigue/*.py", "signals/*.py"]
)
_GROUP_HOURS = 28 * 24
# Whole-record spectra: 0.1% wide, for plots and the limit state. Miner sums use the exact cycles.
_BINS_PER_OCTAVE = 1024
# A live update changes the last window, and at its start the one before.
_LIVE_WINDOWS = 2
_SIGNALS = ("traffic", "slow")
_NUMBERS = (
    "samples",
    "masked",
    "measured_hours",
    "cycles",
    "mean_range_microstrain",
    "equivalent_range_microstrain",
    "max_range_microstrain",
    "log_mean",
    "log_sd",
    "damage_ratio",
    "noise_microstrain",
)


@dataclass(frozen=True)
class MinerSum:
    """A detail's damage from cycles in µε. `key` holds every setting that it depends on."""

    key: Sequence[Any]
    damage: Callable[[Cycles], float]
    slow_damage: Callable[[Cycles], float]
    """For the signal with its slow part, whose means count from the gauge's arbitrary zero."""

    def both(self, traffic: Cycles, slow: Cycles) -> dict[str, float]:
        return {"traffic": self.damage(traffic), "slow": self.slow_damage(slow)}


@dataclass(frozen=True)
class Totals:
    start: pd.Timestamp
    end: pd.Timestamp
    """The first analysed sample's time and the end of the last, in the site's zone."""
    windows: pd.DataFrame
    """A row for each window from the first with data to the last, by local start."""
    traffic: Cycles
    slow: Cycles
    """The whole record's spectra in µε, with the residue as half cycles."""
    max_range_microstrain: float
    damage: dict[str, pd.DataFrame]
    """For each detail, `traffic` and `slow` by window: the damage of the cycles closed there."""
    open_damage: dict[str, dict[str, float]]
    """For each detail, `traffic` and `slow`: the damage of the residue."""
    scope: str = ""
    """Leads the names of what is remembered, so that a past period never displaces the present."""

    @property
    def stop_hour(self) -> int:
        """The hour after the last, counted from 1970 UTC."""
        return -(-self.end.value // HOUR_NS)

    @property
    def measured_hours(self) -> float:
        return float(self.windows["measured_hours"].sum())

    @property
    def coverage(self) -> float:
        """The share of the time from `start` to `end` that was measured."""
        return min(self.measured_hours * HOUR_NS / (self.end.value - self.start.value), 1.0)

    @property
    def provisional(self) -> bool:
        return round(self.measured_hours, 6) < HOURS_PER_WEEK


def channel_totals(
    site: Site, channel: Channel, miners: Mapping[str, MinerSum], until_hour: int
) -> Totals | None:
    """From the hours before `until_hour`; None if none of them is analysed."""
    analysis, gate = site.analysis, site.config.analysis.gate_microstrain
    with analysis.db.reading():
        stamps = analysis.window_stamps(channel.id)
        whole = [row for row in stamps if row[1] <= until_hour]
        settled, live = whole[:-_LIVE_WINDOWS], whole[-_LIVE_WINDOWS:]
        recent = list(analysis.windows(channel.id, live[0][0], live[-1][0] + 1)) if live else []
        for first, _, _ in stamps[len(whole) :][:1]:
            cut = make_window(read_window_hours(analysis, channel.id, first, until_hour), gate)
            recent += [cut] if cut else []
    if not recent:
        return None
    scope = "past " if len(whole) < len(stamps) else ""
    parts = [_settled(site, channel, miners, settled, scope)] if settled else []
    sums = _merge([*parts, *(_sums(window, miners) for window in recent)])
    counts = recent[-1].counts
    halves = {key: half_cycles(getattr(counts, key).residue, gate) for key in _SIGNALS}
    spectra = {
        key: Cycles.join([sums[key], halves[key]]).pooled(_BINS_PER_OCTAVE) for key in halves
    }
    table, place = _table(site, sums)
    damage = {}
    for at, name in enumerate(miners):
        by_window = np.zeros((len(table), 2))
        np.add.at(by_window, place, sums["damage"][:, at])
        damage[name] = pd.DataFrame(by_window, table.index, list(_SIGNALS))
    span = sums["span"][0, 0], sums["span"][-1, 1]
    start, end = (pd.Timestamp(ns, tz="UTC").tz_convert(site.config.zone) for ns in span)
    return Totals(
        start,
        end,
        table,
        spectra["traffic"],
        spectra["slow"],
        float(
            np.fmax.reduce(
                table["max_range_microstrain"].to_numpy(), initial=halves["traffic"].largest
            )
        ),
        damage,
        {name: miner.both(**halves) for name, miner in miners.items()},
        scope,
    )


def _settled(
    site: Site, channel: Channel, miners: Mapping[str, MinerSum], stamps: list[Any], scope: str
) -> dict[str, Any]:
    """The sums of these windows, remembered as a whole and for each four weeks."""
    analysis, keys = site.analysis, [miner.key for miner in miners.values()]

    def of_group(rows: list[Any]) -> dict[str, Any]:
        windows = analysis.windows(channel.id, rows[0][0], rows[-1][0] + 1)
        return _merge([_sums(window, miners) for window in windows])

    def of_all() -> dict[str, Any]:
        groups = []
        for number, members in groupby(stamps, lambda row: row[0] // _GROUP_HOURS):
            rows = list(members)
            name = f"{scope if rows[-1] == stamps[-1] else ''}totals {channel.id} {number}"
            groups.append(analysis.remember(DAMAGE, name, [rows, keys], partial(of_group, rows)))
        return _merge(groups)

    content = "".join(stamp for _, _, stamp in stamps)
    return analysis.remember(DAMAGE, f"{scope}totals {channel.id}", [content, keys], of_all)


def _sums(window: Window, miners: Mapping[str, MinerSum]) -> dict[str, Any]:
    """A window's two spectra, and one row of each table."""
    summary, traffic, slow = window.summary, window.counts.traffic.closed, window.counts.slow.closed
    damage = [list(miner.both(traffic, slow).values()) for miner in miners.values()]
    return {
        "traffic": traffic,
        "slow": slow,
        "start": np.array([window.start]),
        "span": np.array([[summary["start_ns"], summary["end_ns"]]]),
        "numbers": np.array([[summary.get(key) for key in _NUMBERS]], float),
        "family": np.array([summary.get("family", "")]),
        "damage": np.array(damage).reshape(1, -1, 2),
    }


def _merge(parts: list[dict[str, Any]]) -> dict[str, Any]:
    columns = {key: [part[key] for part in parts] for key in parts[0]}
    return {
        key: Cycles.join(values).pooled(_BINS_PER_OCTAVE)
        if key in _SIGNALS
        else np.concatenate(values)
        for key, values in columns.items()
    }


def _table(site: Site, sums: dict[str, Any]) -> tuple[pd.DataFrame, np.ndarray]:
    """The windows with their gaps, and the row of each stored one."""
    edges = window_starts(site.config, int(sums["start"][0]), int(sums["start"][-1]))
    hours = np.diff(edges.to_numpy())
    place = np.searchsorted(edges.to_numpy(), sums["start"], side="right") - 1
    numbers, family = np.full((len(hours), len(_NUMBERS)), np.nan), np.full(len(hours), None)
    numbers[place], family[place] = (
        sums["numbers"],
        np.where(sums["family"] == "", None, sums["family"]),
    )
    columns = dict(zip(_NUMBERS, numbers.T, strict=True))
    measured, cycles = np.nan_to_num(columns.pop("measured_hours")), columns.pop("cycles")
    counts = {key: np.nan_to_num(columns.pop(key)).astype(int) for key in ("samples", "masked")}
    table = {
        "hours": hours,
        **counts,
        "measured_hours": measured,
        "coverage": measured / hours,
        "cycles": cycles,
        "cycles_per_hour": cycles / np.where(measured > 0, measured, np.nan),
        **columns,
        "family": family,
    }
    return pd.DataFrame(table, edges.index[:-1]), place
