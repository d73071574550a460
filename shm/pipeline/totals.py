"""A channel's windows summed up: its table, its whole spectrum, and its details' Miner sums.

Sums are remembered for each four weeks, so that new data cost the same however long the record.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from shm.grid import HOUR_NS
from shm.loads.windows import HOURS_PER_WEEK
from shm.pipeline.windows import make_window, read_window_hours, window_starts
from shm.signals.cycles import Cycles
from shm.signals.rainflow import half_cycles
from shm.site.folder import Site
from shm.store.catalogue import Channel
from shm.store.records import Window

_GROUP_HOURS = 28 * 24
# Whole-record spectra: 0.1% wide, for plots and the limit state. Miner sums use the exact cycles.
_BINS_PER_OCTAVE = 1024
_COLUMNS = (
    "samples",
    "masked",
    "measured_hours",
    "cycles",
    "mean_range_microstrain",
    "equivalent_range_microstrain",
    "max_range_microstrain",
    "family",
    "log_mean",
    "log_sd",
    "damage_ratio",
    "noise_microstrain",
)


@dataclass(frozen=True)
class Miner:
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
        return min(self.measured_hours * 3600 / (self.end - self.start).total_seconds(), 1.0)

    @property
    def provisional(self) -> bool:
        return round(self.measured_hours, 6) < HOURS_PER_WEEK


def channel_totals(
    site: Site, channel: Channel, miners: Mapping[str, Miner], until_hour: int
) -> Totals | None:
    """From the hours before `until_hour`; None if none of them is analysed."""
    analysis, gate = site.analysis, site.config.analysis.gate_microstrain
    keys = {name: miner.key for name, miner in miners.items()}
    groups = []
    stamps = analysis.window_stamps(channel.id)
    whole = [row for row in stamps if row[1] <= until_hour]
    cut_group = stamps[len(whole)][0] // _GROUP_HOURS if len(whole) < len(stamps) else None
    scope = "" if cut_group is None else "past "
    for number, members in groupby(whole, lambda row: row[0] // _GROUP_HOURS):
        rows = list(members)
        windows = analysis.windows(channel.id, rows[0][0], rows[-1][0] + 1)
        name = f"{scope if number == cut_group else ''}totals {channel.id} {number}"
        groups.append(analysis.remember(name, [rows, keys], partial(_sum, windows, miners)))
    for first, stop, _ in stamps:
        if first < until_hour < stop:
            cut = make_window(read_window_hours(analysis, channel.id, first, until_hour), gate)
            groups += [_sum([cut], miners)] if cut else []
    groups = [group for group in groups if group["start"]]
    if not groups:
        return None
    halves = {key: half_cycles(residue, gate) for key, residue in groups[-1]["residues"].items()}
    spectra = {
        key: Cycles.join([*(group[key] for group in groups), half]).pooled(_BINS_PER_OCTAVE)
        for key, half in halves.items()
    }
    table, place = _table(site, groups)
    damage = {}
    for name in miners:
        sums = np.zeros((len(table), 2))
        np.add.at(sums, place, np.concatenate([group["damage"][name] for group in groups]))
        damage[name] = pd.DataFrame(sums, table.index, ["traffic", "slow"])
    span = groups[0]["span"][0], groups[-1]["span"][1]
    start, end = (pd.Timestamp(ns, tz="UTC").tz_convert(site.config.zone) for ns in span)
    return Totals(
        start,
        end,
        table,
        spectra["traffic"],
        spectra["slow"],
        float(np.nanmax([*table["max_range_microstrain"], halves["traffic"].largest])),
        damage,
        {name: miner.both(**halves) for name, miner in miners.items()},
        scope,
    )


def _sum(windows: Iterable[Window], miners: Mapping[str, Miner]) -> dict[str, Any]:
    starts, summaries, residues = [], [], {}
    spectra: dict[str, list[Cycles]] = {"traffic": [], "slow": []}
    damage: dict[str, list[list[float]]] = {name: [] for name in miners}
    for window in windows:
        counts = {"traffic": window.counts.traffic, "slow": window.counts.slow}
        starts.append(window.start)
        summaries.append(window.summary)
        residues = {key: count.residue for key, count in counts.items()}
        for key, count in counts.items():
            spectra[key].append(count.closed.pooled(_BINS_PER_OCTAVE))
        for name, miner in miners.items():
            sums = miner.both(counts["traffic"].closed, counts["slow"].closed)
            damage[name].append(list(sums.values()))
    return {
        "start": starts,
        "span": [summaries[0]["start_ns"], summaries[-1]["end_ns"]] if summaries else None,
        "columns": {key: [summary.get(key) for summary in summaries] for key in _COLUMNS},
        "residues": residues,
        "damage": {name: np.array(rows) for name, rows in damage.items()},
        **{key: Cycles.join(parts).pooled(_BINS_PER_OCTAVE) for key, parts in spectra.items()},
    }


def _table(site: Site, groups: list[dict[str, Any]]) -> tuple[pd.DataFrame, np.ndarray]:
    """The windows with their gaps, and the row of each stored one."""
    starts = [start for group in groups for start in group["start"]]
    edges = window_starts(site.config, starts[0], starts[-1])
    hours = np.diff(edges.to_numpy())
    place = np.searchsorted(edges.to_numpy(), starts, side="right") - 1
    columns: dict[str, Any] = {"hours": hours}
    for key in _COLUMNS:
        values = [value for group in groups for value in group["columns"][key]]
        column = np.full(len(hours), None, object if key == "family" else float)
        column[place] = values
        columns[key] = column
    table = pd.DataFrame(columns, edges.index[:-1])
    table[["samples", "masked"]] = table[["samples", "masked"]].fillna(0).astype(int)
    table["measured_hours"] = table["measured_hours"].fillna(0.0)
    table.insert(4, "coverage", table["measured_hours"] / hours)
    table.insert(6, "cycles_per_hour", table["cycles"] / table["measured_hours"])
    return table, place
