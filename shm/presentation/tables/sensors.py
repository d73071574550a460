"""The channels: what they measure, how much of the time, and how sound they are."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from shm.assessment.results import DetailResult, SiteResult
from shm.assessment.sensors import Noise, noise_floor
from shm.assessment.totals import Totals
from shm.core.kinds import kind_of
from shm.presentation import exports, formats
from shm.presentation.formats import UNKNOWN, damage, duration, number, second, whole
from shm.presentation.table import Row, Table, table
from shm.site.folder import Site

_REASONS = {
    "spike": "A jump too brief to be a load",
    "drop-out": "The signal fell away and came back",
    "surge": "A sudden jump that died away, as after an electrical surge",
    "interference": "A burst of electrical noise",
    "hopping": "The signal kept jumping between levels",
    "impossible": "Beyond what the structure can do",
    "saturated": "At the end of the gauge's range: true peaks were higher",
    "stuck": "The value stood still",
    "step": "The gauge's zero moved",
    "failed": "The sensor failed: see its health",
    "excluded": "Left out in site.toml",
}


def channels(result: SiteResult, stored: pd.DataFrame) -> Table:
    """`stored` is from `coverage.sensors`."""
    rows = (
        {
            "Channel": row.Index,
            "Measures": f"{row.kind} ({kind_of(row.unit).symbol or row.unit})",
            "Rate (Hz)": row.rates_hz,
            "Details": ", ".join(d.name for d in result.details if d.settings.channel == row.Index)
            or UNKNOWN,
            "From": second(row.start),
            "To": second(row.end),
            "Newest data": formats.age(row.end),
        }
        for row in stored.itertuples()
    )
    return table(rows, "Sensors", f"Times are local ({result.site.config.zone}).", text_columns=7)


def coverage(covered: pd.DataFrame, analysed: Mapping[str, Totals]) -> Table:
    """`covered` is from `channel_coverage`, over the span of all that is `analysed`."""

    def row(name: str, measured: float, missing: float, masked: int) -> Row:
        own = analysed.get(name)
        return {
            "Channel": name,
            "From": formats.zoned(own.start) if own else UNKNOWN,
            "To": formats.zoned(own.end) if own else UNKNOWN,
            "Samples": whole(own.windows["samples"].sum() if own else None),
            "Masked samples": whole(masked),
            "Measured": duration(measured),
            "Missing": duration(missing),
            "Coverage": formats.coverage(measured / ((measured + missing) or math.nan)),
            "Between its ends": formats.coverage(own.coverage) if own else UNKNOWN,
        }

    cells = covered[["measured_hours", "missing_hours", "masked"]].itertuples()
    start, end = min(t.start for t in analysed.values()), max(t.end for t in analysed.values())
    caption = (
        f"Coverage is the measured share of the whole record, from {second(start)} to "
        f"{second(end)}, so a channel that fell silent shows. Between its ends, only its own span "
        "counts."
    )
    return table((row(*found) for found in cells), "Coverage by channel", caption, text_columns=3)


def masked_by_reason(masked: pd.DataFrame, channel: str) -> Table:
    return table(
        (
            {"Reason": reason, "Meaning": _REASONS.get(reason, ""), "Intervals": whole(len(rows))}
            | _left_out(rows["samples"].sum(), rows["damage_left_out"].sum(min_count=1))
            for reason, rows in masked.groupby("reason")
        ),
        f"Masked on {channel}, by reason",
        "Masked samples stay stored, but are not counted. If an interval was a real load, name it "
        "under the channel's `restore` in site.toml.",
        text_columns=2,
    )


def masked_intervals(masked: pd.DataFrame, most: int) -> Table:
    latest = masked.iloc[::-1].head(most)
    rows = (
        {
            "From (local)": second(row.start),
            "Length": formats.short_duration((row.end - row.start).total_seconds()),
            "Reason": row.reason,
            **_left_out(row.samples, row.damage_left_out),
            "Largest range left out (µε)": formats.microstrain(row.max_range_microstrain),
        }
        for row in latest.itertuples()
    )
    return table(rows, "Intervals", f"The latest {len(latest)} of {whole(len(masked))}.", 3)


def health(site: Site, details: Iterable[DetailResult], first_hour: int, of: str) -> Table:
    """The faults from `first_hour` on, which `of` names, and the latest noise and thermal fit."""

    def row(detail: DetailResult, totals: Totals) -> Row:
        masked, thermal = exports.masked(site, detail, first_hour, totals.stop_hour), detail.thermal
        reasons = masked["reason"].value_counts().items()
        noise = noise_floor(site, detail.settings.channel, totals.stop_hour)
        lost = masked["damage_left_out"].sum() if detail.settings.curve else None
        return {
            "Detail": detail.name,
            "Masked intervals": ", ".join(f"{why} ({whole(n)})" for why, n in reasons) or "none",
            **_left_out(masked["samples"].sum(), lost),
            "Noise (µε)": _fine(noise.recent if noise else None),
            "Thermal (µε/°C)": _fine(thermal["microstrain_per_degc"] if thermal else None),
            "Residual (µε)": _fine(thermal["residual_microstrain"] if thermal else None),
        }

    caption = (
        f"The sensor faults of {of}. They are masked before counting; the damage left out is what "
        "they would have added, had they been taken for strain. The residual is the slow strain "
        "that temperature does not explain."
    )
    return table((row(d, d.totals) for d in details if d.totals), "", caption, text_columns=2)


def noise_figures(noise: Noise) -> Row:
    return {
        "At the record's start": f"{_fine(noise.early)} µε",
        "At its end": f"{_fine(noise.recent)} µε",
        "Risen": "yes" if noise.has_risen else "no",
    }


def thermal_figures(fit: Mapping[str, Any]) -> Row:
    error = np.ceil(100 * np.float64(fit["standard_error"])) / 100  # up, so never to nothing
    slope = f"{_fine(fit['microstrain_per_degc'])} ± {_fine(error)}"
    drift, change = fit["drift_microstrain"], fit["coefficient_change_percent"]
    return {
        "Strain per °C (± standard error)": f"{slope} µε",
        "Lag": f"{fit['lag_hours']:.1f} h",
        "Unexplained (deviation)": f"{_fine(fit['residual_microstrain'])} µε",
        "Drift": f"{drift:+,.0f} µε" if drift else "none found",
        "Change of strain per °C": f"{change:+.0f}%" if change else "none found",
    }


def _left_out(samples: float, miner_sum: float | None) -> Row:
    return {"Masked samples": whole(samples), "Damage left out": damage(miner_sum)}


def _fine(strain: float | None) -> str:
    """A strain of the size of noise. The smallest keep two digits."""
    return number(strain, ".2g" if strain and abs(strain) < 0.1 else ".2f")
